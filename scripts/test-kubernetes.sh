#!/bin/bash
# Runs deploy/kubernetes.sh on a real API server and Job controller, with node.py in the place of a kubelet.
# One pod is killed and one crashes, and the merged layers must be those of tilerun run. Wrong usage must fail at once.
# shellcheck source=scripts/servers.sh
. scripts/servers.sh
from_conda kubernetes kubernetes-server kubernetes-client etcd
go_offline
cd "$work"
export PATH=$tools/kubernetes/bin:$PATH KUBECONFIG=$work/config

etcd --data-dir etcd --unsafe-no-fsync --listen-client-urls http://127.0.0.1:2379 \
	--advertise-client-urls http://127.0.0.1:2379 &>etcd.log &
echo dummy,admin,1,system:masters >tokens
openssl genrsa -out accounts.key 2048 2>/dev/null
kube-apiserver --etcd-servers http://127.0.0.1:2379 --cert-dir certificates --token-auth-file tokens \
	--bind-address 127.0.0.1 --advertise-address 127.0.0.1 --endpoint-reconciler-type none \
	--service-cluster-ip-range 10.0.0.0/24 --service-account-issuer https://localhost \
	--service-account-key-file accounts.key --service-account-signing-key-file accounts.key &>apiserver.log &
{
	kubectl config set-cluster trial --server https://127.0.0.1:6443 --insecure-skip-tls-verify
	kubectl config set-credentials admin --token dummy
	kubectl config set-context trial --cluster trial --user admin
	kubectl config use-context trial
} >/dev/null
await listening 6443
await kubectl create serviceaccount tilerun
kube-controller-manager --kubeconfig config --controllers job --leader-elect=false --secure-port 0 &>controller.log &
/usr/bin/python3 "$repository/scripts/node.py" &>node.log &
kubectl version

flags=(scene.tif --tile 512 --decompose tvl1:iterations=600)
tilerun sample scene.tif --size 3000x2000
tilerun run "${flags[@]}" -o want
tilerun plan "${flags[@]}" -o got --shards 3 >plan.json

# strike SHARD SIGNAL signals a shard's pod once it has claimed its shard.
strike() {
	await test -e "got/scene_shards/.0000$1.shard.tilerun/lock"
	kill "-$2" "$(pgrep -P "$(cat tilerun-work-*-"$1"-*.pid)")"
}
strike 1 KILL &
strike 2 SEGV &
"$repository/deploy/kubernetes.sh" "$work/plan.json" 3 tilerun:trial
same_layers want got

# exits JOB lists how its pods ended, as INDEX:CODE.
exits() {
	local index='{.metadata.annotations.batch\.kubernetes\.io/job-completion-index}'
	kubectl get pods --selector "job-name=${1#*/}" \
		-o "jsonpath={range .items[*]}$index:{.status.containerStatuses[0].state.terminated.exitCode}{'\n'}{end}" | sort
}
diff <(exits "$(kubectl get jobs -o name | grep work)") <(printf '%s\n' 0:0 1:0 1:137 2:0 2:134)
echo "The killed pod and the crashed one were retried, and the merged layers are byte for byte those of tilerun run."

# The plan has no fourth shard.
if job=$("$repository/deploy/kubernetes.sh" "$work/plan.json" 4 tilerun:trial); then
	echo "A Job with wrong usage has succeeded." >&2
	exit 1
fi
[ "$(kubectl get "$job" -o 'jsonpath={.status.conditions[?(@.type=="Failed")].reason}')" = PodFailurePolicy ]
diff <(exits "$job" | grep ^3) <(echo 3:2)
echo "Wrong usage failed its Job without a retry, and ended the script."

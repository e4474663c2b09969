#!/bin/sh
# Runs a plan's shards as one Job and then its merge as another, and ends when they do: with 1 if either has failed.
#
#   deploy/kubernetes.sh s3://BUCKET/plan.json SHARDS IMAGE [kubectl options, such as --namespace=maps]
set -eu
if [ $# -lt 3 ]; then
	echo "usage: $0 PLAN SHARDS IMAGE [kubectl options]" >&2
	exit 2
fi
quoted() { printf '"%s"' "$(printf %s "$1" | sed 's/["\\]/\\&/g')"; }
plan=$(quoted "$1") shards=$2 image=$(quoted "$3")
shift 3

# run COMMAND PODS [kubectl options]
run() {
	command=$1 pods=$2 container=/spec/template/spec/containers/0
	shift 2
	job=$(kubectl patch --local -f "$(dirname "$0")/kubernetes.yaml" -o json --type json -p '[
		{"op": "replace", "path": "/metadata", "value": {"generateName": "tilerun-'"$command"'-"}},
		{"op": "replace", "path": "/spec/completions", "value": '"$pods"'},
		{"op": "replace", "path": "'$container'/image", "value": '"$image"'},
		{"op": "replace", "path": "'$container'/args/0", "value": "'"$command"'"},
		{"op": "replace", "path": "'$container'/args/1", "value": '"$plan"'}]' | kubectl create -f - -o name "$@")
	echo "$job"

	# kubectl wait takes one condition, and so would not notice the other.
	unanswered=0
	while [ $unanswered -lt 30 ]; do
		sleep 2
		if ! state=$(kubectl get "$job" -o 'jsonpath={.status.conditions[?(@.status=="True")].type}' "$@"); then
			unanswered=$((unanswered + 1))
			continue
		fi
		unanswered=0
		case $state in
		*Complete*) return ;;
		*Failed*)
			echo "$job has failed; see kubectl logs --selector job-name=${job#*/}" >&2
			exit 1
			;;
		esac
	done
	echo "$job cannot be followed any more; the same command carries on from its finished shards" >&2
	exit 1
}
run work "$shards" "$@"
run merge 1 "$@"

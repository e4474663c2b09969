# shellcheck shell=bash
# What test-stores.sh, test-kubernetes.sh and test-gdal.sh share.
set -euo pipefail
repository=$PWD
tools=${TILERUN_TOOLS:-$repository/.tools}

needs() {
	command -v "$1" >/dev/null && return
	echo "This target needs $1 on the PATH, to install $2." >&2
	exit 1
}

# from_conda NAME PACKAGE... installs packages in a folder of that name, unless it is there. Remove it to get newer ones.
from_conda() {
	local folder=$tools/$1
	shift
	[ -s "$folder/conda-meta/history" ] && return
	needs micromamba "$*"
	micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@"
}

# go_offline starts the script again where the only network is loopback, with none of the user's settings or logins.
# There it is the first process, so its servers end when it does.
go_offline() {
	if [ $$ = 1 ] && [ -n "${TILERUN_OFFLINE:-}" ]; then
		ip link set lo up
		work=$(mktemp -d)
		trap 'rm -rf "$work"' EXIT
		trap 'exit 1' INT TERM
		export HOME=$work
		return
	fi
	go mod download
	local as_root=()
	[ "$(id -u)" = 0 ] || as_root=(--map-root-user)
	exec unshare "${as_root[@]}" --net --pid --mount-proc --kill-child env -i TILERUN_OFFLINE=1 \
		PATH="$repository/bin:$(go env GOROOT)/bin:$PATH:/usr/sbin" LANG=C.UTF-8 TILERUN_TOOLS="$tools" \
		TILERUN_CORPUS="${TILERUN_CORPUS:-}" GOCACHE="$(go env GOCACHE)" GOMODCACHE="$(go env GOMODCACHE)" \
		GOPROXY=off bash "$0"
}

# await COMMAND... repeats a command until it succeeds.
await() {
	for _ in $(seq 1200); do
		"$@" &>/dev/null && return
		sleep 0.1
	done
	echo "gave up waiting for: $*" >&2
	tail "$work"/*.log >&2
	exit 1
}

listening() { : <"/dev/tcp/127.0.0.1/$1"; }

# same_layers A B compares two folders of results. Their records differ in their timings.
same_layers() {
	diff <(ls -A "$1") <(ls -A "$2")
	diff -r -x '*.json' "$1" "$2"
}

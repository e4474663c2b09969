#!/bin/sh
# released.sh COMMIT builds a release from git, and prints the path of its program. Its source is beside that.
# Exits 3 if there is no history to build it from.
set -eu
release=$1
cd "$(dirname "$0")/.."
dir=$PWD/bin/$release
if [ ! -x "$dir/tilerun" ]; then
	git cat-file -e "$release^{commit}" 2>/dev/null || exit 3
	mkdir -p "$dir"
	git archive "$release" | tar -xC "$dir"
	go build -C "$dir" -buildvcs=false -trimpath -o tilerun ./cmd/tilerun
fi
echo "$dir/tilerun"

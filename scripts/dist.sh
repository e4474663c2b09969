#!/bin/sh
# Packs bin/tilerun into dist/tilerun_VERSION_ARCH.deb.
set -eu
program=$PWD/bin/tilerun
version=$("$program" --version | cut -d' ' -f3)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
share=$work/root/usr/share
umask 022

install -D -s "$program" "$work/root/usr/bin/tilerun"
mkdir -p "$work/root/DEBIAN" "$work/debian" dist "$share/doc/tilerun" "$share/man/man1" \
	"$share/bash-completion/completions" "$share/zsh/vendor-completions" "$share/fish/vendor_completions.d"
cp -r README.md docs deploy examples "$share/doc/tilerun"
install -D -m 644 -t "$work/root/usr/lib/python3/dist-packages/tilerun" python/tilerun/*.py python/tilerun/py.typed
"$program" completion bash >"$share/bash-completion/completions/tilerun"
"$program" completion zsh >"$share/zsh/vendor-completions/_tilerun"
"$program" completion fish >"$share/fish/vendor_completions.d/tilerun.fish"

# The manual page is the program's own help, so the two cannot drift apart.
section() {
	printf '.SH "%s"\n.nf\n' "$1"
	shift
	"$program" "$@" | sed 's/\\/\\e/g; s/-/\\-/g; s/^/\\\&/'
	echo .fi
}
{
	printf '.TH TILERUN 1 "" "tilerun %s"\n.SH NAME\ntilerun \\- split rasters into cartoon, texture and noise layers\n' "$version"
	section DESCRIPTION --help
	for command in $("$program" __complete "" 2>/dev/null | cut -f1 | grep -Ev '^(:|help|completion)'); do
		section "tilerun $command" "$command" --help
	done
	section METHODS methods
	printf '.SH "SEE ALSO"\nThe manual in /usr/share/doc/tilerun.\n'
} | gzip -9n >"$share/man/man1/tilerun.1.gz"

echo 'Source: tilerun' >"$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O root/usr/bin/tilerun | sed 's/^shlibs:Depends=//')
cat >"$work/root/DEBIAN/control" <<CONTROL
Package: tilerun
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: The tilerun maintainers
Installed-Size: $(du -sk "$work/root" | cut -f1)
Depends: $depends
Recommends: ca-certificates, ffmpeg
Suggests: python3-numpy
Section: science
Priority: optional
Description: split rasters into cartoon, texture and noise layers
 Reads satellite and ultrasound images of any size, and writes layers that
 add up to the input as Cloud-Optimized GeoTIFFs.
CONTROL
dpkg-deb --root-owner-group --build "$work/root" dist

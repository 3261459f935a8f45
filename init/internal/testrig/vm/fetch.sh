#!/bin/bash
# Unpacks Debian's kernel and static BusyBox for the QEMU tests. Nothing is
# installed: apt works in a private state folder, and needs no root.
#
#   fetch.sh [amd64|arm64]...
#
# Each architecture gets CACHE/ARCH/{kernel,config,busybox,lib/modules/VERSION}.
# One that is already there is kept; delete its folder to fetch it again.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
cache=${MOONRISE_VM_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/moonrise/vm}
[ $# -gt 0 ] || set -- amd64 arm64

for tool in apt-get dpkg-deb depmod xz flock; do
	command -v $tool >/dev/null || {
		echo "cannot fetch the test kernel: $tool is missing (on Debian, install kmod and xz-utils)" >&2
		exit 1
	}
done

# An x86 kernel spends seconds of emulated time unpacking itself. QEMU can start
# the ELF file inside it directly, through the PVH entry point.
unpack_x86() {
	local image=$1 out=$2 sectors offset length
	sectors=$(od -An -tu1 -j497 -N1 "$image")
	offset=$(od -An -tu4 -j584 -N4 "$image")
	length=$(od -An -tu4 -j588 -N4 "$image")
	dd if="$image" bs=1M iflag=skip_bytes,count_bytes skip=$(((sectors + 1) * 512 + offset)) count=$((length)) status=none |
		xz -dc --single-stream >"$out"
}

fetch() {
	local arch=$1 out=$work/$1 state=$work/apt-$1 package version
	mkdir -p "$out/lib" "$state"/{lists/partial,cache,debs,tree}
	: >"$state/status"
	local apt=(-qq -o "APT::Architecture=$arch" -o "APT::Architectures=$arch" -o "Dir::State=$state"
		-o "Dir::State::status=$state/status" -o "Dir::Cache=$state/cache" -o "APT::Sandbox::User=$(id -un)"
		-o Acquire::Languages=none -o Acquire::IndexTargets::deb::DEP-11::DefaultEnabled=false)
	# A third-party source that fails must not matter; the download below is the test.
	apt-get "${apt[@]}" update || true
	package=$(apt-cache "${apt[@]}" show --no-all-versions "linux-image-$arch" |
		sed -n 's/^Depends:.*\(linux-image-[0-9][^ ,]*\).*/\1/p') || true
	[ -n "$package" ] || {
		echo "cannot find linux-image-$arch: apt needs a Debian source for $arch" >&2
		exit 1
	}
	(cd "$state/debs" && apt-get "${apt[@]}" download "$package" busybox-static)
	for deb in "$state"/debs/*.deb; do dpkg-deb -x "$deb" "$state/tree"; done

	version=${package#linux-image-}
	cp "$state/tree/boot/config-$version" "$out/config"
	cp "$(find "$state/tree" -type f -path '*/bin/busybox')" "$out/busybox"
	mv "$(find "$state/tree" -maxdepth 3 -type d -path '*/lib/modules')" "$out/lib/modules"
	depmod -b "$out" "$version"
	local image=$state/tree/boot/vmlinuz-$version
	if ! { grep -qx CONFIG_PVH=y "$out/config" && unpack_x86 "$image" "$out/kernel"; }; then
		cp "$image" "$out/kernel"
	fi
	mv "$out" "$cache/$arch"
	echo "$cache/$arch: Linux $version"
}

mkdir -p "$cache"
exec 9>"$cache/lock"
flock 9
work=$(mktemp -d "$cache/work.XXXXXX")
trap 'rm -rf "$work"' EXIT
for arch in "$@"; do
	[ -d "$cache/$arch" ] || fetch "$arch"
done

#!/bin/bash
# Unpacks Debian's kernel and static BusyBox for the QEMU tests. Nothing is
# installed: apt works in a private state folder, and needs no root.
#
#   fetch.sh [amd64|arm64|arm|amd64-5.10]...
#
# The last is Debian 11's kernel; the others are those of this machine's Debian.
# Each gets CACHE/NAME/{kernel,config,busybox,lib/modules/VERSION}.
# One that is already there is kept; delete its folder to fetch it again.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
cache=${MOONRISE_VM_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/moonrise/vm}
[ $# -gt 0 ] || set -- amd64 arm64 arm amd64-5.10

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

# private_apt ARCH STATE TOOL ARG... runs one of apt's tools for an architecture, with its state in a folder.
private_apt() {
	local arch=$1 state=$2 tool=$3 sources=()
	shift 3
	mkdir -p "$state"/{lists/partial,cache}
	: >"$state/status"
	if [ -f "$state/sources.list" ]; then
		sources=(-o "Dir::Etc::SourceList=$state/sources.list" -o "Dir::Etc::SourceParts=$state/none")
	fi
	"$tool" -qq -o "APT::Architecture=$arch" -o "APT::Architectures=$arch" -o "Dir::State=$state" \
		-o "Dir::State::status=$state/status" -o "Dir::Cache=$state/cache" -o "APT::Sandbox::User=$(id -un)" \
		-o Acquire::Languages=none -o Acquire::IndexTargets::deb::DEP-11::DefaultEnabled=false "${sources[@]}" "$@"
}

# A third-party source that fails must not matter; the download that follows is the test.
update_lists() {
	[ -d "$2/lists" ] || private_apt "$1" "$2" apt-get update || true
}

# debian_11_source ARCH STATE prints a line of sources.list for Debian 11, on the mirror that this machine uses.
debian_11_source() {
	local mirror
	mirror=$(private_apt "$1" "$2" apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
	[ -n "$mirror" ] || {
		echo "cannot find Debian 11's kernel: apt needs a source for Debian's main archive" >&2
		exit 1
	}
	echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror bullseye main"
}

fetch() {
	local name=$1 arch flavour package version
	case $name in
	amd64 | amd64-5.10) arch=amd64 flavour=amd64 ;;
	arm64) arch=arm64 flavour=arm64 ;;
	arm) arch=armhf flavour=armmp ;;
	*)
		echo "cannot fetch $name: the choices are amd64, arm64, arm and amd64-5.10" >&2
		exit 1
		;;
	esac
	local out=$work/$name debs=$work/debs-$name tree=$work/tree-$name
	local state=$work/apt-$arch kernel_state=$work/apt-$arch
	mkdir -p "$out/lib" "$debs" "$tree"
	update_lists "$arch" "$state"
	if [ "$name" = amd64-5.10 ]; then
		kernel_state=$work/apt-$name
		mkdir "$kernel_state"
		debian_11_source "$arch" "$state" >"$kernel_state/sources.list"
		update_lists "$arch" "$kernel_state"
	fi
	package=$(private_apt "$arch" "$kernel_state" apt-cache show --no-all-versions "linux-image-$flavour" |
		sed -n 's/^Depends:.*\(linux-image-[0-9][^ ,]*\).*/\1/p') || true
	[ -n "$package" ] || {
		echo "cannot find linux-image-$flavour: apt needs a Debian source for $arch" >&2
		exit 1
	}
	(cd "$debs" && private_apt "$arch" "$kernel_state" apt-get download "$package")
	# BusyBox is of one release on every kernel, so that only the kernel differs.
	(cd "$debs" && private_apt "$arch" "$state" apt-get download busybox-static)
	for deb in "$debs"/*.deb; do dpkg-deb -x "$deb" "$tree"; done

	version=${package#linux-image-}
	cp "$tree/boot/config-$version" "$out/config"
	cp "$(find "$tree" -type f -path '*/bin/busybox')" "$out/busybox"
	mv "$(find "$tree" -maxdepth 3 -type d -path '*/lib/modules')" "$out/lib/modules"
	depmod -b "$out" "$version"
	local image=$tree/boot/vmlinuz-$version
	if ! { grep -qx CONFIG_PVH=y "$out/config" && unpack_x86 "$image" "$out/kernel"; }; then
		cp "$image" "$out/kernel"
	fi
	mv "$out" "$cache/$name"
	echo "$cache/$name: Linux $version"
}

mkdir -p "$cache"
exec 9>"$cache/lock"
flock 9
work=$(mktemp -d "$cache/work.XXXXXX")
trap 'rm -rf "$work"' EXIT
for name in "$@"; do
	[ -d "$cache/$name" ] || fetch "$name"
done

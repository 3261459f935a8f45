#!/bin/bash
# Builds a Debian 12 root with a gateway's daemons, for the tests. Its init is
# systemd, and its units are enabled as Debian leaves them. No daemon is started.
#
#   build.sh [NAME [PACKAGE...]]
#
# NAME is "gateway" by default. Each PACKAGE is installed beside the gateway's.
# The result is CACHE/NAME/root, and the same files as CACHE/NAME/disk.img.
# It is built again when this script, the packages named or the kernel change.
set -euo pipefail
PATH=/usr/sbin:/usr/bin:/sbin:/bin
umask 022
caches=${XDG_CACHE_HOME:-$HOME/.cache}/moonrise
cache=${MOONRISE_DEBIAN_CACHE:-$caches/debian}
vm_cache=${MOONRISE_VM_CACHE:-$caches/vm}
name=${1:-gateway}
packages=(
	systemd systemd-sysv udev kmod e2fsprogs iproute2 procps login mount netbase
	openssh-server openssh-client nginx dnsmasq chrony mosquitto mosquitto-clients
	dbus rsyslog cron logrotate dhcpcd "${@:2}"
)

fail() {
	echo "cannot build the Debian root: $*" >&2
	exit 1
}

# install_packages ROOT takes them from the mirror that this machine uses.
install_packages() {
	local mirror
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
	[ -n "$mirror" ] || fail "apt knows no source for Debian's main archive; run apt-get update"
	# In namespaces of its own, a package's script cannot reach this machine's processes or mounts.
	unshare --mount --pid --uts --ipc --fork --kill-child --mount-proc \
		mmdebstrap --mode=root --variant=essential --architectures=amd64 --include="${packages[*]}" \
		--aptopt='Acquire::Languages "none"' --aptopt='APT::Sandbox::User "root"' --dpkgopt=force-unsafe-io \
		--dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/info/*' \
		--dpkgopt='path-exclude=/usr/share/man/*/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
		bookworm "$1" "deb $mirror bookworm main"
}

# add_kernel ROOT adds BusyBox, and the modules except those for hardware that QEMU lacks.
add_kernel() {
	local root=$1 kernel=$vm_cache/amd64 version
	version=$(ls "$kernel/lib/modules")
	mkdir -p "$root/usr/lib/modules/$version"
	(
		cd "$kernel/lib/modules/$version"
		cp -r --parents -t "$root/usr/lib/modules/$version" modules.order modules.builtin* \
			kernel/{arch/x86/crypto,crypto,lib} kernel/net/{802,8021q,bridge,core,ipv4,ipv6,llc,netfilter} \
			kernel/fs/{autofs,configfs,ext4,fat,fuse,jbd2,nls,overlayfs,squashfs,binfmt_misc.ko,mbcache.ko} \
			kernel/drivers/{acpi,block,virtio,watchdog,input/evdev.ko,md/dm-mod.ko,char/hw_random} \
			kernel/drivers/net/{dummy,tun,veth}.ko
	)
	depmod -b "$root" "$version"
	install "$kernel/busybox" "$root/usr/bin/busybox"
}

# configure ROOT does what an installer and the gateway's owner would.
configure() {
	local root=$1
	rm -f "$root/etc/apt/sources.list"
	echo gateway >"$root/etc/hostname"
	echo '127.0.0.1 localhost gateway' >"$root/etc/hosts"
	echo 'nameserver 127.0.0.1' >"$root/etc/resolv.conf"
	echo '/dev/vda / ext4 errors=remount-ro 0 1' >"$root/etc/fstab"
	echo root:moonrise | chroot "$root" chpasswd --crypt-method SHA256
	mkdir -p -m 700 "$root/root/.ssh"
	chroot "$root" ssh-keygen -q -t ed25519 -N '' -C test -f /root/.ssh/id_ed25519
	cp "$root/root/.ssh/id_ed25519.pub" "$root/root/.ssh/authorized_keys"
	echo "127.0.0.1 $(cut -d' ' -f1,2 "$root/etc/ssh/ssh_host_ed25519_key.pub")" >"$root/root/.ssh/known_hosts"
	# The default key exchange takes seconds under emulation.
	echo 'KexAlgorithms curve25519-sha256' >"$root/root/.ssh/config"
	printf '%s\n' host-record=gateway.test,192.0.2.1 dhcp-range=192.0.2.100,192.0.2.199 no-ping \
		>"$root/etc/dnsmasq.d/gateway.conf"
	printf '%s\n' 'allowinterfaces wan' ipv4only noarp nodelay 'nohook resolv.conf' >>"$root/etc/dhcpcd.conf"
	sed -i '/^pool /d' "$root/etc/chrony/chrony.conf"
}

[[ $name =~ ^[a-z][a-z0-9-]*$ ]] || fail "the name \"$name\" must have only small letters, digits and hyphens"
[ -d "$vm_cache/amd64" ] || fail "the kernel is missing; run just vm-fetch amd64"
recipe=$({ cat "$0"; echo "${packages[*]}"; ls "$vm_cache/amd64/lib/modules"; } | sha256sum)
mkdir -p "$cache"
exec 9<"$cache"
flock 9
if [ "$(cat "$cache/$name/recipe" 2>/dev/null)" = "$recipe" ]; then
	exit 0
fi
command -v mmdebstrap >/dev/null || fail "mmdebstrap is missing; install it"
if [ "$(id -u)" != 0 ]; then
	exec sudo env "MOONRISE_DEBIAN_CACHE=$cache" "MOONRISE_VM_CACHE=$vm_cache" "$0" "$@" 9<&-
fi

work=$(mktemp -d "$cache/work.XXXXXX")
trap 'rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work"
install_packages "$work/root"
add_kernel "$work/root"
configure "$work/root"
megabytes=$(du -sm "$work/root" | cut -f1)
mkfs.ext4 -q -b 4096 -L root -E lazy_itable_init=0 -d "$work/root" "$work/disk.img" "$((megabytes + 512))M"
# Blocks of zeros become holes, which a test does not have to copy.
fallocate --dig-holes "$work/disk.img"
echo "$recipe" >"$work/recipe"
rm -rf --one-file-system "${cache:?}/$name"
mv "$work" "$cache/$name"
echo "$cache/$name: $megabytes MB in $SECONDS s"

//go:build linux && vm

package vm

import (
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// treeWithFstab returns the device tree of QEMU's arm64 machine, with an fstab for /vendor added.
func treeWithFstab(t *testing.T, disk string) string {
	t.Helper()
	const (
		beginNode, endNode, property = 1, 2, 3
		// Where the header has its fields.
		totalSize, nodesAt, namesAt, namesSize, nodesSize = 4, 8, 12, 32, 36
	)
	file := t.TempDir() + "/virt.dtb"
	hostTool(t, "qemu-system-aarch64", "-M", "virt,dumpdtb="+file, "-cpu", "cortex-a53", "-m", "512",
		"-nodefaults", "-display", "none")
	tree, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	order := binary.BigEndian
	field := func(at int) int { return int(order.Uint32(tree[at:])) }
	header := tree[:field(nodesAt)]
	names := slices.Clone(tree[field(namesAt):][:field(namesSize)])
	old := tree[field(nodesAt):][:field(nodesSize)]
	end := len(old) - 8 // of the root node, and of the tree
	nodes := slices.Clone(old[:end])
	add := func(text string, numbers ...int) {
		for _, n := range numbers {
			nodes = order.AppendUint32(nodes, uint32(n))
		}
		nodes = append(nodes, text...)
		nodes = append(nodes, make([]byte, -len(nodes)&3)...)
	}
	path := [][]string{
		{"firmware"}, {"android", "compatible=android,firmware"}, {"fstab", "compatible=android,fstab"},
		{"vendor", "dev=" + disk, "type=ext4", "mnt_flags=ro,noatime", "fsmgr_flags=wait"},
	}
	for _, node := range path {
		add(node[0]+"\x00", beginNode)
		for _, p := range node[1:] {
			name, value, _ := strings.Cut(p, "=")
			add(value+"\x00", property, len(value)+1, len(names))
			names = append(names, name+"\x00"...)
		}
	}
	add("", slices.Repeat([]int{endNode}, len(path))...)
	nodes = append(nodes, old[end:]...)
	tree = slices.Concat(header, nodes, names)
	for at, value := range map[int]int{
		totalSize: len(tree), namesAt: len(header) + len(nodes), namesSize: len(names), nodesSize: len(nodes),
	} {
		order.PutUint32(tree[at:], uint32(value))
	}
	if err := os.WriteFile(file, tree, 0o644); err != nil {
		t.Fatal(err)
	}
	return file
}

// The disk is on USB, so it appears while init waits. Its driver refuses quirks without the "=".
func TestTheDeviceTreesFstabIsMountedFirst(t *testing.T) {
	t.Parallel()
	vendor := vm.NewDisk(t, 8, "vendor", fstest.MapFS{
		"etc/init/acme.rc": {Data: []byte("on early-init\n    write /dev/kmsg \"<2>vendor is on ${dev.mnt.dev.vendor}\"\\n\n")},
	})
	modules := []string{"crc32c_generic", "ext4", "xhci_pci", "sd_mod", "usb_storage"}
	m := vm.Boot(t, vm.Config{
		Arch: "arm64", Modules: modules,
		Cmdline: "usb_storage.quirks= usb_storage.delay_use=2 moonrise.mount_timeout=60",
		Args: []string{
			"-dtb", treeWithFstab(t, "/dev/block/sda"), "-device", "qemu-xhci",
			"-drive", "if=none,id=stick,format=raw,file=" + vendor, "-device", "usb-storage,drive=stick",
		},
		Files: rig.Files{
			"init.rc": "on boot\n    setprop up 1\n",
			"lib/modules/" + kernelRelease(t, "arm64") + "/modules.load": strings.Join(modules, "\n") + "\n",
		},
	})
	m.Console.Wait("vendor is on sda")
}

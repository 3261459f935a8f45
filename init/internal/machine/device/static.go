package device

import (
	"strings"

	"github.com/moonrise-init/moonrise/compat/modules"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// readStaticNodes reads the modules.devname of the running kernel, if there is one.
func (r *ruleReader) readStaticNodes() {
	file := "/lib/modules/" + system.ReadText(r.files, releaseFile) + "/modules.devname"
	data, err := r.files.ReadFile(file, source.MaxFileSize)
	if err != nil {
		if !system.Missing(err) {
			r.errorf(source.Pos{}, "cannot read %s: %v", file, err)
		}
		return
	}
	nodes, found := modules.ParseDevname(file, data)
	r.staticNodes = nodes
	r.findings = append(r.findings, found...)
}

// makeStaticFiles makes what belongs to no device that is present. Udev does not make
// the static nodes, so init does that even where udev runs.
func (t *tree) makeStaticFiles() {
	if t.rules.has(DiskLinks) {
		t.fail("make", diskDir, t.makeDirs(diskDir))
	}
	for _, node := range t.rules.staticNodes {
		name := "/dev/" + node.Name
		if _, err := t.files.Lstat(name); err == nil {
			continue
		}
		kind := uint32(system.TypeChar)
		subsystem := "misc"
		if node.Block {
			kind = system.TypeBlock
			subsystem = "block"
		} else if strings.HasPrefix(node.Name, "snd/") {
			subsystem = "sound"
		}
		made, err := t.makeNode(name, kind, node.Major, node.Minor, false)
		t.fail("make", name, err)
		if made {
			e := Uevent("SUBSYSTEM=" + subsystem + "\x00DEVNAME=" + node.Name + "\x00")
			t.finishNode(name, nil, t.permissionFor(e, names{nodes: []string{name}}), true)
		}
	}
}

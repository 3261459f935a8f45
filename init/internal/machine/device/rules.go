package device

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/ids"
	"github.com/moonrise-init/moonrise/compat/modules"
	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/ueventd"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const maxImportDepth = 32

// rules is all that decides what happens to a device. It never changes once it
// is made, so work off the loop may read it.
type rules struct {
	ueventd.Config
	owners map[ownerNames]ownerIDs
	// bootDevices are the controllers whose partitions are in /dev/block/by-name.
	bootDevices []string
	// partitionMap names whole disks, as DISK,NAME.
	partitionMap []string
	// moduleDirs have an index, and autoload says whether new devices use it.
	moduleDirs []string
	autoload   bool
	findings   []source.Diagnostic

	features    []Feature
	groups      ids.DB
	staticNodes []modules.StaticNode
}

type ownerNames struct{ user, group string }

type ownerIDs struct{ uid, gid uint32 }

// permission is the owner and mode of a node.
type permission struct {
	Mode uint32 `json:"mode"`
	UID  uint32 `json:"uid,omitempty"`
	GID  uint32 `json:"gid,omitempty"`
}

func (r *rules) permission(rule ueventd.Rule) permission {
	owner := r.owners[ownerNames{rule.User, rule.Group}]
	return permission{Mode: rule.Mode, UID: owner.uid, GID: owner.gid}
}

// ruleReader reads the files, off the loop.
type ruleReader struct {
	rules
	files  system.Files
	lookup func(property string) string
	seen   []system.FileID
}

// readRules reads ueventd.rc from wherever a release of Android has looked for
// it, and puts the rules of `device` commands last. It blocks.
func readRules(files system.Files, lookup func(string) string, added []ueventd.Rule, features []Feature) *rules {
	r := &ruleReader{files: files, lookup: lookup}
	for _, dir := range [...]string{"", "/system/etc", "/vendor", "/vendor/etc", "/odm", "/odm/etc"} {
		r.read(source.Pos{}, dir+"/ueventd.rc", 0)
	}
	if hardware := lookup("ro.hardware"); hardware != "" {
		r.read(source.Pos{}, "/ueventd."+hardware+".rc", 0)
	}
	r.read(source.Pos{}, "/etc/ueventd.rc", 0)
	for _, rule := range added {
		if rule.Attribute == "" {
			r.Devices = append(r.Devices, rule)
		} else {
			r.Sysfs = append(r.Sysfs, rule)
		}
	}
	r.resolveOwners()
	r.findModules()
	r.features = features
	if r.has(Groups) {
		r.readGroups()
	}
	if r.has(StaticNodes) {
		r.readStaticNodes()
	}
	bootDevices := cmp.Or(lookup("ro.boot.boot_devices"), lookup("ro.boot.boot_device"))
	r.bootDevices = strings.FieldsFunc(bootDevices, func(c rune) bool { return c == ',' || c == ' ' })
	r.partitionMap = strings.Split(lookup("ro.boot.partition_map"), ";")
	return &r.rules
}

func (r *ruleReader) errorf(pos source.Pos, format string, args ...any) {
	r.findings = append(r.findings, source.Errorf(pos, format, args...))
}

// read takes a file or a folder of them. One that is missing is no mistake:
// Android's own file imports those of partitions that a device may not have.
func (r *ruleReader) read(from source.Pos, name string, depth int) {
	info, err := r.files.Stat(name)
	if system.Missing(err) || (err == nil && slices.Contains(r.seen, info.ID)) {
		return
	}
	if depth > maxImportDepth {
		r.errorf(from, "cannot import %s: imports are more than %d deep", name, maxImportDepth)
		return
	}
	r.seen = append(r.seen, info.ID)
	var (
		entries []system.DirEntry
		data    []byte
	)
	if info.Is(system.TypeDir) {
		entries, err = r.files.ReadDir(name)
	} else if err == nil {
		data, err = r.files.ReadFile(name, source.MaxFileSize)
	}
	if err != nil {
		r.errorf(from, "cannot read %s: %v", name, err)
		return
	}
	for _, e := range entries {
		if e.Type != system.TypeDir && !strings.HasPrefix(e.Name, ".") && !strings.HasSuffix(e.Name, "~") {
			r.read(from, path.Join(name, e.Name), depth+1)
		}
	}
	config, found := ueventd.Parse(name, data)
	r.Merge(config)
	r.findings = append(r.findings, found...)
	for _, imported := range config.Imports {
		if name, err := rc.Expand(imported.Path, r.lookup); err != nil {
			r.errorf(imported.Pos, "cannot import %s: %v", imported.Path, err)
		} else {
			r.read(imported.Pos, path.Join("/", name), depth+1)
		}
	}
}

// resolveOwners drops the rules whose user or group is unknown.
func (r *ruleReader) resolveOwners() {
	if len(r.Devices)+len(r.Sysfs) == 0 {
		return
	}
	db, err := accounts.Load(r.files)
	if err != nil {
		r.errorf(source.Pos{}, "cannot use the rules for devices: %v", err)
		r.Devices, r.Sysfs = nil, nil
		return
	}
	r.owners = map[ownerNames]ownerIDs{}
	unknown := func(rule ueventd.Rule) bool {
		uid, gid, err := db.Owner([]string{rule.User, rule.Group}, 0)
		if err != nil {
			r.errorf(rule.Pos, "cannot use the rule for %s: %v", rule.Pattern, err)
		}
		r.owners[ownerNames{rule.User, rule.Group}] = ownerIDs{uid, gid}
		return err != nil
	}
	r.Devices = slices.DeleteFunc(r.Devices, unknown)
	r.Sysfs = slices.DeleteFunc(r.Sysfs, unknown)
}

// findModules follows each layout's custom: an ordinary Linux loads modules for
// its devices, and Android does so only when told to.
func (r *ruleReader) findModules() {
	dirs := []string{"/lib/modules", "/system/lib/modules", "/vendor/lib/modules", "/odm/lib/modules"}
	ordinary := "/lib/modules/" + system.ReadText(r.files, releaseFile)
	r.moduleDirs = slices.DeleteFunc(append(dirs, ordinary), func(dir string) bool {
		_, err := r.files.Stat(dir + "/modules.dep")
		return err != nil || strings.HasSuffix(dir, "/")
	})
	byDefault := r.Modalias == ueventd.Unset && slices.Contains(r.moduleDirs, ordinary)
	r.autoload = len(r.moduleDirs) > 0 && (r.Modalias == ueventd.Enabled || byDefault)
}

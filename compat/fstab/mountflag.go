package fstab

// The flags of mount(2), which are the same on every architecture. They are
// spelled out so that this package builds everywhere.
const (
	msReadOnly    = 1 << 0
	msNoSuid      = 1 << 1
	msNoDev       = 1 << 2
	msNoExec      = 1 << 3
	msSynchronous = 1 << 4
	msRemount     = 1 << 5
	msMandLock    = 1 << 6
	msDirSync     = 1 << 7
	msNoSymFollow = 1 << 8
	msNoAtime     = 1 << 10
	msNoDirAtime  = 1 << 11
	msBind        = 1 << 12
	msMove        = 1 << 13
	msRec         = 1 << 14
	msSilent      = 1 << 15
	msUnbindable  = 1 << 17
	msPrivate     = 1 << 18
	msSlave       = 1 << 19
	msShared      = 1 << 20
	msRelAtime    = 1 << 21
	msIVersion    = 1 << 23
	msStrictAtime = 1 << 24
	msLazyTime    = 1 << 25
)

// mountFlags has Android's words and those of mount(8).
var mountFlags = []struct {
	word       string
	set, clear uintptr
}{
	{"defaults", 0, 0},
	{"ro", msReadOnly, 0}, {"rw", 0, msReadOnly},
	{"nosuid", msNoSuid, 0}, {"suid", 0, msNoSuid},
	{"nodev", msNoDev, 0}, {"dev", 0, msNoDev},
	{"noexec", msNoExec, 0}, {"exec", 0, msNoExec},
	{"sync", msSynchronous, 0}, {"async", 0, msSynchronous},
	{"mand", msMandLock, 0}, {"nomand", 0, msMandLock},
	{"nosymfollow", msNoSymFollow, 0}, {"symfollow", 0, msNoSymFollow},
	{"noatime", msNoAtime, 0}, {"atime", 0, msNoAtime},
	{"nodiratime", msNoDirAtime, 0}, {"diratime", 0, msNoDirAtime},
	{"relatime", msRelAtime, 0}, {"norelatime", 0, msRelAtime},
	{"strictatime", msStrictAtime, 0}, {"nostrictatime", 0, msStrictAtime},
	{"lazytime", msLazyTime, 0}, {"nolazytime", 0, msLazyTime},
	{"iversion", msIVersion, 0}, {"noiversion", 0, msIVersion},
	{"silent", msSilent, 0}, {"loud", 0, msSilent},
	{"dirsync", msDirSync, 0}, {"remount", msRemount, 0}, {"move", msMove, 0}, {"rec", msRec, 0},
	{"bind", msBind, 0}, {"rbind", msBind | msRec, 0},
	{"unbindable", msUnbindable, 0}, {"runbindable", msUnbindable | msRec, 0},
	{"private", msPrivate, 0}, {"rprivate", msPrivate | msRec, 0},
	{"slave", msSlave, 0}, {"rslave", msSlave | msRec, 0},
	{"shared", msShared, 0}, {"rshared", msShared | msRec, 0},
}

// MountFlag returns the MS_* bits that a word such as "nosuid" sets, and
// whether it is a mount flag at all. Words that name a default, such as "rw",
// set none.
func MountFlag(word string) (uintptr, bool) {
	set, _, ok := lookUpMountFlag(word)
	return set, ok
}

func lookUpMountFlag(word string) (set, unset uintptr, ok bool) {
	for _, f := range mountFlags {
		if f.word == word {
			return f.set, f.clear, true
		}
	}
	return 0, 0, false
}

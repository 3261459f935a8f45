package adopt

import "testing"

func TestShutdownUnitsAndMountSettingsAreNotDroppedInSilence(t *testing.T) {
	p := plan(t, newRoot(`
-- etc/systemd/system/multi-user.target --
[Unit]
Wants=data.mount
-- etc/systemd/system/data.mount --
[Mount]
What=/dev/%i
Where=/data
DirectoryMode=0700
-- etc/systemd/system/save.service --
[Service]
ExecStart=/bin/save
-- etc/systemd/system/reboot.target.wants/save.service -> ../save.service --
`), Options{})
	wantFindings(t, p, "save.service: warning: reboot.target starts this unit",
		"data.mount:2: warning: the specifiers of What", "data.mount:4: warning: DirectoryMode is not carried over")
}

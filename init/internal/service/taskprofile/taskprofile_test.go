package taskprofile_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/service/taskprofile"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func machine() *sim.System {
	file := func(text string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(text)} }
	sys := sim.New(fstest.MapFS{
		"system/etc/cgroups.json": file(`{ // the "platform"
			"Cgroups": [
				{"Controller": "cpu", "Path": "/dev/replaced"}, /* by the vendor */
				{"Controller": "cpuset", "Path": "/dev/cpuset", "Mode": "0750", "UID": "system", "GID": "radio"},
				{"Controller": "blkio", "Path": "/dev/blkio", "Mode": "rwx"}],
			"Cgroups2": {"Path": "/sys/fs/cgroup", "Mode": "0775", "UID": "system", "GID": "system",
				"Controllers": [{"Controller": "io", "Path": ".", "NeedsActivation": true}]}}`),
		"system/etc/task_profiles/cgroups_29.json": file(
			`{"Cgroups": [{"Controller": "schedtune", "Path": "/dev/stune", "Optional": true}]}`),
		"vendor/etc/cgroups.json": file(`{"Cgroups": [{"Controller": "cpu", "Path": "/dev/cpuctl"}]}`),
		"system/etc/task_profiles.json": file(`{
			"Attributes": [
				{"Name": "Shares", "Controller": "cpu", "File": "cpu.shares"},
				{"Name": "Weight", "Controller": "io", "File": "blkio.weight", "FileV2": "io.weight"}],
			"Profiles": [
				{"Name": "MaxPerformance", "Actions": [{"Name": "JoinCgroup", "Params": {"Controller": "cpu", "Path": "top"}}]},
				{"Name": "Leave", "Actions": [{"Name": "JoinCgroup", "Params": {"Controller": "io", "Path": "."}}]},
				{"Name": "Tune", "Actions": [
					{"Name": "SetAttribute", "Params": {"Name": "Shares", "Value": "5"}},
					{"Name": "SetAttribute", "Params": {"Name": "Shares", "Value": "6", "Optional": "true"}},
					{"Name": "SetAttribute", "Params": {"Name": "Weight", "Value": "7"}}]}],
			"AggregateProfiles": [{"Name": "All", "Profiles": ["MaxPerformance", "Tune", "All"]}]}`),
		"system/etc/task_profiles/task_profiles_29.json": file(`{"Profiles": [{"Name": "MaxPerformance",
			"Actions": [{"Name": "SetTimerSlack", "Params": {"Slack": "9"}}]}]}`),
	})
	sys.Fault = func(call, subject string) error {
		if call == "Mount" && strings.HasPrefix(subject, "/dev/stune") {
			return syscall.EINVAL
		}
		return nil
	}
	return sys
}

func want(t *testing.T, what string, got any, want string) {
	t.Helper()
	if fmt.Sprint(got) != want {
		t.Errorf("%s:\n got %v\nwant %s", what, got, want)
	}
}

func TestMountMergesTheFilesAndWritesTheTable(t *testing.T) {
	sys := machine()
	outcome := taskprofile.Mount(sys, taskprofile.Release{API: 33, FirstAPI: 29})
	want(t, "problems", outcome.Problems, `[cannot set up the blkio controller of cgroups.json at /dev/blkio: `+
		`its Mode "rwx" is not an octal number such as 0755]`)
	want(t, "absent", len(outcome.Absent), "1")
	want(t, "mounts", sys.Effects, "[[Mount /dev/cpuctl none cgroup 0xe cpu] [Mount /dev/cpuset none cpuset 0xe ]]")
	info, _ := sys.Stat("/dev/cpuset")
	want(t, "the folder", fmt.Sprintf("%o %d %d", info.Mode&0o777, info.UID, info.GID), "750 1000 1001")
	enabled, _ := sys.ReadFile("/sys/fs/cgroup/cgroup.subtree_control", 10)
	want(t, "activated", string(enabled), "+io")

	table, _ := sys.ReadFile(taskprofile.TablePath, 1000)
	word := binary.NativeEndian.Uint32
	want(t, "the table's version and count", []uint32{word(table), word(table[4:])}, "[1 6]")
	var entries []string
	for e := table[8:]; len(e) > 0; e = e[56:] {
		text := strings.ReplaceAll(string(e[8:24])+" "+string(e[24:56]), "\x00", "")
		entries = append(entries, fmt.Sprint(word(e), word(e[4:]), " ", text, ";"))
	}
	want(t, "the table", entries, "[2 1 cgroup2 /sys/fs/cgroup; 1 0 blkio /dev/blkio; 1 1 cpu /dev/cpuctl; "+
		"1 1 cpuset /dev/cpuset; 2 3 io /sys/fs/cgroup; 1 4 schedtune /dev/stune;]")
}

func TestMountLeavesOtherRootsAlone(t *testing.T) {
	sys := sim.New(nil)
	want(t, "outcome", taskprofile.Mount(sys, taskprofile.Release{}), "{[] [] []}")
	if _, err := sys.Stat("/dev/cgroup_info"); err == nil {
		t.Error("the table's folder was made")
	}
}

func TestResolve(t *testing.T) {
	const (
		stune  = "/dev/stune/top-app/tasks"
		joined = "/dev/cpuctl/top/cgroup.procs=<pid>"
	)
	sys := machine()
	taskprofile.Mount(sys, taskprofile.Release{})
	sys.SupplyDir("/dev/cpuctl/top")
	for _, c := range []struct {
		release                          taskprofile.Release
		profile, pidFile, writes, reason string
	}{
		{profile: "All", writes: joined + " /dev/cpuctl/top/cpu.shares=5 /own/io.weight=7"},
		{profile: "Leave", reason: "it cannot join /sys/fs/cgroup, because it must stay in its own cgroup v2 group"},
		{profile: "Other", reason: "no task_profiles.json defines Other"},
		{release: taskprofile.Release{FirstAPI: 29}, profile: "MaxPerformance", writes: "/proc/<pid>/timerslack_ns=9"},
		{release: taskprofile.Release{API: 32}, pidFile: stune, writes: stune + "=<pid>"},
		{release: taskprofile.Release{API: 33}, pidFile: stune, writes: joined},
		{pidFile: stune, writes: joined},
		{release: taskprofile.Release{API: 33}, pidFile: "/run/pid", writes: "/run/pid=<pid>"},
	} {
		plan := taskprofile.Resolve(sys, taskprofile.Request{
			Release: c.release, Profiles: strings.Fields(c.profile), PIDFiles: strings.Fields(c.pidFile), Cgroup: "/own",
		})
		var writes []string
		for _, w := range plan.Writes {
			writes = append(writes, w.Path+"="+w.Text)
		}
		want(t, fmt.Sprint("writes of ", c), strings.Join(writes, " "), c.writes)
		want(t, fmt.Sprint("skipped of ", c), strings.Join(plan.Skipped, "; "), c.reason)
	}
}

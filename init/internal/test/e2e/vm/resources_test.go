//go:build linux && vm

package vm

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

func numbers(t *testing.T, text string) (list []int) {
	t.Helper()
	for word := range strings.FieldsSeq(text) {
		n, err := strconv.Atoi(word)
		if err != nil {
			t.Fatalf("%q is not a list of numbers", text)
		}
		list = append(list, n)
	}
	return list
}

func TestMemoryProtectionAndPrioritiesHold(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{
		Agent: true, Disks: []string{vm.NewDisk(t, 700, "data", fstest.MapFS{})}, Load: []string{"ext4", "bfq"},
		Txtar: `
-- init.rc --
on boot
    mkdir /data
    mount ext4 /dev/vda /data wait
    class_start default
service hard /cache hard
    cgroup memory.min 30M
service soft /cache soft
    cgroup memory.low 30M
service plain /cache plain
service keen /bin/sh -c "while :; do :; done"
    priority -10
    ioprio be 0
    disabled
service meek /bin/sh -c "while :; do :; done"
    priority 19
    ioprio idle 0
    disabled
service limited /probe sleep
    cgroup cpu.max 50000 100000
    cgroup io.max 254:0 rbps=1000000
    priority 5
    cgroup cpu.weight 77
    disabled
-- cache --
#!/bin/sh
truncate -s 24M /data/$1
cat /data/$1 >/dev/null
touch /$1.cached
exec sleep 7777
`})
	const cd = "cd /sys/fs/cgroup/moonrise; "
	m.WaitSh("test -e /hard.cached -a -e /soft.cached -a -e /plain.cached")
	// The holes of a file fill the page cache without any disk.
	m.Sh("truncate -s 900M /data/big; dd if=/data/big of=/dev/null bs=1M")
	kept := numbers(t, m.Sh(cd+"for s in hard soft plain; do cat $s.service/memory.current; done"))
	if kept[0] < 24<<20 || kept[1] < 24<<20 || kept[2] > 12<<20 {
		t.Errorf("with memory.min, with memory.low and with neither, the services kept %v bytes", kept)
	}

	parentHas := func(when string, minMiB, lowMiB int) {
		t.Helper()
		if got := m.Sh(cd + "cat memory.min memory.low"); got != fmt.Sprintf("%d\n%d", minMiB<<20, lowMiB<<20) {
			t.Errorf("%s the parent's memory.min and memory.low are %q", when, got)
		}
	}
	// An earlier release leaves the parent unprotected.
	m.Sh(cd + "echo 0 >memory.min; /sbin/moonrise reexec")
	parentHas("after a re-exec", 30, 30)
	m.Sh("sed -i 's/memory.low 30M/memory.min 10M/' /init.rc; rm /soft.cached; /sbin/moonrise reload")
	m.WaitSh("test -e /soft.cached")
	parentHas("after a reload", 40, 0)
	m.Sh("/sbin/stop hard")
	parentHas("after a stop", 10, 0)

	// One of the two runs before the controllers are switched on, and one after.
	used := numbers(t, m.Sh(cd+`/sbin/start meek; /sbin/start limited; /sbin/start keen
used() { awk '/^usage_usec/ { print $2 }' meek.service/cpu.stat keen.service/cpu.stat; }
used; sleep 2; used`))
	if meek, keen := used[2]-used[0], used[3]-used[1]; keen < 10*meek {
		t.Errorf("priority -10 got %d µs, and priority 19 got %d", keen, meek)
	}
	weights := m.Sh(cd + "cat limited.service/cpu.weight keen.service/io.bfq.weight meek.service/io.bfq.weight")
	if weights != "77\ndefault 200\ndefault 1" {
		t.Errorf("the weights are %q", weights)
	}
}

// Without a throttle either init or a flood can always run, so the one processor
// never idles and the wait here never ends. A busy host only makes it longer.
func TestFloodsLeaveInitIdle(t *testing.T) {
	t.Parallel()
	rc := `
on start-floods
    class_start ${floods}
on stop-floods
    class_reset ${floods}
service notify0 /probe notify-flood 100 WATCHDOG=1
    class notify
    watchdog 600
service status /probe notify-flood 100 STATUS=busy WATCHDOG=1
    class notify
    watchdog 600
service zeros /bin/sh -c "cat /dev/zero >&5"
    class notify
    ready fd:5
`
	for i := range 20 {
		rc += fmt.Sprintf("service kmsg%d /bin/busybox yes a line of flood\n class kmsg\n stdio_to_kmsg\n", i)
		rc += fmt.Sprintf("service file%d /bin/busybox yes\n class file\n log_file /logs/%[1]d 4K 2\n", i)
	}
	m := vm.Boot(t, vm.Config{Agent: true, Txtar: "-- init.rc --" + rc})
	// At this level the kernel prints init's lines itself, in init's time.
	m.Sh("echo 7 >/proc/sys/kernel/printk")
	for _, flood := range []struct{ class, last string }{{"notify", "zeros"}, {"file", "file19"}, {"kmsg", "kmsg19"}} {
		m.Sh("/sbin/setprop floods " + flood.class + "; /sbin/moonrise trigger start-floods")
		m.WaitProp("init.svc."+flood.last, "running")
		m.Sh(`idle() { awk '$1 == "cpu" { print $5 }' /proc/stat; }
enough=$(($(idle) + 30))
while [ $(idle) -lt $enough ]; do sleep 0.5; done`)
		m.WaitProp("init.svc."+flood.last, "running")
		m.Sh("/sbin/moonrise trigger stop-floods")
		m.WaitProp("init.svc."+flood.last, "stopped")
	}
}

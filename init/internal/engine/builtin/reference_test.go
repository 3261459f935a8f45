package builtin_test

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
)

const referenceHead = `# Keywords

<!-- Generated from the keyword tables by: just keywords -->

Every command is a line under ~on~ in rc, and a function of the same name in Lua. Every service option is a line under
~service~ in rc, and a field of the service's table in Lua. [File formats](files.md) has the syntax, and
[Differences from Android](android.md) what to expect of an existing file.

In a usage, ~[X]~ is optional, ~X...~ repeats, and ~a|b~ is a choice. A MODE is octal. A USER or GROUP is a
[name or a number](files.md#users-and-groups).
`

func reference() string {
	var page strings.Builder
	page.WriteString(strings.ReplaceAll(referenceHead, "~", "`"))
	section, cell := "", strings.NewReplacer("|", `\|`)
	row := func(group string, k *keyword.Keyword, note string) {
		if group != section {
			section = group
			fmt.Fprintf(&page, "\n### %s\n\n| Usage | Effect |\n|---|---|\n", group)
		}
		fmt.Fprintf(&page, "| `%s` | %s |\n", cell.Replace(k.Synopsis()), cell.Replace(k.Doc+note))
	}
	page.WriteString("\n## Commands\n")
	for _, c := range builtin.Commands().List {
		row(c.Group, &c.Keyword, "")
	}
	page.WriteString("\n## Service options\n")
	for _, o := range unit.Options() {
		note := ""
		if o.Skipped != "" {
			note = " Skipped: " + o.Skipped + "."
		}
		row(o.Group, &o.Keyword, note)
	}
	return page.String()
}

func TestReferenceIsCurrent(t *testing.T) {
	const file = "../../../../docs/keywords.md"
	if os.Getenv("MOONRISE_UPDATE") != "" {
		if err := os.WriteFile(file, []byte(reference()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if page, err := os.ReadFile(file); strings.ReplaceAll(string(page), "\r", "") != reference() {
		t.Errorf("docs/keywords.md is stale (%v); run: just keywords", err)
	}
}

// The keywords of AOSP's releases 1.6 to 15, each with the fewest and the most
// arguments that it has a use for in any of them. 9 stands for no bound.
const (
	androidCommands = `bootchart:1-1 bootchart_init:0-0 chdir:1-1 chmod:2-2 chown:2-3 chroot:1-1 class_reset:1-1
		class_reset_post_data:1-1 class_restart:1-2 class_start:1-1 class_start_post_data:1-1 class_stop:1-1 copy:2-2
		copy_per_line:2-2 device:4-4 domainname:1-1 enable:1-1 enter_default_mount_ns:0-0 exec:1-9 exec_background:1-9
		exec_start:1-1 export:2-2 hostname:1-1 ifup:1-1 init_user0:0-0 insmod:1-9 installkey:1-1 interface_restart:1-1
		interface_start:1-1 interface_stop:1-1 load_all_props:0-0 load_exports:1-1 load_persist_props:0-0
		load_system_props:0-0 loglevel:1-1 mark_post_data:0-0 mkdir:1-6 mount:3-9 mount_all:0-9 parse_apex_configs:0-0
		perform_apex_config:0-1 powerctl:1-1 readahead:1-2 remount_userdata:0-0 restart:1-2 restorecon:1-9
		restorecon_recursive:1-9 rm:1-1 rmdir:1-1 setcon:1-1 setenforce:1-1 setkey:3-3 setprop:2-2 setrlimit:3-3
		setsebool:2-2 setusercryptopolicies:1-1 start:1-1 stop:1-1 swapoff:1-1 swapon_all:0-1 symlink:2-2 sysclktz:1-1
		trigger:1-1 umount:1-1 umount_all:0-1 update_linker_config:0-0 verity_load_state:0-0 verity_update_state:0-0
		wait:1-2 wait_for_prop:2-2 write:2-2`
	androidOptions = `capabilities:0-9 capability:0-9 class:1-9 console:0-1 critical:0-2 disabled:0-0 enter_namespace:2-2
		file:2-2 gentle_kill:0-0 group:1-9 interface:2-2 ioprio:2-2 keycodes:1-9 memcg.limit_in_bytes:1-1
		memcg.limit_percent:1-1 memcg.limit_property:1-1 memcg.soft_limit_in_bytes:1-1 memcg.swappiness:1-1 namespace:1-2
		oneshot:0-0 onrestart:1-9 oom_score_adjust:1-1 override:0-0 priority:1-1 reboot_on_failure:1-1 restart_period:1-1
		rlimit:3-3 seclabel:1-1 setenv:2-2 shared_kallsyms:0-0 shutdown:1-1 sigstop:0-0 socket:3-6 stdio_to_kmsg:0-0
		task_profiles:1-9 timeout_period:1-1 updatable:0-0 user:1-1 writepid:1-9`
)

func TestEveryKeywordOfAndroidIsKnown(t *testing.T) {
	option := func(name string) *keyword.Keyword {
		if o := unit.Options().Find(name); o != nil {
			return &o.Keyword
		}
		return nil
	}
	for list, find := range map[string]func(string) *keyword.Keyword{androidCommands: builtin.Commands().Keyword, androidOptions: option} {
		for entry := range strings.FieldsSeq(list) {
			name, arity, _ := strings.Cut(entry, ":")
			fewest, _ := strconv.Atoi(arity[:1])
			most, _ := strconv.Atoi(arity[2:])
			if k := find(name); k == nil {
				t.Errorf("%s is unknown", name)
			} else if from, to := k.Arity(); from > fewest || (to >= 0 && to < most) {
				t.Errorf("%s takes %s arguments on Android", k.Synopsis(), arity)
			}
		}
	}
}

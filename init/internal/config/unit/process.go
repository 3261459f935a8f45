package unit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func processOptions() Table {
	const unbounded = 1<<63 - 1
	return Table{
		plain("user", keyword.User, "Runs it as this user. An unknown one keeps it from starting.",
			func(s *Spec, args []string) { s.User = args[0] }).confining(),
		plain("group", "GROUP...", "Runs it in the first group, with the others as supplementary groups. The default is root.",
			func(s *Spec, args []string) { s.Groups = args }).confining(),
		option("capabilities", "[CAPABILITY...]", "Gives it these capabilities, such as `NET_ADMIN`, and no way to others.", applyCapabilities).confining(),
		option("capability", "[CAPABILITY...]", "The old name of `capabilities`.", applyCapabilities).
			confining().sameAs("capabilities"),
		plain("seclabel", "CONTEXT", "Runs it in this SELinux context, if a policy is loaded.",
			func(s *Spec, args []string) { s.settings().Label = args[0] }).confining(),
		option("setenv", "NAME VALUE", "Adds a variable to its environment.", func(s *Spec, args []string) (err error) {
			s.Env, err = SetEnv(s.Env, args[0], args[1])
			return err
		}).paired(),
		option("rlimit", "RESOURCE SOFT HARD", "Sets a resource limit, as `setrlimit` does for all services.", func(s *Spec, args []string) error {
			l, err := keyword.ParseLimit(args)
			if err == nil {
				s.settings().Limits = append(s.settings().Limits, l)
			}
			return err
		}),
		number("priority", "NICE", "Sets its scheduling priority, from -20 to 19.", -20, 19,
			func(s *Spec, n int64) { s.settings().Priority = new(int(n)) }),
		option("ioprio", "rt|be|idle LEVEL", "Sets its I/O scheduling class, and a level from 0 to 7.", func(s *Spec, args []string) error {
			class, _ := keyword.Choose(args[0], "rt", "be", "idle")
			level, err := keyword.ParseInt(args[1], 0, 7)
			if err == nil {
				s.settings().IOPriority = &system.IOPriority{Class: 1 + class, Level: int(level)}
			}
			return err
		}),
		number("oom_score_adjust", "SCORE", "Sets its `oom_score_adj`, from -1000 to 1000.", -1000, 1000,
			func(s *Spec, n int64) { s.settings().OOMScore = new(int(n)) }),
		plain("namespace", "pid|mnt [pid|mnt]", "Gives it a new process or mount namespace. With `pid` it gets both, and is PID 1 there.", func(s *Spec, args []string) {
			p := s.settings()
			p.NewMount, p.NewPID = true, p.NewPID || slices.Contains(args, "pid")
		}).confining(),
		plain("enter_namespace", "net PATH", "Runs it in the network namespace at PATH.",
			func(s *Spec, args []string) { s.settings().NetNamespace = args[1] }).confining(),
		plain("writepid", "FILE...", "Writes its pid to these files, instead of those on an earlier line, before the program runs.",
			func(s *Spec, args []string) { s.PIDFiles = args }),
		list("task_profiles", "PROFILE...", "Applies profiles from `task_profiles.json`: cgroups to join, attributes, timer slack and files to write.",
			func(s *Spec) *[]string { return &s.Profiles }),
		option("cgroup", "FILE [VALUE...]", "Writes a cgroup v2 limit, such as `memory.max 64M` or `cpu.max 50000 100000`.", applyCgroup).paired(),
		size("memcg.limit_in_bytes", "Limits its memory (`memory.max`).", 0, unbounded,
			func(s *Spec, n int64) { s.memory().Bytes = n }),
		number("memcg.limit_percent", "PERCENT", "Limits its memory to a share of the machine's, if that is less.", 0, 100,
			func(s *Spec, n int64) { s.memory().Percent = n }),
		plain("memcg.limit_property", keyword.Property, "Takes the memory limit from a property, if that is set.",
			func(s *Spec, args []string) { s.memory().Property = args[0] }),
		size("memcg.soft_limit_in_bytes", "Memory above this is reclaimed first (`memory.low`).", 0, unbounded,
			func(s *Spec, n int64) { s.memory().Soft = n }),
		number("memcg.swappiness", "SWAPPINESS", "0 keeps it out of swap (`memory.swap.max`). Cgroup v2 has no finer control.", 0, 200,
			func(s *Spec, n int64) { s.memory().Swappiness = n }),
		plain("sigstop", "", "Stops it just before its program runs, for a debugger.", func(s *Spec, _ []string) { s.settings().Pause = true }),
	}
}

func number(name, usage, doc string, least, most int64, set func(*Spec, int64)) Option {
	return option(name, usage, doc, func(s *Spec, args []string) error {
		n, err := keyword.ParseInt(args[0], least, most)
		if err == nil {
			set(s, n)
		}
		return err
	})
}

func size(name, doc string, least, most int64, set func(*Spec, int64)) Option {
	return option(name, "BYTES", doc, func(s *Spec, args []string) error {
		n, err := keyword.ParseSize(args[0], least, most)
		if err == nil {
			set(s, n)
		}
		return err
	})
}

// applyCgroup knows the controllers, because at run time a misspelt one looks
// like one that the kernel lacks, and the service would run without its limit.
func applyCgroup(s *Spec, args []string) error {
	controllers := strings.Fields("memory cpu pids io cpuset hugetlb rdma misc dmem cgroup")
	file, value := args[0], strings.Join(args[1:], " ")
	if len(args) == 1 {
		file, value, _ = strings.Cut(file, "=")
	}
	switch controller, limit, _ := strings.Cut(file, "."); {
	case limit == "" || strings.Contains(file, "/") || value == "":
		return fmt.Errorf(`%q is not a cgroup v2 file and its value; write cgroup memory.max 64M, or in Lua cgroup = { ["memory.max"] = "64M" }`, strings.Join(args, " "))
	case !slices.Contains(controllers, controller):
		return keyword.Unknown("controller", controller, controllers)
	case slices.Contains([]string{"memory.limit_in_bytes", "cpu.shares", "cpu.cfs_quota_us"}, file):
		return fmt.Errorf("%s belongs to cgroup v1; version 2 has memory.max, cpu.weight and cpu.max", file)
	case controller == "cgroup" && !strings.HasPrefix(limit, "max."):
		return fmt.Errorf("%s is not a limit", file)
	}
	s.Cgroup = append(s.Cgroup, keyword.Field{Name: file, Value: value})
	return nil
}

// maxEnvironment is as much as Linux passes to a program, by default.
const maxEnvironment = 2 << 20

// SetEnv returns env with a variable set, in its old place if it has one.
func SetEnv(env []string, name, value string) ([]string, error) {
	if name == "" || strings.ContainsAny(name, "=\x00") {
		before, _, _ := strings.Cut(name, "=") // what follows may be a secret
		return env, fmt.Errorf(`cannot set the variable %.80q: its name is empty, or holds "=" or a NUL byte`, before)
	}
	if strings.Contains(value, "\x00") {
		return env, fmt.Errorf("cannot set the variable %.80q: its value holds a NUL byte", name)
	}
	size := len(name) + len(value)
	for _, entry := range env {
		if old, _, _ := strings.Cut(entry, "="); old != name {
			size += len(entry)
		}
	}
	if size > maxEnvironment {
		return env, fmt.Errorf("cannot set the variable %.80q: the environment would pass the limit of 2 MiB", name)
	}
	return Override(env, name+"="+value), nil
}

// Override returns env with a NAME=VALUE entry in place of any of that name.
func Override(env []string, entry string) []string {
	prefix := entry[:strings.IndexByte(entry, '=')+1]
	if i := slices.IndexFunc(env, func(e string) bool { return strings.HasPrefix(e, prefix) }); i >= 0 {
		env[i] = entry
		return env
	}
	return append(env, entry)
}

func applyCapabilities(s *Spec, args []string) error {
	names := strings.Fields(`CHOWN DAC_OVERRIDE DAC_READ_SEARCH FOWNER FSETID KILL SETGID SETUID SETPCAP LINUX_IMMUTABLE
		NET_BIND_SERVICE NET_BROADCAST NET_ADMIN NET_RAW IPC_LOCK IPC_OWNER SYS_MODULE SYS_RAWIO SYS_CHROOT SYS_PTRACE SYS_PACCT
		SYS_ADMIN SYS_BOOT SYS_NICE SYS_RESOURCE SYS_TIME SYS_TTY_CONFIG MKNOD LEASE AUDIT_WRITE AUDIT_CONTROL SETFCAP
		MAC_OVERRIDE MAC_ADMIN SYSLOG WAKE_ALARM BLOCK_SUSPEND AUDIT_READ PERFMON BPF CHECKPOINT_RESTORE`)
	var set uint64
	for _, word := range args {
		bit := slices.Index(names, strings.TrimPrefix(word, "CAP_"))
		if bit < 0 {
			return keyword.Unknown("capability", word, names)
		}
		set |= 1 << bit
	}
	s.settings().Capabilities = &set
	return nil
}

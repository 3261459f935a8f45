package unit

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func processOptions() Table {
	return Table{
		plain("user", keyword.User,
			"Runs it as this user. If the user is unknown, it does not start.",
			func(s *Spec, args []string) { s.User = args[0] }).confining(),
		plain("group", "GROUP...",
			"Runs it in the first group, with the others as supplementary groups. The default is root.",
			func(s *Spec, args []string) { s.Groups = args }).confining(),
		option("capabilities", "[CAPABILITY...]",
			"Gives it these capabilities, such as `NET_ADMIN`. It cannot gain others.",
			applyCapabilities).confining(),
		option("capability", "[CAPABILITY...]",
			"The old name of `capabilities`.",
			applyCapabilities).confining().sameAs("capabilities"),
		plain("seclabel", "CONTEXT",
			"Runs it in this SELinux context, if a policy is loaded.",
			func(s *Spec, args []string) { s.settings().Label = args[0] }).confining(),
		option("setenv", "NAME VALUE",
			"Adds a variable to its environment.",
			applySetenv).paired(),
		option("rlimit", "RESOURCE SOFT HARD",
			"Sets a resource limit, as `setrlimit` does for all services.",
			applyRlimit),
		number("priority", "NICE",
			"Sets its scheduling priority, from -20 to 19.",
			-20, 19, func(s *Spec, n int64) { s.settings().Priority = new(int(n)) }),
		option("ioprio", "rt|be|idle LEVEL",
			"Sets its I/O scheduling class, and a level from 0 to 7.",
			applyIOPriority),
		number("oom_score_adjust", "SCORE",
			"Sets its `oom_score_adj`, from -1000 to 1000.",
			-1000, 1000, func(s *Spec, n int64) { s.settings().OOMScore = new(int(n)) }),
		plain("namespace", "pid|mnt [pid|mnt]",
			"Gives it a new process or mount namespace. With `pid` it gets both, and is PID 1 there.",
			applyNamespace).confining(),
		plain("enter_namespace", "net PATH",
			"Runs it in the network namespace at PATH.",
			func(s *Spec, args []string) { s.settings().NetNamespace = args[1] }).confining(),
		plain("writepid", "FILE...",
			"Writes its pid to these files before the program runs. A later `writepid` line replaces an earlier one.",
			func(s *Spec, args []string) { s.PIDFiles = args }),
		list("task_profiles", "PROFILE...",
			"Applies profiles from `task_profiles.json`: cgroups to join, attributes, timer slack and files to write.",
			func(s *Spec) *[]string { return &s.Profiles }),
		option("cgroup", "FILE [VALUE...]",
			"Writes a cgroup v2 limit, such as `memory.max 64M` or `cpu.max 50000 100000`.",
			applyCgroup).paired(),
		size("memcg.limit_in_bytes",
			"Limits its memory (`memory.max`).",
			0, math.MaxInt64, func(s *Spec, n int64) { s.memory().Bytes = n }),
		number("memcg.limit_percent", "PERCENT",
			"Limits its memory to a share of the machine's, if that is less.",
			0, 100, func(s *Spec, n int64) { s.memory().Percent = n }),
		plain("memcg.limit_property", keyword.Property,
			"Takes the memory limit from a property, if that is set.",
			func(s *Spec, args []string) { s.memory().Property = args[0] }),
		size("memcg.soft_limit_in_bytes",
			"Memory above this is reclaimed first (`memory.low`).",
			0, math.MaxInt64, func(s *Spec, n int64) { s.memory().Soft = n }),
		number("memcg.swappiness", "SWAPPINESS",
			"0 keeps it out of swap (`memory.swap.max`). Cgroup v2 has no finer control.",
			0, 200, func(s *Spec, n int64) { s.memory().Swappiness = n }),
		plain("sigstop", "",
			"Stops it just before its program runs, for a debugger.",
			func(s *Spec, _ []string) { s.settings().Pause = true }),
	}
}

func applySetenv(s *Spec, args []string) (err error) {
	s.Env, err = SetEnv(s.Env, args[0], args[1])
	return err
}

func applyRlimit(s *Spec, args []string) error {
	limit, err := keyword.ParseLimit(args)
	if err != nil {
		return err
	}
	process := s.settings()
	process.Limits = append(process.Limits, limit)
	return nil
}

func applyIOPriority(s *Spec, args []string) error {
	class, _ := keyword.Choose(args[0], "rt", "be", "idle") // checked by the usage
	level, err := keyword.ParseInt(args[1], 0, 7)
	if err != nil {
		return err
	}
	// The kernel numbers the classes from 1.
	s.settings().IOPriority = &system.IOPriority{Class: 1 + class, Level: int(level)}
	return nil
}

func applyNamespace(s *Spec, args []string) {
	process := s.settings()
	process.NewMount = true
	if slices.Contains(args, "pid") {
		process.NewPID = true
	}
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
		return fmt.Errorf(`%q is not a cgroup v2 file and its value; `+
			`write cgroup memory.max 64M, or in Lua cgroup = { ["memory.max"] = "64M" }`, strings.Join(args, " "))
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

// CapabilityNames lists the capabilities, without CAP_. A name's place is its number in the kernel.
func CapabilityNames() []string {
	return strings.Fields(`CHOWN DAC_OVERRIDE DAC_READ_SEARCH FOWNER FSETID KILL SETGID SETUID SETPCAP LINUX_IMMUTABLE
		NET_BIND_SERVICE NET_BROADCAST NET_ADMIN NET_RAW IPC_LOCK IPC_OWNER SYS_MODULE SYS_RAWIO SYS_CHROOT SYS_PTRACE
		SYS_PACCT SYS_ADMIN SYS_BOOT SYS_NICE SYS_RESOURCE SYS_TIME SYS_TTY_CONFIG MKNOD LEASE AUDIT_WRITE
		AUDIT_CONTROL SETFCAP MAC_OVERRIDE MAC_ADMIN SYSLOG WAKE_ALARM BLOCK_SUSPEND AUDIT_READ PERFMON
		BPF CHECKPOINT_RESTORE`)
}

func applyCapabilities(s *Spec, args []string) error {
	names := CapabilityNames()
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

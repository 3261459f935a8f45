package units

import (
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

// These need no Lua, whatever their value: what they ask for holds already, or they
// tune something of systemd's that has no effect on the service. docs/systemd.md lists them.
const needless = "Description Documentation DefaultDependencies WantedBy RequiredBy Also DefaultInstance " +
	"IgnoreOnIsolate AllowIsolate CollectMode AccuracySec RemainAfterElapse GuessMainPID NotifyAccess " +
	"SyslogIdentifier TTYReset TTYVHangup RemoveOnStop " +
	"CPUAccounting MemoryAccounting TasksAccounting IOAccounting BlockIOAccounting"

// These confine a service. Moonrise has nothing like them.
const confining = "SystemCallFilter SystemCallArchitectures SystemCallErrorNumber SystemCallLog " +
	"RestrictAddressFamilies RestrictNamespaces RestrictRealtime RestrictSUIDSGID RestrictFileSystems " +
	"RestrictNetworkInterfaces MemoryDenyWriteExecute LockPersonality SecureBits RemoveIPC KeyringMode " +
	"PrivateNetwork PrivateUsers PrivateIPC PrivatePIDs IPCNamespacePath ProtectHostname ProtectProc ProcSubset " +
	"ProtectClock ProtectKernelModules ProtectKernelLogs DevicePolicy DeviceAllow " +
	"IPAddressDeny IPAddressAllow IPIngressFilterPath IPEgressFilterPath SocketBindAllow SocketBindDeny " +
	"AppArmorProfile SmackProcessLabel NoExecPaths ExecPaths TemporaryFileSystem BindPaths BindReadOnlyPaths " +
	"BindToDevice MountFlags"

// These are off unless a unit sets them, so "no" asks for nothing.
const offByDefault = "IgnoreSIGPIPE SendSIGHUP StopWhenUnneeded RefuseManualStart RefuseManualStop Delegate " +
	"TTYVTDisallocate WakeSystem NonBlocking PassCredentials PassSecurity ReusePort KeepAlive NoDelay FreeBind"

// reportUnused names each setting that the conversion has not asked for.
func (r *reader) reportUnused() {
	for i, s := range r.Settings {
		on, err := systemd.Bool(s.Value)
		off := s.Value == "" || (err == nil && !on)
		final := r.Value(s.Key)
		isSwitch := err == nil && (listed(confining, s.Key) || listed(offByDefault, s.Key))
		overridden := s.Section == r.sectionOf(s.Key) && (final == "" || (isSwitch && final != s.Value))
		switch {
		case r.used[i] || overridden || listed(needless, s.Key):
		case off && (listed(confining, s.Key) || listed(offByDefault, s.Key)):
		case listed(confining, s.Key):
			r.c.warn(s, "this confinement is lost")
		case s.Section != r.sectionOf(s.Key) && s.Section != "Unit":
			r.c.note(s, "not carried over: it is in [%.40s], where systemd may not read it either", s.Section)
		default:
			r.c.note(s, "not carried over: %s", whyLost(s.Key))
		}
	}
}

func whyLost(key string) string {
	switch {
	case key == "StartLimitAction":
		return "to reboot when it keeps exiting, add the option critical"
	case strings.HasPrefix(key, "StartLimit"):
		return "Moonrise never stops restarting a service"
	case key == "RestartPreventExitStatus" || key == "RestartForceExitStatus":
		return "only restart_on and success_exit decide whether it restarts"
	case key == "Alias":
		return "a service has one name"
	case key == "OnFailure" || key == "OnSuccess":
		return `start it from a handler on "service-exited-NAME"`
	case strings.HasPrefix(key, "Utmp"):
		return "the getty or login writes its own record"
	}
	return "Moonrise has no such setting"
}

package keyword

import "strings"

// reserved has the commands and Lua globals of the first release. This list never grows:
// a vendor's script may already use any other name for something of its own.
const reserved = " " +
	"start stop restart enable class_start class_stop class_reset class_restart interface_start interface_stop " +
	"interface_restart allow_ctl exec exec_background exec_start export load_exports setrlimit installkey " +
	"init_user0 setprop wait_for_prop trigger allow_prop load_system_props load_persist_props load_all_props " +
	"mkdir chmod chown write copy copy_per_line symlink rm rmdir mknod wait readahead mount umount mount_all " +
	"umount_all swapon_all swapoff verity_load_state verity_update_state switch_root insmod modprobe device " +
	"hardware_watchdog bootchart bootchart_init restorecon restorecon_recursive setcon setenforce setsebool " +
	"hostname domainname ifup chdir chroot sysclktz setkey loglevel powerctl boot_ok perform_apex_config " +
	"parse_apex_configs enter_default_mount_ns setup_runtime_bionic update_linker_config mark_post_data " +
	"class_start_post_data class_reset_post_data remount_userdata setusercryptopolicies " +
	"on service builtin import getprop props status sleep run task after every require print log fs json expand rc " +
	"_G _VERSION assert collectgarbage coroutine error gcinfo getfenv getmetatable ipairs load loadstring math " +
	"newproxy next os package pairs pcall rawequal rawget rawset select setfenv setmetatable string table " +
	"tonumber tostring type unpack xpcall "

// Replaceable reports whether a vendor's builtin or global may take this name, even if Moonrise uses it too.
func Replaceable(name string) bool { return !strings.Contains(reserved, " "+name+" ") }

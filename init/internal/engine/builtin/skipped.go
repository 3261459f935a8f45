package builtin

func skippedCommands() []Command {
	skipped := func(name, usage, why string) Command {
		c := command(name, usage, "Skipped: "+why+".", nil)
		c.Skipped = why
		return c
	}
	const (
		apex   = "Moonrise has no APEX support"
		linker = "Moonrise does not configure Android's linker"
		vold   = "it belongs to vold's protocol, which Moonrise does not speak"
	)
	return []Command{
		skipped("perform_apex_config", "[--bootstrap]", apex),
		skipped("parse_apex_configs", "", apex),
		skipped("enter_default_mount_ns", "", apex),
		skipped("setup_runtime_bionic", "", apex),
		skipped("update_linker_config", "", linker),
		skipped("mark_post_data", "", vold),
		skipped("class_start_post_data", "CLASS", vold),
		skipped("class_reset_post_data", "CLASS", vold),
		skipped("remount_userdata", "", vold),
		skipped("setusercryptopolicies", "PATH", "Moonrise sets no encryption policies"),
	}
}

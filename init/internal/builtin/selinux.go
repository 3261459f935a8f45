package builtin

func selinuxCommands() []Command {
	return []Command{
		command("restorecon", "PATH...", "Gives files the labels of file_contexts.", unavailable),
		command("restorecon_recursive", "PATH...", "The same, for all that lies below.", unavailable),
		command("setcon", "CONTEXT", "Changes init's own context.", unavailable),
		command("setenforce", "0|1", "Makes the policy permissive or enforcing.", unavailable),
		command("setsebool", "NAME VALUE", "Sets a boolean of the policy.", unavailable),
	}
}

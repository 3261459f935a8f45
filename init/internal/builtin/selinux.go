package builtin

func selinuxCommands() []Command {
	return []Command{
		command("restorecon", "PATH...", "Gives files the labels of file_contexts.", func(*Call) error { return nil }),
		command("restorecon_recursive", "PATH...", "The same, for all that lies below.", func(*Call) error { return nil }),
		command("setcon", "CONTEXT", "Changes init's own context.", func(*Call) error { return nil }),
		command("setenforce", "0|1", "Makes the policy permissive or enforcing.", func(*Call) error { return nil }),
		command("setsebool", "NAME VALUE", "Sets a boolean of the policy.", func(*Call) error { return nil }),
	}
}

package script

import "github.com/moonrise-init/moonrise/luart"

// Uses lists the calls of commands and of service in all the scripts.
func (r *Runtime) Uses() (uses []luart.Use) {
	for _, script := range r.scripts {
		uses = append(uses, r.lua.Uses(script)...)
	}
	return uses
}

package luart

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// Defaults is defaults {...}: options for every service.
type Defaults struct {
	Pos     Pos
	Options []Line
}

func (*Defaults) decl() {}

func declareDefaults(t *vm.Thread) int {
	script := requireTopLevel(t, "defaults")
	table := t.CheckTable(1)
	holder := &Service{Pos: currentPos(t)}
	b := serviceBuilder{t: t, unit: script.unit, service: holder}
	for key, value := range t.Pairs(table) {
		if key == lua.LString("command") {
			t.Errorf("defaults: command cannot be a default; write it in each service")
		}
		b.field(key, value)
	}
	script.declare(t, &Defaults{Pos: holder.Pos, Options: holder.Options}, "")
	script.unit.retainService(t, &b)
	return 0
}

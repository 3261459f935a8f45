package luart

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// removeService is remove_service(name). Any script may call it, not only the one that declared the service.
func removeService(t *vm.Thread) int {
	r := requireHandler(t, "remove_service").unit.runtime
	name := checkName(t, "name")
	t.Spend(failureCost)
	if err := callEngine(t, func() error { return r.cfg.RemoveService(name) }); err != nil {
		return failed(t, err)
	}
	for _, u := range r.units {
		if b := u.services[name]; b != nil {
			u.forgetService(b)
			delete(u.services, name)
		}
	}
	return t.Return(lua.LTrue)
}

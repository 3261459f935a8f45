package luart

import (
	"fmt"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// serviceBytes is about what the engine keeps for a service, beside its words.
const serviceBytes = 1024

// declareService is both service "name" {...} and service("name", {...}).
func declareService(t *vm.Thread) int {
	s := &Service{Pos: currentPos(t), Name: checkName(t, "name")}
	if t.Top() > 1 {
		return defineService(t, s, t.CheckTable(2))
	}
	c := currentCall(t)
	if len(c.unfinished) >= maxNesting {
		t.Errorf("%s", missingTableMessage(c.unfinished[0]))
	}
	c.unfinished = append(c.unfinished, s)
	return t.Return(t.NewClosure(func(t *vm.Thread) int {
		table, c := t.CheckTable(1), currentCall(t)
		c.unfinished = slices.DeleteFunc(c.unfinished, func(other *Service) bool { return other == s })
		return defineService(t, &Service{Pos: s.Pos, Name: s.Name}, table)
	}, lua.LString(s.Name)))
}

func missingTableMessage(s *Service) string {
	return fmt.Sprintf("service %q has no table; write service %[1]q { command = {...} }", s.Name)
}

func (c *call) unfinishedService() error {
	if len(c.unfinished) == 0 {
		return nil
	}
	return &Error{Pos: c.unfinished[0].Pos, Message: missingTableMessage(c.unfinished[0])}
}

func defineService(t *vm.Thread, s *Service, table *lua.LTable) int {
	c := currentCall(t)
	b := serviceBuilder{t: t, unit: c.unit, service: s}
	for key, value := range t.Pairs(table) {
		b.field(key, value)
	}
	if s.Command == nil && s.CommandFunc == nil {
		message := fmt.Sprintf(`service %q has no command; add command = {"/path/to/program"}`, s.Name)
		t.ErrorAt(s.Pos.File, s.Pos.Line, message)
	}
	if c.loading != nil {
		c.loading.declare(t, s, s.Name)
		c.unit.retainService(t, &b)
		return 0
	}
	requireHandler(t, "service")
	t.Spend(failureCost)
	c.unit.retainService(t, &b)
	if err := callEngine(t, func() error { return c.thread.Declare(s) }); err != nil {
		c.unit.forgetService(&b)
		return failed(t, err)
	}
	c.unit.replaceService(&b)
	return t.Return(lua.LTrue)
}

// retainService counts what the engine will hold for a service against the memory budget.
func (u *unit) retainService(t *vm.Thread, b *serviceBuilder) {
	b.t = nil
	t.Retain(b.bytes + serviceBytes)
	for slot, fn := range b.funcs {
		*slot = *u.newFunc(t, fn)
	}
}

// forgetService undoes retainService for a service that the engine refused or replaced. A port that is plugged in a
// million times must not use the budget up.
func (u *unit) forgetService(b *serviceBuilder) {
	u.realm.Forget(b.bytes + serviceBytes)
	for f := range b.funcs {
		f.root.Release()
	}
}

func (u *unit) replaceService(b *serviceBuilder) {
	if old := u.services[b.service.Name]; old != nil {
		u.forgetService(old)
	}
	if u.services == nil {
		u.services = map[string]*serviceBuilder{}
	}
	u.services[b.service.Name] = b
}

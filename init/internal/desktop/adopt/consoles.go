package adopt

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

const serialGetty systemd.Name = "serial-getty@.service"

// findConsoles takes the place of the list of instances in the script of serialGetty.
const findConsoles = `-- Each console of the kernel gets a getty, unless it is a screen.
local instances = {}
for name in (fs.read("/sys/class/tty/console/active") or ""):gmatch("%S+") do
  if handled[name] == "start" then
    on("boot", function() start("serial-getty@" .. name) end)
  elseif not handled[name] and not name:find("^tty%d+$") and fs.exists("/dev/" .. name) then
    instances[#instances + 1] = name
  end
end
`

// serialConsoles does the work of systemd's getty generator. Only the boot knows which lines are consoles.
func (u *unitPlanner) serialConsoles() {
	template, err := u.root.Load(serialGetty)
	if err != nil {
		return // it is masked, or not installed
	}
	set := units.NewSet(u.root, append(slices.Clone(u.started), template))
	var handled []string
	for _, line := range u.linesWithOwnSettings() {
		name := serialGetty.WithInstance(line)
		own, err := u.root.Load(name)
		verb := "leave"
		if err == nil && !u.starts(name) && !u.starts(systemd.Name("getty@"+line+".service")) {
			verb = "start"
			u.addUnit(set.Convert(own))
		}
		handled = append(handled, "["+units.Quote(line)+"] = "+units.Quote(verb))
	}
	list := "{}"
	if len(handled) > 0 {
		list = units.Block(handled...)
	}
	s := set.Convert(template)
	s.Lua = units.WithInstances(s.Lua,
		"-- These lines are masked, or have a file of their own.\nlocal handled = "+list+"\n\n"+findConsoles)
	u.addUnit(s)
}

// linesWithOwnSettings returns the terminals whose getty is enabled or masked, or has its own file or drop-ins.
func (u *unitPlanner) linesWithOwnSettings() (lines []string) {
	var names []systemd.Name
	for _, one := range u.started {
		names = append(names, one.Name)
	}
	for _, top := range []string{"/etc", "/lib", "/usr/lib"} {
		for _, entry := range u.root.List(top + "/systemd/system") {
			names = append(names, systemd.Name(strings.TrimSuffix(entry.Name(), ".d")))
		}
	}
	for _, name := range names {
		if !name.Valid() || name.Instance() == "" {
			continue
		}
		if name.Prefix() == "serial-getty" || (name.Prefix() == "getty" && u.starts(name)) {
			lines = append(lines, name.Instance())
		}
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

package builtin

import (
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func propertyCommands() []Command {
	checkValue := func(args []string) error {
		if strings.HasPrefix(args[0], "ctl.") {
			return nil
		}
		return propwire.CheckValue(args[0], args[1])
	}
	return []Command{
		command("setprop", "PROPERTY VALUE", "Sets a property.", setprop).checked(checkValue).public(publicSetprop),
		command("wait_for_prop", "PROPERTY VALUE", "Waits until a property has a value.",
			waitForProp).checked(checkValue),
		command("trigger", keyword.Event, "Adds an event to the end of the queue.",
			func(c *Call) error { return c.Queue.Trigger(c.Args[0]) },
		).checked(func(args []string) error { return CheckEventName(args[0]) }),
		command("allow_prop", "PREFIX WHO...",
			"Lets users, or `:groups`, set the properties that start with PREFIX.",
			func(c *Call) error { return grant(c, &c.Access.Properties) }),
		command("load_system_props", "", "Reads the prop files that have appeared since the boot began.",
			loadSystemProps),
		command("load_persist_props", "", "Reads the stored `persist.*` values, and stores every set from then on.",
			loadPersistent),
		command("load_all_props", "", "The old name for both of the above.", loadPersistent),
	}
}

// maxEventName bounds what the events in a full queue add up to.
const maxEventName = 1024

// CheckEventName says why an event of that name cannot be queued, or nil.
func CheckEventName(name string) error {
	if len(name) > maxEventName {
		return fmt.Errorf("the event's name has %d bytes, and the limit is %d", len(name), maxEventName)
	}
	return nil
}

func loadSystemProps(c *Call) error {
	c.Props.LoadFiles(c.Task)
	return nil
}

func loadPersistent(c *Call) error { return c.Props.LoadPersistent(c.Task) }

func waitForProp(c *Call) error {
	name, value := c.Args[0], c.Args[1]
	if c.Props.Get(name) == value {
		return nil
	}
	assumed := false
	assume := func() {
		assumed = true
		c.Props.Publish(name, value)
		c.Props.Changed.Notify() // for an ro. property that is set to something else
	}
	done := c.Loop.Expect(loop.Expectation{
		Pos:     c.Pos,
		Task:    c.Task,
		What:    fmt.Sprintf("%s becomes %q", name, value),
		Timeout: system.Forever,
		Meet:    assume,
	})
	defer done()
	c.Task.Waits++
	return c.Props.Changed.Until(c.Task, system.Forever, func() bool { return assumed || c.Props.Get(name) == value })
}

// grant adds each WHO that exists, and names those that do not.
func grant(c *Call, list *[]access.Grant) error {
	db, err := loop.Get(c.Task, func() (*accounts.DB, error) { return accounts.Load(c.Sys) })
	if err != nil {
		return err
	}
	var unknown []string
	for _, who := range c.Args[1:] {
		g := access.Grant{Target: c.Args[0]}
		who, g.Group = strings.CutPrefix(who, ":")
		if g.Group {
			g.ID, err = db.Group(who)
		} else {
			g.ID, err = db.User(who)
		}
		if err != nil {
			unknown = append(unknown, err.Error())
			continue
		}
		*list, err = access.Add(*list, g)
		if err != nil {
			return err
		}
	}
	if unknown != nil {
		return errors.New(strings.Join(unknown, "; "))
	}
	return nil
}

func setprop(c *Call) error {
	name, value := c.Args[0], c.Args[1]
	if err := c.Props.Set(c.Task, nil, name, value); err != nil {
		return err
	}
	// Such a property is set only once, so this cannot flood the log.
	if strings.HasPrefix(name, setting.PropertyPrefix) {
		c.Report.DiagnoseAll(setting.CheckProperty(c.Pos, name, value))
	}
	return nil
}

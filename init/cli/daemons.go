package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/machine/watchdog"
)

func daemonCommands() []command {
	return []command{
		{
			name: "ueventd", args: "[WORD...]", summary: "Be the service ueventd of an Android init.rc; init does the work",
			examples: []string{"ueventd"}, link: true, setup: plain(ueventd),
		},
		{
			name: "watchdogd", args: "[INTERVAL] [MARGIN]", summary: "Feed /dev/watchdog every INTERVAL seconds; it bites MARGIN seconds later (10 and 10)",
			examples: []string{"watchdogd 10 20"}, link: true, setup: plain(watchdogd),
		},
	}
}

// underInit keeps a daemon from touching a machine that Moonrise did not boot.
func underInit() (*client.Client, error) {
	c, err := client.Open()
	if err != nil {
		return nil, fmt.Errorf("cannot run except as a service of Moonrise: %w", err)
	}
	return c, nil
}

// rest keeps a service with nothing to do running, since it may be critical.
func rest() error {
	for {
		time.Sleep(math.MaxInt64)
	}
}

func ueventd(c *call) error {
	init, err := underInit()
	if err != nil {
		return err
	}
	// Init also knows its own file, so a policy that forbids this costs nothing.
	if err := init.Set(context.Background(), engine.UeventdProperty, "1"); err != nil {
		c.errorf("ueventd: cannot report to init: %v\n", err)
	}
	return rest()
}

func watchdogd(c *call) error {
	seconds := [...]int64{10, 10}
	for i, word := range c.args {
		var err error
		seconds[i], err = keyword.ParseInt(word, int64(1-i), int64(setting.MaxWatchdogTimeout/time.Second))
		if err != nil {
			return usageError{err}
		}
	}
	init, err := underInit()
	if err != nil {
		return err
	}
	if setting.Watchdog.Get(init) == setting.WatchdogOff {
		return rest()
	}
	err = watchdog.Daemon(time.Duration(seconds[0])*time.Second, time.Duration(seconds[1])*time.Second, c.stderr)
	if errors.Is(err, watchdog.ErrContainer) {
		c.errorf("watchdogd: %v\n", err)
		return rest()
	}
	return err
}

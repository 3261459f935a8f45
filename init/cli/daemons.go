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
			name:     "ueventd",
			args:     "[WORD...]",
			summary:  "Run as the ueventd service of an Android init.rc; init itself manages the devices",
			examples: []string{"ueventd"},
			link:     true,
			setup:    withoutFlags(ueventd),
		},
		{
			name:     "watchdogd",
			args:     "[INTERVAL] [MARGIN]",
			summary:  "Feed /dev/watchdog every INTERVAL seconds; reset if MARGIN seconds late (defaults: 10, 10)",
			examples: []string{"watchdogd 10 20"},
			link:     true,
			setup:    withoutFlags(watchdogd),
		},
		acceptCommand(),
	}
}

// requireInit keeps a daemon from touching a machine that Moonrise did not boot.
func requireInit() (*client.Client, error) {
	c, err := client.Open()
	if err != nil {
		return nil, fmt.Errorf("cannot run except as a service of Moonrise: %w", err)
	}
	return c, nil
}

// sleepForever is for a service with nothing to do. It must not exit, because it may be critical.
func sleepForever() error {
	for {
		time.Sleep(math.MaxInt64)
	}
}

func ueventd(c *call) error {
	init, err := requireInit()
	if err != nil {
		return err
	}
	// Init also recognises its own binary, so it does no harm if the policy forbids this set.
	if err := init.Set(context.Background(), engine.UeventdProperty, "1"); err != nil {
		c.errorf("ueventd: cannot report to init: %v\n", err)
	}
	return sleepForever()
}

// watchdogSeconds parses the i'th argument of watchdogd, which is 10 seconds if it is left out.
func watchdogSeconds(c *call, i int, least int64) (time.Duration, error) {
	if i >= len(c.args) {
		return 10 * time.Second, nil
	}
	seconds, err := keyword.ParseInt(c.args[i], least, int64(setting.MaxWatchdogTimeout/time.Second))
	if err != nil {
		return 0, usageError{err}
	}
	return time.Duration(seconds) * time.Second, nil
}

func watchdogd(c *call) error {
	interval, err := watchdogSeconds(c, 0, 1)
	if err != nil {
		return err
	}
	margin, err := watchdogSeconds(c, 1, 0)
	if err != nil {
		return err
	}
	init, err := requireInit()
	if err != nil {
		return err
	}
	if setting.Watchdog.Get(init) == setting.WatchdogOff {
		return sleepForever()
	}
	err = watchdog.Daemon(interval, margin, c.stderr)
	if errors.Is(err, watchdog.ErrContainer) {
		c.errorf("watchdogd: %v\n", err)
		return sleepForever()
	}
	return err
}

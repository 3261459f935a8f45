package storage

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// SwapOnAll turns on the swap areas that a table lists.
func (s *Session) SwapOnAll(entries []fstab.Entry) error {
	var failed failures
	for i := range entries {
		if e := &entries[i]; e.Type == "swap" && !e.Flags.Has(fstab.NoAuto|fstab.RecoveryOnly) {
			s.fail(&failed, e, "swap to "+e.Source, s.swapOn(e))
		}
	}
	return s.outcome(failed)
}

var errSharedSwap = errors.New("swap belongs to the machine, not to a container")

func (s *Session) swapOn(e *fstab.Entry) error {
	if s.Sys.Container() {
		return errSharedSwap
	}
	if len(e.Protections) > 0 {
		return fmt.Errorf("%s cannot be provided for swap", e.Protections[0].Name)
	}
	d, err := s.find(e)
	if err != nil {
		return err
	}
	discard := slices.ContainsFunc(strings.Split(e.Data, ","), func(o string) bool { return strings.HasPrefix(o, "discard") })
	return s.Task.Do(func() error {
		device, _ := system.Resolve(s.Sys, "/", d.device)
		// One zram device may have a node in /dev and another in /dev/block.
		inMemory := strings.HasPrefix(path.Base(device), "zram") && !d.File
		active, _ := s.Sys.Swaps()
		if slices.ContainsFunc(active, func(a string) bool { return a == device || (inMemory && path.Base(a) == path.Base(device)) }) {
			return nil
		}
		if inMemory {
			if err := s.sizeZram(e, "/sys/block/"+path.Base(device), d.Size); err != nil {
				return err
			}
		}
		switch {
		case d.ReadOnly:
			return errors.New("the disk is write-protected")
		case d.Type == "swap" && !inMemory, d.Presumed && !inMemory:
		case inMemory && (d.Type == "" || d.Type == "swap"), d.Blank && e.Flags.Has(fstab.Formattable):
			if err := s.Sys.MakeSwap(device); err != nil {
				return fmt.Errorf("cannot write its header: %w", err)
			}
		default:
			return errors.New("it is no swap area; run mkswap on it, or leave it blank and say formattable")
		}
		return s.Sys.SwapOn(device, e.SwapPriority, discard)
	})
}

// sizeZram sets up a zram device, unless it has a size already. It runs aside.
func (s *Session) sizeZram(e *fstab.Entry, dir string, has int64) error {
	if has > 0 {
		return nil
	}
	size := e.ZramBytes
	if e.ZramPercent > 0 {
		var kibibytes int64
		if fields := strings.Fields(system.ReadText(s.Sys, "/proc/meminfo")); len(fields) > 1 { // MemTotal comes first
			kibibytes, _ = strconv.ParseInt(fields[1], 10, 64)
		}
		size = kibibytes * 1024 * int64(e.ZramPercent) / 100
	} else if size == 0 && system.ReadText(s.Sys, dir+"/disksize") == "0" {
		return errors.New("it has no size; give zramsize=")
	}
	if e.ZramStreams > 0 {
		_ = s.Sys.WriteFile(dir+"/max_comp_streams", []byte(strconv.Itoa(e.ZramStreams))) // newer kernels have one a core, and no such file
	}
	if backing, given := option(e, "zram_backing_dev_path"); given {
		if err := s.Sys.WriteFile(dir+"/backing_dev", []byte(backing)); err != nil {
			return fmt.Errorf("cannot back it with %s: %w", backing, err)
		}
	}
	if err := s.Sys.WriteFile(dir+"/disksize", []byte(strconv.FormatInt(size, 10))); err != nil {
		return fmt.Errorf("cannot give it %d bytes: %w", size, err)
	}
	return nil
}

// SwapOff stops swapping to a file, a device, or a disk with a tag.
func (s *Session) SwapOff(name string) (err error) {
	if s.Sys.Container() {
		return errSharedSwap
	}
	name, err = s.locate(source.Pos{}, name, 0)
	if err != nil {
		return err
	}
	return s.Task.Do(func() error { return s.Sys.SwapOff(name) })
}

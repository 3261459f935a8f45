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
	return s.result(failed)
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
	options := strings.Split(e.Data, ",")
	discard := slices.ContainsFunc(options, func(o string) bool { return strings.HasPrefix(o, "discard") })
	return s.Task.Do(func() error {
		device, _ := system.Resolve(s.Sys, "/", d.device)
		// One zram device may have a node in /dev and another in /dev/block.
		inMemory := strings.HasPrefix(path.Base(device), "zram") && !d.File
		active, _ := s.Sys.Swaps()
		same := func(area string) bool { return area == device || (inMemory && path.Base(area) == path.Base(device)) }
		if slices.ContainsFunc(active, same) {
			return nil
		}
		if inMemory {
			if err := sizeZram(s.Sys, e, "/sys/block/"+path.Base(device), d.Size); err != nil {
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
			return errors.New("it is not a swap area; run mkswap on it, or erase it and add `formattable` to this line")
		}
		return s.Sys.SwapOn(device, e.SwapPriority, discard)
	})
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

// sizeZram sets up a zram device, unless it has a size already. It may block.
func sizeZram(sys System, e *fstab.Entry, dir string, oldSize int64) error {
	if oldSize > 0 {
		return nil
	}
	size := e.ZramBytes
	if e.ZramPercent > 0 {
		var kibibytes int64
		if fields := strings.Fields(system.ReadText(sys, "/proc/meminfo")); len(fields) > 1 { // MemTotal comes first
			kibibytes, _ = strconv.ParseInt(fields[1], 10, 64)
		}
		size = kibibytes * 1024 * int64(e.ZramPercent) / 100
	} else if size == 0 && system.ReadText(sys, dir+"/disksize") == "0" {
		return errors.New("it has no size; add `zramsize=` to this line")
	}
	if e.ZramStreams > 0 {
		// Newer kernels use one stream for each core, and lack this file.
		_ = sys.WriteFile(dir+"/max_comp_streams", []byte(strconv.Itoa(e.ZramStreams)))
	}
	if backing, given := option(e, "zram_backing_dev_path"); given {
		if err := sys.WriteFile(dir+"/backing_dev", []byte(backing)); err != nil {
			return fmt.Errorf("cannot use %s as its backing device: %w", backing, err)
		}
	}
	if err := sys.WriteFile(dir+"/disksize", []byte(strconv.FormatInt(size, 10))); err != nil {
		return fmt.Errorf("cannot set its size to %d bytes: %w", size, err)
	}
	return nil
}

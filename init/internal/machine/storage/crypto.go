package storage

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Crypto is the state of encryption after an fstab has been mounted. Init encrypts
// nothing itself: as on Android, it queues an event for a service that does.
type Crypto uint8

// If lines have different states, the highest wins.
const (
	Unsupported Crypto = iota // no line is encryptable
	Unencrypted               // one is, and was mounted as it is
	ToEncrypt                 // one must be encrypted first, and is not mounted
	Locked                    // one looks encrypted, and a tmpfs is mounted in its place
	Withheld                  // one demands encryption, and failed
)

// The events that announce the states.
const (
	eventPlain   = "nonencrypted"
	eventEncrypt = "encrypt"
	eventUnlock  = "defaultcrypto"
)

// Announce sets ro.crypto.state, and returns the event to queue, or "".
func (s *Session) Announce(c Crypto) string {
	switch c {
	case Unsupported:
		s.Props.Publish("ro.crypto.state", "unsupported")
	case Unencrypted:
		s.Props.Publish("ro.crypto.state", "unencrypted")
	case ToEncrypt:
		return eventEncrypt // whoever encrypts sets the state
	case Locked:
		s.Props.Publish("ro.crypto.state", "encrypted")
		s.Props.Publish("ro.crypto.type", "block")
		return eventUnlock
	case Withheld:
		return "" // services would write their secrets under the bare mount point
	}
	return eventPlain
}

// earlyPassState is the state of the lines that a late pass does not mount.
func (s *Session) earlyPassState(entries []fstab.Entry) (c Crypto) {
	for i := range entries {
		switch e := &entries[i]; {
		case !mountable(e) || e.Flags.Has(fstab.LateMount):
		case protection(e, fstab.Encrypted) != nil && !e.Flags.Has(fstab.NoFail):
			return Withheld // it has failed
		case s.Props.Get("ro.crypto.state") == "encrypted":
			return Withheld // it has had its own event
		case protection(e, fstab.Encryptable) != nil:
			c = Unencrypted
		}
	}
	return c
}

// protection returns a line's first protection of a kind, or nil.
func protection(e *fstab.Entry, kind fstab.ProtectionKind) *fstab.Protection {
	if i := slices.IndexFunc(e.Protections, func(p fstab.Protection) bool { return p.Kind == kind }); i >= 0 {
		return &e.Protections[i]
	}
	return nil
}

func needsProtection(e *fstab.Entry) bool {
	return protection(e, fstab.Verified) != nil || protection(e, fstab.Encrypted) != nil
}

// checkEncryption refuses, before the disk is touched, what cannot be provided.
func (s *Session) checkEncryption(e *fstab.Entry) error {
	for _, p := range e.Protections {
		switch {
		case p.Kind != fstab.Encrypted:
		case p.Name != "forceencrypt" && p.Name != "forcefdeorfbe":
			return fmt.Errorf("%s asks for encryption that Moonrise cannot provide; "+
				"remove the flag to mount it unencrypted", p.Name)
		case !s.Handled(eventEncrypt) && !s.Handled(eventUnlock):
			return fmt.Errorf("%s needs actions on %s and %s to do the encryption, and there are none",
				p.Name, eventEncrypt, eventUnlock)
		}
	}
	return nil
}

// afterMount decides what the outcome of a mount says about encryption.
func (s *Session) afterMount(e *fstab.Entry, d disk, last bool, err error) (Crypto, error) {
	forced := protection(e, fstab.Encrypted)
	if forced == nil && protection(e, fstab.Encryptable) == nil {
		return Unsupported, err
	}
	if err != nil {
		unknownContent := errors.Is(err, errUnreadable) || (d.Type == "" && errors.Is(err, syscall.EINVAL))
		looksEncrypted := unknownContent || d.Type == "crypto_LUKS"
		if !last || !looksEncrypted || d.Blank || !s.Handled(eventUnlock) {
			return 0, err
		}
		tmpfs := fstab.Entry{Target: e.Target, Data: "size=256m,mode=0771,uid=1000,gid=1000"}
		return Locked, s.mountAs(&tmpfs, "tmpfs", "tmpfs", system.MountNoSuid|system.MountNoDev)
	}
	if forced == nil {
		return Unencrypted, nil
	}
	converted := false
	err = s.Task.Do(func() error {
		_, err := s.Sys.Stat(e.Target + "/convert_fbe")
		converted = err == nil && forced.Name == "forcefdeorfbe"
		return s.Sys.Unmount(e.Target, 0)
	})
	if err != nil {
		return 0, fmt.Errorf("it is not encrypted yet, and cannot be unmounted for that: %w", err)
	}
	switch {
	case converted:
		return 0, errors.New("it was converted to file-based encryption, which Moonrise cannot provide")
	case !s.Handled(eventEncrypt):
		return 0, fmt.Errorf("it is not encrypted, and %s needs an action on %s", forced.Name, eventEncrypt)
	}
	return ToEncrypt, nil
}

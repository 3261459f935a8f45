package selinux

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxLoggedDenials bounds the denials that a permissive system logs.
const maxLoggedDenials = 256

// ChecksProperties reports whether the root has a property_contexts, without which MaySet allows all.
func (p *Policy) ChecksProperties() bool { return p.rules.Load().checksProperties }

// MaySet is the check for [access.Rules.Policy]. No answer is cached, so a
// reload or a boolean takes effect at once; the kernel answers from memory.
func (p *Policy) MaySet(c access.Caller, name, value string) error {
	r := p.rules.Load()
	if !r.checksProperties {
		return nil
	}
	client, err := p.sys.PeerLabel(c.Conn)
	if err != nil {
		return fmt.Errorf("permission denied: cannot read the client's SELinux context: %w", err)
	}
	verb, isControl := strings.CutPrefix(name, "ctl.")
	if isControl {
		// Policies before Android 9 have one name for the three classic verbs.
		target, _, ok := r.properties.Lookup("ctl." + value)
		if ok && slices.Contains([]string{"start", "stop", "restart"}, verb) {
			if allowed, _ := p.askAccess(client, target); allowed {
				return nil
			}
		}
		name += "$" + value
	}
	target, kind, _ := r.properties.Lookup(name)
	if allowed, permissive := p.askAccess(client, target); !allowed {
		denial := fmt.Sprintf("avc: denied { set } for property=%s scontext=%s tcontext=%s tclass=property_service",
			name, client, target)
		if target == "" {
			denial = "property_contexts has no rule for " + name
		}
		if mode, _ := p.sys.AskPolicy("enforce", ""); mode != "0" && !permissive {
			return fmt.Errorf("permission denied: %s", denial)
		}
		if len(p.loggedDenials) < maxLoggedDenials && !slices.Contains(p.loggedDenials, denial) {
			p.loggedDenials = append(p.loggedDenials, denial)
			p.report.Warnf(source.Pos{}, "%s permissive=1", denial)
		}
	}
	if isControl {
		return nil
	}
	return kind.Check(value)
}

// askAccess asks the kernel whether client may set a property of context target,
// and whether the client's domain is a permissive one.
func (p *Policy) askAccess(client, target string) (allowed, permissive bool) {
	if target == "" {
		return false, false
	}
	class, err := p.sys.AskPolicy("class/property_service/index", "")
	bit, bitErr := p.sys.AskPolicy("class/property_service/perms/set", "")
	if system.Missing(err) || system.Missing(bitErr) {
		denies, _ := p.sys.AskPolicy("deny_unknown", "")
		return denies == "0", false
	}
	// The answer is: allowed, decided, auditallow, auditdeny, serial, flags.
	answer, _ := p.sys.AskPolicy("access", client+" "+target+" "+class)
	fields := strings.Fields(answer)
	number, _ := strconv.Atoi(bit)
	if len(fields) < 6 || number < 1 {
		return false, false
	}
	granted, _ := strconv.ParseUint(fields[0], 16, 32)
	flags, _ := strconv.ParseUint(fields[5], 16, 32)
	return granted>>(number-1)&1 != 0, flags&1 != 0
}

// Package access decides what a client may change. Root may change anything;
// anyone else only what allow_prop or allow_ctl has granted. An SELinux policy can
// narrow that, or take its place.
package access

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Caller is a client, as the kernel identifies it.
type Caller struct {
	system.Peer
	Conn system.FD
}

// Grant lets one user or group change some properties or services.
type Grant struct {
	// Target is a prefix of property names, or the name of a service.
	Target string `json:"target"`
	Group  bool   `json:"group,omitempty"`
	ID     uint32 `json:"id"`
}

// Grants is all that has been allowed.
type Grants struct {
	Properties []Grant `json:"properties,omitempty"`
	Services   []Grant `json:"services,omitempty"`
}

// System is the part of the system that the rules use.
type System interface {
	PeerGroups(conn system.FD) []uint32
}

// Rules decides what each caller may do.
type Rules struct {
	Grants
	// Policy, if set, is a mandatory check of every set, root's too. A control
	// request comes to it as the set of a ctl property.
	Policy func(c Caller, name, value string) error
	// PolicyAlone, if set, reports whether Policy decides without the grants.
	PolicyAlone func() bool
	// ArgumentsByName, if set, reports whether only a grant that names a service permits arguments to it.
	ArgumentsByName func() bool

	sys System
}

// New returns rules under which only root may change anything.
func New(sys System) *Rules { return &Rules{sys: sys} }

const (
	// maxGranted bounds a list of grants, in which each counts for grantCost
	// bytes more than its target.
	maxGranted = 1 << 20
	grantCost  = 32
)

// Add returns list with g in it once.
func Add(list []Grant, g Grant) ([]Grant, error) {
	size := len(g.Target) + grantCost
	for _, old := range list {
		if old == g {
			return list, nil
		}
		size += len(old.Target) + grantCost
	}
	if size > maxGranted {
		return list, errors.New("the grants would pass the limit of 1 MiB; grant a shorter prefix, or to a group")
	}
	return append(list, g), nil
}

func (r *Rules) granted(c Caller, grants []Grant, covers func(target string) bool) bool {
	return c.UID == 0 || slices.ContainsFunc(grants, func(g Grant) bool {
		if !covers(g.Target) {
			return false
		}
		if !g.Group {
			return g.ID == c.UID
		}
		return g.ID == c.GID || slices.Contains(r.sys.PeerGroups(c.Conn), g.ID)
	})
}

// MaySet says why c may not set an ordinary property, or nil.
func (r *Rules) MaySet(c Caller, name, value string) error {
	covers := func(prefix string) bool { return strings.HasPrefix(name, strings.TrimSuffix(prefix, "*")) }
	if !r.policyAlone() && !r.granted(c, r.Properties, covers) {
		return fmt.Errorf("permission denied: uid %d may not set %s; use allow_prop to permit it", c.UID, name)
	}
	return r.checkPolicy(c, name, value)
}

// MayControl says why c may not apply verb (start, stop, …) to a service, or
// nil. Arguments go to a program that may run as root, so passing them takes a
// grant of NAME:* or of *.
func (r *Rules) MayControl(c Caller, verb, service string, withArgs bool) error {
	grants := r.Services
	if !slices.Contains([]string{"start", "stop", "restart", "reload"}, strings.TrimPrefix(verb, "interface_")) {
		grants = nil // other verbs are for root only
	}
	byName := withArgs && r.ArgumentsByName != nil && r.ArgumentsByName()
	covers := func(target string) bool {
		return (target == "*" && !byName) || target == service+":*" || (target == service && !withArgs)
	}
	needsGrant := withArgs || !r.policyAlone() // a policy knows nothing of arguments
	if needsGrant && !r.granted(c, grants, covers) {
		return fmt.Errorf("permission denied: uid %d may not %s %s; use allow_ctl to permit it", c.UID, verb, service)
	}
	return r.checkPolicy(c, "ctl."+verb, service)
}

func (r *Rules) policyAlone() bool { return r.Policy != nil && r.PolicyAlone != nil && r.PolicyAlone() }

func (r *Rules) checkPolicy(c Caller, name, value string) error {
	if r.Policy == nil {
		return nil
	}
	return r.Policy(c, name, value)
}

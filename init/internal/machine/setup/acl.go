package setup

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/moonrise-init/moonrise/compat/tmpfiles"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// The kernel keeps an access control list in an extended attribute: a version, and then
// entries of a tag, the rights and an id, in the order of their tags and ids.
const (
	aclVersion   = 2
	aclEntrySize = 8

	tagOwner    = 0x01
	tagUser     = 0x02
	tagOwnGroup = 0x04
	tagGroup    = 0x08
	tagMask     = 0x10
	tagOthers   = 0x20
	noID        = ^uint32(0)
)

type aclKey struct {
	tag uint16
	id  uint32
}

// acl gives the rights of each entry.
type acl map[aclKey]uint16

// setACL is the type a.
func (r *tmpfilesRun) setACL(e *tmpfiles.Entry, f file) error {
	if err := r.setOneACL(e, f, false); err != nil || !f.Is(system.TypeDir) {
		return err
	}
	return r.setOneACL(e, f, true)
}

// setOneACL sets a file's own list, or a folder's default list.
func (r *tmpfilesRun) setOneACL(e *tmpfiles.Entry, f file, isDefault bool) error {
	given := acl{}
	for _, item := range e.ACL {
		if item.Default != isDefault {
			continue
		}
		key, err := r.aclKey(item)
		if err != nil {
			return err
		}
		given[key] = item.Rights
	}
	if len(given) == 0 {
		return nil
	}
	name := "system.posix_acl_access"
	if isDefault {
		name = "system.posix_acl_default"
	}
	old, err := r.sys.Attribute(f.name, name)
	if err != nil {
		return err
	}
	list := acl{
		{tagOwner, noID}:    uint16(f.Mode >> 6 & 7),
		{tagOwnGroup, noID}: uint16(f.Mode >> 3 & 7),
		{tagOthers, noID}:   uint16(f.Mode & 7),
	}
	for key, rights := range decodeACL(old) {
		// With a mask, the mode does not show the rights of the file's group.
		if e.Plus || key.tag == tagOwnGroup {
			list[key] = rights
		}
	}
	maps.Copy(list, given)
	list.addMask()
	if value := list.encode(); !bytes.Equal(value, old) {
		return r.sys.SetAttribute(f.name, name, value)
	}
	return nil
}

func (r *tmpfilesRun) aclKey(item tmpfiles.ACLEntry) (aclKey, error) {
	switch {
	case item.Kind == 'm':
		return aclKey{tagMask, noID}, nil
	case item.Kind == 'o':
		return aclKey{tagOthers, noID}, nil
	case item.Kind == 'u' && item.Name == "":
		return aclKey{tagOwner, noID}, nil
	case item.Name == "":
		return aclKey{tagOwnGroup, noID}, nil
	case item.Kind == 'u':
		id, err := r.accounts.User(item.Name)
		return aclKey{tagUser, id}, err
	}
	id, err := r.accounts.Group(item.Name)
	return aclKey{tagGroup, id}, err
}

// addMask adds a mask that takes no right away, if the list names users or groups and has none.
func (list acl) addMask() {
	const baseEntries = 3
	if _, has := list[aclKey{tagMask, noID}]; has || len(list) == baseEntries {
		return
	}
	var all uint16
	for key, rights := range list {
		if key.tag != tagOwner && key.tag != tagOthers {
			all |= rights
		}
	}
	list[aclKey{tagMask, noID}] = all
}

func decodeACL(value []byte) acl {
	order := binary.LittleEndian
	list := acl{}
	for at := 4; at+aclEntrySize <= len(value); at += aclEntrySize {
		list[aclKey{order.Uint16(value[at:]), order.Uint32(value[at+4:])}] = order.Uint16(value[at+2:])
	}
	return list
}

func (list acl) encode() []byte {
	order := binary.LittleEndian
	value := order.AppendUint32(nil, aclVersion)
	byTagAndID := func(a, b aclKey) int { return cmp.Or(cmp.Compare(a.tag, b.tag), cmp.Compare(a.id, b.id)) }
	keys := slices.Collect(maps.Keys(list))
	sorting.Sort(keys, byTagAndID)
	for _, key := range keys {
		value = order.AppendUint16(value, key.tag)
		value = order.AppendUint16(value, list[key])
		value = order.AppendUint32(value, key.id)
	}
	return value
}

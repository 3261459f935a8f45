package ids

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

// Account is a line of a passwd file. Home and Shell may be empty.
type Account struct {
	Name        string
	UID, GID    uint32
	Home, Shell string
}

// FindAccount returns the account of that name in a passwd file, or else the first one with that uid.
func FindAccount(passwd []byte, name string, uid uint32) (account Account, found bool) {
	text, _ := source.Decode("", passwd)
	for _, line := range findings.Lines(text) {
		var fields [7]string
		copy(fields[:], strings.SplitN(line, ":", len(fields)))
		id, hasUID := parseID(fields[2], 10, maxID)
		gid, hasGID := parseID(fields[3], 10, maxID)
		if !hasUID || !hasGID || id != uid || strings.IndexAny(line, "+-:") == 0 {
			continue
		}
		candidate := Account{Name: fields[0], UID: id, GID: gid, Home: fields[5], Shell: fields[6]}
		if candidate.Name == name {
			return candidate, true
		}
		if !found {
			account = candidate
			found = true
		}
	}
	return account, found
}

// Memberships returns the ids of the groups that list a user in a group file.
func Memberships(group []byte, user string) (gids []uint32) {
	text, _ := source.Decode("", group)
	isUser := func(member string) bool { return strings.TrimSpace(member) == user }
	for _, line := range findings.Lines(text) {
		fields := strings.SplitN(line, ":", 4)
		if len(fields) < 4 || strings.IndexAny(line, "+-:") == 0 {
			continue
		}
		gid, ok := parseID(fields[2], 10, maxID)
		if ok && slices.ContainsFunc(strings.Split(fields[3], ","), isUser) {
			gids = append(gids, gid)
		}
	}
	return gids
}

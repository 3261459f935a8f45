package accounts

import (
	"cmp"
	"slices"

	"github.com/moonrise-init/moonrise/compat/ids"
)

// Account returns what a login needs to know of a user. One that no file lists, such
// as a bare number or one of Android's, has the group of the same number.
func (db *DB) Account(name string, uid uint32) ids.Account {
	account := ids.Account{Name: name, UID: uid, GID: uid}
	for _, passwd := range db.passwdFiles {
		if listed, ok := ids.FindAccount(passwd, name, uid); ok {
			account = listed
			break
		}
	}
	account.Home = cmp.Or(account.Home, "/")
	account.Shell = cmp.Or(account.Shell, "/bin/sh")
	return account
}

// Groups returns all groups of an account, with its primary one, as initgroups(3) does.
func (db *DB) Groups(account ids.Account) []uint32 {
	gids := []uint32{account.GID}
	for _, group := range db.groupFiles {
		gids = append(gids, ids.Memberships(group, account.Name)...)
	}
	slices.Sort(gids)
	return slices.Compact(gids)
}

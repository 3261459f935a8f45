package service

import (
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// accountCache reads the account files once for all the starts in one turn of the loop.
type accountCache struct {
	sup *Supervisor
	db  *accounts.DB
}

func (ac *accountCache) load() (*accounts.DB, error) {
	if ac.db != nil {
		return ac.db, nil
	}
	sys := ac.sup.Sys
	db, err := system.GetNow(sys, func() (*accounts.DB, error) { return accounts.Load(sys) })
	if err != nil {
		return nil, err
	}
	ac.db = db
	ac.sup.Loop.Post(func() { ac.db = nil })
	return db, nil
}

// owner returns the ids of an optional user and an optional group. The default is root.
func (ac *accountCache) owner(names []string) (uid, gid uint32, err error) {
	if len(names) == 0 {
		return 0, 0, nil
	}
	db, err := ac.load()
	if err != nil {
		return 0, 0, err
	}
	return db.Owner(names, 0)
}

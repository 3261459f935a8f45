// Package accounts turns the names of users and groups into ids, from the
// passwd and group files as they are at that moment and Android's fixed ids.
package accounts

import (
	"fmt"

	"github.com/moonrise-init/moonrise/compat/ids"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// DB is the users and groups of one moment.
type DB struct {
	ids ids.DB
	// The files are kept for the rest of an account, which few starts ask for.
	passwdFiles, groupFiles [][]byte
}

// Load reads the account files. It blocks. A file that exists but cannot be
// read is an error, because a name in it could mean another id without it.
func Load(files system.FileReader) (*DB, error) {
	db := &DB{}
	for _, root := range [...]string{"", "/system", "/system_ext", "/vendor", "/odm", "/product"} {
		if err := readTable(files, root+"/etc/passwd", db.addPasswd); err != nil {
			return nil, err
		}
		if err := readTable(files, root+"/etc/group", db.addGroup); err != nil {
			return nil, err
		}
	}
	return db, nil
}

func (db *DB) addPasswd(data []byte) {
	db.ids.AddPasswd(data)
	db.passwdFiles = append(db.passwdFiles, data)
}

func (db *DB) addGroup(data []byte) {
	db.ids.AddGroup(data)
	db.groupFiles = append(db.groupFiles, data)
}

// readTable passes a file to add, if it exists.
func readTable(files system.FileReader, path string, add func([]byte)) error {
	const maxSize = 4 << 20
	data, err := files.ReadFile(path, maxSize)
	if system.Missing(err) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("cannot read %s: %w", path, err)
	}
	add(data)
	return nil
}

// User returns the id for a name or a number.
func (db *DB) User(name string) (uint32, error) {
	if uid, ok := db.ids.User(name); ok {
		return uid, nil
	}
	return 0, keyword.Unknown("user", name, db.ids.Names())
}

// Group returns the id for a name or a number.
func (db *DB) Group(name string) (uint32, error) {
	if gid, ok := db.ids.Group(name); ok {
		return gid, nil
	}
	return 0, keyword.Unknown("group", name, db.ids.Names())
}

// Owner returns the ids for an optional user and an optional group that
// follows it. For one that is left out, it returns absent.
func (db *DB) Owner(names []string, absent uint32) (uid, gid uint32, err error) {
	uid = absent
	gid = absent
	if len(names) > 0 {
		uid, err = db.User(names[0])
	}
	if len(names) > 1 && err == nil {
		gid, err = db.Group(names[1])
	}
	return uid, gid, err
}

// Owner is [DB.Owner] on freshly read files. With no names it reads nothing.
func Owner(files system.FileReader, names []string, absent uint32) (uid, gid uint32, err error) {
	if len(names) == 0 {
		return absent, absent, nil
	}
	db, err := Load(files)
	if err != nil {
		return 0, 0, err
	}
	return db.Owner(names, absent)
}

package ids

import (
	"math"
	"slices"
	"testing"
)

const none = -1

func check(t *testing.T, db *DB, want map[string][2]int64) {
	t.Helper()
	flat := func(id uint32, ok bool) int64 {
		if !ok {
			return none
		}
		return int64(id)
	}
	for name, ids := range want {
		if got := [2]int64{flat(db.User(name)), flat(db.Group(name))}; got != ids {
			t.Errorf("%q gives user and group %v, want %v", name, got, ids)
		}
	}
}

func TestBuiltIn(t *testing.T) {
	want := map[string][2]int64{"u0_a5_cache": {none, 20005}, "u1_a5_ext": {none, 130005}, "u0_a5_ext_cache": {none, 40005}, "all_a7": {none, 50007}}
	for name, id := range map[string]int64{
		"root": 0, "system": 1000, "radio": 1001, "mediacodec": 1046, "shell": 2000, "net_bt_stack": 3008, "nobody": 9999, "uhid": 3011,
		"oem_2901": 2901, "oem_5999": 5999, "oem_12": 5012, "u0_a12": 10012, "u10_a0": 1010000, "u2_i3": 290003, "u1_system": 101000,
		"0": 0, "1234": 1234, "0x3e8": 1000, "010": 8, "4294967294": 4294967294,
	} {
		want[name] = [2]int64{id, id}
	}
	for _, name := range []string{
		"", "Root", "root.system", "-1", "+1", "1x", "1_0", "4294967295", "0xffffffff", "4294967296", "0x", " 0",
		"oem_", "oem_1000", "oem_3003", "oem_9997", "u0_a10000", "u1001_a1", "u_a1", "u0_", "u0_root", "u0_nosuch",
	} {
		want[name] = [2]int64{none, none}
	}
	check(t, &DB{}, want)
}

func TestFiles(t *testing.T) {
	var db DB
	db.AddPasswd([]byte("# note\r\nwww:x:33:33::/:/bin/sh\r\nsystem:x:7:7\r\nwww:x:34:34\nblank:x::1\nminus:x:-1:1\nmax:x:4294967295:1\n+nis::0:0\nshort:x"))
	db.AddPasswd([]byte("www::35:35\nvendor_a::2900:2900::/:/bin/sh"))
	db.AddGroup([]byte("www:x:44:a,b\naudio:x:029:"))
	check(t, &db, map[string][2]int64{
		"www": {33, 44}, "system": {7, 1000}, "audio": {1005, 29}, "vendor_a": {2900, none},
		"blank": {none, none}, "minus": {none, none}, "max": {none, none}, "+nis": {none, none}, "short": {none, none},
	})
	names := db.Names()
	if !slices.IsSorted(names) || !slices.Contains(names, "vendor_a") || len(names) != len(fixed)+2 {
		t.Errorf("names: %q", names)
	}
}

func FuzzResolve(f *testing.F) {
	f.Add([]byte("a:x:1:2\n"), "a")
	f.Add([]byte("a:x:4294967295"), "u10_a12_ext_cache")
	f.Fuzz(func(t *testing.T, data []byte, name string) {
		var db DB
		db.AddPasswd(data)
		db.AddGroup(data)
		uid, _ := db.User(name)
		if gid, _ := db.Group(name); uid == math.MaxUint32 || gid == math.MaxUint32 {
			t.Errorf("%q means leave unchanged", name)
		}
	})
}

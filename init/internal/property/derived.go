package property

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
)

// The API levels at which Android's init began to derive more.
const (
	android10 = 29
	android12 = 31
	android15 = 35
)

// APILevel is that of the root's Android, or 0 if the prop files name none.
func (s *Store) APILevel() int { return s.number("ro.build.version.sdk", 0) }

func (s *Store) number(name string, otherwise int) int {
	if n, err := strconv.Atoi(s.Get(name)); err == nil {
		return n
	}
	return otherwise
}

// Derive sets a property that Android's init computes, unless it has a value. A root that does not
// expect this may use the name itself, so there even an ro.* property can still be set once.
func (s *Store) Derive(name, value string) {
	if _, set := s.Lookup(name); set {
		return
	}
	s.publish(name, value, loaded)
	if len(value) <= propwire.MaxValue {
		s.derived = append(s.derived, name)
	}
}

// mayReplace reports whether an ro.* property is only a derived one. The area cannot change a long value.
func (s *Store) mayReplace(name, value string) bool {
	return slices.Contains(s.derived, name) && len(value) <= propwire.MaxValue && s.APILevel() < android10
}

// deriveFromFiles sets what Android 10 and later leave out of their prop files.
func (s *Store) deriveFromFiles() {
	level := s.APILevel()
	if level > 0 && level < android10 {
		return
	}
	hasProduct := s.deriveProduct()
	s.deriveABIs()
	if level >= android10 || hasProduct {
		s.deriveFingerprints()
	}
	if level >= android12 {
		s.deriveVendorLevel(level)
	}
}

// deriveProduct takes each of ro.product.* from the first partition that has it, and reports whether any has one.
func (s *Store) deriveProduct() (found bool) {
	const orderName = "ro.product.property_source_order"
	order := []string{"product", "odm", "vendor", "system_ext", "system"}
	if text := s.Get(orderName); text != "" {
		given := strings.Split(text, ",")
		isUnknown := func(partition string) bool { return !slices.Contains(order, partition) }
		if !slices.ContainsFunc(given, isUnknown) {
			order = given
		} else if s.Get("ro.build.fingerprint") == "" {
			s.report.Warnf(source.Pos{}, "%s is ignored: it may name only %s", orderName, strings.Join(order, ", "))
		}
	}
	for _, field := range []string{"brand", "device", "manufacturer", "model", "name"} {
		for _, partition := range order {
			if value := s.Get("ro.product." + partition + "." + field); value != "" {
				s.Derive("ro.product."+field, value)
				found = true
				break
			}
		}
	}
	return found
}

func (s *Store) deriveABIs() {
	const name = "ro.product.cpu.abilist"
	if s.Get(name) != "" {
		return
	}
	for _, partition := range []string{"product", "odm", "vendor", "system"} {
		narrow := s.Get("ro." + partition + ".product.cpu.abilist32")
		wide := s.Get("ro." + partition + ".product.cpu.abilist64")
		if narrow != "" || wide != "" {
			s.Derive(name, strings.Trim(wide+","+narrow, ","))
			s.Derive(name+"32", narrow)
			s.Derive(name+"64", wide)
			return
		}
	}
}

func (s *Store) deriveFingerprints() {
	const digits = 8
	if legacy := s.Get("ro.build.legacy.id"); legacy != "" {
		id := legacy
		if digest := s.Get("ro.boot.vbmeta.digest"); len(digest) >= digits {
			id += "." + digest[:digits]
		}
		s.Derive("ro.build.id", id)
		s.Derive("ro.build.legacy.fingerprint", s.fingerprint("ro.build.legacy.id"))
	}
	s.Derive("ro.build.fingerprint", s.fingerprint("ro.build.id"))
}

func (s *Store) fingerprint(idName string) string {
	join := func(names ...string) string {
		var values []string
		for _, name := range names {
			values = append(values, cmp.Or(s.Get(name), "unknown"))
		}
		return strings.Join(values, "/")
	}
	release := "ro.build.version.release_or_codename"
	if s.Get(release) == "" {
		release = "ro.build.version.release" // Android 10 has only this one
	}
	return join("ro.product.brand", "ro.product.name", "ro.product.device") + ":" +
		join(release, idName, "ro.build.version.incremental") + ":" + join("ro.build.type", "ro.build.tags")
}

// deriveVendorLevel sets the oldest API level that the vendor's programs were built for.
func (s *Store) deriveVendorLevel(systemLevel int) {
	level := s.number("ro.product.first_api_level", systemLevel)
	if level >= android15 {
		level = 202404 + 100*(level-android15) // from there on it is a year and a month
	}
	if board := s.number("ro.board.first_api_level", 0); board > 0 {
		level = min(level, s.number("ro.board.api_level", board))
	}
	s.Derive("ro.vendor.api_level", strconv.Itoa(level))
}

package fstab

import (
	"slices"
	"strings"
)

// Protection is a flag that asks for verification or encryption.
type Protection struct {
	Kind        ProtectionKind
	Name, Value string
}

// ProtectionKind says what a Protection asks for.
type ProtectionKind uint8

const (
	// Verified is verify, verifyatboot, avb, avb_*, and the verity.* of mount(8).
	Verified ProtectionKind = iota + 1
	// Encrypted is forceencrypt, forcefdeorfbe, fileencryption, keydirectory and metadata_encryption.
	Encrypted
	// Encryptable is encryptable: the partition is encrypted only if its user chose so.
	Encryptable
)

var protectionFlags = []string{
	"verify", "verifyatboot", "avb", "avb_keys", "avb_hashtree_digest",
	"encryptable", "forceencrypt", "forcefdeorfbe", "fileencryption", "keydirectory", "metadata_encryption",
}

// protectionKind looks for parts of the name, so that vendors' own flags count
// too. It returns 0 for any other flag.
func protectionKind(name string) ProtectionKind {
	name = strings.ToLower(name)
	switch {
	case name == "encryptable":
		return Encryptable
	case strings.Contains(name, "crypt"), name == "forcefdeorfbe", name == "keydirectory":
		return Encrypted
	case strings.Contains(name, "verif"), strings.Contains(name, "verity"), strings.HasPrefix(name, "avb"):
		return Verified
	}
	return 0
}

// isProtectionOption is stricter, since among mount options names such as
// inlinecrypt are for the kernel. The kernel refuses what it does not know.
func isProtectionOption(name string) bool {
	return slices.Contains(protectionFlags, name) || name == "encryption" || strings.HasPrefix(name, "verity.")
}

func (r *lineReader) addProtection(name, value string) {
	if kind := protectionKind(name); kind != 0 {
		r.Protections = append(r.Protections, Protection{Kind: kind, Name: name, Value: value})
	}
}

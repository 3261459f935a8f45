package regex

// byteSet has one bit for each value of a byte.
type byteSet [4]uint64

func (s *byteSet) has(c byte) bool { return s[c/64]&(1<<(c%64)) != 0 }

// classRanges returns a class as pairs of first and last byte.
func classRanges(name string) string {
	switch name {
	case "digit":
		return "09"
	case "xdigit":
		return "09afAF"
	case "lower":
		return "az"
	case "upper":
		return "AZ"
	case "alpha":
		return "azAZ"
	case "alnum":
		return "09azAZ"
	case "word":
		return "09azAZ__"
	case "space":
		return "\t\r  "
	}
	return ""
}

// add adds the bytes within ranges, or with complement those outside them.
func (s *byteSet) add(ranges string, complement bool) {
	var added byteSet
	for ; ranges != ""; ranges = ranges[2:] {
		for c := int(ranges[0]); c <= int(ranges[1]); c++ {
			added[c/64] |= 1 << (c % 64)
		}
	}
	for i, bits := range added {
		if complement {
			bits = ^bits
		}
		s[i] |= bits
	}
}

package system

import (
	"fmt"
	"strconv"
	"strings"
)

// The real-time signals, as glibc and the kill command count them.
const (
	firstRealTime = 34
	lastSignal    = 64
)

// ParseSignal reads a signal as the kill command does: HUP, SIGHUP, hup, 1, RTMIN+3 or RTMAX-1.
func ParseSignal(word string) (Signal, error) {
	name := strings.TrimPrefix(strings.ToUpper(word), "SIG")
	for sig := Signal(1); sig <= lastSignal; sig++ {
		if word == strconv.Itoa(int(sig)) || "SIG"+name == sig.String() || sig.hasRealTimeName(name) {
			return sig, nil
		}
	}
	return 0, fmt.Errorf("%q is not a signal; use a name such as HUP or SIGTERM, or a number from 1 to %d",
		word, lastSignal)
}

func (s Signal) hasRealTimeName(name string) bool {
	if name == "RTMIN" {
		return s == firstRealTime
	}
	if name == "RTMAX" {
		return s == lastSignal
	}
	fromMin := "RTMIN+" + strconv.Itoa(int(s-firstRealTime))
	fromMax := "RTMAX-" + strconv.Itoa(int(lastSignal-s))
	return s >= firstRealTime && (name == fromMin || name == fromMax)
}

package units

import (
	"slices"
	"strconv"
	"strings"
)

// successExits converts the ways to end that are no failure. With politeSignals, those include
// the signals that ask a daemon to end. SIGPIPE is not among them, since under systemd a daemon ignores it.
func (c *conversion) successExits(p programs, politeSignals bool) {
	var words []string
	if politeSignals {
		words = []string{"HUP", "INT", "TERM"}
	}
	fromUnit := func(one program) bool { return one.setting.Key == "ExecStart" }
	for _, s := range c.unit.all("SuccessExitStatus") {
		for word := range strings.FieldsSeq(s.Value) {
			word = exitWord(word)
			if err := checkOption("success_exit", []string{word}); err != nil {
				c.invalid(s, err)
			} else if !slices.Contains(words, word) {
				words = append(words, word)
			}
		}
		if slices.ContainsFunc(p.before, fromUnit) {
			c.note(s, "it does not hold for the commands in before_start")
		}
	}
	c.addList("success_exit", words)
}

// exitWord returns the number of a status that has a name, such as TEMPFAIL, and HUP for SIGHUP.
func exitWord(word string) string {
	const (
		fromLSB = "SUCCESS FAILURE INVALIDARGUMENT NOTIMPLEMENTED NOPERMISSION NOTINSTALLED NOTCONFIGURED NOTRUNNING"
		fromBSD = "USAGE DATAERR NOINPUT NOUSER NOHOST UNAVAILABLE SOFTWARE OSERR OSFILE CANTCREAT IOERR " +
			"TEMPFAIL PROTOCOL NOPERM CONFIG"
		firstFromBSD = 64
	)
	if i := slices.Index(strings.Fields(fromLSB), word); i >= 0 {
		return strconv.Itoa(i)
	}
	if i := slices.Index(strings.Fields(fromBSD), word); i >= 0 {
		return strconv.Itoa(firstFromBSD + i)
	}
	return signalName(word)
}

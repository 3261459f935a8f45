package syslog

import (
	"strings"
	"testing"
)

func examples() map[string]Message {
	return map[string]Message{
		"<38>Dec  2 05:01:09 sshd[41]: Server listening":     {38, "sshd", "41", "Server listening"},
		"<30>Dec 20 05:01:09 ntpd: a: b\n":                   {30, "ntpd", "", "a: b"},
		"<14>Dec 20 05:01:09 : musl without openlog\n":       {14, "", "", ": musl without openlog"},
		"<13>Dec 20 05:01:09 gateway root: with a host":      {13, "", "", "gateway root: with a host"},
		"<11>python[7]: no time\x00":                         {11, "python", "7", "no time"},
		"<0>1 apple and 2 pears are not a header":            {0, "", "", "1 apple and 2 pears are not a header"},
		"<13>1 - - - - - -":                                  {13, "", "", ""},
		"<13>1 2003-10-11T22:14:15.003Z h su - ID - \ufeffé": {13, "su", "", "é"},
		`<13>1 2026-12-20T05:01:09.123456+00:00 h web 9 - [timeQuality tzKnown="1"][a@1 b="\]"] [x] y`: {
			13, "web", "9", `[a@1 b="\]"] [x] y`,
		},
		`<13>1 - h web - - [open b="`: {13, "web", "", `[open b="`},
		"<192>too high":               {13, "", "", "<192>too high"},
		"<html>":                      {13, "", "", "<html>"},
		"":                            {13, "", "", ""},
	}
}

func TestParse(t *testing.T) {
	for datagram, want := range examples() {
		if got := Parse([]byte(datagram)); got != want {
			t.Errorf("%q gave %#v, want %#v", datagram, got, want)
		}
	}
}

func FuzzParseKeepsTheEndOfTheText(f *testing.F) {
	for datagram := range examples() {
		f.Add(datagram)
	}
	f.Fuzz(func(t *testing.T, datagram string) {
		const end = "the end"
		if got := Parse([]byte(datagram + " - - - - - - " + end)).String(); !strings.HasSuffix(got, end) {
			t.Errorf("%q gave %q", datagram, got)
		}
	})
}

// Package syslog reads the datagrams that programs send to /dev/log: RFC 3164, as
// glibc, musl and logger write it, and RFC 5424.
package syslog

import (
	"strconv"
	"strings"
	"time"
)

// defaultPriority is user.notice, which RFC 3164 gives to a message that has none.
const defaultPriority = 13

// Message is one datagram, without its time. Its strings may hold any bytes.
type Message struct {
	// Priority is the facility times 8, plus the severity.
	Priority int
	// Tag and PID are what the sender says of itself. Either may be empty.
	Tag, PID string
	// Text starts with the structured data, if there is any.
	Text string
}

// String returns the message as a log file shows it: "sshd[12]: text".
func (m Message) String() string {
	switch {
	case m.Tag == "":
		return m.Text
	case m.PID == "":
		return m.Tag + ": " + m.Text
	}
	return m.Tag + "[" + m.PID + "]: " + m.Text
}

// Parse never fails: whatever is not a header stays in the text.
func Parse(datagram []byte) Message {
	text := strings.TrimRight(string(datagram), "\x00\r\n")
	priority, rest, ok := cutPriority(text)
	if !ok {
		return Message{Priority: defaultPriority, Text: text}
	}
	m, ok := parse5424(rest)
	if !ok {
		m = parse3164(rest)
	}
	m.Priority = priority
	return m
}

func cutPriority(text string) (priority int, rest string, ok bool) {
	const highest = 191
	head, rest, closed := strings.Cut(text, ">")
	digits, opened := strings.CutPrefix(head, "<")
	if !opened || !closed || len(digits) > 3 {
		return 0, "", false
	}
	n, err := strconv.ParseUint(digits, 10, 8)
	return int(n), rest, err == nil && n <= highest
}

// parse5424 reads "1 TIME HOST TAG PID ID DATA TEXT", in which "-" is an absent field.
func parse5424(text string) (Message, bool) {
	const byteOrderMark = "\ufeff"
	if !strings.HasPrefix(text, "1 ") {
		return Message{}, false
	}
	fields := strings.SplitN(text, " ", 7)
	if len(fields) < 7 {
		return Message{}, false
	}
	if _, err := time.Parse(time.RFC3339, fields[1]); err != nil && fields[1] != "-" {
		return Message{}, false
	}
	var m Message
	if fields[3] != "-" {
		m.Tag = fields[3]
	}
	if fields[4] != "-" {
		m.PID = fields[4]
	}
	data, rest := cutStructuredData(fields[6])
	m.Text = strings.TrimPrefix(strings.TrimPrefix(rest, " "), byteOrderMark)
	if data != "" {
		m.Text = strings.TrimSuffix(data+" "+m.Text, " ")
	}
	return m, true
}

// cutStructuredData leaves out the element timeQuality, which is about the time of the header.
func cutStructuredData(text string) (data, rest string) {
	if text == "-" || strings.HasPrefix(text, "- ") {
		return "", text[1:]
	}
	var kept strings.Builder
	for {
		size := elementSize(text)
		if size == 0 {
			return kept.String(), text
		}
		if !strings.HasPrefix(text, "[timeQuality ") {
			kept.WriteString(text[:size])
		}
		text = text[size:]
	}
}

// elementSize returns the length of the [element] that text starts with, or 0.
func elementSize(text string) int {
	if !strings.HasPrefix(text, "[") {
		return 0
	}
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case ']':
			return i + 1
		}
	}
	return 0
}

// parse3164 reads "TIME TAG[PID]: TEXT", of which only the text must be there.
func parse3164(text string) Message {
	const size = len(time.Stamp)
	if len(text) > size && text[size] == ' ' {
		if _, err := time.Parse(time.Stamp, text[:size]); err == nil {
			text = text[size+1:]
		}
	}
	// A host's name before the tag looks like the first word of a text, and so stays in it.
	if m, tagged := cutTag(text); tagged {
		return m
	}
	return Message{Text: text}
}

func cutTag(text string) (Message, bool) {
	word, rest, _ := strings.Cut(text, " ")
	tag, ok := strings.CutSuffix(word, ":")
	if !ok || tag == "" {
		return Message{}, false
	}
	name, bracketed, _ := strings.Cut(tag, "[")
	if pid, closed := strings.CutSuffix(bracketed, "]"); closed && name != "" && pid != "" {
		return Message{Tag: name, PID: pid, Text: rest}, true
	}
	return Message{Tag: tag, Text: rest}, true
}

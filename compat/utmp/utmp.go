// Package utmp reads and writes the records of utmp(5) and wtmp, as glibc lays them out on
// little-endian machines.
package utmp

import (
	"bytes"
	"encoding/binary"
	"time"
)

// Type is the kind of a record.
type Type int16

// The types that init deals with.
const (
	RunLevel     Type = 1
	BootTime     Type = 2
	InitProcess  Type = 5
	LoginProcess Type = 6
	UserProcess  Type = 7
	DeadProcess  Type = 8
)

// Record is one entry. Text that is too long for its field is cut.
type Record struct {
	Type Type
	// PID holds the new runlevel in its low byte and the old one in the next, in a RunLevel record.
	PID                  int32
	Line, ID, User, Host string
	Time                 time.Time
}

// Layout is the size of a record, which tells the two layouts apart.
type Layout int

// The layouts differ in the width of the session and of the time.
const (
	Narrow Layout = 384
	Wide   Layout = 400
)

// Where the fields start.
const (
	pidAt        = 4
	lineAt       = 8
	idAt         = 40
	userAt       = 44
	hostAt       = 76
	exitAt       = 332
	narrowTimeAt = 340
	wideTimeAt   = 344
)

// LayoutOf returns the layout of an architecture, named as Go does. Most 64-bit
// architectures keep the narrow layout, to share the files with 32-bit programs.
func LayoutOf(arch string) Layout {
	if arch == "arm64" || arch == "loong64" {
		return Wide
	}
	return Narrow
}

// Encode returns the bytes of a record.
func (l Layout) Encode(r Record) []byte {
	data := make([]byte, l)
	order := binary.LittleEndian
	order.PutUint16(data, uint16(r.Type))
	order.PutUint32(data[pidAt:], uint32(r.PID))
	copy(data[lineAt:idAt], r.Line)
	copy(data[idAt:userAt], r.ID)
	copy(data[userAt:hostAt], r.User)
	copy(data[hostAt:exitAt], r.Host)
	seconds, micros := r.Time.Unix(), r.Time.Nanosecond()/1000
	if l == Wide {
		order.PutUint64(data[wideTimeAt:], uint64(seconds))
		order.PutUint64(data[wideTimeAt+8:], uint64(micros))
	} else {
		order.PutUint32(data[narrowTimeAt:], uint32(seconds))
		order.PutUint32(data[narrowTimeAt+4:], uint32(micros))
	}
	return data
}

// Decode returns the whole records of a file. It ignores a last one that is cut short.
func (l Layout) Decode(file []byte) (records []Record) {
	order := binary.LittleEndian
	for ; len(file) >= int(l); file = file[l:] {
		seconds := int64(order.Uint32(file[narrowTimeAt:]))
		micros := int64(order.Uint32(file[narrowTimeAt+4:]))
		if l == Wide {
			seconds = int64(order.Uint64(file[wideTimeAt:]))
			micros = int64(order.Uint32(file[wideTimeAt+8:]))
		}
		records = append(records, Record{
			Type: Type(order.Uint16(file)), PID: int32(order.Uint32(file[pidAt:])),
			Line: text(file[lineAt:idAt]), ID: text(file[idAt:userAt]),
			User: text(file[userAt:hostAt]), Host: text(file[hostAt:exitAt]),
			Time: time.Unix(seconds, micros%1_000_000*1000),
		})
	}
	return records
}

func text(field []byte) string {
	before, _, _ := bytes.Cut(field, []byte{0})
	return string(before)
}

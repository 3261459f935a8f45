package propwire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// SocketPath is the stream socket on which init takes requests.
const SocketPath = "/dev/socket/property_service"

// Numbers travel in the machine's own byte order.
const (
	commandV1   = 1
	commandV2   = 0x00020001
	nameFieldV1 = 32
	sizeV1      = 4 + nameFieldV1 + MaxValue + 1
)

// ErrIncomplete says that more bytes are needed.
var ErrIncomplete = errors.New("cannot read the property message: it is incomplete")

// Request asks init to set a property. Version 2 is answered with a Code,
// version 1 by closing the connection.
type Request struct {
	Version     int
	Name, Value string
}

// ParseRequest reads the request that buf starts with. It returns
// ErrIncomplete until all of it has arrived, and an *Error as soon as it can
// never become a request. It leaves the name and value to CheckName and
// CheckValue. Version is set as soon as it is known, with an error too.
func ParseRequest(buf []byte) (Request, error) {
	if len(buf) < 4 {
		return Request{}, ErrIncomplete
	}
	switch command := binary.NativeEndian.Uint32(buf); command {
	case commandV1:
		if len(buf) < sizeV1 {
			return Request{Version: 1}, ErrIncomplete
		}
		name := fixedString(buf[4 : 4+nameFieldV1])
		value := fixedString(buf[4+nameFieldV1 : sizeV1])
		return Request{Version: 1, Name: name, Value: value}, nil
	case commandV2:
		name, rest, err := countedString(buf[4:])
		if err != nil {
			return Request{Version: 2}, err
		}
		value, _, err := countedString(rest)
		if err != nil {
			return Request{Version: 2}, err
		}
		return Request{Version: 2, Name: string(name), Value: string(value)}, nil
	default:
		message := fmt.Sprintf("cannot read the property request: unknown command %#x", command)
		return Request{}, &Error{Code: BadCommand, Message: message}
	}
}

// fixedString takes the field's last byte as a NUL whatever it is, as Android does.
func fixedString(field []byte) string {
	text, _, _ := bytes.Cut(field[:len(field)-1], []byte{0})
	return string(text)
}

func countedString(buf []byte) (text, rest []byte, err error) {
	if len(buf) < 4 {
		return nil, nil, ErrIncomplete
	}
	size := binary.NativeEndian.Uint32(buf)
	buf = buf[4:]
	if size > MaxString {
		message := fmt.Sprintf("cannot read the property request: a string of %d bytes is past the limit of %d",
			size, MaxString)
		return nil, nil, &Error{Code: ReadData, Message: message}
	}
	if len(buf) < int(size) {
		return nil, nil, ErrIncomplete
	}
	return buf[:size], buf[size:], nil
}

// AppendRequest appends r to dst, as version 2 unless r.Version is 1. Version 1
// has room for 31 bytes of name and MaxValue of value. Rather than set another
// property or value, a longer request goes as version 2.
func AppendRequest(dst []byte, r Request) []byte {
	if r.Version == 1 && len(r.Name) < nameFieldV1 && len(r.Value) <= MaxValue {
		var message [sizeV1]byte
		binary.NativeEndian.PutUint32(message[:], commandV1)
		copy(message[4:], r.Name)
		copy(message[4+nameFieldV1:], r.Value)
		return append(dst, message[:]...)
	}
	dst = binary.NativeEndian.AppendUint32(dst, commandV2)
	dst = appendCountedString(dst, r.Name)
	return appendCountedString(dst, r.Value)
}

func appendCountedString(dst []byte, text string) []byte {
	dst = binary.NativeEndian.AppendUint32(dst, uint32(len(text)))
	return append(dst, text...)
}

// AppendReply appends the answer to a version 2 request to dst.
func AppendReply(dst []byte, c Code) []byte {
	return binary.NativeEndian.AppendUint32(dst, uint32(c))
}

// ParseReply reads the answer to a version 2 request, or returns ErrIncomplete.
func ParseReply(buf []byte) (Code, error) {
	if len(buf) < 4 {
		return 0, ErrIncomplete
	}
	return Code(binary.NativeEndian.Uint32(buf)), nil
}

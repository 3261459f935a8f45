package propwire

import "strconv"

// Code is the answer to a version 2 request.
type Code uint32

// The codes have Android's numbers.
const (
	OK            Code = 0
	ReadCommand   Code = 0x04
	ReadData      Code = 0x08
	ReadOnly      Code = 0x0b
	BadName       Code = 0x10
	BadValue      Code = 0x14
	Denied        Code = 0x18
	BadCommand    Code = 0x1b
	ControlFailed Code = 0x20
	SetFailed     Code = 0x24
)

// String says what the code means.
func (c Code) String() string {
	switch c {
	case OK:
		return "done"
	case ReadCommand:
		return "the command did not arrive"
	case ReadData:
		return "the name and value could not be read"
	case ReadOnly:
		return "the property is read-only"
	case BadName:
		return "the name is not allowed"
	case BadValue:
		return "the value is not allowed"
	case Denied:
		return "permission denied"
	case BadCommand:
		return "unknown command"
	case ControlFailed:
		return "the control message failed"
	case SetFailed:
		return "the value could not be stored"
	}
	return "unknown answer 0x" + strconv.FormatUint(uint64(c), 16)
}

// Error is a refusal, with the code that a client gets for it.
type Error struct {
	Code    Code
	Message string
}

func (e *Error) Error() string {
	if e.Message == "" {
		return e.Code.String()
	}
	return e.Message
}

// Package persist reads and writes the protobuf file in which Android 9 and
// later keep persist.* properties. The classic store needs no codec: it is one
// file in Dir for each property, named after it and holding its value.
package persist

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	// Dir holds the store, of either kind.
	Dir = "/data/property"
	// ProtoFile is the name of the protobuf store in Dir.
	ProtoFile = "persistent_properties"
)

// Property is one stored name and value.
type Property struct{ Name, Value string }

// The store is a message of repeated records, each of two strings.
const (
	fieldRecord = 1
	fieldName   = 1
	fieldValue  = 2

	wireVarint  = 0
	wireFixed64 = 1
	wireBytes   = 2
	wireFixed32 = 5
)

// Encode returns the store that holds props, in their order.
func Encode(props []Property) []byte {
	var store, record []byte
	for _, p := range props {
		record = appendField(record[:0], fieldName, p.Name)
		record = appendField(record, fieldValue, p.Value)
		store = appendField(store, fieldRecord, record)
	}
	return store
}

func appendField[T string | []byte](dst []byte, number byte, body T) []byte {
	dst = append(dst, number<<3|wireBytes)
	dst = binary.AppendUvarint(dst, uint64(len(body)))
	return append(dst, body...)
}

// Decode returns the properties of a store in order; of two with one name the
// later wins. Fields that a later Android may add are skipped. With an error
// it also returns the whole records before the damage. Which names and values
// to accept is for the caller to decide.
func Decode(data []byte) ([]Property, error) {
	var props []Property
	err := eachField(data, func(number uint64, record []byte) error {
		if number != fieldRecord {
			return nil
		}
		p, err := decodeRecord(record)
		if err == nil {
			props = append(props, p)
		}
		return err
	})
	if err == nil && len(props) == 0 && len(data) > 0 {
		// Junk may be well-formed by chance. Taken as an empty store, it would be overwritten.
		err = errors.New("it holds data but no property")
	}
	if err != nil {
		return props, fmt.Errorf("cannot read record %d of the property store: %w", len(props)+1, err)
	}
	return props, nil
}

func decodeRecord(record []byte) (p Property, err error) {
	err = eachField(record, func(number uint64, body []byte) error {
		switch number {
		case fieldName:
			p.Name = string(body)
		case fieldValue:
			p.Value = string(body)
		}
		return nil
	})
	if err == nil && p.Name == "" {
		err = errors.New("it has no name")
	}
	return p, err
}

// eachField visits the length-delimited fields of a message, and skips the rest.
func eachField(message []byte, visit func(number uint64, body []byte) error) error {
	for len(message) > 0 {
		tag, n := binary.Uvarint(message)
		number, wireType := tag>>3, tag&7
		if n <= 0 || number == 0 {
			return errors.New("a field's tag is damaged")
		}
		message = message[n:]
		var size uint64
		switch wireType {
		case wireVarint, wireBytes:
			size, n = binary.Uvarint(message)
			if n <= 0 {
				return errors.New("a number is cut short")
			}
			message = message[n:]
			if wireType == wireVarint {
				continue
			}
		case wireFixed64:
			size = 8
		case wireFixed32:
			size = 4
		default:
			return errors.New("a field is of an unknown type")
		}
		if size > uint64(len(message)) {
			return errors.New("a field is cut short")
		}
		if wireType == wireBytes {
			if err := visit(number, message[:size]); err != nil {
				return err
			}
		}
		message = message[size:]
	}
	return nil
}

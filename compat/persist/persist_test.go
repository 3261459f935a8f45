package persist

import (
	"slices"
	"strings"
	"testing"
)

const record = "\x0a\x0f\x0a\x09persist.a\x12\x02on"

func TestBytes(t *testing.T) {
	long := strings.Repeat("x", 200)
	props := []Property{{"persist.a", "on"}, {"b", ""}, {"c", long}}
	store := record + "\x0a\x05\x0a\x01b\x12\x00" + "\x0a\xce\x01\x0a\x01c\x12\xc8\x01" + long
	if got := string(Encode(props)); got != store {
		t.Errorf("encoded as %q", got)
	}
	if got, err := Decode([]byte(store)); !slices.Equal(got, props) || err != nil {
		t.Errorf("decoded as %q, %v", got, err)
	}
	if got, err := Decode(Encode(nil)); got != nil || err != nil {
		t.Errorf("an empty store gives %q, %v", got, err)
	}
}

func TestUnknownFieldsAreSkipped(t *testing.T) {
	store := "\x10\x80\x01" + "\x1d1234" + "\x2112345678" + "\x2a\x01x" + "\x0a\x08\x12\x01v\x18\x01\x0a\x01n"
	if got, err := Decode([]byte(store)); !slices.Equal(got, []Property{{"n", "v"}}) || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestDamageIsAnErrorAndKeepsWhatPrecedesIt(t *testing.T) {
	damaged := []string{"\x00\x00\x00\x00", "\x0a\x00", "\x0b", "\x0a\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01", "\x0a\x02\x0a\x05"}
	for n := 1; n < len(record); n++ {
		damaged = append(damaged, record[:n])
	}
	for _, tail := range damaged {
		if got, err := Decode([]byte(record + tail)); err == nil || !slices.Equal(got, []Property{{"persist.a", "on"}}) {
			t.Errorf("%q gives %q, %v", tail, got, err)
		}
	}
	if _, err := Decode([]byte("hi")); err == nil {
		t.Error("text that happens to be well-formed passes as an empty store")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(record + "\x10\x01" + record))
	f.Fuzz(func(t *testing.T, data []byte) {
		props, _ := Decode(data)
		if again, err := Decode(Encode(props)); !slices.Equal(again, props) || err != nil {
			t.Errorf("%q reads back as %q, %v", props, again, err)
		}
	})
}

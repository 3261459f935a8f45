package propwire

import (
	"encoding/binary"
	"errors"
	"strings"
	"testing"
)

func codeOf(err error) Code {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Code
	}
	return OK
}

func u32(n uint32) string { return string(binary.NativeEndian.AppendUint32(nil, n)) }

func TestRules(t *testing.T) {
	for _, name := range []string{"a", "ro.Build_9", "init.svc.a-b@1.0::I", strings.Repeat("a", MaxString)} {
		if err := CheckName(name); err != nil {
			t.Error(err)
		}
	}
	for _, name := range []string{"", ".", ".a", "a.", "a..b", "a b", "a/b", "a\x00", "é", "a*", strings.Repeat("a", MaxString+1)} {
		if err := CheckName(name); codeOf(err) != BadName {
			t.Errorf("CheckName(%.20q) = %v", name, err)
		}
	}
	for _, tc := range []struct {
		name, value string
		want        Code
	}{
		{"a", "", OK}, {"a", "é\n", OK}, {"a", strings.Repeat("x", 91), OK}, {"a", strings.Repeat("x", 92), BadValue},
		{"ro.a", strings.Repeat("x", MaxString), OK}, {"ro.a", strings.Repeat("x", MaxString+1), BadValue},
		{"root", strings.Repeat("x", 92), BadValue}, {"a", "\xff", BadValue}, {"a", "x\x00y", BadValue},
	} {
		if err := CheckValue(tc.name, tc.value); codeOf(err) != tc.want {
			t.Errorf("CheckValue(%q, %.20q) = %v", tc.name, tc.value, err)
		}
	}
}

func TestRequestBytes(t *testing.T) {
	pad := func(s string, n int) string { return s + strings.Repeat("\x00", n-len(s)) }
	for wire, request := range map[string]Request{
		u32(1) + pad("a.b", 32) + pad("on", 92):       {1, "a.b", "on"},
		u32(0x20001) + u32(3) + "a.b" + u32(2) + "on": {2, "a.b", "on"},
		u32(0x20001) + u32(0) + u32(0):                {2, "", ""},
	} {
		if got := string(AppendRequest([]byte("x"), request)); got != "x"+wire {
			t.Errorf("%v is sent as %q", request, got)
		}
		for n := range len(wire) {
			if _, err := ParseRequest([]byte(wire[:n])); !errors.Is(err, ErrIncomplete) {
				t.Errorf("%d bytes of %v give %v", n, request, err)
			}
		}
		if got, err := ParseRequest([]byte(wire)); got != request || err != nil {
			t.Errorf("got %v, %v; want %v", got, err, request)
		}
	}
}

func TestVersion1Limits(t *testing.T) {
	got, err := ParseRequest([]byte(u32(1) + strings.Repeat("n", 32) + strings.Repeat("v", 92)))
	if err != nil || got != (Request{1, strings.Repeat("n", 31), strings.Repeat("v", 91)}) {
		t.Errorf("unterminated fields give %v, %v", got, err)
	}
	name := strings.Repeat("n", 32)
	if got, err := ParseRequest(AppendRequest(nil, Request{1, name, "v"})); err != nil || got != (Request{2, name, "v"}) {
		t.Errorf("a long name arrives as %v, %v", got, err)
	}
}

func TestRefusedAtOnce(t *testing.T) {
	for wire, want := range map[string]Code{
		u32(2): BadCommand, "GET ": BadCommand,
		u32(0x20001) + u32(0x10000): ReadData, u32(0x20001) + u32(1) + "a" + u32(0xffffffff): ReadData,
	} {
		if _, err := ParseRequest([]byte(wire)); codeOf(err) != want {
			t.Errorf("%q gives %v", wire, err)
		}
	}
}

func TestReply(t *testing.T) {
	for code, number := range map[Code]uint32{
		OK: 0, ReadCommand: 4, ReadData: 8, ReadOnly: 11, BadName: 16, BadValue: 20, Denied: 24, BadCommand: 27, ControlFailed: 32, SetFailed: 36,
	} {
		wire := AppendReply(nil, code)
		if got, err := ParseReply(wire); string(wire) != u32(number) || got != code || err != nil || strings.Contains(code.String(), "0x") {
			t.Errorf("%v is sent as %q and read as %v, %v", code, wire, got, err)
		}
	}
	if _, err := ParseReply([]byte{0, 0, 0}); !errors.Is(err, ErrIncomplete) {
		t.Errorf("three bytes give %v", err)
	}
}

func FuzzParseRequest(f *testing.F) {
	f.Add(AppendRequest(nil, Request{1, "a", "b"}))
	f.Add(AppendRequest(nil, Request{2, "a", "b"}))
	f.Fuzz(func(t *testing.T, wire []byte) {
		request, err := ParseRequest(wire)
		if err != nil {
			if !errors.Is(err, ErrIncomplete) && codeOf(err) == OK {
				t.Errorf("no code for %v", err)
			}
			return
		}
		if again, err := ParseRequest(AppendRequest(nil, request)); again != request || err != nil {
			t.Errorf("%v reads back as %v, %v", request, again, err)
		}
	})
}

package rtnetlink

import (
	"errors"
	"net/netip"
	"slices"
	"syscall"
	"testing"
)

func TestMessagesAreReadBack(t *testing.T) {
	link := Link{Index: 7, Name: "eth0.10", Flags: LinkUp}
	address := Address{
		Index: 7, Prefix: netip.MustParsePrefix("10.0.0.2/32"), Peer: netip.MustParseAddr("10.0.0.1"), Scope: ScopeLink,
	}
	refusal := Message{Type: Error, Body: []byte{0xff, 0xff, 0xff, 0xff}}
	data := slices.Concat(link.Message(NewLink).Encode(), address.Message(DeleteAddress).Encode(), refusal.Encode())
	messages, err := Parse(data)
	if err != nil || len(messages) != 3 {
		t.Fatalf("got %v, %v", messages, err)
	}
	if got, _ := messages[0].Link(); got != link {
		t.Errorf("got %v, want %v", got, link)
	}
	if got, _ := messages[1].Address(); got != address {
		t.Errorf("got %v, want %v", got, address)
	}
	if last, err := messages[2].Last(); !last || !errors.Is(err, syscall.Errno(1)) {
		t.Errorf("the refusal gave %v, %v", last, err)
	}
	if _, err := Parse(data[:len(data)-1]); !errors.Is(err, ErrMalformed) {
		t.Errorf("a cut datagram gave %v", err)
	}
}

func TestAPortThatLeavesABridgeIsNotADeletedLink(t *testing.T) {
	const bridgeFamily = 7
	m := Link{Index: 2, Name: "eth0"}.Message(DeleteLink)
	m.Body[0] = bridgeFamily
	if link, ok := m.Link(); ok {
		t.Errorf("got %v", link)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(Link{Index: 1, Name: "lo"}.Message(NewLink).Encode())
	f.Add(Address{Index: 1, Prefix: netip.MustParsePrefix("::1/128")}.Message(NewAddress).Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		messages, _ := Parse(data)
		for _, m := range messages {
			if link, ok := m.Link(); ok && link.Name == "" {
				t.Error("a link has no name")
			}
			if address, ok := m.Address(); ok && !address.Prefix.IsValid() {
				t.Error("an address is not valid")
			}
		}
	})
}

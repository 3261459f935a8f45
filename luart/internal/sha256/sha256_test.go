package sha256

import (
	"bytes"
	standard "crypto/sha256"
	"testing"
)

func TestEveryLengthAgreesWithGo(t *testing.T) {
	constants := New()
	var data []byte
	for i := range 600 {
		want := standard.Sum256(data)
		if got := constants.Sum(string(data), func() {}); !bytes.Equal(got, want[:]) {
			t.Fatalf("%d bytes: got %x, want %x", i, got, want)
		}
		data = append(data, want[0])
	}
}

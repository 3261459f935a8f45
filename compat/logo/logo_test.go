package logo

import (
	"bytes"
	"testing"

	"github.com/moonrise-init/moonrise/compat/internal/diagtest"
)

// One red pixel, no white, two green, and 256 of a grey.
const picture = "\x01\x00\x00\xf8" + "\x00\x00\xff\xff" + "\x02\x00\xe0\x07" + "\x00\x01\x10\x84"

func TestDraw(t *testing.T) {
	im, diags := Parse("f", []byte(picture))
	diagtest.Want(t, diags)
	if im.Pixels() != 259 {
		t.Errorf("%d pixels", im.Pixels())
	}
	for want, screen := range map[string]Screen{
		"\x00\xf8\xe0\x07.." + "\xe0\x07\x10\x84..":                             {2, 2, 6, 16, Channel{11, 5}, Channel{5, 6}, Channel{0, 5}, Channel{}},
		"\xff\x00\x00\x00\xff\x00" + "\x00\xff\x00\x84\x82\x84":                 {2, 2, 6, 24, Channel{0, 8}, Channel{8, 8}, Channel{16, 8}, Channel{}},
		"\x00\x00\xff\xff\x00\xff\x00\xff" + "\x00\xff\x00\xff\x84\x82\x84\xff": {2, 2, 8, 32, Channel{16, 8}, Channel{8, 8}, Channel{0, 8}, Channel{24, 8}},
	} {
		mem := bytes.Repeat([]byte("."), len(want)+3)
		if err := im.Draw(mem, screen); err != nil || string(mem) != want+"..." {
			t.Errorf("%d bits: got %q, %v", screen.BitsPerPixel, mem, err)
		}
	}
	for _, screen := range []Screen{
		{Width: 1, Height: 1, Stride: 1, BitsPerPixel: 8}, {BitsPerPixel: 16},
		{Width: 3, Height: 1, Stride: 4, BitsPerPixel: 16}, {Width: 2, Height: 3, Stride: 4, BitsPerPixel: 16},
	} {
		if im.Draw(make([]byte, 8), screen) == nil {
			t.Errorf("drew on %+v", screen)
		}
	}
}

func TestBadFiles(t *testing.T) {
	for _, tc := range []struct {
		data   []byte
		diag   string
		pixels int64
	}{
		{[]byte(picture[:7]), "0 warning: cut short", 1},
		{[]byte("\x89PNG\r\n\x1a\n"), "0 error: PNG", 0},
		{make([]byte, MaxFileSize+1), "0 error: 32 MiB", 0},
	} {
		im, diags := Parse("f", tc.data)
		diagtest.Want(t, diags, tc.diag)
		if im.Pixels() != tc.pixels {
			t.Errorf("%s: %d pixels", tc.diag, im.Pixels())
		}
	}
}

func FuzzDraw(f *testing.F) {
	f.Add([]byte(picture), 4, 4, 16, 32, uint32(8))
	f.Fuzz(func(t *testing.T, data []byte, width, height, stride, bits int, channel uint32) {
		im, _ := Parse("f", data)
		mem := make([]byte, 256)
		drawn := 0
		if im.Draw(mem, Screen{Width: width, Height: height, Stride: stride, BitsPerPixel: bits, Red: Channel{channel, channel}}) == nil {
			drawn = height * stride
		}
		if len(bytes.Trim(mem[drawn:], "\x00")) > 0 {
			t.Error("drew outside the screen")
		}
	})
}

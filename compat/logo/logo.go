// Package logo reads initlogo.rle and draws it into the memory of a framebuffer.
//
// The file is a list of runs, each a count and an RGB565 colour in 16 bits,
// little-endian. It has no header: its rows are as wide as the screen.
package logo

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/moonrise-init/moonrise/compat/source"
)

const (
	// Path is where Android's init looks for the logo.
	Path = "/initlogo.rle"
	// MaxFileSize is the size in bytes of the largest logo.
	MaxFileSize = 32 << 20

	runSize = 4
)

// Image is a logo. It shares the memory that Parse was given.
type Image struct{ runs []byte }

// Parse checks a logo. With an error the image is empty.
func Parse(file string, data []byte) (Image, []source.Diagnostic) {
	pos := source.Pos{File: file}
	refuse := func(why string) (Image, []source.Diagnostic) {
		return Image{}, []source.Diagnostic{source.Errorf(pos, "cannot read the logo: %s", why)}
	}
	switch {
	case len(data) > MaxFileSize:
		return refuse("it is larger than the limit of 32 MiB")
	case bytes.HasPrefix(data, []byte("\x89PNG\r\n")), bytes.HasPrefix(data, []byte("\xff\xd8\xff\xe0")):
		return refuse("it is a PNG or JPEG picture; convert it to run-length RGB565")
	case len(data)%runSize != 0:
		wholeRuns := data[:len(data)-len(data)%runSize]
		warning := source.Warningf(pos, "the logo is cut short: its last run is incomplete")
		return Image{wholeRuns}, []source.Diagnostic{warning}
	}
	return Image{data}, nil
}

// Pixels returns how many pixels the logo has. It looks right only on a screen
// of the width that it was made for.
func (im Image) Pixels() (n int64) {
	for i := 0; i < len(im.runs); i += runSize {
		n += int64(binary.LittleEndian.Uint16(im.runs[i:]))
	}
	return n
}

// Screen describes a true-colour, little-endian framebuffer, in the terms of
// the kernel's fb_var_screeninfo.
type Screen struct {
	Width, Height           int
	Stride                  int // bytes from one row to the next
	BitsPerPixel            int // 16, 24 or 32
	Red, Green, Blue, Alpha Channel
}

// Channel is the place of a colour within a pixel, in bits.
type Channel struct{ Offset, Length uint32 }

// Draw paints the logo into mem from the top left. What does not fit is left out.
func (im Image) Draw(mem []byte, s Screen) error {
	if s.BitsPerPixel != 16 && s.BitsPerPixel != 24 && s.BitsPerPixel != 32 {
		return fmt.Errorf("cannot draw the logo: the screen has %d bits per pixel, not 16, 24 or 32", s.BitsPerPixel)
	}
	size := s.BitsPerPixel / 8
	if s.Width <= 0 || s.Height <= 0 || s.Width > s.Stride/size || s.Height > len(mem)/s.Stride {
		return errors.New("cannot draw the logo: the screen's size does not fit its memory")
	}
	x, y := 0, 0
	for i := 0; i < len(im.runs); i += runSize {
		colour := uint64(binary.LittleEndian.Uint16(im.runs[i+2:]))
		var pixel [4]byte
		binary.LittleEndian.PutUint32(pixel[:], s.pixel(colour))
		for range binary.LittleEndian.Uint16(im.runs[i:]) {
			copy(mem[y*s.Stride+x*size:], pixel[:size])
			x++
			if x == s.Width {
				x = 0
				y++
				if y == s.Height {
					return nil
				}
			}
		}
	}
	return nil
}

// pixel converts an RGB565 colour to an opaque pixel of the screen.
func (s Screen) pixel(colour uint64) uint32 {
	red := s.Red.place(colour>>11, 31)
	green := s.Green.place((colour>>5)&63, 63)
	blue := s.Blue.place(colour&31, 31)
	return red | green | blue | s.Alpha.place(1, 1)
}

// place scales a level from 0..full to the channel's range, and shifts it to the channel's offset.
func (c Channel) place(level, full uint64) uint32 {
	brightest := uint64(1)<<min(c.Length, 32) - 1
	scaled := (level*brightest + full/2) / full
	return uint32(scaled << c.Offset)
}

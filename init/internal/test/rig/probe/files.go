//go:build linux

package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
)

// Echo WORD... prints a line.
func (probe) Echo(args []string) error {
	_, err := fmt.Println(strings.Join(args, " "))
	return err
}

// Cat FILE prints a file.
func (probe) Cat(args []string) error {
	f, err := os.Open(args[0])
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = io.Copy(os.Stdout, f)
	return err
}

// Write FILE [WORD...] replaces a file's text, adding no newline.
func (probe) Write(args []string) error {
	return os.WriteFile(args[0], []byte(strings.Join(args[1:], " ")), 0o644)
}

// Append FILE WORD... adds a line to a file.
func (probe) Append(args []string) error {
	f, err := os.OpenFile(args[0], os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	_, err = f.WriteString(strings.Join(args[1:], " ") + "\n")
	return cmp.Or(err, f.Close())
}

// WaitFile FILE waits until a file exists.
func (probe) WaitFile(args []string) error {
	for {
		if _, err := os.Lstat(args[0]); err == nil {
			return nil
		}
		time.Sleep(10 * time.Millisecond)
	}
}

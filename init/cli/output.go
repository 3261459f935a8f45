package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/htmlpage"
	"github.com/moonrise-init/moonrise/init/internal/observe/style"
)

func jsonFlag(flags *pflag.FlagSet) *bool {
	return flags.Bool("json", false, "print JSON, one object a line")
}

func htmlFlag(flags *pflag.FlagSet) *string {
	return flags.String("html", "", "also write the boot as a web page to this `file`; with -, print only the page")
}

func (c *call) writePage(file string, boot *htmlpage.Boot) error {
	html, err := boot.HTML()
	if err != nil {
		return err
	}
	if file == "-" {
		_, err = c.stdout.Write(html)
		return err
	}
	return writeFile(file, html)
}

func writeFile(file string, data []byte) error {
	err := os.WriteFile(file, data, 0o666)
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot write %s: %w", file, e.Err)
	}
	return err
}

func (c *call) printJSON(v any) error {
	encoder := json.NewEncoder(c.stdout)
	encoder.SetEscapeHTML(false)
	c.keepWriteError(encoder.Encode(v))
	return c.writeErr
}

// printTable aligns rows in columns.
func (c *call) printTable(rows [][]string) {
	var aligned strings.Builder
	table := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for _, cell := range row {
			_, _ = io.WriteString(table, source.Printable(cell)+"\t") // a Builder takes every write
		}
		_, _ = io.WriteString(table, "\n")
	}
	_ = table.Flush()
	var out strings.Builder
	for line := range strings.Lines(aligned.String()) {
		out.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	c.printf("%s", out.String())
}

// formatSeconds formats a number of seconds to about three digits.
func formatSeconds(seconds float64) string {
	d := time.Duration(seconds * float64(time.Second))
	switch {
	case d < time.Second:
		return d.Round(time.Millisecond).String()
	case d < time.Minute:
		return d.Round(10 * time.Millisecond).String()
	case d < 48*time.Hour:
		return d.Round(time.Second).String()
	}
	return fmt.Sprintf("%dd%dh", int(d.Hours())/24, int(d.Hours())%24)
}

func formatBytes(bytes uint64) string {
	if bytes < 1<<20 {
		return fmt.Sprintf("%d KiB", bytes>>10)
	}
	return fmt.Sprintf("%.1f MiB", float64(bytes)/(1<<20))
}

func (c *call) style() style.Style { return style.For(c.stdout) }

func (c *call) printLines(indent string, lines []string) {
	for _, line := range lines {
		c.printf("%s%s\n", indent, line)
	}
}

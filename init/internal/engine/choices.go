package engine

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// Each file has a folder of its own, because ReplaceFile takes one file of a folder at a time.
	choicesOnData = "/data/moonrise/services/enabled"
	choicesOnVar  = "/var/lib/moonrise/services/enabled"

	maxChoicesSize = 256 << 10
)

// choiceStore keeps what `moonrise enable` and `moonrise disable` have chosen. Its file may be
// on a disk that the boot mounts, so it is read again before the first start after a mount.
type choiceStore struct {
	*Engine
	fresh   bool   // nothing was mounted since the file was read
	warned  string // the text or the error that was last warned of
	writing bool
	written loop.Waiters
}

func choiceSubsystem(e *Engine) subsystem {
	c := &choiceStore{Engine: e}
	e.choices = c
	e.Services.RefreshChoices = c.refresh
	return subsystem{
		configure: func(occasion) { c.fresh = false },
		busy:      busyIf(func() bool { return c.writing }, diskBusy),
		flush:     c.waitForWrite,
	}
}

// StorageChanged implements [builtin.Boot].
func (h commandHost) StorageChanged(t *loop.Task) {
	h.choices.fresh = false
	h.Guard.StorageChanged(t)
}

// StoreChoice implements [control.Boot].
func (h controlHost) StoreChoice(t *loop.Task, name string, enabled bool) error {
	if err := h.choices.store(t, name, enabled); err != nil {
		return fmt.Errorf("cannot store the choice for %s: %w; the setting moonrise.enabled_file names another place",
			name, err)
	}
	return nil
}

// files returns the places of the file, best first.
func (c *choiceStore) files() []string {
	if file := setting.EnabledFile.Get(c.Props); file != "" {
		return []string{file}
	}
	return []string{choicesOnData, choicesOnVar}
}

// choiceFile is the file of choices: lines of `enable NAME` and `disable NAME`.
type choiceFile struct{ path, text string }

// readChoices reads the first of the files that exists. It blocks.
func readChoices(sys system.FileReader, files []string) (choiceFile, error) {
	for _, file := range files {
		data, err := sys.ReadFile(file, maxChoicesSize)
		// An init that is not root has stored nothing in a folder that it may not enter.
		if system.Missing(err) || errors.Is(err, syscall.EACCES) {
			continue
		}
		if err != nil {
			return choiceFile{}, fmt.Errorf("cannot read %s: %w", file, err)
		}
		text, findings := source.Decode(file, data)
		for _, finding := range findings {
			if finding.Severity == source.Error {
				return choiceFile{}, fmt.Errorf("%s: %s", file, finding.Message)
			}
		}
		return choiceFile{path: file, text: text}, nil
	}
	return choiceFile{}, nil
}

// choiceWords returns the words of a line, without its comment.
func choiceWords(line string) []string {
	line, _, _ = strings.Cut(line, "#")
	return strings.Fields(line)
}

func isChoice(words []string) bool {
	return len(words) == 2 && (words[0] == "enable" || words[0] == "disable")
}

func (f choiceFile) parse() (choices service.Choices, problems []source.Diagnostic) {
	const maxProblems = 10
	choices = service.Choices{}
	for i, line := range strings.Split(f.text, "\n") {
		words := choiceWords(line)
		if isChoice(words) {
			choices[words[1]] = words[0] == "enable"
		} else if len(words) > 0 && len(problems) < maxProblems {
			pos := source.Pos{File: f.path, Line: i + 1}
			problems = append(problems, source.Warningf(pos, "this line is skipped; write enable NAME or disable NAME"))
		}
	}
	return choices, problems
}

// with returns the file with one choice made. It keeps every other line.
func (f choiceFile) with(name string, enabled bool) choiceFile {
	var text strings.Builder
	for line := range strings.Lines(f.text) {
		if words := choiceWords(line); !isChoice(words) || words[1] != name {
			text.WriteString(strings.TrimSuffix(line, "\n") + "\n")
		}
	}
	verb := "disable"
	if enabled {
		verb = "enable"
	}
	return choiceFile{path: f.path, text: text.String() + verb + " " + name + "\n"}
}

// refresh reads the file if a mount may have brought it, or else always.
func (c *choiceStore) refresh(always bool) {
	if (c.fresh && !always) || c.writing || c.Closing() {
		return
	}
	c.fresh = true
	files := c.files()
	file, err := system.GetNow(c.Sys, func() (choiceFile, error) { return readChoices(c.Sys, files) })
	if err != nil {
		if c.warned != err.Error() {
			c.Report.Warnf(source.Pos{}, "cannot tell which services were enabled or disabled: %v", err)
		}
		c.warned = err.Error()
		return
	}
	choices, problems := file.parse()
	if c.warned != file.text {
		c.Report.DiagnoseAll(problems)
	}
	c.warned = file.text
	c.catchUp(choices)
}

// catchUp applies choices that were read after their services' class had started.
func (c *choiceStore) catchUp(choices service.Choices) {
	old := c.Services.Choices
	c.Services.SetChoices(choices)
	for _, s := range slices.Clone(c.Services.All()) {
		enabled, chosen := choices[s.Name()]
		wasEnabled, wasChosen := old[s.Name()]
		switch {
		case !chosen || (wasChosen && wasEnabled == enabled):
		case enabled:
			_ = s.Enable() // a failed start has been reported
		case s.State != service.Stopped:
			c.Report.Infof("stopping %s: it started before init could read that it is disabled", s.Name())
			s.Stop()
		}
	}
}

func (c *choiceStore) waitForWrite(t *loop.Task) error {
	return c.written.Until(t, diskTimeout, func() bool { return !c.writing })
}

// store returns once the choice is on the disk.
func (c *choiceStore) store(t *loop.Task, name string, enabled bool) error {
	if err := c.waitForWrite(t); err != nil {
		return errors.New(diskBusy)
	}
	c.refresh(true)
	files := c.files()
	// The write goes on if the task is cancelled, so its result is not left to the task.
	return t.Await(system.Forever, func(wake func(error)) {
		c.writing = true
		work := func() (choiceFile, error) { return c.write(files, name, enabled) }
		loop.OffLoop(c.Loop, work, func(file choiceFile, err error) {
			c.writing = false
			if err == nil {
				choices, _ := file.parse() // its problems were reported when it was read
				c.Services.SetChoices(choices)
			}
			c.written.Notify()
			wake(err)
		})
	})
}

// write runs off the loop.
func (c *choiceStore) write(files []string, name string, enabled bool) (choiceFile, error) {
	file, err := readChoices(c.Sys, files)
	if err != nil {
		return file, err
	}
	if file.path == "" {
		file.path = files[len(files)-1]
		// A /data that is only an empty folder of a read-only root is no place for it.
		at, err := c.Props.Mounts.Locate(c.Sys, files[0])
		_, varErr := c.Sys.Stat("/var")
		if err != nil || !at.Temporary() || varErr != nil {
			file.path = files[0]
		}
	}
	at, err := c.Props.Mounts.Locate(c.Sys, file.path)
	if err != nil {
		return file, err
	}
	// A container's own layer lasts through its restarts.
	if at.Volatile && at.Type != "overlay" {
		return file, fmt.Errorf("%s would be in memory, and lost at the next boot", file.path)
	}
	file = file.with(name, enabled)
	if len(file.text) > maxChoicesSize {
		return file, fmt.Errorf("%s would pass the limit of 256 KiB", file.path)
	}
	dir := path.Dir(file.path)
	err = system.MkdirAll(c.Sys, dir, 0o755)
	if err == nil {
		err = c.Sys.SyncDirs(dir)
	}
	if err == nil {
		err = c.Sys.ReplaceFile(file.path, []byte(file.text))
	}
	if err != nil {
		return file, fmt.Errorf("cannot write %s: %w", file.path, err)
	}
	return file, nil
}

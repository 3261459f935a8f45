package luart

import (
	"errors"
	"strconv"
	"time"
)

// Pos is a place in a script.
type Pos struct {
	File string
	Line int
}

// String gives "file:line".
func (p Pos) String() string { return p.File + ":" + strconv.Itoa(p.Line) }

// Error is a script's failure.
type Error struct {
	Pos       Pos
	Message   string // without a "file:line:" prefix
	Traceback string // empty for a syntax error
	Overrun   bool   // a budget ended the call
}

func (e *Error) Error() string { return e.Pos.String() + ": " + e.Message }

var (
	// ErrCancelled, from any Thread or Host method, unwinds the call past every pcall and is returned by Call.
	ErrCancelled = errors.New("cancelled")
	// ErrFlood, wrapped by an error from any Thread method, ends the call as an overrun.
	ErrFlood = errors.New("the script floods init")
	// ErrTooLarge is wrapped by ReadFile's error for a file of more bytes than its limit.
	ErrTooLarge = errors.New("the file is too large")
	// ErrSwitchedOff is returned by Call for a function that overran repeatedly.
	ErrSwitchedOff = errors.New("switched off after repeated overruns")
)

// Level is the severity of a script's log line.
type Level int

// The levels of log.debug, log.info, log.warn and log.error.
const (
	Debug Level = iota
	Info
	Warn
	ErrorLevel
)

// Host answers a script's reads, at top level and in handlers. Where a method takes a Thread, it is nil at top
// level; otherwise the method may suspend it.
type Host interface {
	Getprop(name string) (string, bool)
	Props(prefix string) map[string]string
	Status(name string) (*Table, bool)
	// Log also receives print, at Info.
	Log(level Level, pos Pos, message string)
	// Now is the wall clock, for os.time and os.date.
	Now() time.Time
	// Uptime is the monotonic clock, for os.clock.
	Uptime() time.Duration
	// Module finds the source for require. The error is fs.ErrNotExist when there is none.
	Module(t Thread, name string) (file, source string, err error)
	// ReadFile reads a whole file, or fails with ErrTooLarge.
	ReadFile(t Thread, path string, limit int) ([]byte, error)
	Exists(t Thread, path string) (bool, error)
	List(t Thread, dir string) ([]string, error)
	Glob(t Thread, pattern string) ([]string, error)
}

// Thread is the engine's coroutine on which one call runs. Its methods look blocking: they suspend the goroutine,
// and other calls on the same Runtime may run meanwhile, though never in parallel. Time spent in them does not count
// as running. A Thread must be comparable, as a pointer is.
type Thread interface {
	// Command runs an rc command or a Lua builtin, and logs its failure. It reports whether it waited for a
	// process, timer, file or property, which renews the run budget.
	Command(pos Pos, argv []string) (waited bool, err error)
	Sleep(d time.Duration) error
	Run(pos Pos, spec RunSpec) (RunResult, error)
	// Yield lets the loop serve other work. It does not renew the run budget.
	Yield() error
	// Spawn calls fn on a new Thread after delay, and then every period if that is not zero.
	Spawn(pos Pos, fn *Func, delay, period time.Duration) (cancel func(), err error)
	// Declare adds a service that a handler declared.
	Declare(s *Service) error
}

// WaitCounter is a Thread that counts how often it has waited, so that a wait in a [Function] renews the run budget.
type WaitCounter interface{ Waits() int }

// RunSpec describes the program of a run call.
type RunSpec struct {
	Argv      []string
	User      string
	Groups    []string
	Env       []string // NAME=value
	Stdin     string
	Timeout   time.Duration // zero: none
	MaxOutput int           // bytes kept of each stream
}

// RunResult is how that program ended.
type RunResult struct {
	Code           int // 128 + the signal, if it was killed
	Stdout, Stderr string
	Truncated      bool
	TimedOut       bool
}

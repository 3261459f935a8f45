// Package luart is Moonrise's Lua runtime. It runs Lua 5.1 on gopher-lua, in a sandbox, with budgets of time and
// memory. It owns the scripts' state and the functions that scripts call, such as on, service and run.
//
// It reaches the machine only through Host and Thread, and knows nothing of the engine behind them. A Runtime is not
// safe for parallel use. While a Thread is suspended, other calls on the same Runtime may run.
package luart

import (
	"cmp"
	"slices"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/json"
	"github.com/moonrise-init/moonrise/luart/internal/stdlib"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	defaultRunBudget    = time.Second
	defaultMemoryBudget = 16 << 20
)

// Keyword is a command or service option of init's keyword table.
type Keyword struct {
	Name     string
	Min, Max int  // how many words follow it; a negative Max is no bound
	Pairs    bool // option: a map gives one line a pair
	Func     bool // option: it accepts a function
	Switch   bool // option: false gives the word "off"
	// Validate, if set, lets Check judge a command whose words are all written out.
	Validate func(words []string) error
}

// Function is an extra global. The Thread is nil at top level. Its error is raised in Lua.
type Function func(t Thread, pos Pos, args []Value) ([]Value, error)

// Config sets a Runtime up.
type Config struct {
	Commands, Options []Keyword
	// RunBudget is how long a call may run between suspensions. Zero is 1 s.
	RunBudget time.Duration
	// MemoryBudget is how many bytes all scripts together may hold. Zero is 16 MiB.
	MemoryBudget int64
	// Deterministic counts the run budget in steps, never wall time, so that the same input gives the same bytes.
	Deterministic bool
	Functions     map[string]Function
	// Replaceable, if set, names the commands and functions whose place a script's builtin or global may take.
	Replaceable func(name string) bool
	// Shipped, if set, names the scripts in which nothing is replaced.
	Shipped func(file string) bool
	// Jobs, if set, gives scripts spawn, schedule and fs.watch. Their top level may then declare timers and watches.
	Jobs Jobs
	// RemoveService, if set, gives scripts remove_service. It removes a service that a handler has declared.
	RemoveService func(name string) error
	// Recall, if set, gives scripts keep. It returns what an earlier run of a script kept under a name.
	Recall func(script, name string) (fields []KeptField, found bool)
}

// Runtime holds the loaded scripts.
type Runtime struct {
	host Host
	cfg  Config

	machine     *vm.Machine // nil until the first Load
	library     []vm.Module // shared by all scripts, each of which gets its own tables of it
	units       []*unit
	builtins    []*Builtin
	compiled    map[string]compiledModule // by file
	active      map[Thread]*call          // the innermost call on each Thread
	switchedOff []Pos                     // where the functions that were switched off are defined
	calls       uint64                    // how many calls have started; it gives each its id
}

// unit is the state of one script: its globals, its modules and the functions that the engine holds.
type unit struct {
	runtime  *Runtime
	file     string
	source   string
	realm    *vm.Realm
	modules  *lua.LTable
	builtIn  *lua.LTable                // its tables of the modules in whose place a vendor may put a file
	searched map[string]bool            // the built-in modules for which the vendor has no file
	shared   map[*lua.LFunction]*Func   // passed to the engine as values
	spawned  map[Pos]*funcStats         // the closures of one definition share a stats
	services map[string]*serviceBuilder // declared by its handlers
	tasks    []*Func                    // its live tasks and timers
	programs []*openProgram
	kept     []*keptTable
	logs     logLimit
	given    map[string]lua.LValue // the first values of the globals that may be replaced

	switchedOff bool
}

// New returns a Runtime. It holds no Lua state until the first Load.
func New(host Host, cfg Config) *Runtime {
	cfg.RunBudget = cmp.Or(max(cfg.RunBudget, 0), defaultRunBudget)
	cfg.MemoryBudget = cmp.Or(max(cfg.MemoryBudget, 0), defaultMemoryBudget)
	return &Runtime{host: host, cfg: cfg}
}

// Load runs a script's top level and returns what it declared. The source is UTF-8 with \n line ends. The error is
// an *Error, and a script that fails registers nothing.
func (r *Runtime) Load(file, source string) (*Script, error) {
	if r.machine == nil {
		r.start()
	}
	u := &unit{runtime: r, file: file, source: source, realm: r.machine.NewRealm()}
	script := &Script{File: file, unit: u}
	c := &call{unit: u, loading: script, run: r.machine.NewRun(nil)}
	err := c.protect(Pos{file, 1}, func(t *vm.Thread) {
		u.modules = stdlib.Open(t, r.library)
		u.noteBuiltInModules(t)
		u.noteReplaceable()
		for _, b := range r.builtins {
			u.addBuiltin(t, b.Name)
		}
		u.pushChunk(t, file, source)
		t.Call(0, 0)
	})
	if err == nil {
		err = c.unfinishedService()
	}
	if err != nil {
		script.StopTasks()
		u.realm.Close()
		return nil, err
	}
	r.units = append(r.units, u)
	r.publishBuiltins(script)
	return script, nil
}

func (r *Runtime) limits() vm.Limits {
	return vm.Limits{Run: r.cfg.RunBudget, Memory: r.cfg.MemoryBudget, Steps: r.cfg.Deterministic}
}

func (r *Runtime) start() {
	r.machine = vm.New(r.limits())
	r.active = map[Thread]*call{}
	r.library = append(stdlib.Modules(r.host, loadZone), r.modules()...)
}

// modules lists what scripts get beyond Lua's own library. A later name replaces an earlier one.
func (r *Runtime) modules() []vm.Module {
	var commands, extra []vm.Entry
	for _, k := range r.cfg.Commands {
		commands = append(commands, vm.Export(k.Name, command(k)))
	}
	for _, name := range sortedKeys(r.cfg.Functions) {
		extra = append(extra, vm.Export(name, extraFunction(r.cfg.Functions[name])))
	}
	jobGlobals, jobFS := r.jobModules()
	if r.cfg.Recall != nil {
		jobGlobals = append(jobGlobals, vm.Export("keep", keep))
	}
	if r.cfg.RemoveService != nil {
		jobGlobals = append(jobGlobals, vm.Export("remove_service", removeService))
	}
	return []vm.Module{
		{Entries: commands},
		{Entries: jobGlobals},
		{Entries: []vm.Entry{
			vm.Export("on", declareAction), vm.Export("service", declareService),
			vm.Export("builtin", declareBuiltin), vm.Export("import", declareImport),
			vm.Export("defaults", declareDefaults),
			vm.Export("getprop", getprop), vm.Export("props", props), vm.Export("status", status),
			vm.Export("sleep", sleep), vm.Export("run", runProgram),
			vm.Export("task", task), vm.Export("after", after), vm.Export("every", every),
			vm.Export("require", require), vm.Export("print", logger(Info, "\t")),
		}},
		{Name: "log", Entries: []vm.Entry{
			vm.Export("debug", logger(Debug, " ")), vm.Export("info", logger(Info, " ")),
			vm.Export("warn", logger(Warn, " ")), vm.Export("error", logger(ErrorLevel, " ")),
		}},
		{Name: "fs", Entries: append([]vm.Entry{
			vm.Export("read", fsRead), vm.Export("exists", fsExists),
			vm.Export("list", fsNames(Host.List)), vm.Export("glob", fsNames(Host.Glob)),
		}, append(fileFunctions(), jobFS...)...)},
		json.Module(),
		{Entries: extra},
	}
}

// SwitchedOff lists where the functions that were switched off are defined.
func (r *Runtime) SwitchedOff() []Pos { return slices.Clone(r.switchedOff) }

// Close releases every script. A call that is suspended, and any later one, ends with ErrCancelled.
func (r *Runtime) Close() {
	for _, u := range r.units {
		u.realm.Close()
	}
	r.units, r.builtins = nil, nil
	r.compiled = nil
}

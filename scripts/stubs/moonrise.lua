---@meta
-- What Moonrise gives a script, for the Lua language server. The rc commands and service options are in keywords.lua.
-- luacheck: ignore 111 12. 212

---@alias Word string|number

--- For a property trigger, `name` and `value`; for an event, `name`; for a uevent, its fields, such as `DEVNAME`.
---@alias Event table<string, string>

--- Declares a handler. The action queue waits until it returns, as for an rc action.
---@param trigger string as in rc: "boot && property:ro.hardware=acme"
---@param handler fun(ev: Event)
function on(trigger, handler) end

--- Declares a service, at top level or in a handler.
---@param name string
---@return fun(options: Service): true?, string?
---@overload fun(name: string, options: Service): true?, string?
function service(name) end

--- Declares options for every service of the configuration. A service's own options win.
---@param options table
function defaults(options) end

--- Declares a command for rc files and scripts. It fails by returning false, or nil and a message.
---@param name string
---@param fn fun(...: string): any, string?
function builtin(name, fn) end

--- Loads an rc file, a script or a folder once this script has loaded.
---@param path string
function import(path) end

--- Returns a property, or the default if it is unset or empty.
---@generic T
---@param name string
---@param default? T
---@return string|T
function getprop(name, default) end

--- Reports whether init is PID 1 of a container, and not of the machine.
---@return boolean
function in_container() end

--- Fills in the ${properties} of a word, or of a list of words, as an rc file does.
---@generic T: string|Word[]
---@param words T
---@return T? expanded
---@return string? err
function expand(words) end

--- Runs a command as an rc line: its ${properties} are filled in, and it fails if one is unset.
---@param command string
---@param ... Word
---@return true? ok
---@return string? err
function rc(command, ...) end

--- Returns the properties whose names start with a prefix.
---@param prefix? string
---@return table<string, string>
function props(prefix) end

---@class Status
---@field name string
---@field state string
---@field ready boolean
---@field since number
---@field restarts integer
---@field pid? integer
---@field reason? string
---@field last_exit? string
---@field note? string

--- Describes a service.
---@param name string
---@return Status? status
---@return string? err
function status(name) end

--- Suspends the handler.
---@param seconds number
function sleep(seconds) end

---@class Handle
---@field cancel fun(self: Handle)

--- Runs a function as a task. The action queue does not wait for it.
---@param fn fun()
---@return Handle
function task(fn) end

--- Runs a function once, later.
---@param seconds number
---@param fn fun()
---@return Handle
function after(seconds, fn) end

--- Runs a function repeatedly, with the given period. At the top level, it starts again after a reload.
---@param seconds number
---@param fn fun()
---@return Handle
function every(seconds, fn) end

--- Runs a function by the local calendar. At the top level, it starts again after a reload.
---@param times string cron's five fields, such as "0 3 * * *", or a short form such as "@daily"
---@param fn fun()
---@return Handle
function schedule(times, fn) end

--- Returns a table of plain data that lives through a reload and a re-exec.
---@generic T: table
---@param name string
---@param initial? T the table, if none was kept
---@return T
function keep(name, initial) end

---@class Program
---@field [integer] Word the program and its arguments
---@field user? Word
---@field group? Word|Word[]
---@field env? table<string, Word>
---@field stdin? string
---@field timeout? number
---@field max_output? integer

--- Runs a program and waits for it. If it cannot start, returns nil and a message.
---@param program Program
---@return integer? code
---@return string stdout
---@return string? stderr
---@return "timeout"|"truncated"|nil cut
function run(program) end

log = {}

--- Logs its arguments, with spaces between them.
function log.debug(...) end
function log.info(...) end
function log.warn(...) end
function log.error(...) end

fs = {}

--- Reads a whole file of at most `limit` bytes (default 1 MiB).
---@param path string
---@param limit? integer
---@return string? data
---@return string? err
function fs.read(path, limit) end

---@param path string
---@return boolean
function fs.exists(path) end

--- Lists the names in a folder, sorted.
---@param path string
---@return string[]? names
---@return string? err
function fs.list(path) end

--- Lists the paths that match a shell pattern, sorted.
---@param pattern string
---@return string[]? paths
---@return string? err
function fs.glob(pattern) end

---@class FileChange
---@field path string
---@field exists boolean
---@field names? string[] the entries of a folder that changed, if they are known

--- Calls a function when a file, or an entry of a folder, is written, made, removed or replaced.
--- At the top level, it starts again after a reload.
---@param path string
---@param fn fun(ev: FileChange)
---@return Handle? handle
---@return string? err
function fs.watch(path, fn) end

json = {}

--- Stands for null in a table, which cannot hold nil.
---@type userdata
json.null = nil

--- Encodes a value, with the keys sorted.
---@param value any
---@return string
function json.encode(value) end

--- Decodes a text, or returns nil and a message.
---@param text string
---@param null? any what null becomes, in place of nil
---@return any value
---@return string? err
function json.decode(text, null) end

--- Marks a table, or a new one, so that it encodes as [] when it is empty.
---@param t? table
---@return table
function json.array(t) end

---@meta
-- What Moonrise gives a script, for the Lua language server. The rc commands and service options are in keywords.lua.
-- luacheck: ignore 111 12. 142 212 241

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

--- Stops a service that a handler has declared, and forgets it.
---@param name string
---@return true? ok
---@return string? err
function remove_service(name) end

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

---@class SpawnedProgram
---@field [integer] Word the program and its arguments
---@field user? Word
---@field group? Word|Word[]
---@field env? table<string, Word>
---@field stdin? string|boolean its whole input, or true for a pipe that `write` fills
---@field stderr? "log"|"stdout"
---@field timeout? number
---@field max_line? integer

---@class Process
---@field pid integer
local Process = {}

--- Waits for the next line. Returns it, with "truncated" if it was cut; or nil and "eof", "timeout" or "closed".
---@param seconds? number
---@return string? line
---@return string? note
function Process:read(seconds) end

--- Returns the lines, for a `for` loop.
---@return fun(): string?, string?
function Process:lines() end

--- Writes to the program's input, and waits while its pipe is full.
---@param text string
---@param seconds? number
---@return true? ok
---@return string? err
function Process:write(text, seconds) end

--- Ends the program's input.
function Process:close_input() end

--- Waits for the exit code, or returns nil and "timeout".
---@param seconds? number
---@return integer? code
---@return string? err
function Process:wait(seconds) end

--- Sends a signal to the program's process group.
---@param signal? Word the default is "TERM"
---@return true? ok
---@return string? err
function Process:kill(signal) end

--- Kills the program, and drops what has not been read.
function Process:close() end

--- Starts a program, whose lines can be read as they come.
---@param program SpawnedProgram
---@return Process? process
---@return string? err
function spawn(program) end

--- Returns random bytes from the kernel. It never waits for entropy.
---@param count integer at most 4096
---@return string
function random_bytes(count) end

--- Packs values into a binary string, as in Lua 5.3.
---@param format string
---@param ... Word
---@return string
function string.pack(format, ...) end

--- Returns the values in a binary string, and then the position after them, as in Lua 5.3.
---@param format string
---@param data string
---@param position? integer
---@return any ...
function string.unpack(format, data, position) end

--- Returns the size of what a format packs.
---@param format string
---@return integer
function string.packsize(format) end

debug = {}

--- Returns the message, followed by the calls that led here.
---@param message? any
---@param level? integer
---@return string
---@overload fun(co: thread, message?: any, level?: integer): string
function debug.traceback(message, level) end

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

--- Reads `count` bytes of a file or a device, or fewer at its end.
---@param path string
---@param offset integer
---@param count integer
---@return string? data
---@return string? err
function fs.read_at(path, offset, count) end

---@class FileStatus
---@field type "file"|"directory"|"link"|"char"|"block"|"fifo"|"socket"
---@field size integer
---@field mode integer with the digits that commands take, such as 644
---@field uid integer
---@field gid integer
---@field mtime integer

--- Describes a file.
---@param path string
---@param follow? boolean false describes a symbolic link itself
---@return FileStatus? status
---@return string? err
function fs.stat(path, follow) end

--- Returns the target of a symbolic link.
---@param path string
---@return string? target
---@return string? err
function fs.readlink(path) end

--- Replaces a file whole or not at all, and returns once it is on the disk.
---@param path string
---@param text Word
---@param options? { mode?: Word, user?: Word, group?: Word }
---@return true? ok
---@return string? err
function fs.write(path, text, options) end

--- Adds to the end of a file, and returns once that is on the disk.
---@param path string
---@param text Word
---@return true? ok
---@return string? err
function fs.append(path, text) end

--- Moves a file or a folder within one filesystem.
---@param from string
---@param to string
---@return true? ok
---@return string? err
function fs.rename(from, to) end

--- Removes a file, a link or an empty folder.
---@param path string
---@return true? ok
---@return string? err
function fs.remove(path) end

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

--- What services that were converted from systemd's units share. See docs/systemd.md.
local systemd = {}

local function read(path)
  return (fs.read(path) or ""):match("^%s*(.-)%s*$")
end

local function file_test(flag)
  return function(path) return run { "/bin/sh", "-c", 'test "$@"', "sh", flag, path } == 0 end
end

-- Returns the mount point and the options of the filesystem that holds a path.
local function mount_of(path)
  local found, options = "", ""
  for point, flags in read("/proc/mounts"):gmatch("%S+ (%S+) %S+ (%S+)[^\n]*") do
    point = point:gsub("\\(%d%d%d)", function(octal) return string.char(tonumber(octal, 8)) end)
    local holds = point == "/" or (path .. "/"):sub(1, #point + 1) == point .. "/"
    if holds and #point >= #found then found, options = point, flags end
  end
  return found, options
end

-- Returns "container" or "vm", and its name as systemd has it. On hardware it returns nothing.
local function virtualization()
  local container = ("\0" .. read("/proc/1/environ")):match("%zcontainer=(%Z+)")
  if container then return "container", container end
  if fs.exists("/run/.containerenv") then return "container", "podman" end
  if fs.exists("/.dockerenv") then return "container", "docker" end
  local maker = read("/sys/class/dmi/id/sys_vendor") .. " " .. read("/sys/class/dmi/id/product_name")
  local clocks = read("/sys/devices/system/clocksource/clocksource0/available_clocksource")
  for _, sign in ipairs {
    { "VMware", "vmware" }, { "VirtualBox", "oracle" }, { "Microsoft.*Virtual Machine", "microsoft" },
    { "Amazon EC2", "amazon" }, { "Xen", "xen" }, { "kvm%-clock", "kvm" }, { "KVM", "kvm" }, { "QEMU", "qemu" },
  } do
    if (maker .. " " .. clocks):find(sign[1]) then return "vm", sign[2] end
  end
  if read("/proc/cpuinfo"):find(" hypervisor") then return "vm", "vm-other" end
end

local tests = {
  PathExists = fs.exists,
  PathIsSymbolicLink = file_test("-L"),
  FileNotEmpty = function(path) return not fs.list(path) and fs.exists(path) and fs.read(path, 1) ~= "" end,
  FileIsExecutable = function(path) return fs.exists(path) and not fs.list(path) and file_test("-x")(path) end,
  PathExistsGlob = function(pattern) return #(fs.glob(pattern) or {}) > 0 end,
  PathIsDirectory = function(path) return fs.list(path) ~= nil end,
  PathIsMountPoint = function(path) return mount_of(path) == (path:match("^(.+)/$") or path) end,
}

function tests.DirectoryNotEmpty(path)
  for _, name in ipairs(fs.list(path) or {}) do
    if name:sub(1, 1) ~= "." then return true end
  end
  return false
end

function tests.PathIsReadWrite(path)
  local _, options = mount_of(path)
  return fs.exists(path) and not (options .. ","):find("^ro,")
end

function tests.KernelCommandLine(wanted)
  for word in read("/proc/cmdline"):gsub('"', ""):gmatch("%S+") do
    if word == wanted or word:match("^[^=]*") == wanted then return true end
  end
  return false
end

local function boolean(word)
  return ({ yes = true, ["true"] = true, on = true, ["1"] = true,
    no = false, ["false"] = false, off = false, ["0"] = false })[word:lower()]
end

function tests.Virtualization(wanted)
  local kind, name = virtualization()
  return wanted == kind or wanted == name or boolean(wanted) == (kind ~= nil)
end

function tests.Capability(wanted)
  local mask = read("/proc/self/status"):match("CapBnd:%s*(%x+)") or ("f"):rep(16)
  local bit = 0
  for name in ([[CHOWN DAC_OVERRIDE DAC_READ_SEARCH FOWNER FSETID KILL SETGID SETUID SETPCAP LINUX_IMMUTABLE
    NET_BIND_SERVICE NET_BROADCAST NET_ADMIN NET_RAW IPC_LOCK IPC_OWNER SYS_MODULE SYS_RAWIO SYS_CHROOT SYS_PTRACE
    SYS_PACCT SYS_ADMIN SYS_BOOT SYS_NICE SYS_RESOURCE SYS_TIME SYS_TTY_CONFIG MKNOD LEASE AUDIT_WRITE AUDIT_CONTROL
    SETFCAP MAC_OVERRIDE MAC_ADMIN SYSLOG WAKE_ALARM BLOCK_SUSPEND AUDIT_READ PERFMON BPF CHECKPOINT_RESTORE
  ]]):gmatch("%S+") do
    if "CAP_" .. name == wanted:upper() then
      local at = #mask - math.floor(bit / 4)
      return math.floor(tonumber(mask:sub(at, at), 16) / 2 ^ (bit % 4)) % 2 == 1
    end
    bit = bit + 1
  end
  return false
end

-- A machine is on mains power unless it has a battery, and no supply that is online.
function tests.ACPower(wanted)
  local battery, mains = false, false
  for _, supply in ipairs(fs.glob("/sys/class/power_supply/*") or {}) do
    if read(supply .. "/type") == "Battery" then
      battery = battery or read(supply .. "/scope") ~= "Device"
    else
      mains = mains or (tonumber(read(supply .. "/online")) or 0) > 0
    end
  end
  return boolean(wanted) == (mains or not battery)
end

function tests.Host(wanted)
  local pattern = wanted:lower():gsub("[^%w*?%[%]]", "%%%0"):gsub("%?", "."):gsub("%*", ".*")
  return wanted == read("/etc/machine-id") or read("/proc/sys/kernel/hostname"):lower():find("^" .. pattern .. "$")
end

-- Returns the first test of a family that fails. Of the tests with "|", one that holds is enough.
local function first_failure(list, family)
  local failed_choice, chosen
  for _, text in ipairs(list) do
    local name, choice, negated, value = tostring(text):match("^" .. family .. "(%a+)=(|?)%s*(!?)%s*(.*)")
    if name then
      local test = tests[name] or error(text .. " is not a test that Moonrise can make", 0)
      local holds = (not test(value)) == (negated == "!")
      if choice == "" and not holds then return text end
      if choice == "|" and holds then chosen = true end
      if choice == "|" and not holds then failed_choice = text end
    end
  end
  return not chosen and failed_choice or nil
end

-- Waits for a device node to exist, or for a property to be 1. Only the first can fail.
local function await(what)
  local is_device = what:sub(1, 1) == "/"
  local deadline = os.clock() + (is_device and 90 or 120)
  while not (is_device and fs.exists(what)) and (is_device or getprop(what) ~= "1") do
    if os.clock() >= deadline then
      if is_device then error(what .. " has not appeared in 90 s", 0) end
      return log.warn(what .. " is not 1 after 120 s; starting without it")
    end
    sleep(0.2)
  end
end

--- Returns a function for a service's `condition`. Each item is a test as a unit writes it, such as
--- "ConditionPathExists=!/etc/nologin" or "AssertPathIsDirectory=/srv", or a command as `run` takes it.
--- `wait_for` lists properties and device nodes to wait for, before the first start.
---@param list table
---@return fun(): boolean, string?
function systemd.conditions(list)
  local waited = false
  return function()
    for _, what in ipairs(not waited and list.wait_for or {}) do await(what) end
    waited = true
    local failed = first_failure(list, "Condition")
    if failed then return false, failed .. " does not hold" end
    failed = first_failure(list, "Assert")
    if failed then error(failed .. " does not hold", 0) end
    for _, command in ipairs(list) do
      if type(command) == "table" then
        local code, why = run(command)
        if not code or code == 255 then error(code and command[1] .. " exited with status 255" or why, 0) end
        if code ~= 0 then return false, command[1] .. " exited with status " .. code end
      end
    end
    return true
  end
end

--- Starts a service as a path unit does. Each item is a setting such as "PathExists=/run/job".
--- `make_directory` is a mode with which to make the watched folders, and `condition` a function.
---@param name string
---@param list table
function systemd.watch(name, list)
  local states = {}
  local function begin()
    if not list.condition or list.condition() then start(name) end
  end
  local function check()
    for _, holds in ipairs(states) do
      if holds() then return begin() end
    end
  end
  local function check_later() after(1, check) end -- so that a service which clears nothing cannot spin
  local folders = {}
  for _, text in ipairs(list) do
    local kind, path = text:match("^(%a+)=(.*)")
    if tests[kind] then states[#states + 1] = function() return tests[kind](path) end end
    if not kind:find("^PathExists") then folders[#folders + 1] = path end
    fs.watch(kind == "PathExistsGlob" and (path:match("^(.+)/") or "/") or path, tests[kind] and check or begin)
  end
  on("boot", function()
    for _, folder in ipairs(list.make_directory and folders or {}) do
      for last in (folder .. "/"):gmatch("[^/]()/") do
        if not fs.exists(folder:sub(1, last - 1)) then mkdir(folder:sub(1, last - 1), list.make_directory) end
      end
    end
    check()
  end)
  on("reloaded", check)
  on("service-exited-" .. name, check_later)
end

--- Sets the property init.dbus.NAME when the service NAME has started, and the bus name has an owner.
--- Without dbus-send, it sets the property at once.
---@param name string
---@param bus_name string
function systemd.ready_on_bus(name, bus_name)
  local function owned()
    return not fs.exists("/usr/bin/dbus-send") or run {
      "/usr/bin/dbus-send", "--system", "--print-reply", "--dest=org.freedesktop.DBus", "/",
      "org.freedesktop.DBus.GetNameOwner", "string:" .. bus_name, timeout = 5,
    } == 0
  end
  local function watch()
    task(function()
      local pid, pause = status(name).pid, 0.05
      while pid and status(name).pid == pid and not status(name).ready do
        if owned() then return setprop("init.dbus." .. name, pid) end
        sleep(pause)
        pause = math.min(pause * 2, 1)
      end
    end)
  end
  on("property:init.svc." .. name .. "=running", watch)
  on("reloaded", watch)
end

--- Undoes systemd-escape, as the specifier %I does.
---@param text string
---@return string
function systemd.unescape(text)
  return (text:gsub("-", "/"):gsub("\\x(%x%x)", function(hex) return string.char(tonumber(hex, 16)) end))
end

--- Returns the value of a specifier that depends on the machine, such as "H" for the host name.
---@param letter string
---@return string
function systemd.specifier(letter)
  if letter == "H" or letter == "l" then -- scripts load before the host name is set
    local host = ("\n" .. read("/etc/hostname")):match("\n([^#%s]+)") or read("/proc/sys/kernel/hostname")
    return letter == "l" and host:match("[^.]*") or host
  end
  local file = ({ v = "/proc/sys/kernel/osrelease", m = "/etc/machine-id", b = "/proc/sys/kernel/random/boot_id" })
  if file[letter] then return letter == "b" and (read(file.b):gsub("-", "")) or read(file[letter]) end
  local key = ({ o = "ID", w = "VERSION_ID", W = "VARIANT_ID", B = "BUILD_ID", M = "IMAGE_ID", A = "IMAGE_VERSION" })
  return require("text").fields(fs.read("/etc/os-release") or read("/usr/lib/os-release"))[key[letter]] or ""
end

return systemd

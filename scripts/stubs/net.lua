---@meta net
-- luacheck: ignore 212 241

local net = {}

---@alias NetChange "present"|"added"|"changed"|"removed"

---@class NetLink
---@field name string
---@field index integer
---@field mtu integer
---@field mac? string
---@field up boolean it is switched on
---@field running boolean it also has a carrier
---@field carrier_changes integer
---@field change? NetChange only in a watch

---@class NetAddress
---@field link string
---@field address string with its length, such as "10.0.0.2/24"
---@field family 4|6
---@field usable boolean
---@field change? NetChange only in a watch

---@class NetRoute
---@field to string a network, or "default"
---@field via? string
---@field link? string
---@field metric? integer
---@field family? 4|6
---@field change? NetChange only in a watch

---@class Connection
local Connection = {}

--- Sends all of a text, or one datagram.
---@param text string
---@return true? ok
---@return string? err
function Connection:send(text) end

--- Receives a line or a datagram, or what the argument says.
---@param how? "line"|"some"|"all"|integer
---@return string? data
---@return string? err "timeout", "closed", or another message
function Connection:receive(how) end

--- Sets the time for each whole send or receive.
---@param seconds number
function Connection:set_timeout(seconds) end

--- Closes the connection.
function Connection:close() end

---@class Client: Connection
---@field uid integer
---@field gid integer
---@field pid integer

--- Lists the links, or one of them.
---@param link? string
---@return NetLink[] links
---@return string? err
function net.links(link) end

--- Lists the addresses of all links, or of one.
---@param link? string
---@return NetAddress[] addresses
---@return string? err
function net.addresses(link) end

--- Lists the routes of the main table, or those over one link.
---@param link? string
---@return NetRoute[] routes
---@return string? err
function net.routes(link) end

--- Switches a link on or off, or sets its MTU or MAC address.
---@param link string
---@param fields {up?: boolean, mtu?: integer, mac?: string}
---@return true? ok
---@return string? err
function net.set_link(link, fields) end

--- Adds an address, such as "10.0.0.2/24".
---@param link string
---@param address string
---@return true? ok
---@return string? err
function net.add_address(link, address) end

--- Removes an address, if it is there.
---@param link string
---@param address string
---@return true? ok
---@return string? err
function net.remove_address(link, address) end

--- Adds a route, or replaces the one with the same destination and metric.
---@param route NetRoute
---@return true? ok
---@return string? err
function net.add_route(route) end

--- Removes a route, if it is there.
---@param route NetRoute
---@return true? ok
---@return string? err
function net.remove_route(route) end

--- Calls a function for each entry that is there, and then for each change.
--- At the top level, it starts again after a reload.
---@param what "links"
---@param fn fun(link: NetLink)
---@return Handle? handle
---@return string? err
---@overload fun(what: "addresses", fn: fun(address: NetAddress)): Handle?, string?
---@overload fun(what: "routes", fn: fun(route: NetRoute)): Handle?, string?
function net.watch(what, fn) end

--- Connects to a path, or to a numeric address such as "10.0.0.1:80".
---@param protocol "unix"|"tcp"|"udp"
---@param address string
---@param options? {timeout?: number, lasting?: boolean}
---@return Connection? conn
---@return string? err
function net.connect(protocol, address, options) end

--- Makes a Unix socket, and calls a function for each client. At the top level, it starts again after a reload.
---@param path string
---@param options {mode?: Word, user?: Word, group?: Word, clients?: integer, timeout?: number}
---@param fn fun(client: Client)
---@return Handle? handle
---@return string? err
---@overload fun(path: string, fn: fun(client: Client)): Handle?, string?
function net.listen(path, options, fn) end

return net

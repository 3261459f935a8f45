---@meta bit
-- require "bit": operations on 32 bits, as in LuaJIT. The results are signed.
-- luacheck: ignore 212

local bit = {}

--- Returns the low 32 bits.
---@param x number
---@return integer
function bit.tobit(x) end

--- Inverts every bit.
---@param x number
---@return integer
function bit.bnot(x) end

--- Reverses the four bytes.
---@param x number
---@return integer
function bit.bswap(x) end

--- Returns the bits that are set in all arguments.
---@param x number
---@param ... number
---@return integer
function bit.band(x, ...) end

--- Returns the bits that are set in any argument.
---@param x number
---@param ... number
---@return integer
function bit.bor(x, ...) end

--- Returns the exclusive or of all arguments.
---@param x number
---@param ... number
---@return integer
function bit.bxor(x, ...) end

--- Shifts left.
---@param x number
---@param n integer
---@return integer
function bit.lshift(x, n) end

--- Shifts right, and fills with zeros.
---@param x number
---@param n integer
---@return integer
function bit.rshift(x, n) end

--- Shifts right, and keeps the sign.
---@param x number
---@param n integer
---@return integer
function bit.arshift(x, n) end

--- Rotates left.
---@param x number
---@param n integer
---@return integer
function bit.rol(x, n) end

--- Rotates right.
---@param x number
---@param n integer
---@return integer
function bit.ror(x, n) end

--- Returns the last hexadecimal digits: 8 by default, and in capitals for a negative count.
---@param x number
---@param digits? integer
---@return string
function bit.tohex(x, digits) end

return bit

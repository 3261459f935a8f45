---@meta hash
-- require "hash": checksums.
-- luacheck: ignore 212

local hash = {}

--- Returns zlib's CRC-32, which is never negative. Give an earlier result to continue it.
---@param data string
---@param earlier? integer
---@return integer
function hash.crc32(data, earlier) end

--- Returns the SHA-256 digest, as 64 hexadecimal digits.
---@param data string
---@return string
function hash.sha256(data) end

return hash

-- Run a list of writes, all or none, if nobody else has committed since they were planned.
-- Redis cannot undo a script, so all that could make a write fail is checked before the first.
-- `scripts.py` puts the first line and `lost_keys.lua` before this.
--
-- KEYS     those of `lost_keys.lua`; the stream's list of receipts; the other keys that are written
-- ARGV[1]  this commit's token
-- ARGV[2]  the token of another commit that this one builds on, or ""
-- ARGV[3]  the number of guards
-- then, for each guard: the field of the state that holds the token of the last commit that
--   passed it, and the token expected there, or "" for none
-- then, for each write: the command, its key's number, its count of arguments, and those.
--   A negative count says that each argument comes as a number of pieces, and the pieces.
--   PERSIST keeps a hash that was staged. Its argument is the number of fields that it must have.
--
-- Returns 1 if the writes are done, also by an earlier try, 0 if they must be planned anew, or the
-- names of the stream's keys that are lost.
local receipts = KEYS[VITAL + 2]
local token, builds_on = ARGV[1], ARGV[2]
local first_write = 4 + 2 * tonumber(ARGV[3])
local TYPES = { H = "hash", L = "list", X = "stream", Z = "zset" } -- By a command's first letter.

for guard = 4, first_write - 1, 2 do
  if (redis.call("HGET", state, ARGV[guard]) or "") ~= ARGV[guard + 1] then
    return redis.call("LPOS", receipts, token) and 1 or 0
  end
end
if builds_on ~= "" and redis.call("HGET", state, "intake_token") ~= builds_on
    and not redis.call("LPOS", receipts, builds_on) then
  return 0
end
local lost = lost_keys()
if #lost > 0 then return lost end

local writes, at = {}, first_write
while at <= #ARGV do
  local write, count = { ARGV[at], KEYS[tonumber(ARGV[at + 1])] }, tonumber(ARGV[at + 2])
  at = at + 3
  for place = 3, 2 + math.abs(count) do
    local pieces = count < 0 and tonumber(ARGV[at]) or 0
    write[place] = pieces > 1 and table.concat(ARGV, "", at + 1, at + pieces) or ARGV[at + pieces]
    at = at + 1 + pieces
  end
  if write[1] == "PERSIST" and redis.call("HLEN", write[2]) ~= tonumber(table.remove(write)) then
    return 0
  end
  writes[#writes + 1] = write
end
for guard = 4, first_write - 1, 2 do
  writes[#writes + 1] = { "HSET", state, ARGV[guard], token }
end
writes[#writes + 1] = { "LPUSH", receipts, token }
writes[#writes + 1] = { "LTRIM", receipts, 0, 1999 }

local types, checked = {}, {} -- The types are those that the keys will have by then.
for _, write in ipairs(writes) do
  local command, key = write[1], write[2]
  types[key] = types[key] or redis.call("TYPE", key).ok
  local needed = TYPES[command:sub(1, 1)]
  if command == "UNLINK" then
    types[key] = "none"
  elseif command == "RENAME" and types[key] == "none" then
    return redis.error_reply("ERR the key " .. key .. " is missing")
  elseif needed and types[key] ~= needed and types[key] ~= "none" then
    return redis.error_reply("WRONGTYPE " .. key .. " holds a " .. types[key] .. ", not a " .. needed)
  elseif needed then
    types[key] = needed
  end
  if not checked[command] then
    checked[command] = true
    if not redis.acl_check_cmd(command, unpack({ key, key, key, key, key, key }, 1, math.min(#write - 1, 6))) then
      return redis.error_reply("NOPERM the user may not run " .. command)
    end
  end
end

for _, write in ipairs(writes) do
  redis.call(unpack(write))
end
note_present_keys()
return 1

#!lua
-- Run a list of writes, all or none, if nobody else has committed since they were planned.
-- The first line makes a server that is out of memory refuse the script before it starts.
--
-- KEYS[1]  the stream's state hash
-- KEYS[2]  its list of receipts; then the other keys that are written
-- ARGV[1]  this commit's token
-- ARGV[2]  the token of another commit that this one builds on, or ""
-- ARGV[3]  the number of guards
-- then, for each guard: the field of the state that holds the token of the last commit that
--   passed it, and the token expected there, or "" for none
-- then, for each write: the command, its key's number, its count of arguments, and those
--
-- Returns 1 if the writes are done, also by an earlier try, and 0 if they must be planned anew.
local state, receipts = KEYS[1], KEYS[2]
local token, builds_on = ARGV[1], ARGV[2]
local first_write = 4 + 2 * tonumber(ARGV[3])

for guard = 4, first_write - 1, 2 do
  if (redis.call("HGET", state, ARGV[guard]) or "") ~= ARGV[guard + 1] then
    return redis.call("LPOS", receipts, token) and 1 or 0
  end
end
if builds_on ~= "" and redis.call("HGET", state, "intake_token") ~= builds_on
    and not redis.call("LPOS", receipts, builds_on) then
  return 0
end

local at = first_write
while at <= #ARGV do
  local count = tonumber(ARGV[at + 2])
  redis.call(ARGV[at], KEYS[tonumber(ARGV[at + 1])], unpack(ARGV, at + 3, at + 2 + count))
  at = at + 3 + count
end
for guard = 4, first_write - 1, 2 do
  redis.call("HSET", state, ARGV[guard], token)
end
redis.call("LPUSH", receipts, token)
redis.call("LTRIM", receipts, 0, 1999)
return 1

#!lua
-- Run a list of writes, all or none, if nobody else has committed since they were planned.
-- The first line makes a server that is out of memory refuse the script before it starts.
--
-- KEYS[1]  the stream's state hash
-- KEYS[2]  its list of receipts; then its other keys
-- ARGV[1]  the field of the state that holds the token of the last such commit
-- ARGV[2]  the token expected there, or "" for none
-- ARGV[3]  this commit's token
-- ARGV[4]  the token of another commit that this one builds on, or ""
-- then, for each write: the command, its key's number, its count of arguments, and those
--
-- Returns 1 if the writes are done, also by an earlier try, and 0 if they must be planned anew.
local state, receipts = KEYS[1], KEYS[2]
local guard, expected, token, builds_on = ARGV[1], ARGV[2], ARGV[3], ARGV[4]

if (redis.call("HGET", state, guard) or "") ~= expected then
  return redis.call("LPOS", receipts, token) and 1 or 0
end
if builds_on ~= "" and redis.call("HGET", state, "intake_token") ~= builds_on
    and not redis.call("LPOS", receipts, builds_on) then
  return 0
end

local at = 5
while at <= #ARGV do
  local count = tonumber(ARGV[at + 2])
  redis.call(ARGV[at], KEYS[tonumber(ARGV[at + 1])], unpack(ARGV, at + 3, at + 2 + count))
  at = at + 3 + count
end
redis.call("HSET", state, guard, token)
redis.call("LPUSH", receipts, token)
redis.call("LTRIM", receipts, 0, 1999)
return 1

-- A key that Redis has evicted reads as an empty one. So each commit notes in the stream's state
-- which of its vital keys exist, and each later read and commit checks that they still do.
--
-- KEYS[1]  the stream's state hash; then its VITAL keys
local state = KEYS[1]

local function vital_keys(is_wanted)
  local names = {}
  for number = 2, VITAL + 1 do
    local name = KEYS[number]:match("[^:]+$")
    if is_wanted(name, redis.call("EXISTS", KEYS[number]) == 1) then names[#names + 1] = name end
  end
  return names
end

local function note_present_keys()
  local present = vital_keys(function(_, exists) return exists end)
  redis.call("HSET", state, "present", table.concat(present, " "))
end

local function lost_keys()
  -- A stream is deleted in one step, so keys without a state are a loss too.
  if redis.call("EXISTS", state) == 0 then
    return #vital_keys(function(_, exists) return exists end) > 0 and { "state" } or {}
  end
  local present = redis.call("HGET", state, "present") or ""
  return vital_keys(function(name, exists) return not exists and present:find(name, 1, true) end)
end

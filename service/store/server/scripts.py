"""The Lua scripts. Each is safe to repeat, since the client retries after a lost answer."""

from importlib.resources import files

from ..layout import VITAL_KEYS
from ..state import STATE_FIELDS

# With a first line of this kind, a server that cannot write refuses the script before it starts.
_NEEDS_ROOM = "#!lua\n"
_ALSO_WHEN_FULL = "#!lua flags=allow-oom\n"


def _file(name: str) -> str:
    return files(__package__).joinpath(name).read_text()


_LOST_KEYS = f"local VITAL = {len(VITAL_KEYS)}\n" + _file("lost_keys.lua")
_STATE = f"""redis.call("HMGET", state, "{'", "'.join(STATE_FIELDS)}")"""

COMMIT = _NEEDS_ROOM + _LOST_KEYS + _file("commit.lua")
COMMIT_WHEN_FULL = _ALSO_WHEN_FULL + _LOST_KEYS + _file("commit.lua")
READ_STATE = _LOST_KEYS + f"return {{{_STATE}, lost_keys()}}"
READ_CONTENTS = f"""{_LOST_KEYS}
local contents = redis.call("HVALS", KEYS[VITAL + 2])
local volumes = redis.call("HVALS", KEYS[VITAL + 3])
return {{{_STATE}, lost_keys(), contents, volumes}}
"""
# A staged key that no longer expires has been kept by its commit, and must be left alone.
_STAGE = """
if redis.call("TTL", KEYS[1]) == -1 then return 0 end
redis.call("HSET", KEYS[1], unpack(ARGV, 2))
return redis.call("EXPIRE", KEYS[1], ARGV[1])
"""
STAGE = _NEEDS_ROOM + _STAGE
STAGE_WHEN_FULL = _ALSO_WHEN_FULL + _STAGE
UNSTAGE = f"""{_ALSO_WHEN_FULL}
for _, key in ipairs(KEYS) do
  if redis.call("TTL", key) >= 0 then redis.call("UNLINK", key) end
end
"""
MAY_WRITE = _ALSO_WHEN_FULL + "return 1"
WRITE_WHEN_FULL = _ALSO_WHEN_FULL + "return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))"
# The chapters' keys are only known from their list. They lie in the same hash slot.
DELETE = """
if redis.call("TYPE", KEYS[1]).ok == "zset" then
  for _, name in ipairs(redis.call("ZRANGE", KEYS[1], 0, -1)) do
    redis.call("UNLINK", ARGV[1] .. name, ARGV[2] .. name)
  end
end
return redis.call("UNLINK", unpack(KEYS))
"""
HOLD = f"""{_ALSO_WHEN_FULL}
if (redis.call("GET", KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
if ARGV[2] == "0" then return redis.call("DEL", KEYS[1]) end
return redis.call("SET", KEYS[1], ARGV[1], "PX", ARGV[2]) and 1
"""
# KEYS are the state and the hooks. ARGV has a hook's name, its record so far, its new one, and
# the format, which shuts out older services that would drop the record's newer fields.
SWAP_HOOK = f"""{_ALSO_WHEN_FULL}
local stored = redis.call("HGET", KEYS[2], ARGV[1]) or ""
if stored == ARGV[3] then return 1 end
if stored ~= ARGV[2] or redis.call("EXISTS", KEYS[1]) == 0 then return 0 end
if ARGV[3] == "" then
  redis.call("HDEL", KEYS[2], ARGV[1])
else
  redis.call("HSET", KEYS[2], ARGV[1], ARGV[3])
end
redis.call("HSET", KEYS[1], "hooks", redis.call("HLEN", KEYS[2]), "format", ARGV[4])
return 1
"""
# KEYS are the state and the zones. ARGV has the incarnation, a new token, the format and a zone's
# name. To put one, it also has its shape and the limits on the zones' number and bytes.
_SAME_STREAM = 'if redis.call("HGET", KEYS[1], "incarnation") ~= ARGV[1] then return 0 end'
_NOTE_ZONES = 'redis.call("HSET", KEYS[1], "zones_token", ARGV[2], "format", ARGV[3])'
PUT_ZONE = f"""{_NEEDS_ROOM}{_SAME_STREAM}
local others, bytes = 0, #ARGV[5]
for _, name in ipairs(redis.call("HKEYS", KEYS[2])) do
  if name ~= ARGV[4] then
    others, bytes = others + 1, bytes + redis.call("HSTRLEN", KEYS[2], name)
  end
end
local is_new = redis.call("HEXISTS", KEYS[2], ARGV[4]) == 0
if is_new and others >= tonumber(ARGV[6]) then return "too many" end
if bytes > tonumber(ARGV[7]) then return "too large" end
{_NOTE_ZONES}
redis.call("HSET", KEYS[2], ARGV[4], ARGV[5])
return is_new and "created" or "changed"
"""
DELETE_ZONE = f"""{_ALSO_WHEN_FULL}{_SAME_STREAM}
if redis.call("HDEL", KEYS[2], ARGV[4]) == 1 then {_NOTE_ZONES} end
return "changed"
"""
# WAIT counts only its own connection's writes, so write something harmless after the commit.
TOUCH = """
if ARGV[1] ~= "" and not redis.call("LPOS", KEYS[1], ARGV[1]) then return 0 end
redis.call("EXPIRE", KEYS[1], 1000000)
return redis.call("PERSIST", KEYS[1])
"""

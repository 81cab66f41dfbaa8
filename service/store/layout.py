"""The Redis keys and the stored format.

A change here needs a `FORMAT` above `RELEASED_FORMAT`, and older data must still open: through a
field's default, or else through `migrations`.

Records are MessagePack; those with arrays are in `packed`. Times are epoch microseconds. An
`array_like` record is stored by the order of its fields, and any other by their names. To rename
such a field, keep its stored name with `msgspec.field(name=...)`.
An object is stored as its *code*, its place in the stream's table of names.
"""

from typing import Any, NamedTuple, TypeVar

import msgspec

from api_schemas import Reason

FORMAT = 2
RELEASED_FORMAT = 1
"""Raise it to `FORMAT` with each release. Formats up to it never change again."""
STREAM_NAMES = "stc:streams"
"""A sorted set. A name may outlast its stream, but no stream lacks its name."""
API_KEYS = "stc:keys"
"""A hash from the SHA-256 of each secret to its `ApiKey`."""

_INTERVAL_BIAS = 1 << 48  # Entry ids are unsigned, and intervals before 1970 are negative.
_T = TypeVar("_T")


class Keys(NamedTuple):
    """A stream's keys. They share a hash tag, so one script can write them on a Redis Cluster."""

    state: str
    """A hash: `format`, `incarnation`, `settings` (JSON), `intake`, `progress`, `jumps`, and
    `intake_token` and `progress_token`, which name the commits that last wrote those two."""
    receipts: str
    """A list of the latest commits' tokens."""
    names: str
    """A hash from page number to that page's names; null where a code is free."""
    log: str
    """A Redis Stream of `LogEntry`, by `Intake.position`: the fixes that are still needed."""
    members: str
    """A Redis Stream of `Members`, by interval. Intervals without segments have no entry."""
    positions: str
    """The same for `Positions`."""
    events: str
    """The same for `PackedEvents`."""
    convoys: str
    """The same for `EndedConvoys`."""
    checkpoint: str
    """A hash: the fields of the latest `Checkpoint`."""
    rejected: str
    """A Redis Stream of lists of `Rejected`, by the store's clock."""
    answers_even: str
    """With `answers_odd`, which takes turns with it: a hash from idempotency key to `Answer`."""
    answers_odd: str

    @classmethod
    def of(cls, stream: str) -> "Keys":
        prefix = f"stc:{{{stream}}}:"
        return cls(
            state=prefix + "state",
            receipts=prefix + "receipts",
            names=prefix + "names",
            log=prefix + "log",
            members=prefix + "members",
            positions=prefix + "positions",
            events=prefix + "events",
            convoys=prefix + "convoys",
            checkpoint=prefix + "checkpoint",
            rejected=prefix + "rejected",
            answers_even=prefix + "answers_even",
            answers_odd=prefix + "answers_odd",
        )


def entry_id(interval: int) -> str:
    return f"{min(max(interval + _INTERVAL_BIAS, 1), 2 * _INTERVAL_BIAS)}-0"


def encode(record: Any) -> bytes:
    return msgspec.msgpack.encode(record)


def decode(data: bytes, kind: type[_T]) -> _T:
    """A record of this kind from its MessagePack."""
    return msgspec.msgpack.decode(data, type=kind)


class Lead(msgspec.Struct, frozen=True, array_like=True):
    """A run of one object's fixes that ends ahead of all that the fleet has vouched for."""

    code: int
    since: int
    newest: int
    suspect: bool = False


class Clock(msgspec.Struct, frozen=True):
    """What is known of a stream's time. `ingest.clock` says how it moves."""

    vouched: int | None = None
    """The latest time that two objects have both reached."""
    lag: int | None = None
    """How far behind the server's clock that was."""
    leads: tuple[Lead, ...] = ()


class StoredWarning(msgspec.Struct, frozen=True, array_like=True):
    """A warning about a stream's feed, as it was last worded."""

    objects: tuple[str, ...]
    """Some of the ids concerned, sorted."""
    count: int
    """At least this many are concerned."""
    detail: str
    seen: int
    """When its cause last showed, by the server's clock."""


class Intake(msgspec.Struct, frozen=True):
    """What appending to the log has done so far."""

    position: int = 0
    accepted: int = 0
    rejected: dict[Reason, int] = {}
    oldest: int | None = None
    newest: int | None = None
    heard: int = 0
    """When a fix was last accepted, by the server's clock."""
    clock: Clock = Clock()
    due: int | None = msgspec.field(default=None, name="sealed")
    """The boundary up to which intervals are due to close. Fixes up to it are late."""
    objects: int = 0
    next_code: int = 0
    """New names take free codes from here on."""
    names_token: str = ""
    """Changes whenever the table of names does."""
    sweeps: int = 0
    """How often codes were freed, which starts `next_code` again from 0."""
    objects_after_sweep: int = 0
    swept_from: int | None = None
    """`Progress.kept_from` at the last sweep."""
    answers: int = 0
    """How many answers were stored for idempotency keys."""
    warnings: dict[str, StoredWarning] = {}
    """By their code."""


class Progress(msgspec.Struct, frozen=True):
    """What closing intervals has done so far."""

    closed: int | None = None
    """The boundary up to which intervals are closed."""
    kept_from: int | None = None
    """The first interval within the retention. The one before it is kept for its positions."""
    position: int = 0
    """The log position that the latest closed interval was computed from."""
    fixes: int = 0
    """How many of the accepted fixes lie in closed intervals."""
    next_id: int = 1
    segments: int = 0
    jumps: int = 0
    checkpoint: int | None = None
    """The boundary at which the `Checkpoint` was taken. It is never before `kept_from`."""
    first: int | None = None
    """The first interval that ever had segments."""
    bytes_per_interval: float = 0
    """Of history, averaged over the last hundred or so."""


class Rejected(msgspec.Struct, frozen=True, array_like=True):
    """A fix that was not used. `received` is by the server's clock, and `point` as sent."""

    reason: Reason
    detail: str
    received: int
    id: str | None
    time: int | None
    point: tuple[float, float]


class Answer(msgspec.Struct, frozen=True, array_like=True):
    """The response to a batch with an idempotency key."""

    request_digest: bytes
    body: bytes


class ApiKey(msgspec.Struct, frozen=True):
    """What a key may do. Its secret is not stored."""

    name: str
    rights: tuple[str, ...]
    streams: tuple[str, ...]
    """Empty for all."""
    created: int
    format: int = FORMAT

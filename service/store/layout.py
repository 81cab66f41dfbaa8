"""The Redis keys and the stored format.

A change here needs a `FORMAT` above `RELEASED_FORMAT`, and older data must still open: through a
field's default, or else through `migrations`.

Records are MessagePack; more are in `fixes`, `chapters`, `packed` and `archive`. Times are epoch
microseconds. An `array_like` record is stored by the order of its fields, and any other by their
names. To rename such a field, keep its stored name with `msgspec.field(name=...)`.
An object is stored as its *code*, its place in the stream's table of names.
"""

import functools
from typing import Any, Literal, NamedTuple, TypeVar

import msgspec

from api_schemas import Reason

from .arrays import NO_NUMBERS, Packed
from .chapters import Chapter

FORMAT = 3
RELEASED_FORMAT = 2
"""Raise it to `FORMAT` with each release. Formats up to it never change again."""
STREAM_NAMES = "stc:streams"
"""A sorted set. A name may outlast its stream, but no stream lacks its name."""
DELETED = "stc:deleted"
"""A sorted set of `Deletion`, by the epoch second at which each was noted."""
ARCHIVE = "stc:archive"
"""The `--archive` of the service that started last, for `stc backup`; empty for the default."""
API_KEYS = "stc:keys"
"""A hash from the SHA-256 of each secret to its `ApiKey`, and from `LOCK` to a `Lock`."""
LOCK = b"lock"
Lock = Literal["locked", "unlocked"]
"""Whether a store that has had keys still needs one when none is left."""

Guard = Literal["intake", "progress", "upkeep", "shelf"]
"""The guards of appending, closing, filing or revising, and archiving, which are independent."""
Cause = Literal["late", "request", "settings", "erasure"]
BEGINNING, END = -(2**62), 2**62
"""Bounds that lie before and after every time and every interval."""
_T = TypeVar("_T")


class Keys(NamedTuple):
    """A stream's keys. They share a hash tag, so one script can write them on a Redis Cluster."""

    state: str
    """A hash: `format`, `incarnation`, `settings` (JSON), `jumps`, and for each guard its record
    and, as in `intake_token`, the name of the commit that last passed it. `present` has the names
    of those `VITAL_KEYS` that exist, and `hooks` says how many hooks there are. `zones_token`
    changes whenever a zone does."""
    receipts: str
    """A list of the latest commits' tokens."""
    names: str
    """A hash from page number to that page's names; null where a code is free."""
    attributes: str
    """A hash from number to a list of `StoredChanges`: those of `Intake.attribute_entries`."""
    log: str
    """A Redis Stream of `LogEntry`, by `Intake.position`: the fixes that are not filed yet."""
    log_copy: str
    """A copy that replaces the log when an object is erased, since XDEL leaves bytes in memory."""
    blocks: str
    """A sorted set of `Block`, each after the `sort_key` of its oldest time."""
    fixes: str
    """A hash from a block's name to its `FixKeys`, and from that with `+` to its points."""
    contents: str
    """A hash from name to `Chapter`, for all but `Progress.chapter`."""
    volumes: str
    """A hash from name to `Volume`. It changes with `Progress.contents_token`."""
    chapters: str
    """A sorted set of the names of all chapters that have keys. The score is `DRAFT`, `IN_USE`,
    or the epoch second at which one that was replaced expires."""
    feed: str
    """A sorted set of `PackedEvents` as listeners were told them, each after the `sort_key` of its
    interval and revision. A revision adds corrections, and takes nothing back. The older part is
    in the archive's volumes."""
    revisions: str
    """A sorted set of `Revised`, each after the `sort_key` of its number."""
    reviser: str
    """The lease of the process that revises or archives."""
    hooks: str
    """A hash from name to `Hook`."""
    rejected: str
    """A Redis Stream of lists of `Rejected`, by the store's clock."""
    answers_even: str
    """A hash from idempotency key to `Answer`. It and `answers_odd` are filled in turn."""
    answers_odd: str
    zones: str
    """A hash from a zone's name to the JSON of its shape."""

    @classmethod
    @functools.lru_cache(4096)
    def of(cls, stream: str) -> "Keys":
        return cls._make(key_of(stream, name) for name in cls._fields)

    def checked(self) -> list[str]:
        """List the keys that `lost_keys.lua` checks for loss."""
        return [self.state, *(getattr(self, name) for name in VITAL_KEYS)]


VITAL_KEYS = "names", "attributes", "log", "blocks", "fixes", "contents", "volumes", "feed"
"""Without one of these keys, answers would silently lack something."""
DRAFT, IN_USE = -1, 0
FORMAT_1_KEYS = "members", "positions", "events", "convoys", "checkpoint"
"""A stream also has these keys until it is migrated."""


def key_of(stream: str, name: str) -> str:
    return f"stc:{{{stream}}}:{name}"


def chapter_keys(stream: str, chapter: str) -> tuple[str, str]:
    """Name the hashes of a chapter's records (see `field_of`) and of its `Checkpoint`."""
    return key_of(stream, f"chapter:{chapter}"), key_of(stream, f"checkpoint:{chapter}")


def sender_lease_key(stream: str, hook: str) -> str:
    """Name the lease of the process that delivers to a hook."""
    return key_of(stream, f"courier:{hook}")


def sort_key(*numbers: int) -> bytes:
    """Encode each number in eight bytes, which sort as the numbers do."""
    return b"".join((number + 2**63).to_bytes(8) for number in numbers)


def encode(record: Any) -> bytes:
    return msgspec.msgpack.encode(record)


def decode(data: bytes, kind: type[_T]) -> _T:
    return msgspec.msgpack.decode(data, type=kind)


class Clock(msgspec.Struct, frozen=True):
    """What is known of a stream's time. `ingest.clock` says how it moves."""

    vouched: int | None = None
    """The time that the fleet vouches for."""
    lag: int | None = None
    """How far `vouched` was behind the server's clock."""
    quorum: int = 2
    """How many objects it takes to move the clock."""
    awake: int = 0
    """How long the feed has been heard. A pause counts only for a moment."""
    is_young: bool = False
    """Whether some of the fleet may not have reported yet."""
    steady_since: int | None = None
    """The time since which the clock has moved without a break."""
    lone: tuple[int, int] | None = None
    """The first and last time of an object whose times no other object is near."""
    is_live: bool = False
    """Whether the clock has been near the server's clock."""
    front: int | None = None
    """Where the clock would stand if it waited for nobody."""
    haste: int = 0
    """How much more `front` has moved of late than the server's clock."""
    waiting_since: int | None = None
    """The value of `awake` at which the clock began to wait for slow senders."""
    proven: int | None = None
    """The time that retention may count back from."""
    leapt_to: int | None = None
    """Where the clock landed after a leap beyond `proven`."""
    complete: int | None = None
    """In an idle stream, the time up to which later fixes in order can change nothing."""
    proven_by: int = 0
    """How many objects reported in the day before `proven`. A reloaded cache knows fewer."""


class StoredWarning(msgspec.Struct, frozen=True, array_like=True):
    """A warning about a stream's feed, as it was last worded."""

    objects: tuple[str, ...]
    """Some of the ids concerned, sorted."""
    count: int
    """A lower bound on the number of objects concerned."""
    detail: str
    seen: int
    """When its cause last showed, by the server's clock."""
    settings: dict[str, float] = {}
    """The settings that its remedy names."""
    facts: dict[str, float] = {}
    """The figures that it was worded from, by which it is judged under other settings."""


class Work(msgspec.Struct, frozen=True):
    """What a revision has to do."""

    spans: tuple[tuple[int, int], ...] = ()
    """The times, first and last, around which results may be out of date. In order."""
    fixes: int = 0
    """How many late fixes lie in them."""
    cause: Cause = "late"
    """The gravest cause, in the order of `Cause`."""
    settings: dict[str, Any] = {}
    """The settings that change."""
    erased: tuple[int, ...] = ()
    error: str | None = None
    """Why its `settings` were given up."""
    visits: tuple[tuple[int, int], ...] | None = None
    """The times, first and last, around which results may name the `erased`, once known."""
    done: tuple[int, int] | None = None
    """The times between which an erasure's steps have replaced the results so far."""
    visited: tuple[int, ...] = ()
    """The clusters that the `erased` left in that time, and that may still exist."""


class Revised(msgspec.Struct, frozen=True):
    """A revision that is done. `span` has the times between which it replaced the results."""

    number: int
    cause: Cause
    span: tuple[int, int] | None
    fixes: int
    settings: dict[str, Any]
    error: str | None
    began: int
    finished: int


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
    """A token that changes whenever the table of names does."""
    sweeps: int = 0
    """How often codes were freed, which starts `next_code` again from 0."""
    objects_after_sweep: int = 0
    swept_from: int | None = None
    """`Progress.kept_from` when unused ids were last forgotten."""
    answers: int = 0
    """How many answers were stored for idempotency keys."""
    warnings: dict[str, StoredWarning] = {}
    """The warnings by their code."""
    accepted_late: int = 0
    """How many of the accepted fixes came after their intervals had closed."""
    chosen: tuple[str, ...] | None = None
    """The settings that were given, and so do not follow the others. Format 1 does not say."""
    waiting: Work | None = None
    """The work for the next revision."""
    working: Work | None = None
    """The work of the revision that has begun, which is number `revisions`."""
    revisions: int = 0
    attribute_entries: tuple[int, int] = (0, 0)
    """The first and the stop of the numbers under which the attributes' changes are stored."""
    repeated_attributes: tuple[str, ...] = ()
    """The keys that senders state again while they stay the same."""
    rush: tuple[int, int, int] | None = None
    """A `Rush`, from which a `retention` warning grows."""


class Progress(msgspec.Struct, frozen=True):
    """What closing intervals has done so far."""

    closed: int | None = None
    """The boundary up to which intervals are closed."""
    kept_from: int | None = None
    """The first interval within the retention. The one before it is kept for its positions."""
    fixes: int = 0
    """How many of the fixes that came in time lie in closed intervals."""
    next_id: int = 1
    next_convoy: int = 1
    jumps: int = 0
    first: int | None = None
    """The first interval that ever had segments."""
    bytes_per_interval: float = 0
    """The size of an interval's results and fixes, averaged over the last hundred or so."""
    reached: int | None = None
    """The time that retention counts back from."""
    intervals: int = 0
    """How many retained intervals have segments. `oldest` is the first of them."""
    oldest: int | None = None
    chapter: Chapter | None = None
    """The last chapter, which grows. It never starts before `kept_from`."""
    contents_token: str = ""
    """A token that changes whenever the chapters before `chapter` do."""
    revised: int = 0
    """The number of the last revision whose results are in use."""
    stand_ins_until: int | None = None
    """Up to this time, positions at boundaries stand in for fixes that format 1 did not keep."""


class Upkeep(msgspec.Struct, frozen=True):
    """The progress of the current revision."""

    share: float = 0
    """How much of the revision at hand is done."""
    error: str | None = None
    """Why the last try at it failed."""
    rest_until: int = 0
    """The server's time until which late fixes are only gathered."""


class Alert(msgspec.Struct, frozen=True):
    """A hook's URL, and the filters that choose its events."""

    url: str
    events: tuple[str, ...]
    objects: tuple[str, ...]
    where: tuple[str, ...]
    same: tuple[str, ...]
    bbox: str | None
    corrections: bool = False
    inside: tuple[str, ...] = ()
    outside: tuple[str, ...] = ()
    offshore: float | None = None


class Failure(msgspec.Struct, frozen=True):
    """A failed try at a delivery."""

    kind: str
    """One of a few fixed words, which label the metrics."""
    detail: str
    time: int


class StoredPicture(msgspec.Struct, frozen=True):
    """The convoys and clusters that a hook's receiver takes to be ongoing."""

    convoys: Packed = NO_NUMBERS
    clusters: Packed = NO_NUMBERS
    stale_clusters: Packed = NO_NUMBERS
    gap: int | None = None
    unknown_below: int = 0


class Hook(msgspec.Struct, frozen=True):
    """A hook, and how far it has got. Times are the server's, but for `missed_until`."""

    alert: Alert
    secret: str
    after: str
    """The place in the feed up to which all is delivered."""
    length: int
    """The length of the intervals that `after` counts in."""
    incarnation: str
    revised: int
    """The last revision that it has been told of, or has passed."""
    delivered: int = 0
    """How many events were delivered."""
    last_delivery: int | None = None
    failures: int = 0
    """How many tries have failed since the last delivery."""
    last_failure: Failure | None = None
    next_try: int = 0
    """When to try again. It is `END` once the receiver has answered 410."""
    missed_until: int | None = None
    """The retention took events up to this time before they were delivered."""
    picture: StoredPicture | None = None
    """What the receiver takes to be ongoing. Format 2 does not store it."""
    salt: str = ""
    """A token that makes the ids of its deliveries unique. In format 2 the secret does that."""
    old_secrets: tuple[tuple[str, int], ...] = ()
    """Earlier secrets, each with the time until which it still signs deliveries."""
    most_bytes: int | None = None
    """The bound on a delivery, if the receiver has refused one as too large."""
    part: tuple[str, int, int] | None = None
    """The id of an event that goes in parts, and the counts of its delivered and total entries."""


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
    """The streams that it may use. Empty means all."""
    created: int
    format: int = FORMAT

"""What a process keeps in memory of a stream's intake. All of it can be reloaded from Redis."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stc_engine.geometry import Fixes, join_fixes
from stc_engine.kernels import Ints

from ..model.attributes.table import Attributes
from ..model.coordinates import to_cartesian
from ..model.names import NAMES_PER_PAGE, Names
from ..model.warnings.watch import Watch
from ..store.attributes import StoredChanges
from ..store.chapters import Contents
from ..store.fixes import LogEntry
from ..store.kept import FiledFixes, KeptFixes
from ..store.layout import BEGINNING, END, Intake, decode
from ..store.records import Records
from ..store.state import StreamState
from ..store.store import Store
from .clock.replaying import RosterReplay
from .clock.roster import Roster
from .log_index import LogIndex
from .pending import Pending


@dataclass(eq=False)
class Mirror:
    """The names, and for a process that writes also the log, as of `state`."""

    state: StreamState
    names: Names = field(default_factory=Names)
    pending: Pending = field(default_factory=Pending)
    log: LogIndex = field(default_factory=LogIndex)
    roster: Roster = field(default_factory=Roster)
    watch: Watch = field(default_factory=Watch)
    recent_keys: dict[int | str, Fixes] = field(default_factory=dict)
    """Who reported when in a few log entries and blocks, by position or name."""
    archive_failed_at: int = 0
    """When the archive last failed to say whether late fixes were repeats."""
    expired_before: int = BEGINNING
    """The retention may have deleted older fixes, even if it has been raised since."""
    has_log: bool = False
    closed_until: int | None = None
    """`pending` may lack what only the intervals before this boundary need."""

    def latest_times(self, ids: Sequence[str]) -> Ints:
        """Of these objects' accepted fixes, as far as this process has seen them."""
        return self.watch.latest_times(self.names.codes_of(ids))


async def catch_up(
    store: Store, mirror: Mirror | None, state: StreamState, *, with_log: bool
) -> Mirror:
    """Bring `mirror` up to `state`, or build a new one. After an error, `mirror` is unusable."""
    is_revised = False
    if mirror is None or not await _leads_to(store, mirror, state):
        mirror = Mirror(state)
        known = Intake()
        await _load_names(store, mirror, None)
    else:
        is_revised = mirror.state.progress.revised != state.progress.revised
        known, mirror.state = mirror.state.intake, state
        if known.next_code < state.intake.next_code:
            pages = (
                known.next_code // NAMES_PER_PAGE,
                (state.intake.next_code - 1) // NAMES_PER_PAGE,
            )
            await _load_names(store, mirror, range(pages[0], pages[1] + 1))

    await _load_attributes(store, mirror, known)
    mirror.closed_until = state.progress.closed
    mirror.expired_before = max(mirror.expired_before, state.kept_since)
    if mirror.has_log or with_log:
        kept = KeptFixes(store.connection, state.name)
        known = known if mirror.has_log else Intake()
        replay = RosterReplay(mirror.roster, known, state.intake, state.timing)
        if mirror.has_log and not is_revised:
            mirror.pending.forget_before(state.needed_since)
            async for entries in kept.log(known.position, state.intake.position):
                fixes = await asyncio.to_thread(_take_in, mirror, replay, entries, known.position)
                await asyncio.to_thread(_add_pending, mirror, [fixes])
        else:
            await _reload_pending(store, mirror, replay, known.position)
        replay.finish()
        mirror.has_log = True
    return mirror


async def _leads_to(store: Store, mirror: Mirror, state: StreamState) -> bool:
    """Whether only additions lie between the two. A failover can also take commits back."""
    known, closed = mirror.state, state.progress.closed
    if (known.incarnation, known.intake.sweeps) != (state.incarnation, state.intake.sweeps):
        return False
    if mirror.closed_until is not None and (closed is None or closed < mirror.closed_until):
        return False
    return known.intake_token == state.intake_token or (
        known.intake.position <= state.intake.position
        and await store.has_receipt(state.name, known.intake_token)
    )


async def _load_names(store: Store, mirror: Mirror, numbers: range | None) -> None:
    def load() -> None:
        mirror.names.load({n: decode(page, list[str | None]) for n, page in pages.items()})

    if pages := await store.name_pages(mirror.state.name, numbers):
        await asyncio.to_thread(load)


async def _load_attributes(store: Store, mirror: Mirror, known: Intake) -> None:
    def load() -> None:
        changes = (each.unpack() for data in entries for each in decode(data, list[StoredChanges]))
        mirror.names.attributes = earlier.with_changes(changes)

    first, stop = mirror.state.intake.attribute_entries
    is_anew = known.attribute_entries[0] != first
    earlier = Attributes() if is_anew else mirror.names.attributes
    if numbers := range(first if is_anew else known.attribute_entries[1], stop):
        entries = await store.attribute_entries(mirror.state.name, numbers)
        await asyncio.to_thread(load)


async def _reload_pending(store: Store, mirror: Mirror, replay: RosterReplay, known: int) -> None:
    """A revision changes which fixes count. With a longer gap, some of them are filed already."""
    state, parts = mirror.state, []
    async for entries in KeptFixes(store.connection, state.name).log(0, state.intake.position):
        parts.append(await asyncio.to_thread(_take_in, mirror, replay, entries, known))
    records = Records(store, state, Contents())
    if state.shelf.until is not None and state.shelf.until > state.needed_since:
        records = Records(store, *await store.state_and_contents(state.name))
    filed = FiledFixes(records)
    blocks = await filed.blocks(state.needed_since, END)
    parts += await filed.read_all([block for block in blocks if not block.stands_in])
    mirror.pending = Pending()
    mirror.pending.forget_before(state.needed_since)
    await asyncio.to_thread(_add_pending, mirror, parts)


def _take_in(
    mirror: Mirror, replay: RosterReplay, entries: dict[int, LogEntry], known: int
) -> Fixes:
    """Take note of the entries after the position `known`. Gives the fixes that count."""
    state, parts = mirror.state, []
    for position, entry in entries.items():
        fixes = entry.unpack()
        if position > known:
            mirror.log.add(position, fixes)
            replay.hear(position, fixes, entry.awake, is_late=bool(entry.revision))
        if position > known and not entry.revision:
            mirror.watch.remember(mirror.watch.observe(fixes, None, state.settings))
        if entry.revision <= state.progress.revised:
            parts.append(fixes.take(fixes.times >= state.needed_since))
    return join_fixes(parts)


def _add_pending(mirror: Mirror, parts: list[Fixes]) -> None:
    state, fixes = mirror.state, join_fixes(parts)
    if state.intake.working and state.progress.revised == state.intake.revisions:
        fixes = fixes.take(~np.isin(fixes.objects, state.intake.working.erased))
    if len(fixes.times):
        mirror.pending.add(to_cartesian(fixes, state.settings.coordinates))

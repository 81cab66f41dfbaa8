"""A process keeps a stream's intake in memory. All of it can be reloaded from Redis."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stc_engine.geometry import Fixes, join_fixes
from stc_engine.kernels import Ints

from ..model.attributes.table import Attributes
from ..model.coordinates import to_cartesian
from ..model.names import NAMES_PER_PAGE, Names
from ..model.warnings.clashes import ClashTally
from ..model.warnings.watch import Watch
from ..store.attributes import StoredChanges
from ..store.chapters import Contents
from ..store.fixes import LogEntry
from ..store.kept import FiledFixes, KeptFixes
from ..store.layout import BEGINNING, END, Intake, decode
from ..store.records import Records
from ..store.state import StreamState
from ..store.store import Store
from .clock.object_clocks import ObjectClocks
from .clock.replaying import ClockReplay
from .log_index import LogIndex
from .pending import Pending


@dataclass(eq=False)
class StreamCache:
    """The names, and for a process that writes also the log, as of `state`."""

    state: StreamState
    names: Names = field(default_factory=Names)
    pending: Pending = field(default_factory=Pending)
    log: LogIndex = field(default_factory=LogIndex)
    clocks: ObjectClocks = field(default_factory=ObjectClocks)
    watch: Watch = field(default_factory=Watch)
    clashes: ClashTally = field(default_factory=ClashTally)
    recent_keys: dict[int | str, Fixes] = field(default_factory=dict)
    """The objects and times in a few log entries and blocks, by position or name."""
    archive_failed_at: int = 0
    """When the archive last failed to say whether late fixes were repeats."""
    expired_before: int = BEGINNING
    """The retention may have deleted older fixes, even if it has been raised since."""
    has_log: bool = False
    closed_until: int | None = None
    """`pending` may lack what only the intervals before this boundary need."""

    def latest_times(self, ids: Sequence[str]) -> Ints:
        """Return the times of these objects' last accepted fixes that this process has seen."""
        return self.watch.latest_times(self.names.codes_of(ids))


async def catch_up(
    store: Store, cache: StreamCache | None, state: StreamState, *, with_log: bool
) -> StreamCache:
    """Bring `cache` up to `state`, or build a new one. After an error, `cache` is unusable."""
    is_revised = False
    if cache is None or not await _leads_to(store, cache, state):
        cache = StreamCache(state)
        known = Intake()
        await _load_names(store, cache, None)
    else:
        is_revised = cache.state.progress.revised != state.progress.revised
        known, cache.state = cache.state.intake, state
        if known.next_code < state.intake.next_code:
            pages = (
                known.next_code // NAMES_PER_PAGE,
                (state.intake.next_code - 1) // NAMES_PER_PAGE,
            )
            await _load_names(store, cache, range(pages[0], pages[1] + 1))

    await _load_attributes(store, cache, known)
    cache.closed_until = state.progress.closed
    cache.expired_before = max(cache.expired_before, state.kept_since)
    if cache.has_log or with_log:
        kept = KeptFixes(store.connection, state.name)
        known = known if cache.has_log else Intake()
        replay = ClockReplay(cache.clocks, known, state.intake, state.timing)
        if cache.has_log and not is_revised:
            cache.pending.forget_before(state.needed_since)
            async for entries in kept.log(known.position, state.intake.position):
                fixes = await asyncio.to_thread(
                    _note_entries, cache, replay, entries, known.position
                )
                await asyncio.to_thread(_add_pending, cache, [fixes])
        else:
            await _reload_pending(store, cache, replay, known.position)
        replay.finish()
        cache.has_log = True
    return cache


async def _leads_to(store: Store, cache: StreamCache, state: StreamState) -> bool:
    """Tell whether only additions lie between the two. A failover can also take commits back."""
    known, closed = cache.state, state.progress.closed
    if known.code_version != state.code_version:
        return False
    if cache.closed_until is not None and (closed is None or closed < cache.closed_until):
        return False
    return known.intake_token == state.intake_token or (
        known.intake.position <= state.intake.position
        and await store.has_receipt(state.name, known.intake_token)
    )


async def _load_names(store: Store, cache: StreamCache, numbers: range | None) -> None:
    def load() -> None:
        cache.names.load({n: decode(page, list[str | None]) for n, page in pages.items()})

    if pages := await store.name_pages(cache.state.name, numbers):
        await asyncio.to_thread(load)


async def _load_attributes(store: Store, cache: StreamCache, known: Intake) -> None:
    def load() -> None:
        changes = (each.unpack() for data in entries for each in decode(data, list[StoredChanges]))
        cache.names.attributes = earlier.with_changes(changes)

    first, stop = cache.state.intake.attribute_entries
    is_anew = known.attribute_entries[0] != first
    earlier = Attributes() if is_anew else cache.names.attributes
    if numbers := range(first if is_anew else known.attribute_entries[1], stop):
        entries = await store.attribute_entries(cache.state.name, numbers)
        await asyncio.to_thread(load)


async def _reload_pending(
    store: Store, cache: StreamCache, replay: ClockReplay, known: int
) -> None:
    """Load the pending fixes afresh, as after a revision. With a longer gap, some are filed."""
    state, parts = cache.state, []
    async for entries in KeptFixes(store.connection, state.name).log(0, state.intake.position):
        parts.append(await asyncio.to_thread(_note_entries, cache, replay, entries, known))
    records = Records(store, state, Contents())
    if state.shelf.until is not None and state.shelf.until > state.needed_since:
        records = Records(store, *await store.state_and_contents(state.name))
    filed = FiledFixes(records)
    blocks = await filed.blocks(state.needed_since, END)
    parts += await filed.read_all([block for block in blocks if not block.stands_in])
    cache.pending = Pending()
    cache.pending.forget_before(state.needed_since)
    await asyncio.to_thread(_add_pending, cache, parts)


def _note_entries(
    cache: StreamCache, replay: ClockReplay, entries: dict[int, LogEntry], known: int
) -> Fixes:
    """Note the entries after the position `known`, and return the fixes that are pending."""
    state, parts = cache.state, []
    for position, entry in entries.items():
        fixes = entry.unpack()
        if position > known:
            cache.log.add(position, fixes)
            replay.record(position, fixes, entry.awake, is_late=bool(entry.revision))
        if position > known and not entry.revision:
            cache.watch.remember(cache.watch.observe(fixes, None, state.settings))
        if entry.revision <= state.progress.revised:
            parts.append(fixes.take(fixes.times >= state.needed_since))
    return join_fixes(parts)


def _add_pending(cache: StreamCache, parts: list[Fixes]) -> None:
    state, fixes = cache.state, join_fixes(parts)
    if state.intake.working and state.progress.revised == state.intake.revisions:
        fixes = fixes.take(~np.isin(fixes.objects, state.intake.working.erased))
    if len(fixes.times):
        cache.pending.add(to_cartesian(fixes, state.settings.coordinates))

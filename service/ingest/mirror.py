"""What a process keeps in memory of a stream's intake. All of it can be reloaded from Redis."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field

from stc_engine.kernels import Ints

from ..model.coordinates import to_cartesian
from ..model.names import NAMES_PER_PAGE, Names
from ..model.warnings.watch import Watch
from ..store.layout import Intake, decode
from ..store.packed import LogEntry
from ..store.state import StreamState
from ..store.store import Store
from .pending import Pending


@dataclass(eq=False)
class Mirror:
    """The names, and for a process that writes also the log, as of `state`."""

    state: StreamState
    names: Names = field(default_factory=Names)
    pending: Pending = field(default_factory=Pending)
    watch: Watch = field(default_factory=Watch)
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
    if mirror is None or not await _leads_to(store, mirror, state):
        mirror = Mirror(state)
        known = Intake()
        await _load_names(store, mirror, None)
    else:
        known, mirror.state = mirror.state.intake, state
        if known.next_code < state.intake.next_code:
            pages = (
                known.next_code // NAMES_PER_PAGE,
                (state.intake.next_code - 1) // NAMES_PER_PAGE,
            )
            await _load_names(store, mirror, range(pages[0], pages[1] + 1))

    if state.progress.closed is not None:
        mirror.closed_until = state.progress.closed
        mirror.pending.forget_before(state.progress.closed * state.timing.length - state.timing.gap)
    after = known.position if mirror.has_log else 0
    mirror.has_log |= with_log
    if mirror.has_log and after < state.intake.position:
        async for entries in store.log(state.name, after, state.intake.position):
            await asyncio.to_thread(_add_entries, mirror, entries)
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


def _add_entries(mirror: Mirror, entries: dict[int, LogEntry]) -> None:
    settings = mirror.state.settings
    for position, entry in entries.items():
        fixes = entry.unpack()
        mirror.watch.remember(mirror.watch.observe(fixes, None, settings))
        mirror.pending.add(position, to_cartesian(fixes, settings.coordinates))

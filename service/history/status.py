"""A stream's status."""

from api_schemas import REASONS

from ..ingest.clock import read_clock
from ..store.store import Head, Store
from ..times import SECOND, format_time, now
from .intervals import Document


async def describe_stream(store: Store, head: Head) -> Document:
    """A `StreamStatus`."""
    intake, progress, timing = head.intake, head.progress, head.timing
    intervals, oldest = 0, None
    if progress.closed is not None and progress.kept_from is not None:
        intervals, oldest = await store.extent(head.name, progress.kept_from)
    clock = read_clock(intake.clock, timing, now())
    return {
        "name": head.name,
        "settings": head.settings.model_dump(),
        "accepted": intake.accepted - progress.jumps,
        "rejected": dict.fromkeys(REASONS, 0) | intake.rejected | {"jump": progress.jumps},
        "objects": intake.objects,
        "intervals": intervals,
        "newest_fix": None if intake.newest is None else format_time(intake.newest),
        "clock": None if clock is None else format_time(clock),
        "history_from": None if oldest is None else timing.format(oldest),
        "closed_until": None if progress.closed is None else timing.format(progress.closed),
        "waiting_for": waiting_for(head),
    }


def waiting_for(head: Head) -> str:
    """What it takes for the next interval to close."""
    intake, timing = head.intake, head.timing
    if intake.oldest is None:
        rejected = sum(intake.rejected.values())
        return "a first fix." + (f" All {rejected:,} so far were rejected." if rejected else "")
    if intake.sealed != head.progress.closed:
        return "nothing: intervals are being closed."
    if intake.clock.vouched is None:
        return "a second object, since one alone cannot vouch for the time; or a flush."
    first_open = timing.boundary_before(intake.oldest) if intake.sealed is None else intake.sealed
    end = (first_open + 1) * timing.length
    fixes = f"fixes of two objects after {format_time(end + timing.gap + timing.lateness)}"
    if timing.idle and intake.clock.vouched >= end:
        return f"{fixes}, {timing.idle / SECOND:g} s without a fix, or a flush."
    can_flush = intake.newest is not None and intake.newest >= end
    return f"{fixes}, or a flush." if can_flush else f"{fixes}."

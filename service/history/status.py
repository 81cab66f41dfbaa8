"""A stream's status."""

from api_schemas import REASONS, Reason

from ..ingest.clock import read_clock
from ..ingest.kept_warnings import current_warnings
from ..ingest.warning_texts import BY_GRAVITY, describe_warnings
from ..store.head import Head
from ..store.store import Store
from ..times import SECOND, format_time, now
from .intervals import Document

_SAFE_SHARE = 0.8


async def describe_stream(store: Store, head: Head) -> Document:
    """A `StreamStatus`."""
    intake, progress, timing = head.intake, head.progress, head.timing
    intervals, oldest = 0, None
    if progress.closed is not None and progress.kept_from is not None:
        intervals, oldest = await store.extent(head.name, progress.kept_from)
    clock = read_clock(intake.clock, timing, now())
    warnings = feed_warnings(head)
    if shortage := await _memory_warning(store, head):
        warnings.insert(0, {"code": "memory", "detail": shortage, "objects": []})
    return {
        "name": head.name,
        **head.settings.describe(),
        "accepted": intake.accepted - progress.jumps,
        "rejected": fix_counts(head),
        "objects": intake.objects,
        "intervals": intervals,
        "newest_fix": None if intake.newest is None else format_time(intake.newest),
        "clock": None if clock is None else format_time(clock),
        "history_from": None if oldest is None else timing.format(oldest),
        "closed_until": None if progress.closed is None else timing.format(progress.closed),
        "backlog": head.backlog,
        "projected_bytes": projected_bytes(head),
        "warning": warnings[0]["detail"] if warnings else None,
        "warnings": warnings,
        "waiting_for": waiting_for(head),
    }


def feed_warnings(head: Head) -> list[Document]:
    """A `DataWarning` for each sign of trouble in the feed or the settings, the gravest first."""
    warnings = describe_warnings({}, head.settings)
    for code, each in current_warnings(head.intake.warnings, head.intake.heard).items():
        warnings.append({"code": code, "detail": each.detail, "objects": each.objects})
    return sorted(warnings, key=lambda each: BY_GRAVITY.index(each["code"]))


def fix_counts(head: Head) -> dict[Reason, int]:
    """The fixes that were not used, by reason."""
    return dict.fromkeys(REASONS, 0) | head.intake.rejected | {"jump": head.progress.jumps}


def projected_bytes(head: Head) -> int:
    return round(
        head.progress.bytes_per_interval * (head.timing.retention / head.timing.length + 1)
    )


async def _memory_warning(store: Store, head: Head) -> str | None:
    progress = head.progress
    if progress.first is None or progress.closed is None or progress.kept_from is None:
        return None
    held = progress.bytes_per_interval * (progress.closed - max(progress.first, progress.kept_from))
    used, limit = await store.memory(head.name)
    if not limit or used - held + projected_bytes(head) < _SAFE_SHARE * limit:
        return None
    return (
        f"At this rate a full retention takes {projected_bytes(head) / 1e6:,.0f} MB, which fills "
        f"the store to over {_SAFE_SHARE:.0%} of its {limit / 1e6:,.0f} MB. Lower "
        "retention_seconds, or give the store more memory."
    )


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

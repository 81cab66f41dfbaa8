"""A stream's status."""

from api_schemas import REASONS, Reason

from ..ingest.clock.moving import read_clock
from ..ingest.kept_warnings import current_warnings
from ..ingest.revising.reviser import next_revision
from ..ingest.stalls import ACTIVITIES, Stalls
from ..model.times import SECOND, format_time, now
from ..model.warnings.texts import BY_GRAVITY, data_warning, describe_warnings
from ..results.documents import Document
from ..store.chapters import CHAPTER_INTERVALS
from ..store.layout import BEGINNING
from ..store.server.failures import FULL
from ..store.server.settings import Memory
from ..store.state import StreamState, loss_of
from ..store.store import Store

_SAFE_SHARE = 0.8


async def describe_stream(store: Store, state: StreamState, stalls: Stalls) -> Document:
    """Build a `StreamStatus`."""
    intake, progress, timing = state.intake, state.progress, state.timing
    stand_ins_until = progress.stand_ins_until
    has_stand_ins = stand_ins_until is not None and stand_ins_until > state.horizon
    clock = read_clock(intake.clock, timing, now())
    memory, stall = await store.memory(state.name), _stall_warning(state, stalls)
    troubles = {
        "stalled": stall,
        "memory": memory.evicting or _memory_warning(store, state, memory),
        "archive": _archive_warning(store, state),
    }
    warnings: list[Document] = [
        {"code": code, "detail": detail, "objects": []}
        for code, detail in troubles.items()
        if detail
    ]
    warnings += feed_warnings(state)
    is_held_up = stall and (state.lost or intake.due != progress.closed)
    return {
        "name": state.name,
        **state.settings.describe(),
        "accepted": intake.accepted - progress.jumps,
        "rejected": fix_counts(state),
        "objects": intake.objects,
        "intervals": progress.intervals,
        "newest_fix": None if intake.newest is None else format_time(intake.newest),
        "clock": None if clock is None else format_time(clock),
        "history_from": None if progress.oldest is None else timing.format(progress.oldest),
        "closed_until": None if progress.closed is None else timing.format(progress.closed),
        "backlog": state.backlog,
        "late_waiting": late_waiting(state),
        "revisions": progress.revised,
        "revising": _describe_revising(state),
        "fixes_from": format_time(stand_ins_until or 0) if has_stand_ins else None,
        "archived_until": None if state.shelf.until is None else format_time(state.shelf.until),
        "archive_bytes": state.shelf.size,
        "projected_bytes": projected_bytes(state),
        "warning": warnings[0]["detail"] if warnings else None,
        "warnings": warnings,
        "waiting_for": f"a fault to be mended. {stall}" if is_held_up else waiting_for(state),
    }


def late_waiting(state: StreamState) -> int:
    intake = state.intake
    working = intake.working if state.progress.revised < intake.revisions else None
    return sum(work.fixes for work in (working, intake.waiting) if work)


def _describe_revising(state: StreamState) -> Document | None:
    intake, upkeep = state.intake, state.upkeep
    work = intake.working or intake.waiting
    if work is None or next_revision(state) is None:
        return None
    return {
        "number": intake.revisions + (intake.working is None),
        "cause": work.cause,
        "progress": round(upkeep.share, 3),
        "error": upkeep.error,
    }


def feed_warnings(state: StreamState) -> list[Document]:
    """Build a `DataWarning` for each sign of trouble in the feed or settings, gravest first."""
    warnings = describe_warnings({}, state.settings)
    current = current_warnings(state.intake.warnings, state.intake.heard, state.settings)
    for code, each in current.items():
        warnings.append(data_warning(code, each.detail, each.objects, each.settings))
    return sorted(warnings, key=lambda each: BY_GRAVITY.index(each["code"]))


def fix_counts(state: StreamState) -> dict[Reason, int]:
    """Count the fixes that were not used, by reason."""
    return dict.fromkeys(REASONS, 0) | state.intake.rejected | {"jump": state.progress.jumps}


def projected_bytes(state: StreamState) -> int:
    return round(
        state.progress.bytes_per_interval * (state.timing.retention / state.timing.length + 1)
    )


def _stall_warning(state: StreamState, stalls: Stalls) -> str | None:
    if state.lost:
        stalls.note(state.name, "Reading", loss_of(state.name, state.lost))
    found = stalls.of(state.name)
    if state.upkeep.error:
        found["Upkeep"] = f"A revision has failed, and is tried again. {state.upkeep.error}"
    return next((found[activity] for activity in ACTIVITIES if activity in found), None)


def _archive_warning(store: Store, state: StreamState) -> str | None:
    if store.archive is None and state.shelf.until is not None:
        return (
            f"The history before {format_time(state.shelf.until)} is in an archive, and this "
            "service has none. Start it with --archive."
        )
    if store.archive is None or state.shelf.error is None:
        return None
    if not state.shelf.has_failed:
        return state.shelf.error
    return f"{state.shelf.error} What cannot be archived stays in the store, and is tried again."


def _memory_warning(store: Store, state: StreamState, memory: Memory) -> str | None:
    progress, timing = state.progress, state.timing
    used, limit, _ = memory
    if used > limit > 0:
        return FULL
    if progress.first is None or progress.closed is None or progress.kept_from is None:
        return None
    archived = BEGINNING if state.shelf.until is None else state.shelf.until // timing.length
    held = progress.closed - max(progress.first, progress.kept_from, archived)
    needed, what, remedy = (
        timing.retention // timing.length + 1,
        "a full retention",
        "retention_seconds",
    )
    if store.archive and not state.shelf.has_failed and store.archive.hot < timing.retention:
        needed = min(needed, store.archive.hot // timing.length + CHAPTER_INTERVALS)
        what, remedy = "the recent history", "--hot-seconds"
    if not limit or used + progress.bytes_per_interval * (needed - held) < _SAFE_SHARE * limit:
        return None
    return (
        f"At this rate {what} takes {progress.bytes_per_interval * needed / 1e6:,.0f} MB, which "
        f"fills the store to over {_SAFE_SHARE:.0%} of its {limit / 1e6:,.0f} MB. Lower {remedy}, "
        "or give the store more memory."
    )


def waiting_for(state: StreamState) -> str:
    """Say what it takes for the next interval to close."""
    intake, timing = state.intake, state.timing
    if intake.oldest is None:
        rejected = sum(intake.rejected.values())
        return "a first fix." + (f" All {rejected:,} so far were rejected." if rejected else "")
    if intake.due != state.progress.closed:
        return "nothing: intervals are being closed."
    if intake.clock.vouched is None:
        return "a second object, since one alone cannot vouch for the time; or a flush."
    first_open = timing.boundary_before(intake.oldest) if intake.due is None else intake.due
    end = (first_open + 1) * timing.length
    clock, after = intake.clock, format_time(end + timing.gap + timing.lateness)
    fixes = f"fixes of {'two' if clock.quorum == 2 else f'{clock.quorum:,}'} objects after {after}"
    if clock.waiting_since is not None:
        return "the slowest senders to catch up, for 15 minutes at most; or a flush."
    if timing.idle and clock.complete is None and intake.clock.vouched >= end:
        return f"{fixes}, {timing.idle / SECOND:g} s without a fix, or a flush."
    can_flush = intake.newest is not None and intake.newest >= end
    return f"{fixes}, or a flush." if can_flush else f"{fixes}."

"""A request for a revision is stored, so that it outlasts this process."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from ...errors import ConflictError, NotFoundError
from ...limits import Limits
from ...model.settings import StreamSettings
from ...model.timing import Timing
from ...store.commits import Commit
from ...store.layout import END, Work
from ...store.state import StreamState
from ..cache import StreamCache
from ..implied import check_timing
from ..staleness import join_work
from ..stream import StreamHandle


async def ask(stream: StreamHandle, work_for: Callable[[StreamCache], Work]) -> tuple[int, str]:
    """Store work. Return the number of the revision that will do it, and the incarnation."""

    async def plan(cache: StreamCache) -> Commit:
        state = cache.state
        commit = Commit.after(state, "intake")
        waiting = join_work(state.intake.waiting, work_for(cache), state)
        commit.set_intake(replace(state.intake, waiting=waiting))
        return commit

    state, _ = await stream.change(plan)
    return state.intake.revisions + 1, state.incarnation


def settings_after(
    state: StreamState, given: dict[str, Any], limits: Limits
) -> tuple[StreamSettings, StreamSettings]:
    """Return the settings that the revisions at hand will leave, without and with `given`."""
    intake = state.intake
    asked: dict[str, Any] = {}
    for work in intake.working, intake.waiting:
        asked |= work.settings if work else {}
    before = state.settings.revised(intake.chosen, asked)
    after = state.settings.revised(intake.chosen, asked | given)
    if after.coordinates != before.coordinates:
        raise ConflictError(
            f"The kept fixes are {before.coordinates}, so the coordinates cannot change.",
            "coordinates",
        )
    check_timing(state, Timing.of(after), limits)
    return before, after


def revision_work(
    start: str | float | None, settings: dict[str, Any], limits: Limits, cache: StreamCache
) -> Work:
    """Describe the work of deriving all from `start` on again, and of changing these settings."""
    state = cache.state
    before, after = settings_after(state, settings, limits)
    spans: tuple[tuple[int, int], ...] = ()
    if (since := state.read_time(start, "from")) is not None:
        spans = ((max(since, state.results_since), END),)
    if after == before:
        return Work(spans, cause="request")
    return Work(spans, cause="settings", settings=settings)


def erasure_work(id_: str, cache: StreamCache) -> Work:
    """Describe the work of deriving the results again without an object, and then removing it."""
    code, working = cache.names.code_of(id_), cache.state.intake.working
    if code is None:
        raise NotFoundError(f"Stream {cache.state.name!r} has no object {id_!r}.")
    # Its code is free once the revision at hand is done, and must not be erased again.
    return Work(cause="erasure", erased=() if working and code in working.erased else (code,))

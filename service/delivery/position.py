"""Where a hook stands in its stream's feed."""

from ..history.events.live import is_caught_up
from ..history.events.pages import Place
from ..results.filters import Filter
from ..store.layout import Alert, Hook
from ..store.state import StreamState


def place_of(hook: Hook, state: StreamState) -> Place:
    """After a revision to another interval, that of the same time, in the revised history."""
    place = Place.parse(hook.after)
    assert place is not None
    if hook.incarnation == state.incarnation:
        return place
    boundary = state.timing.boundary_before((place.interval + 1) * hook.length)
    boundary = max(boundary, (state.progress.kept_from or boundary) - 1)
    return Place.before(boundary)._replace(revision=state.progress.revised)


def is_behind(hook: Hook, state: StreamState) -> bool:
    """Whether there is anything for it to go through."""
    has_news = hook.revised < state.progress.revised
    return has_news or not is_caught_up(place_of(hook, state), state)


def unhandled_since(hook: Hook, state: StreamState) -> int | None:
    """The first closed interval that it is not through with, or None."""
    place, progress = place_of(hook, state), state.progress
    if progress.first is None or progress.closed is None:
        return None
    first = max(place.interval + place.is_past_all, progress.first)
    return first if first < progress.closed else None


def backlog_seconds(hook: Hook, state: StreamState) -> float:
    """How far it is behind the last closed interval."""
    first = unhandled_since(hook, state)
    intervals = 0 if first is None else (state.progress.closed or 0) - first
    return intervals * state.settings.interval_seconds


def filter_of(alert: Alert, state: StreamState) -> Filter:
    """What its events' members must pass."""
    given = alert.objects, alert.where, alert.same, alert.bbox
    return Filter.parse(*given, state.settings.coordinates)

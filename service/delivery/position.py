"""Where a hook stands in its stream's feed, and what its receiver has heard."""

import numpy as np

from ..history.events.feed import is_caught_up
from ..history.events.known_groups import KnownGroups
from ..history.events.pages import Place
from ..history.zones import Zones
from ..results.filters import Filter
from ..store.arrays import Packed
from ..store.layout import Alert, Hook, StoredPicture
from ..store.state import StreamState
from ..store.store import Store


def place_of(hook: Hook, state: StreamState) -> Place:
    """Return a hook's place. After a change of interval, it is that time in the revised history."""
    place = Place.parse(hook.after)
    assert place is not None
    if hook.incarnation == state.incarnation:
        return place
    boundary = state.timing.boundary_before((place.interval + 1) * hook.length)
    boundary = max(boundary, (state.progress.kept_from or boundary) - 1)
    return Place.before(boundary)._replace(revision=state.progress.revised)


def is_owed_repairs(hook: Hook) -> bool:
    """Tell whether a hook has missed events, and has not been told the current groups since."""
    return hook.picture is not None and hook.picture.gap is not None


def is_behind(hook: Hook, state: StreamState) -> bool:
    """Tell whether a hook has anything left to go through."""
    has_news = hook.revised < state.progress.revised
    return has_news or is_owed_repairs(hook) or not is_caught_up(place_of(hook, state), state)


def unhandled_since(hook: Hook, state: StreamState) -> int | None:
    """Return the first closed interval that a hook has not finished.

    Corrections are in the last.
    """
    progress = state.progress
    if progress.first is None or progress.closed is None or not is_behind(hook, state):
        return None
    return min(max(place_of(hook, state).next_interval, progress.first), progress.closed - 1)


def backlog_seconds(hook: Hook, state: StreamState) -> float:
    """Return how far a hook is behind the last closed interval."""
    first = unhandled_since(hook, state)
    intervals = 0 if first is None else (state.progress.closed or 0) - first
    return intervals * state.settings.interval_seconds


def known_groups_of(hook: Hook, state: StreamState) -> KnownGroups:
    """Unpack the groups that a hook's receiver takes to be ongoing."""
    stored = hook.picture or StoredPicture(unknown_below=state.progress.next_convoy)
    lists = stored.convoys, stored.clusters, stored.stale_clusters
    convoys, clusters, stale = (set(each.unpack().tolist()) for each in lists)
    if not hook.alert.corrections:
        clusters, stale = set(), set()
    return KnownGroups(
        hook.alert.corrections, convoys, clusters, stale, stored.gap, stored.unknown_below
    )


def pack_known_groups(known: KnownGroups) -> StoredPicture:
    sets = known.convoys, known.clusters, known.stale_clusters
    convoys, clusters, stale = (Packed.squeeze(np.sort(np.fromiter(s, np.int64))) for s in sets)
    return StoredPicture(convoys, clusters, stale, known.gap, known.unknown_below)


async def filter_of(alert: Alert, store: Store, state: StreamState) -> Filter:
    """Build the filter that the members of a hook's events must pass."""
    area = await Zones(store, state).area(alert.inside, alert.outside, alert.offshore)
    given = alert.objects, alert.where, alert.same, alert.bbox
    return Filter.parse(*given, state.settings.coordinates, area=area)

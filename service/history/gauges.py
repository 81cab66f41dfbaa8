"""The streams' figures for Prometheus. All but stalls come from the store, so replicas agree."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..model.times import SECOND, now
from ..store.state import StreamState
from .status import fix_counts, late_waiting, projected_bytes


@dataclass
class StreamFigures(Collector):
    """The counts and lags of these streams, as one Prometheus collector."""

    states: list[StreamState]
    stalled: set[str]

    def collect(self) -> Iterator[Metric]:
        fixes = CounterMetricFamily("stc_fixes", "Fixes by outcome.", labels=["stream", "outcome"])
        gauges = {
            name: GaugeMetricFamily(f"stc_{name}", text, labels=["stream"])
            for name, text in {
                "lag_seconds": "From the end of the last closed interval to the newest fix.",
                "silence_seconds": "Since a fix was last accepted.",
                "backlog_fixes": "Accepted fixes whose intervals are still open.",
                "late_waiting_fixes": "Late fixes that are kept, and in no result yet.",
                "objects": "Ids that the stream remembers.",
                "projected_bytes": "What a full retention would take in Redis alone.",
                "archive_bytes": "The size of the stream's files in the archive.",
                "archive_failing": "1 if the last try at archiving failed.",
                "stalled": "1 while work on the stream keeps failing. Its status says why.",
            }.items()
        }
        for state in self.states:
            # A counter must not fall, so here a jump stays counted as accepted too.
            for outcome, count in [("accepted", state.intake.accepted), *fix_counts(state).items()]:
                fixes.add_metric([state.name, outcome], count)
            for name, value in _figures(state):
                gauges[name].add_metric([state.name], value)
        stalled = self.stalled | {state.name for state in self.states if state.upkeep.error}
        for name in sorted(stalled.union(state.name for state in self.states)):
            gauges["stalled"].add_metric([name], name in stalled)
        yield from (fixes, *gauges.values())


def _figures(state: StreamState) -> Iterator[tuple[str, float]]:
    intake, closed = state.intake, state.progress.closed
    yield "backlog_fixes", state.backlog
    yield "late_waiting_fixes", late_waiting(state)
    yield "archive_bytes", state.shelf.size
    yield "archive_failing", state.shelf.error is not None
    yield "objects", intake.objects
    yield "projected_bytes", projected_bytes(state)
    if intake.oldest is not None and intake.newest is not None:
        done_until = intake.oldest if closed is None else closed * state.timing.length
        yield "lag_seconds", max(intake.newest - done_until, 0) / SECOND
        yield "silence_seconds", (now() - intake.heard) / SECOND

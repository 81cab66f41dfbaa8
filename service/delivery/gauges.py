"""The hooks' figures for Prometheus."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..errors import ServiceError
from ..store.layout import Hook
from ..store.state import StreamState
from ..store.store import Store
from .position import backlog_seconds


@dataclass
class HookFigures(Collector):
    """A collector of the hooks' figures. They come from the store, so replicas agree."""

    hooks: list[tuple[StreamState, str, Hook]]

    @classmethod
    async def of(cls, store: Store, states: Sequence[StreamState]) -> "HookFigures":
        hooks = []
        for state in (state for state in states if state.hooks):
            with suppress(ServiceError):  # Then the stream shows as stalled.
                hooks += [(state, n, each.hook) for n, each in (await store.hooks(state)).items()]
        return cls(hooks)

    def collect(self) -> Iterator[Metric]:
        labels = ["stream", "hook"]
        delivered = CounterMetricFamily("stc_hook_events", "Events delivered.", labels=labels)
        backlog = GaugeMetricFamily(
            "stc_hook_backlog_seconds", "How far behind the last closed interval.", labels=labels
        )
        failures = GaugeMetricFamily(
            "stc_hook_failures",
            "Tries that failed since the last delivery.",
            labels=[*labels, "error"],
        )
        for state, name, hook in self.hooks:
            error = hook.last_failure.kind if hook.last_failure and hook.failures else ""
            delivered.add_metric([state.name, name], hook.delivered)
            backlog.add_metric([state.name, name], backlog_seconds(hook, state))
            failures.add_metric([state.name, name, error], hook.failures)
        yield from (delivered, backlog, failures)

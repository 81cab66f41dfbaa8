"""A pass through a dataset under some settings, and what looks wrong under them."""

from collections.abc import Iterator

import numpy as np

from api_schemas import Settings
from stc_engine.kernels import Floats
from stc_engine.tuning import two_digits

from ...errors import InvalidInputError
from ...model.warnings.findings import Findings, merge_findings, name_alarms
from ...model.warnings.texts import describe_warnings, duration_for_interval
from ...model.warnings.watch import Watch
from ...model.wording import count, length
from ..caller import Caller
from .dataset import Dataset, FixSpan
from .loading import report_skipped
from .windows import FixWindow, windows_of

_EXTENT_SAMPLE = 10_000
_BY_TRIP_TOO = "swapped_axes", "shared_id"


class Survey:
    """Watches the fixes go by. Go through all `windows`, and then `report`."""

    def __init__(self, dataset: Dataset, settings: Settings, within: float | None = None) -> None:
        """`within` is the distance at which objects meet, if the question has its own."""
        self.jumps, self._within = 0, within
        self._dataset, self._settings = dataset, settings
        self._alarms: Findings = {}
        self._corners: list[Floats] = []

    def windows(self) -> Iterator[FixWindow]:
        for window in windows_of(self._watched_spans(), self._settings):
            self.jumps += window.new_jumps
            axes = window.fixes.points[:: len(window.is_jump) // _EXTENT_SAMPLE + 1].T
            self._corners += [axes.min(axis=1), axes.max(axis=1)]
            yield window

    def run(self) -> None:
        """Make the pass for its findings alone."""
        for _ in self.windows():
            pass

    def findings(self, *, by_trip: bool = False) -> Findings:
        """Leave out by trip those that rest on a shared clock."""
        found = self._dataset.findings | self._alarms
        return {c: each for c, each in found.items() if c in _BY_TRIP_TOO or not by_trip}

    def report(
        self,
        caller: Caller,
        *,
        by_trip: bool = False,
        has_eps: bool = True,
        for_convoys: bool = False,
        eps_name: str = "eps",
    ) -> None:
        """Warn of what looks wrong, and fail if there is nothing to go by.

        `eps_name` is the option by which the caller has set `eps`.
        """
        dataset, settings, spelling = self._dataset, self._settings, caller.spelling
        report_skipped(dataset, caller)
        found = self.findings(by_trip=by_trip)
        for warning in describe_warnings(found, settings, spelling, for_convoys=for_convoys):
            caller.warn(**warning)
        if not len(dataset):
            raise InvalidInputError("No row can be used.")
        extent = float(np.linalg.norm(np.ptp(self._corners, axis=0)))
        if has_eps and settings.eps > extent > 0:
            caller.warn(
                "eps_too_large",
                f"{spelling.options(**{eps_name: settings.eps})} exceeds the whole extent of the "
                f"data, {length(two_digits(extent), settings.coordinates)}, so all objects are "
                "neighbours.",
            )
        if by_trip:
            return
        if self.jumps:
            limit = spelling.options(jump_above=settings.max_speed)
            caller.warn("jumps", f"Skipped {count(self.jumps, 'row')}: a jump faster than {limit}.")
        if (sampling := dataset.sampling) is None:
            raise InvalidInputError("No object has two fixes, so there is no track to follow.")
        if "sparse" not in found and (objection := sampling.objection(settings)):
            better = sampling.settings()
            if for_convoys:
                better |= duration_for_interval(better["interval_seconds"], settings)
            caller.warn("timing", f"{objection} Try {spelling.options(**better)}.", settings=better)

    def _watched_spans(self) -> Iterator[FixSpan]:
        watch, names = Watch(most_poses=None, within=self._within), self._dataset.names
        for span in self._dataset.spans():
            observation = watch.observe(span.fixes, span.heights, self._settings)
            watch.remember(observation)
            self._alarms = merge_findings(self._alarms, name_alarms(observation.alarms, names.of))
            yield span

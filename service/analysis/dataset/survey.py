"""A pass through a dataset under some settings, and what looks wrong under them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from api_schemas import Settings
from stc_engine.kernels import Floats
from stc_engine.tuning import two_digits

from ...errors import InvalidInputError
from ...model.settings import StreamSettings
from ...model.warnings.findings import Findings, merge_findings, name_alarms
from ...model.warnings.latest import Alarm
from ...model.warnings.texts import describe_warnings, duration_for_interval
from ...model.warnings.watch import Watch
from ...model.wording import count, length
from ..caller import Caller
from ..jobs.stages import Stage, Tell, flow
from .dataset import Dataset
from .loading import report_skipped
from .spans import FixSpan
from .windows import FixWindow, WindowMaker, place_span

_EXTENT_SAMPLE = 10_000
_BY_TRIP_TOO = "swapped_axes", "shared_id"


class Survey:
    """Watches the fixes go by. Make a pass with its `stages`, and then `report`."""

    def __init__(
        self, dataset: Dataset, settings: StreamSettings, within: float | None = None
    ) -> None:
        """`within` is the distance at which objects meet, if the question has its own."""
        self.jumps, self._within = 0, within
        self.dataset, self.settings = dataset, settings
        self._alarms: Findings = {}
        self._corners: list[Floats] = []

    def stages(self) -> list[Stage]:
        """Give those that turn each `FixSpan` into a `FixWindow`."""
        settings, watch = self.settings, Watch(most_poses=None, within=self._within)
        return [
            Stage(partial(_watch_span, settings), self._note_alarms, watch),
            Stage(partial(place_span, settings)),
            Stage(_survey_window, self._note_window, WindowMaker(settings), runs_ahead=True),
        ]

    def run(self, caller: Caller) -> None:
        """Make the pass for its findings alone."""
        self.dataset.make_pass("Checking", self.stages(), caller)

    def windows(self) -> Iterator[FixWindow]:
        """Make the pass in this process, for a caller who needs all the fixes."""
        return flow(self.dataset.spans(), self.stages())

    def findings(self, *, by_trip: bool = False) -> Findings:
        """Leave out by trip those that rest on a shared clock."""
        found = self.dataset.findings | self._alarms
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
        dataset, settings, spelling = self.dataset, self.settings, caller.spelling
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

    def _note_alarms(self, alarms: dict[str, Alarm]) -> None:
        self._alarms = merge_findings(self._alarms, name_alarms(alarms, self.dataset.names.of))

    def _note_window(self, seen: tuple[int, Floats, Floats]) -> None:
        jumps, *corners = seen
        self.jumps += jumps
        self._corners += corners


def _watch_span(settings: Settings, watch: Watch, span: FixSpan, tell: Tell) -> FixSpan:
    observation = watch.observe(span.fixes, span.heights, settings)
    watch.remember(observation)
    tell(observation.alarms)
    return span


def _survey_window(maker: WindowMaker, span: FixSpan, tell: Tell) -> FixWindow:
    window = maker.make_window(span, tell)
    axes = window.fixes.points[:: len(window.is_jump) // _EXTENT_SAMPLE + 1].T
    tell((window.new_jumps, axes.min(axis=1), axes.max(axis=1)))
    return window

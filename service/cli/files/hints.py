"""Commands that find something in the user's files. Each has been tried before it is shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...analysis.convoys import has_convoys
from ...analysis.pipeline import Fleet, segments_of
from ...model.settings import StreamSettings
from ...results.alternatives import Question, find_alternative
from ...results.trajectories import Scene
from ..options import ReadFlags
from ..spelling import command, flags_of


@dataclass(frozen=True)
class Hints:
    files: Sequence[Path]
    columns: ReadFlags
    given: Mapping[str, Any]
    """The settings that were given or chosen, and `by_trip`."""

    def cluster(self, question: Question) -> str:
        flags = flags_of(question, by_trip=self._by_trip)
        return command("cluster", self.files, {**vars(self.columns), **self.given, **flags})

    def convoys(self, fleet: Fleet, settings: StreamSettings) -> str | None:
        if self._by_trip or not has_convoys(segments_of(fleet, settings), fleet.names, settings):
            return None
        return command("convoys", self.files, {**vars(self.columns), **self.given})

    def inspect(self) -> str:
        return f"This suggests settings: {command('inspect', self.files, vars(self.columns))}"

    def explain(self, scene: Scene, asked: Question, fleet: Fleet, settings: StreamSettings) -> str:
        """For a run of `stc cluster` without clusters."""
        cause, question, _, is_parked = find_alternative(scene, asked)
        lines = [cause]
        convoys = self.convoys(fleet, settings)
        if question:
            lines.append(f"This finds clusters: {self.cluster(question)}")
        if convoys:
            lines.append(f"This finds who travelled together, and when: {convoys}")
        elif is_parked or not question:
            lines.append(self.inspect())
        return "\n".join(lines)

    @property
    def _by_trip(self) -> bool:
        return bool(self.given.get("by_trip"))

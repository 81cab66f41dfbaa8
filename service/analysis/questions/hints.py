"""Other questions that find something in the same data. Each is tried before it is shown."""

from typing import Any

from ...model.settings import StreamSettings
from ...results.alternatives import Question, find_alternative
from ...results.scene import Scene
from ..caller import Caller
from ..convoys import has_convoys
from ..dataset.loading import Options, reading_options
from ..fleet import Fleet, segments_of


class Hints:
    def __init__(self, caller: Caller, options: Options, settings: Options) -> None:
        """Take the caller's `options`, and the `settings` given or chosen, with any `by_trip`."""
        self._caller = caller
        self._reading = reading_options(options)
        self._settings = settings
        self._by_trip = bool(settings.get("by_trip"))

    def same_settings(self, name: str, **more: Any) -> str:
        return self._caller.command(name, {**self._reading, **self._settings, **more})

    def cluster(self, question: Question) -> str:
        """Spell only the options that differ from their defaults."""
        request = question.request
        values = request.model_dump(exclude_defaults=True, exclude={"absences", "regroup"})
        if request.absences == "strict" and not self._by_trip:  # By trip, nobody is ever absent.
            values["absences"] = "strict"
        if question.stabilize:
            values["stabilize"] = True
            values["regroup"] = request.regroup if request.regroup == self._by_trip else None
        return self.same_settings("cluster", **values)

    def convoys(self, fleet: Fleet, settings: StreamSettings) -> str | None:
        if self._by_trip or not has_convoys(segments_of(fleet, settings), fleet.names, settings):
            return None
        return self.who_travelled()

    def who_travelled(self, **more: Any) -> str:
        command = self.same_settings("convoys", **more)
        return f"This finds who travelled together, and when: {command}"

    def inspect(self) -> str:
        return f"This suggests settings: {self._caller.command('inspect', self._reading)}"

    def explain_no_clusters(
        self, scene: Scene, asked: Question, fleet: Fleet, settings: StreamSettings
    ) -> str:
        cause, question, _, is_parked = find_alternative(scene, asked)
        lines = [cause]
        if question:
            lines.append(f"This finds clusters: {self.cluster(question)}")
        if convoys := self.convoys(fleet, settings):
            lines.append(convoys)
        elif is_parked or not question:
            lines.append(self.inspect())
        return "\n".join(lines)

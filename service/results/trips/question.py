"""What is asked about trips and their routes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from api_schemas import Coordinates, TripSettings
from api_schemas.trips import Fit
from stc_engine.kernels import Ints
from stc_engine.trips import CutRules, TrackSample, choose_cut_rules

from ...errors import InvalidInputError
from ...model.names import Names
from ...model.spelling import OVER_HTTP, Spelling
from ...model.times import SECOND, from_seconds
from ..filters import EVERYTHING, Filter
from .known import KnownRoutes

RULES = "min_stop", "stop_radius", "max_gap", "turn_length"
_DURATIONS = "min_stop", "max_gap"
LARGEST_RULE = 1e12


@dataclass(frozen=True)
class TripQuestion:
    """`known`, `min_size` and `fit` are only for routes."""

    wanted: Filter = EVERYTHING
    no_cut: bool = False
    rules: Mapping[str, float] = field(default_factory=dict)
    """These are some of the `RULES`, in seconds and in metres or units."""
    known: KnownRoutes | None = None
    min_size: int | None = None
    fit: tuple[Fit, ...] = ()

    def check(self, spelling: Spelling) -> None:
        for name, value in self.rules.items():
            if self.no_cut:
                flag = spelling.name("no_cut")
                problem = f"says where to cut, and {flag} cuts nothing. Give one of them"
            elif not 0 <= value <= LARGEST_RULE:
                problem = f"must be from 0 to {LARGEST_RULE:g}, not {value:g}"
            else:
                continue
            raise InvalidInputError(f"{spelling.name(name)} {problem}.", name)
        if self.min_size is not None and not 2 <= self.min_size <= 10**9:
            raise InvalidInputError(
                f"{spelling.name('min_size')} must be from 2 to a billion, not {self.min_size}.",
                "min_size",
            )

    def with_all_rules(self, sample: TrackSample) -> Self:
        """Choose the rules that were not given."""
        if len(self.rules) == len(RULES):
            return self
        chosen = choose_cut_rules(sample)._asdict()
        rules = {name: chosen[name] / (SECOND if name in _DURATIONS else 1) for name in RULES}
        return replace(self, rules=rules | dict(self.rules))

    def cut_rules(self) -> CutRules:
        """Return all rules in the engine's units."""
        values: dict[str, Any] = {
            name: from_seconds(value) if name in _DURATIONS else float(value)
            for name, value in self.rules.items()
        }
        return CutRules(**values)

    def settings(self, coordinates: Coordinates) -> TripSettings:
        rules = {name: self.rules.get(name) for name in RULES}
        return TripSettings(coordinates=coordinates, no_cut=self.no_cut, **rules)

    def codes_to_read(self, names: Names) -> list[Ints | None]:
        """List sets of ascending codes, with None for all. Use the first with few enough fixes.

        A filter should not change where trips are cut, and that depends on the whole fleet. So
        all objects are read where that is possible.
        """
        codes = self.wanted.codes(names) if self.wanted.objects else None
        for key, text in self.wanted.where:
            timeline = names.attributes.timeline(key)
            having = timeline.codes[timeline.values == names.attributes.numbers_of([text])[0]]
            codes = np.unique(having) if codes is None else np.intersect1d(codes, having)
        return [codes] if codes is None or self.no_cut else [None, codes]


def too_many_fixes(most: int, spelling: Spelling, *, has_times: bool = True) -> InvalidInputError:
    name = spelling.name
    advice = f"Take fewer objects with {name('object')} or {name('where')}"
    if has_times:
        advice += f", or a shorter time with {name('from')} and {name('to')}"
        if spelling is not OVER_HTTP:
            advice += (
                f". Trips without routes have no such limit with {spelling.options(workers=2)}"
            )
    return InvalidInputError(
        f"Trips are cut from at most {most:,} fixes at once (STC_MAX_TRIP_FIXES), and these are "
        f"more. {advice}."
    )

"""Stabilization's decisions as documents, each with its verdict in plain words."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stc_engine import Decision
from stc_engine.kernels import Ints, allow_interrupt
from stc_engine.trajectories import Frame, RangeClusters, frames_in

from ..model.wording import count
from .documents import Document

_VERDICTS = {
    1: "Stays out: it was away briefly, but too far.",
    2: "Stays out: it was away for most of the time, and far.",
    3: "Stays out: it kept near, but was away for most of the time.",
    4: "Joins: it only made a detour.",
    None: "Stays out: it was linked to the cluster only through other objects.",
}


@dataclass(frozen=True)
class Presence:
    """Describes an outlier that no cluster could be compared with."""

    frames: Sequence[Frame]
    result: RangeClusters
    names: Sequence[str]

    @functools.cached_property
    def _table(self) -> Ints:
        """Return each object's intervals present, intervals in company, and last companion."""
        table = np.zeros((3, len(self.names)), np.int64)
        present, accompanied, companions = table
        for _, objects, labels, *_ in frames_in(self.frames, (self.result.first, self.result.stop)):
            present[objects] += 1
            sizes = np.bincount(labels)
            in_company = sizes[labels] > 1
            objects, labels = objects[in_company], labels[in_company]
            accompanied[objects] += 1
            firsts = np.full_like(sizes, len(self.names))
            lasts = np.zeros_like(sizes)
            np.minimum.at(firsts, labels, objects)
            np.maximum.at(lasts, labels, objects)
            companions[objects] = np.where(firsts[labels] == objects, lasts[labels], firsts[labels])
        return table

    @functools.cached_property
    def _cause(self) -> str:
        if self.result.labels.max(initial=-1) < 0:
            return "There is no cluster to weigh it for."
        return "No cluster that it could return to was present with it for half of the time."

    def explain(self, one: int) -> str:
        present, accompanied, companion = self._table[:, one].tolist()
        company = "always alone"
        if accompanied:
            company = f"in company in {accompanied:,} of them, last with {self.names[companion]}"
        return (
            f"Stays out: {self.names[one]} took part in {present:,} of "
            f"{count(self.result.stop - self.result.first, 'interval')}, and was {company}. "
            f"{self._cause}"
        )


def describe_decision(
    decision: Decision, presence: Presence, time_of: Callable[[int], str | None], unit: str
) -> Document:
    """Return a `Decision`, less its range. Clusters are numbered from 1."""
    allow_interrupt()
    names = presence.names
    document: Document = {"object": names[decision.object], "joined": decision.joined}
    if decision.member < 0:
        unknown = "cluster", "mu_min", "lmd", "rmd", "mean_distance", "nearest_member", "case"
        reason = presence.explain(decision.object)
        return document | dict.fromkeys(unknown) | {"away": [], "reason": reason}

    member = names[decision.member]
    mean = float(decision.distances.mean())
    while_away = decision.distances[~decision.together]
    verdict = _VERDICTS[decision.case]
    if decision.reunited:
        verdict = "Joins: most of its smaller cluster kept close enough to rejoin."
    if decision.regrouped:
        verdict = "Joins: it kept close enough to other outliers to form a cluster."
        document["regrouped"] = True
    if len(while_away):
        absence = (
            f"It was apart from {member} in {len(while_away)} of {len(decision.distances)} "
            f"intervals, by up to {_length(while_away.max(), unit)}."
        )
    else:
        absence = f"It was with {member} in all {len(decision.distances)} intervals that both have."
    return document | {
        "cluster": decision.cluster + 1,
        "mu_min": decision.mu_min,
        "lmd": decision.lmd,
        "rmd": decision.rmd,
        "mean_distance": mean,
        "nearest_member": member,
        "away": [{"from": time_of(first), "to": time_of(stop)} for first, stop in decision.away],
        "case": decision.case,
        "reason": (
            f"{verdict} {absence} Their mean distance, {_length(mean, unit)}, is "
            f"{'below' if decision.joined else 'not below'} the cluster's threshold of "
            f"{_length(decision.mu_min, unit)}."
        ),
    }


def describe_series(decision: Decision) -> Document:
    """Return a `DistanceSeries`."""
    return {
        "intervals": decision.intervals.tolist(),
        "distances": decision.distances.tolist(),
        "together": decision.together.tolist(),
    }


def _length(value: float, unit: str) -> str:
    return (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + unit

"""Stabilization's decisions as documents, each in plain words, and a warning about them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from api_schemas import DataWarning, Settings
from stc_engine import Decision
from stc_engine.kernels import Ints, allow_interrupt
from stc_engine.trajectories import Frame, RangeClusters, frames_in
from stc_engine.tuning import two_digits

from ..model.wording import count, number
from .documents import Document

# Both are multiples of eps. Of the real trips that join from over three times eps, nine in ten are
# strangers. A ceiling of twice eps keeps them out, and costs next to nothing where there are none.
_FAR, _ADVISED = 3, 2
_MOST_NAMED = 50

_STAYS_OUT = {
    1: "Stays out: it was too far on average.",
    2: "Stays out: it was away for most of the time, and far.",
    3: "Stays out: it was away for most of the time.",
    None: "Stays out: it was never seen apart, but kept too far on average.",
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
    decision: Decision, presence: Presence, time_of: Callable[[int], str | None], settings: Settings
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
    document |= {
        flag: True for flag in ("regrouped", "kept_out_by_ceiling") if getattr(decision, flag)
    }
    sentences = (
        _word_verdict(decision, settings.eps),
        _word_absence(decision, member, settings),
        _word_comparison(decision, settings),
    )
    return document | {
        "cluster": decision.cluster + 1,
        "mu_min": decision.mu_min,
        "lmd": decision.lmd,
        "rmd": decision.rmd,
        "mean_distance": float(decision.distances.mean()),
        "nearest_member": member,
        "away": [{"from": time_of(first), "to": time_of(stop)} for first, stop in decision.away],
        "case": decision.case,
        "reason": " ".join(sentences),
    }


def describe_series(decision: Decision) -> Document:
    """Return a `DistanceSeries`."""
    return {
        "intervals": decision.intervals.tolist(),
        "distances": decision.distances.tolist(),
        "together": decision.together.tolist(),
    }


def threshold_warnings(
    decisions: Sequence[Document], settings: Settings, spell: Callable[[float], str]
) -> list[DataWarning]:
    """Warn if outliers joined from far beyond `eps`. `spell` words how to ask for a ceiling."""
    joined = [each for each in decisions if each["joined"]]
    far = [each for each in joined if _is_far(each["mean_distance"], settings.eps)]
    if not far:
        return []
    far.sort(key=lambda each: -each["mean_distance"])
    objects = list(dict.fromkeys(each["object"] for each in far))
    highest = max(each["mu_min"] for each in far)
    ceiling = two_digits(_ADVISED * settings.eps)
    detail = (
        f"Stabilization's threshold grew to {_length(highest, settings)}, "
        f"{_times_eps(highest, settings)}. So {count(len(objects), 'object')} joined a cluster "
        f"from over {_FAR} times eps away on average, and may have little in common with it. "
        f"To keep such objects out, give {spell(ceiling)}."
    )
    remedy = {"max_threshold": ceiling}
    named = objects[:_MOST_NAMED]
    return [DataWarning(code="threshold", detail=detail, objects=named, settings=remedy)]


def spell_for_body(ceiling: float) -> str:
    return f'"max_threshold": {number(ceiling)} in the body of POST /stabilize'


def _is_far(mean_distance: float, eps: float) -> bool:
    return mean_distance > _FAR * eps


def _word_verdict(decision: Decision, eps: float) -> str:
    if decision.kept_out_by_ceiling:
        return "Stays out because of max_threshold: this or another cluster would take it in."
    if not decision.joined:
        return _STAYS_OUT[decision.case]
    if decision.reunited:
        return "Joins: most of its smaller cluster passed for this one."
    if decision.regrouped:
        return "Joins: it forms a cluster with other outliers."
    if _is_far(decision.distances.mean(), eps):
        return "Joins, though it was far from the cluster."
    if decision.together.mean() < 0.5:
        return "Joins, though it was away for most of the time."
    if decision.together.all():
        return "Joins: it was never seen apart."
    has_returned = decision.together[0] and decision.together[-1]
    return "Joins after a detour." if has_returned else "Joins, though it came late or left early."


def _word_absence(decision: Decision, member: str, settings: Settings) -> str:
    shared = count(len(decision.distances), "interval")
    while_away = decision.distances[~decision.together]
    if not len(while_away):
        return f"It was in one group with {member} whenever both were present: {shared}."
    return (
        f"It was apart from {member} in {len(while_away):,} of {shared}, "
        f"by up to {_length(while_away.max(), settings)}."
    )


def _word_comparison(decision: Decision, settings: Settings) -> str:
    mean, limit = (_length(each, settings) for each in (decision.distances.mean(), decision.mu_min))
    relation = "below" if decision.joined else "not below"
    if decision.joined and mean == limit:
        relation = "just below"
    return (
        f"Their mean distance, {mean}, is {relation} the cluster's threshold of {limit}, "
        f"{_times_eps(decision.mu_min, settings)}."
    )


def _times_eps(threshold: float, settings: Settings) -> str:
    if threshold == settings.eps:
        return "which is eps"
    ratio = number(two_digits(threshold / settings.eps))
    return "which is about eps" if ratio == "1" else f"which is {ratio} times eps"


def _length(value: float, settings: Settings) -> str:
    unit = " m" if settings.coordinates == "wgs84" else ""
    return (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + unit

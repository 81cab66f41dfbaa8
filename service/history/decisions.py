"""Stabilization's decisions as documents, each with its verdict in plain words."""

from collections.abc import Callable, Sequence

from stc_engine import Decision

from .intervals import Document

_VERDICTS = {
    1: "Stays out: it was away briefly, but too far (case 1).",
    2: "Stays out: it was away for most of the time, and far (case 2).",
    3: "Stays out: it kept near, but was away for most of the time (case 3).",
    4: "Joins: its deviation was small enough to forgive (case 4).",
    None: "Stays out: it was linked to the cluster only through other objects.",
}


def describe_decision(
    decision: Decision, names: Sequence[str], time_of: Callable[[int], str | None], unit: str
) -> Document:
    """A `Decision`, less its range. Clusters are numbered from 1."""
    document: Document = {"object": names[decision.object], "joined": decision.joined}
    if decision.member < 0:
        unknown = "cluster", "mu_min", "lmd", "rmd", "mean_distance", "nearest_member", "case"
        reason = "Stays out: no cluster was present with it for at least half of the time."
        return document | dict.fromkeys(unknown) | {"away": [], "reason": reason}

    member, mean = names[decision.member], float(decision.distances.mean())
    while_away = decision.distances[~decision.together]
    verdict = _VERDICTS[decision.case]
    if decision.reunited:
        verdict = "Joins: most of its smaller cluster kept close enough to rejoin (case 4)."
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
    """A `DistanceSeries`."""
    return {
        "intervals": decision.intervals.tolist(),
        "distances": decision.distances.tolist(),
        "together": decision.together.tolist(),
    }


def _length(value: float, unit: str) -> str:
    return (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + unit

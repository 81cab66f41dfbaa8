"""Warnings in plain words, each with its remedy. Streams and files share them."""

import math
from collections.abc import Sequence
from typing import Any

from api_schemas import Coordinates, Settings
from stc_engine.tuning import two_digits

from ..spelling import OVER_HTTP, Spelling
from ..times import format_time, from_seconds
from ..wording import duration, number, rough_length, round_seconds, some
from .findings import Finding, Findings

BY_GRAVITY = (
    *("memory", "swapped_axes", "eps_in_degrees", "wrong_clock", "retention"),
    *("shared_id", "jamming", "sparse", "late", "twins", "height_ignored", "attributes"),
)
"""These are all codes that streams give, the gravest first."""
_METRES_PER_DEGREE = 111_320
_FEWEST_STEPS = 6
_LONGEST_STOPWATCH = 365 * 86400  # In seconds. Later times are real dates.
_LONGEST_WAIT = 6 * 3600  # In seconds. Nobody would have results wait for longer.


def describe_warnings(
    findings: Findings,
    settings: Settings | None,
    spelling: Spelling = OVER_HTTP,
    *,
    for_convoys: bool = True,
) -> list[dict[str, Any]]:
    """Word a `DataWarning` for each, the gravest first."""
    details = {}
    remedies: dict[str, dict[str, float]] = {}
    if found := findings.get("swapped_axes"):
        details["swapped_axes"] = _swapped_axes(found, spelling)
    if settings and settings.coordinates == "wgs84" and settings.eps < 1:
        metres = two_digits(settings.eps * _METRES_PER_DEGREE)
        remedies["eps_in_degrees"] = {"eps": metres}
        details["eps_in_degrees"] = _eps_in_degrees(settings.eps, metres, spelling)
    if found := findings.get("wrong_clock"):
        details["wrong_clock"] = _wrong_clock(found)
    if settings and (found := findings.get("retention")):
        remedies["retention"] = _settings_for_retention(found, settings)
        details["retention"] = _retention(found, settings, remedies["retention"], spelling)
    if found := findings.get("shared_id"):
        details["shared_id"] = _shared_id(found, spelling)
    if found := findings.get("jamming"):
        details["jamming"] = _jamming(found)
    if settings and (found := findings.get("sparse")):
        remedies["sparse"] = _settings_for_sparse(found, settings)
        if for_convoys and (interval := remedies["sparse"].get("interval_seconds")):
            remedies["sparse"] |= duration_for_interval(interval, settings)
        details["sparse"] = _sparse(found, settings, remedies["sparse"], spelling)
    if settings and (found := findings.get("late")):
        details["late"] = _late(found, settings)
    if found := findings.get("twins"):
        details["twins"] = _twins(found)
    if found := findings.get("height_ignored"):
        details["height_ignored"] = _height_ignored(found)
    if found := findings.get("attributes"):
        details["attributes"] = (
            f"Attributes of {_who(found)} were left out. Their fixes are used. "
            f"{found.facts['causes']}"
        )
    return [
        data_warning(code, details[code], _objects(findings.get(code)), remedies.get(code, {}))
        for code in sorted(details, key=BY_GRAVITY.index)
    ]


def data_warning(
    code: str, detail: str, objects: Sequence[str], settings: dict[str, float]
) -> dict[str, Any]:
    """Build a `DataWarning`. It has `settings` only if its remedy is to revise those."""
    warning = {"code": code, "detail": detail, "objects": objects}
    return warning | {"settings": settings} if settings else warning


def duration_for_interval(interval: float, settings: Settings) -> dict[str, float]:
    """Give the least duration that a longer interval needs. In few steps, strangers agree too."""
    least = _FEWEST_STEPS * interval
    if interval <= settings.interval_seconds or settings.convoy_min_duration_seconds >= least:
        return {}
    return {"convoy_min_duration_seconds": least}


def _objects(found: Finding | None) -> list[str]:
    return list(found.objects) if found else []


def _who(found: Finding) -> str:
    return some(found.objects, total=found.total)


def _swapped_axes(found: Finding, spelling: Spelling) -> str:
    remedy = spelling.advise_columns(swap_axes=True)
    if found.facts.get("is_swapped"):
        remedy = f"leave out {spelling.options(swap_axes=True)}"
    return (
        f"Latitude and longitude look swapped for {_who(found)}: {found.facts['reason']}. "
        f"If they are, {remedy}."
    )


def _eps_in_degrees(eps: float, metres: float, spelling: Spelling) -> str:
    return (
        f"eps is in metres, and {number(eps)} looks like degrees. {number(eps)}° of latitude is "
        f"about {number(metres)} m: {spelling.advise_settings(eps=metres)}."
    )


def _wrong_clock(found: Finding) -> str:
    offset = float(found.facts["offset"])
    return (
        f"The clock of {_who(found)} looks wrong: {found.facts['time']} is "
        f"{duration(abs(offset))} {'ahead of' if offset > 0 else 'behind'} "
        f"{found.facts['witness']}, so such fixes meet nobody. Correct the device's date or time "
        "zone, and send them again."
    )


def _retention(
    found: Finding, settings: Settings, better: dict[str, float], spelling: Spelling
) -> str:
    oldest, reached = float(found.facts["oldest"]), float(found.facts["reached"])
    kept_from = reached - settings.retention_seconds
    kept_from -= kept_from % settings.interval_seconds
    first, last = (format_time(from_seconds(time)) for time in (oldest, kept_from))
    return (
        f"The fixes sent span {duration(reached - oldest)}, and the retention is "
        f"{duration(settings.retention_seconds)}. So those from {first} to {last} are dropped, "
        f"with their results. To keep all, {spelling.advise_settings(**better)}, send them "
        "again, and POST /revise once more to work them in."
    )


def _settings_for_retention(found: Finding, settings: Settings) -> dict[str, float]:
    """Leave room for as much new history as the stream was meant to keep."""
    span = float(found.facts["reached"]) - float(found.facts["oldest"])
    needed = span + settings.retention_seconds
    unit = next((unit for unit in (86400, 3600, 60) if needed >= 3 * unit), 1)
    return {"retention_seconds": math.ceil(needed / unit) * unit}


def _shared_id(found: Finding, spelling: Spelling) -> str:
    facts = found.facts
    unit: Coordinates = "wgs84" if facts["coordinates"] == "wgs84" else "planar"
    seen = (
        f"The fixes of {_who(found)} are in two places at once, about "
        f"{rough_length(two_digits(float(facts['distance'])), unit)} apart. Only the first row of "
        "each instant is used."
    )
    if "option" not in facts:
        if float(facts["time"]) > _LONGEST_STOPWATCH:
            return f"{seen} Two vehicles or devices probably share an id: give each its own."
        return (
            f"{seen} Either the clock restarts, or two objects share an id. Analyse each period "
            "by itself, or give each object its own id."
        )
    remedy = spelling.advise_columns(**{str(facts["option"]): facts["value"]})
    if facts["option"] == "time":
        return (
            f"The clock restarts with each {facts['column']!r}. {seen} To put each period on a day "
            f"of its own, {remedy}."
        )
    return f"{seen} Objects share an id, and {facts['column']!r} tells them apart: {remedy}."


def _jamming(found: Finding) -> str:
    lat, lon, length, time = (float(found.facts[key]) for key in ("lat", "lon", "length", "time"))
    return (
        f"The positions of {_who(found)} look moved by GPS jamming or spoofing. They leap about "
        f"{rough_length(two_digits(length), 'wgs84')}, faster than they can travel, to or from one "
        f"place near {lat:.2f}, {lon:.2f}, last at {format_time(from_seconds(time))}. Groups "
        "there are probably not real: draw a zone around it, and keep what is outside."
    )


def _sparse(
    found: Finding, settings: Settings, better: dict[str, float], spelling: Spelling
) -> str:
    usual = float(found.facts["usual_seconds"])
    cause = (
        f"The gap of {duration(settings.max_gap_seconds)} is too short for {_who(found)}, whose "
        f"fixes on the move are mostly about {duration(usual)} apart. In between, they are in no "
        "result."
    )
    if not better:
        return f"{cause} Have them report more often: a gap that long would invent their way."
    return f"{cause} To follow them, {spelling.advise_settings(**better)}."


def _settings_for_sparse(found: Finding, settings: Settings) -> dict[str, float]:
    step = round_seconds(float(found.facts["usual_seconds"]))
    steps = math.ceil(1.2 * float(found.facts["most_seconds"]) / step)
    if found.total >= int(found.facts["others"]):
        # Between such fixes, a position is uncertain by a good part of the step.
        eps = two_digits(float(found.facts["usual_length"]) / 2)
        timing = {"interval_seconds": step, "max_gap_seconds": min(max(steps, 4), 10) * step}
        return timing | ({"eps": eps} if eps > settings.eps else {})
    gap = min(max(steps, 2), 10) * step
    return {"max_gap_seconds": gap} if gap <= _longest_gap(settings) else {}


def _longest_gap(settings: Settings) -> float:
    """Limit the gap advised for a few objects in a fleet that reports more often."""
    interval = settings.interval_seconds
    return min(max(3600, 8 * interval), 1000 * interval)


def _late(found: Finding, settings: Settings) -> str:
    if found.facts["lost"]:
        return (
            f"Fixes of {_who(found)} are older than the retention of "
            f"{duration(settings.retention_seconds)}, and were not kept. Check the senders' "
            "clocks. To load older data, PUT a longer retention_seconds and send it again."
        )
    cause = (
        f"Fixes of {_who(found)} came after their intervals had closed, and are in no result yet. "
        'POST /revise works them in, and with "late": "revise" the stream does that by itself.'
    )
    delay = float(found.facts["delay"])
    if not 0 < delay - settings.lateness_seconds <= _LONGEST_WAIT:
        return cause
    needed = two_digits(math.ceil(1.2 * delay))
    return (
        f"{cause} To wait for slow senders instead, PUT the stream's settings with "
        f'{{"lateness_seconds": {number(needed)}}}.'
    )


def _twins(found: Finding) -> str:
    return (
        f"Some ids report the very same times and positions as another: {_who(found)}. Groups of "
        "them alone are marked as twins, and left out of headline counts. If it is one vehicle, "
        "send it under one id. If they are phones at one cell tower, set max_accuracy."
    )


def _height_ignored(found: Finding) -> str:
    difference = number(two_digits(float(found.facts["usual_height"])))
    return (
        f"Altitude is ignored, so {_who(found)} can count as together although their altitudes "
        f"differ by about {difference} in the source's unit. Split the fixes by altitude band, "
        "and analyse each band apart."
    )

"""Warnings in plain words, each with its remedy. Streams and files share them."""

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import urlencode

from api_schemas import Settings
from stc_engine.internal import two_digits

from ..store.layout import Finding
from ..wording import duration, number, round_seconds, some
from .findings import Findings

_METRES_PER_DEGREE = 111_320
_LONGEST_GAP = 1000  # In intervals.
_LONGEST_WAIT = 6 * 3600  # In seconds. Nobody would have results wait for longer.


class Voice(NamedTuple):
    """How to tell this user to change something. Each takes values by name, and gives a clause."""

    settings: Callable[..., str]
    columns: Callable[..., str]


def _new_stream(**settings: float) -> str:
    plain = {name: json.loads(number(value)) for name, value in settings.items()}
    return f"make a stream with {json.dumps(plain)} among its settings"


OVER_HTTP = Voice(_new_stream, lambda **columns: f"give {urlencode(columns)}")


def describe_warnings(
    findings: Findings, settings: Settings | None, objects: int, voice: Voice = OVER_HTTP
) -> list[dict[str, Any]]:
    """A `DataWarning` for each, the gravest first. `objects` is the size of the fleet."""
    details = {}
    if found := findings.get("swapped_axes"):
        details["swapped_axes"] = _swapped_axes(found, voice)
    if settings and settings.coordinates == "wgs84" and settings.eps < 1:
        details["eps_in_degrees"] = _eps_in_degrees(settings.eps, voice)
    if found := findings.get("wrong_clock"):
        details["wrong_clock"] = _wrong_clock(found)
    if settings and (found := findings.get("sparse")):
        details["sparse"] = _sparse(found, settings, objects, voice)
    if settings and (found := findings.get("late")):
        details["late"] = _late(found, settings)
    if found := findings.get("twins"):
        details["twins"] = _twins(found)
    if found := findings.get("height_ignored"):
        details["height_ignored"] = _height_ignored(found)
    return [
        {"code": code, "detail": detail, "objects": _objects(findings.get(code))}
        for code, detail in details.items()
    ]


def _objects(found: Finding | None) -> list[str]:
    return list(found.objects) if found else []


def _who(found: Finding) -> str:
    return some(found.objects, total=found.count)


def _swapped_axes(found: Finding, voice: Voice) -> str:
    lat, lon = found.facts["lat"], found.facts["lon"]
    remedy = "put them in the other order" if lat == lon else voice.columns(lat=lon, lon=lat)
    return (
        f"Latitude and longitude look swapped for {_who(found)}: {found.facts['reason']}. "
        f"If they are, {remedy}."
    )


def _eps_in_degrees(eps: float, voice: Voice) -> str:
    metres = two_digits(eps * _METRES_PER_DEGREE)
    return (
        f"eps is in metres, and {number(eps)} looks like degrees. {number(eps)}° of latitude is "
        f"about {number(metres)} m: {voice.settings(eps=metres)}."
    )


def _wrong_clock(found: Finding) -> str:
    offset = float(found.facts["offset"])
    return (
        f"The clock of {_who(found)} looks wrong: {found.facts['time']} is "
        f"{duration(abs(offset))} {'ahead of' if offset > 0 else 'behind'} "
        f"{found.facts['witness']}, so such fixes meet nobody. Correct the device's date or time "
        "zone, and send them again."
    )


def _sparse(found: Finding, settings: Settings, objects: int, voice: Voice) -> str:
    usual = float(found.facts["usual"])
    step = round_seconds(usual)
    if 2 * found.count > objects or 2 * step > _LONGEST_GAP * settings.interval_seconds:
        remedy = voice.settings(interval_seconds=step, max_gap_seconds=4 * step)
    else:
        remedy = voice.settings(max_gap_seconds=2 * step)
    return (
        f"The gap of {duration(settings.max_gap_seconds)} is too short for {_who(found)}, whose "
        f"fixes on the move are often about {duration(usual)} apart. In between, they are in no "
        f"result. To follow them, {remedy}."
    )


def _late(found: Finding, settings: Settings) -> str:
    cause = f"Fixes of {_who(found)} came after their intervals had closed, and were not used."
    behind = float(found.facts["behind"])
    if behind > _LONGEST_WAIT:
        return f"{cause} Check the senders' clocks. Older data needs a stream of its own."
    remedy = "Send the oldest first, and flush only after the last batch."
    if not behind:
        return f"{cause} {remedy} After a pause in the feed, a longer idle_seconds waits for them."
    needed = two_digits(math.ceil(1.2 * (behind + settings.lateness_seconds)))
    return (
        f"{cause} {remedy} To wait for slow senders, PUT the stream's settings with "
        f'{{"lateness_seconds": {number(needed)}}}.'
    )


def _twins(found: Finding) -> str:
    return (
        f"Some ids report the very same times and positions as another: {_who(found)}. That is "
        "one vehicle under several ids. Groups of them alone are marked as twins, and left out of "
        "headline counts. Send each vehicle under one id."
    )


def _height_ignored(found: Finding) -> str:
    return (
        f"Altitude is ignored, so {_who(found)} can count as together although their altitudes "
        f"differ by about {number(two_digits(float(found.facts['usual'])))}. Split the fixes by "
        "altitude band, and analyse each band apart."
    )

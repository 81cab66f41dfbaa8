"""The keywords of the Python calls: their names and types, and their conversion to options."""

import difflib
import functools
from collections.abc import Mapping, Sequence, Set
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict, get_type_hints

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from api_schemas import Coordinates, PresetName
from api_schemas.settings import Linkage
from api_schemas.trajectories import Absences, Bridges
from api_schemas.trips import Fit

from ..errors import InvalidInputError
from ..model.attributes.noting import spell_value
from ..readers.options import TimeUnit
from ..results.encounters.question import Measure
from ..results.ordering import ConvoyOrder, EncounterOrder

_Column = str | int
_Time = str | float | datetime | date
_Seconds = float | timedelta
_Count = Annotated[int, Field(ge=1, le=10**9)]


class ReadKeywords(TypedDict, total=False):
    id: _Column | Sequence[_Column] | None
    time: _Column | Sequence[_Column] | None
    lat: _Column | None
    lon: _Column | None
    x: _Column | None
    y: _Column | None
    timezone: str | None
    day_first: bool | None
    time_unit: TimeUnit | None
    encoding: str | None
    keep_flagged: bool | None
    attributes: str | Sequence[str] | Mapping[str, str] | None
    coordinates: Coordinates | None
    crs: str | int | None
    swap_axes: bool | None
    frame_rate: float | None
    # A register is a path, a frame, a list of rows, or a dict with a dict for each id.
    objects: Any
    objects_id: _Column | Sequence[_Column] | None


class _FilterKeywords(ReadKeywords, total=False):
    start: _Time | None
    end: _Time | None
    object: str | int | Sequence[str | int] | None
    where: str | Sequence[str] | Mapping[str, str | bool | int | float] | None
    bbox: str | Sequence[float] | None
    # A zone is a path, a GeoJSON dict or an object with `__geo_interface__`, or a list of them.
    inside: Any
    outside: Any
    offshore: float | None


class _QuestionKeywords(_FilterKeywords, total=False):
    """These are the settings other than `eps`, and the filter of groups."""

    preset: PresetName | None
    interval_seconds: _Seconds | None
    max_gap_seconds: _Seconds | None
    min_lines: int | None
    linkage: Linkage | None
    min_speed: float | None
    max_speed: float | None
    stationary_below: float | None
    jump_above: float | None
    max_accuracy: float | None
    convoy_min_size: int | None
    convoy_min_duration_seconds: _Seconds | None
    convoy_min_speed: float | None
    convoy_max_absence_seconds: _Seconds | None
    convoy_max_stop_seconds: _Seconds | None
    convoy_probation_seconds: _Seconds | None
    convoy_headway_seconds: _Seconds | None
    convoy_silent_stops: bool | None
    # Only a stream needs these four. They are taken so that its settings can be passed whole.
    lateness_seconds: _Seconds | None
    idle_seconds: _Seconds | None
    retention_seconds: _Seconds | None
    late: Literal["reject", "revise"] | None

    same: str | Sequence[str] | None


class _JobKeywords(TypedDict, total=False):
    workers: int | None
    scheduler: Any  # It is an address, or a client or a cluster of Dask.
    work_dir: str | Path | None


class ConvoyKeywords(_QuestionKeywords, _JobKeywords, total=False):
    eps: float | None
    min_size: _Count | None
    min_duration: Annotated[float, Field(ge=0)] | timedelta | None
    active: bool | None
    chance: bool | None
    max_chance: float | None
    min_mean_speed: float | None
    max_mean_speed: float | None
    by: Literal["object", "pair"] | None
    tracks: bool | None
    twins: bool | None
    sort: ConvoyOrder | None


class EncounterKeywords(_QuestionKeywords, _JobKeywords, total=False):
    eps: float | None
    within: float | None
    measure: Measure | None
    headway: _Seconds | None
    max_break: _Seconds | None
    moving: float | None
    min_duration: _Seconds | None
    max_duration: _Seconds | None
    min_distance: float | None
    min_mean_speed: float | None
    max_mean_speed: float | None
    max_others: float | None
    by: str | None
    twins: bool | None
    sort: EncounterOrder | None


class ClusterKeywords(_QuestionKeywords, total=False):
    eps: float | Literal["auto"] | None
    by_trip: _Count | None
    min_size: _Count | None
    window: _Count | None
    step: _Count | None
    absences: Absences | None
    stabilize: bool | None
    bridges: Bridges | None
    reunite: bool | None
    regroup: bool | None
    max_threshold: float | None


class _CutKeywords(_FilterKeywords, total=False):
    no_cut: bool | None
    min_stop: _Seconds | None
    stop_radius: float | None
    max_gap: _Seconds | None
    turn_length: float | None
    max_accuracy: float | None


class TripKeywords(_CutKeywords, _JobKeywords, total=False):
    pass


class RouteKeywords(_CutKeywords, total=False):
    known: Any
    min_size: _Count | None
    fit: Fit | Sequence[Fit] | None


# These take geometries, tables or clusters, which are checked where they are used.
_UNCHECKED = ("inside", "outside", "known", "objects", "scheduler")

# These keywords are other names of options. The speeds have two meanings, and a name for each.
_SETTING_ALIASES = {"stationary_below": "min_speed", "jump_above": "max_speed"}
_ENCOUNTER_ALIASES = {
    "stationary_below": "moving",
    "min_speed": "min_mean_speed",
    "max_speed": "max_mean_speed",
}

# These are the flags and parameters whose keyword is not the one that is spelled most alike.
_OTHER_NAMES = {
    "from": "start",
    "from_": "start",
    "to": "end",
    "interval": "interval_seconds",
    "gap": "max_gap_seconds",
    "max_gap": "max_gap_seconds",
    "max_absence": "convoy_max_absence_seconds",
    "max_stop": "convoy_max_stop_seconds",
    "probation": "convoy_probation_seconds",
    "headway": "convoy_headway_seconds",
    "max_gap_seconds": "max_gap",
    "latitude": "lat",
    "longitude": "lon",
}


def to_options(call: str, kind: type, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Check keywords against one of the classes above, and give them the form that flags have.

    A keyword that is None counts as not given.
    """
    options = {}
    aliases = _ENCOUNTER_ALIASES if kind is EncounterKeywords else _SETTING_ALIASES
    for name, given in keywords.items():
        if name not in _types_of(kind):
            raise _unknown_keyword(call, kind, name)
        if given is None:
            continue
        if name in _UNCHECKED:
            options[name] = given
            continue
        try:
            value = _validator(kind, name).validate_python(_to_builtin(given), strict=True)
        except ValidationError as error:
            problem = error.errors()[0]["msg"]
            raise InvalidInputError(f"{name}: {problem}, not {given!r:.80}.", name) from None
        if value == [] and name in ("object", "fit"):  # Elsewhere none would mean all of them.
            raise InvalidInputError(f"{name} is empty, so nothing could pass.", name)
        if name in aliases and keywords.get(aliases[name]) is not None:
            raise InvalidInputError(f"{name} is another name of {aliases[name]}. Give one.", name)
        options[aliases.get(name, name)] = _to_option(name, value)
    return options


@functools.cache
def _types_of(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


@functools.cache
def _validator(kind: type, name: str) -> TypeAdapter[Any]:
    return TypeAdapter(_types_of(kind)[name])


def _unknown_keyword(call: str, kind: type, name: str) -> InvalidInputError:
    known = list(_types_of(kind))
    message = f"stc.{call} has no keyword {name!r}."
    takers = {
        "convoys": ConvoyKeywords,
        "encounters": EncounterKeywords,
        "clusters": ClusterKeywords,
        "trips": TripKeywords,
        "routes": RouteKeywords,
    }
    aliases = {alias: keyword for alias, keyword in _OTHER_NAMES.items() if keyword in known}
    others = [f"stc.{other}" for other, each in takers.items() if name in _types_of(each)]
    if others and name not in aliases:
        return InvalidInputError(f"{message} It belongs to {' and '.join(others)}.", name)
    for nearest in difflib.get_close_matches(name.lower(), [*known, *aliases], 1, cutoff=0.5):
        message += f" Did you mean {aliases.get(nearest, nearest)!r}?"
    return InvalidInputError(f"{message} help(stc.{call}) lists them.", name)


def _to_builtin(value: Any) -> Any:
    """Turn the values that come out of arrays and frames into Python's own."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, Mapping):
        return {key: _to_builtin(each) for key, each in value.items()}
    if isinstance(value, list | tuple | Set):
        return [_to_builtin(each) for each in value]
    if hasattr(value, "to_authority"):  # A frame's `crs` is a pyproj.CRS.
        return value.to_string()
    return _to_builtin(value.tolist()) if hasattr(value, "tolist") else value


def _to_option(name: str, value: Any) -> Any:
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, dict):
        joiner = ":" if name == "where" else "="
        value = [f"{key}{joiner}{spell_value(each)}" for key, each in value.items()]
    texts = [str(each) for each in (value if isinstance(value, list) else [value])]
    if name in ("id", "object", "where", "same", "fit"):
        return texts
    if name in ("time", "lat", "lon", "x", "y", "attributes", "objects_id", "bbox", "crs"):
        return ",".join(texts)
    return value

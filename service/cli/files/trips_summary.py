"""What `stc trips` and `stc routes` print."""

from collections.abc import Sequence

import numpy as np

from api_schemas import Coordinates
from stc_engine.kernels import Floats

from ...model.wording import count, duration, rough_length
from ...results.documents import Document
from ...results.trips.hints import describe_cutting
from ...results.trips.table import RouteTable, TripTable
from ..console import note, say

_MOST_ROUTES, _MOST_TRIPS = 20, 10
_HEADINGS = {
    "full": "Trips along their whole route",
    "partial": "Trips along a part of their route",
    "detour": "Trips with a detour",
    "none": "Trips with no route",
}


def show_trips(table: TripTable) -> None:
    coordinates, distances = table.settings.coordinates, table.rows["distance"].array
    objects = count(len(set(table.rows["object"].to_list())), "object")
    say(f"{count(len(table), 'trip')} of {objects}.", "bold")
    if not len(table):
        return
    say(describe_cutting(table.used_settings))
    whole, median = (rough_length(each(distances), coordinates) for each in (np.sum, np.median))
    say(f"They cover {whole} in all, and the median trip {median}.")
    for row in np.argsort(-distances, kind="stable")[:_MOST_TRIPS].tolist():
        say(f"  {_describe_trip(table, row)}")
    if len(table) > _MOST_TRIPS:
        note(f"These are the {_MOST_TRIPS} longest. --out writes all.")


def show_routes(table: RouteTable, fits: Sequence[str]) -> None:
    """Print the routes, and the trips with these `fits` or else the unusual ones."""
    trips, coordinates = table.trips, table.settings.coordinates
    say(f"{table.headline()}.", "bold")
    largest = np.argsort(-table.rows["size"].array, kind="stable")[:_MOST_ROUTES]
    for route in table.rows.take(largest).to_list():
        first, last = (_place(route["path"][end].values()) for end in (0, -1))
        size, length = count(route["size"], "trip"), rough_length(route["length"], coordinates)
        say(f"{route['id']:>4}  {size}, {length}, from {first} to {last}")
    if len(table) > _MOST_ROUTES:
        note(f"These are the {_MOST_ROUTES} largest. --out writes all.")
    if not len(trips):
        return
    say()
    say(f"{count(len(trips), 'listed trip' if fits else 'trip')}: {trips.describe_fits()}.", "bold")
    say(describe_cutting(table.used_settings))
    for fit in dict.fromkeys(fits or (("detour", "none") if len(table) else ())):
        _show_farthest(trips, fit)


def _show_farthest(trips: TripTable, fit: str) -> None:
    rows = np.flatnonzero(trips.rows["fit"].array == fit)
    if not len(rows):
        return
    which = f", the {_MOST_TRIPS} farthest off of {len(rows):,}" if len(rows) > _MOST_TRIPS else ""
    say()
    say(f"{_HEADINGS[fit]}{which}:")
    for row in rows[np.argsort(-_how_far_off(trips)[rows], kind="stable")[:_MOST_TRIPS]].tolist():
        say(f"  {_describe_trip(trips, row)}")


def _how_far_off(trips: TripTable) -> Floats:
    distances: Floats = trips.rows["deviation"].array.copy()
    detours = trips.detours()
    np.maximum.at(distances, detours["trip"].array, detours["distance"].array)
    return distances


def _describe_trip(table: TripTable, row: int) -> str:
    rows, coordinates = np.array([row]), table.settings.coordinates
    (trip,) = table.rows.take(rows).to_list()
    (label,) = table.names.label([trip["object"]], int(table.rows["end"].array[row]))
    if trip.get("detours"):
        return f"{label}: {_describe_detours(trip, coordinates)}"
    facts = [f"{trip['start']} for {duration(trip['duration'])}"] if trip["start"] else []
    facts.append(rough_length(trip["distance"], coordinates))
    (line,) = table.lines_of(rows)
    parts = [line["coordinates"]] if line["type"] == "LineString" else line["coordinates"]
    step = -1 if coordinates == "wgs84" else 1
    facts.append(f"from {_place(parts[0][0][::step])} to {_place(parts[-1][-1][::step])}")
    if trip.get("nearest") is not None:
        facts.append(f"{rough_length(trip['deviation'], coordinates)} from route {trip['nearest']}")
    return f"{label}: {', '.join(facts)}"


def _describe_detours(trip: Document, coordinates: Coordinates) -> str:
    detour = max(trip["detours"], key=lambda each: each["distance"])
    text = f"{rough_length(detour['distance'], coordinates)} off route {trip['route']}"
    text += f" at {_place(detour['place'].values())}"
    if detour["start"]:
        text += f", from {detour['start']} to {detour['end']}"
    others = len(trip["detours"]) - 1
    return f"{text}, and {count(others, 'more detour')}" if others else text


def _place(axes: Sequence[float]) -> str:
    return "{:.7g},{:.7g}".format(*axes)

"""Read the vehicle positions in a GTFS-Realtime feed."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedMessage

from ...errors import MalformedInputError
from .. import column_names
from .trackers import Report, stated

# A feed opens with its header, and that with a version such as "2.0".
_START = re.compile(rb"\x0a[\x80-\xff]?[\x00-\x7f]\x0a[\x01-\x05][12]")
_WORD = re.compile(r"[^\W\d_]{4,}|[^\W\d_\x00-\x7f]{2,}")


def looks_like_gtfs_realtime(start: bytes) -> bool:
    return _START.match(start) is not None


def read_gtfs_realtime(data: bytes) -> list[Report]:
    """Give a report for each vehicle of one protobuf snapshot, in linear time."""
    try:
        feed = FeedMessage.FromString(data)
    except DecodeError:
        feed = None
    if feed is None or not feed.HasField("header"):
        raise MalformedInputError("This is not a whole GTFS-Realtime feed in protobuf form.")
    entities = [each for each in feed.entity if each.HasField("vehicle") and not each.is_deleted]
    nameless = [each for each in entities if not each.vehicle.vehicle.id]
    is_numbered = [each.id for each in feed.entity[:2]] in (["0"], ["1"], ["0", "1"], ["1", "2"])
    names = _name_vehicles(nameless, is_numbered)
    reports = []
    for entity in entities:
        vehicle, position = entity.vehicle, entity.vehicle.position
        reports.append(
            Report(
                vehicle.vehicle.id or next(names),
                vehicle.timestamp or feed.header.timestamp or None,
                # A field that is not there would read as 0.
                position.latitude if position.HasField("latitude") else None,
                position.longitude if position.HasField("longitude") else None,
                attributes=stated(name=vehicle.vehicle.label, route=vehicle.trip.route_id),
            )
        )
    return reports


def _name_vehicles(entities: list[Any], is_numbered: bool) -> Iterator[str]:
    """Give an id to each vehicle that states none. `is_numbered` entities only count the rows.

    A label may be a fleet number, or a destination that others show too. Its form decides, since
    a destination that one vehicle has to itself in this snapshot may be shared in the next.
    """
    vehicles = [entity.vehicle for entity in entities]
    labels = [vehicle.vehicle.label for vehicle in vehicles]
    trips = list(map(_name_trip, vehicles))
    shared_labels, shared_trips = _find_shared(labels, vehicles), _find_shared(trips, vehicles)
    numbers = [vehicle.vehicle.label for vehicle in vehicles if _has_fleet_number(vehicle)]
    # If most numbers are shared, they are those of lines, and so are the rest.
    are_lines = 2 * sum(label in shared_labels for label in numbers) > len(numbers)
    for entity, vehicle, label, trip in zip(entities, vehicles, labels, trips, strict=True):
        is_own = label not in shared_labels
        if not label:
            yield entity.id
        elif is_own and not are_lines and _has_fleet_number(vehicle):
            yield label
        elif vehicle.vehicle.license_plate:
            yield vehicle.vehicle.license_plate
        elif trip and trip not in shared_trips:
            yield trip
        else:
            yield label if is_own and is_numbered else entity.id


def _name_trip(vehicle: Any) -> str:
    """A trip that runs at a set frequency has one id for all its departures."""
    trip = vehicle.trip
    return f"{trip.trip_id}:{trip.start_time}" if trip.trip_id and trip.start_time else trip.trip_id


def _find_shared(names: list[str], vehicles: list[Any]) -> set[str]:
    """Find the names that are in several places. One vehicle may be listed for two trips."""
    places = {
        (name, vehicle.position.latitude, vehicle.position.longitude)
        for name, vehicle in zip(names, vehicles, strict=True)
        if vehicle.HasField("position")
    }
    return {name for name, count in Counter(name for name, *_ in places).items() if count > 1}


def _has_fleet_number(vehicle: Any) -> bool:
    """Tell "4711", "Bus 5" and "AB-123" from "Central", "Terminal 2" and the route's number."""
    label = vehicle.vehicle.label
    if not isinstance(label, str) or label == vehicle.trip.route_id:  # Broken text comes as bytes.
        return False
    words = _WORD.findall(label)
    are_kinds = all(column_names.id_rank(word) == column_names.MOVER_NAME for word in words)
    return are_kinds and any(map(str.isdigit, label))

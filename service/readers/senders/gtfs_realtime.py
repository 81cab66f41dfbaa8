"""Read the vehicle positions in a GTFS-Realtime feed."""

import re

from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedMessage

from ...errors import MalformedInputError
from .trackers import Report, stated

# A feed opens with its header, and that with a version such as "2.0".
_START = re.compile(rb"\x0a[\x80-\xff]?[\x00-\x7f]\x0a[\x01-\x05][12]")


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
    reports = []
    for entity in feed.entity:
        if entity.HasField("vehicle") and not entity.is_deleted:
            vehicle, position = entity.vehicle, entity.vehicle.position
            reports.append(
                Report(
                    vehicle.vehicle.id or vehicle.vehicle.label or entity.id,
                    vehicle.timestamp or feed.header.timestamp or None,
                    # A field that is not there would read as 0.
                    position.latitude if position.HasField("latitude") else None,
                    position.longitude if position.HasField("longitude") else None,
                    attributes=stated(name=vehicle.vehicle.label, route=vehicle.trip.route_id),
                )
            )
    return reports

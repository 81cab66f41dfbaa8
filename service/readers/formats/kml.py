"""Read KML tracks, or without any its timed placemarks, or else its lines."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..options import Context, NoTracksError
from ..table import Record, Table
from .nesting import of_the_object
from .xml import Track, XmlWalker, from_tracks, to_name

_KINDS = _TRACKS, _TIMED, _LINES, _UNTIMED = (
    "track points",
    "placemarks with a time",
    "points of lines",
    "placemarks without a time",
)
_MOST_FIELDS = 50


@dataclass
class _Placemark:
    name: str = ""
    time: str = ""
    data: dict[str, str] = field(default_factory=dict)
    tracks: dict[str, list[Record]] = field(default_factory=dict)
    """They are listed by kind."""


class _Kml(XmlWalker):
    def __init__(self) -> None:
        super().__init__()
        self.tracks = [Track(_UNTIMED)]
        self._folders = [self._open_folder()]
        self._placemark = _Placemark()
        self.has_links = False
        self._data_name = ""
        self._times: list[str] = []
        self._points: list[Record] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("Folder", "Document"):
            self._folders.append(self._open_folder())
        elif tag == "Placemark":
            self._placemark = _Placemark()
        elif tag == "NetworkLink":
            self.has_links = True
        elif tag in ("Data", "SimpleData"):
            self._data_name = attributes.get("name", "")

    def end(self, tag: str, text: str) -> None:
        parent, placemark = self.path[-1] if self.path else None, self._placemark
        match parent, tag:
            case "Folder" | "Document", "name":
                self._folders[-1].name = to_name(text)
            case _, "Folder" | "Document":
                self._folders.pop()
            case "Placemark", "name":
                placemark.name = to_name(text)
            case ("TimeStamp", "when") | ("TimeSpan", "begin") if self.path[-2:-1] == ["Placemark"]:
                placemark.time = text
            case ("Data", "value") | (_, "SimpleData") if len(placemark.data) < _MOST_FIELDS:
                placemark.data[self._data_name] = text
            case "Track", "when":
                self._times.append(text)
            case "Track", "coord":
                self._points.append(self._to_point(text))
            case _, "Track":
                self._end_track()
            case "Point", "coordinates":
                placemark.tracks.setdefault(_UNTIMED, []).append(self._to_point(text))
            case "LineString", "coordinates":
                points = map(self._to_point, re.sub(r", +", ",", text).split())
                placemark.tracks.setdefault(_LINES, []).extend(points)
            case _, "Placemark":
                self._end_placemark()

    def _open_folder(self) -> Track:
        """Start a track for the timed placemarks in a folder."""
        self.tracks.append(Track(_TIMED))
        return self.tracks[-1]

    def _to_point(self, text: str) -> Record:
        lon, lat, *_ = *text.replace(",", " ").split(), "", ""
        return Record(self.line, {"geometry.lat": lat, "geometry.lon": lon})

    def _end_track(self) -> None:
        times, points = self._times, self._points
        for number, point in enumerate(points):
            point.fields["fix time"] = times[number] if len(times) == len(points) else ""
            if times and len(times) != len(points):
                point.damage = f"the track has {len(points)} points and {len(times)} times"
        self._placemark.tracks.setdefault(_TRACKS, []).extend(points)
        self._times, self._points = [], []

    def _end_placemark(self) -> None:
        placemark, self._placemark = self._placemark, _Placemark()
        for kind, points in placemark.tracks.items():
            if kind != _UNTIMED:
                if shared := of_the_object(placemark.data):
                    for point in points:
                        point.fields = shared | point.fields
                self.tracks.append(Track(kind, placemark.name, points))
                continue
            fields = {"name": placemark.name, **placemark.data}
            if placemark.time:
                fields["fix time"] = placemark.time
            for point in points:
                point.fields = fields | point.fields
            # A layer of points from a GIS has its times among their data.
            is_timed = placemark.time or any("time" in name.lower() for name in placemark.data)
            (self._folders[-1] if is_timed else self.tracks[0]).points.extend(points)


def read_kml(blocks: Iterable[bytes], context: Context) -> Table:
    kml = _Kml()
    kml.walk(blocks)
    if kml.has_links and not any(track.points for track in kml.tracks):
        raise NoTracksError("This KML only links to others. Download what its <href> names.")
    return from_tracks(kml.tracks, _KINDS, context)

"""Read GPX track points. A file without tracks gives its routes, or its waypoints."""

from collections.abc import Iterable

from ..options import Context
from ..table import Record, Table
from .xml import Track, XmlWalker, from_tracks, to_name

_POINTS = {"trkpt": "track points", "rtept": "route points", "wpt": "waypoints"}


class _Gpx(XmlWalker):
    def __init__(self) -> None:
        super().__init__()
        self.tracks = [Track(_POINTS["wpt"])]
        self._point = Record(0, {})

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("trk", "rte"):
            self.tracks.append(Track(_POINTS[f"{tag}pt"]))
        elif tag in _POINTS:
            fields = {"time": "", "lat": attributes.get("lat"), "lon": attributes.get("lon")}
            self._point = Record(self.line, fields)
            self.tracks[0 if tag == "wpt" else -1].points.append(self._point)

    def end(self, tag: str, text: str) -> None:
        parent = self.path[-1] if self.path else None
        if tag == "time" and parent in _POINTS:
            self._point.fields["time"] = text
        elif tag == "name" and parent in ("trk", "rte"):
            self.tracks[-1].name = to_name(text)


def read_gpx(blocks: Iterable[bytes], context: Context) -> Table:
    gpx = _Gpx()
    gpx.walk(blocks)
    return from_tracks(gpx.tracks, _POINTS.values(), context)

"""GPX: a fix for each track point. A file without tracks gives its routes, or its waypoints."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from xml.parsers import expat

from ...errors import MalformedInputError, UnsupportedFormatError
from ..options import Context
from ..table import Record, Table, from_records

_POINTS = {"trkpt": "track points", "rtept": "route points", "wpt": "waypoints"}
_TRACK = "track name"


@dataclass
class _Track:
    kind: str
    name: str = ""
    points: list[Record] = field(default_factory=list)


class _Parser:
    """Uses expat directly, which alone tells the line of each point."""

    def __init__(self) -> None:
        self.tracks = [_Track("wpt")]
        self._path: list[str] = []
        self._text: list[str] = []
        self._point: Record | None = None
        self._expat = expat.ParserCreate("utf-8")
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._text.append
        self._expat.EntityDeclHandler = self._refuse_entities
        self._blank_lines = 0

    def parse(self, lines: Iterable[str]) -> None:
        has_begun = False
        try:
            for line in lines:
                # Strictly, nothing may come before the declaration.
                text = line if has_begun else line.lstrip()
                has_begun = has_begun or bool(text)
                self._blank_lines += not has_begun
                self._expat.Parse(text.replace("\x1a", "").encode("utf-8", "replace"))
            self._expat.Parse(b"", True)
        except expat.ExpatError as error:
            raise MalformedInputError(f"This is not valid XML: {error}.") from None

    def _refuse_entities(self, *_: object) -> None:
        raise MalformedInputError("The XML declares entities, which GPX has no use for.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self._path and tag != "gpx":
            raise UnsupportedFormatError(f"This XML is <{tag}>, not GPX. Export it as GPX or CSV.")
        self._path.append(tag)
        self._text.clear()
        if tag in ("trk", "rte"):
            self.tracks.append(_Track(f"{tag}pt"))
        elif tag in _POINTS:
            fields = {"time": "", "lat": attributes.get("lat"), "lon": attributes.get("lon")}
            self._point = Record(self._expat.CurrentLineNumber + self._blank_lines, fields)
            self.tracks[0 if tag == "wpt" else -1].points.append(self._point)

    def _end(self, _: str) -> None:
        tag = self._path.pop()
        parent = self._path[-1] if self._path else None
        if tag == "time" and parent in _POINTS and self._point:
            self._point.fields["time"] = "".join(self._text).strip()
        elif tag == "name" and parent in ("trk", "rte"):
            self.tracks[-1].name = " ".join("".join(self._text).split())[:100]


def read_gpx(lines: Iterable[str], context: Context) -> Table:
    parser = _Parser()
    parser.parse(lines)
    counts = Counter(track.kind for track in parser.tracks for _ in track.points)
    used, *unused = [kind for kind in _POINTS if counts[kind]] or ["trkpt"]
    context.choices += [f"{_POINTS[kind]} left aside: {counts[kind]:,}" for kind in unused]
    tracks = [track for track in parser.tracks if track.kind == used and track.points]
    if len(tracks) > 1:
        names = Counter(track.name for track in tracks)
        for number, track in enumerate(tracks, 1):
            is_unique = track.name and names[track.name] == 1
            name = track.name if is_unique else f"{track.name} #{number}".strip()
            for point in track.points:
                point.fields[_TRACK] = name
    table = from_records((point for track in tracks for point in track.points), "line")
    if len(tracks) > 1:
        table.track_column = table.names.index(_TRACK)
    return table

"""Walk through XML with expat, which alone tells the line of each element."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from xml.parsers import expat

from ...errors import MalformedInputError
from ..charsets import from_bytes
from ..options import Context
from ..table import TRACK_TITLE, Record, Table, from_records

_TRACK = "track name"
_MOST_DEPTH = 200


@dataclass
class Track:
    """Holds points that the format itself puts together."""

    kind: str
    name: str = ""
    points: list[Record] = field(default_factory=list)


class XmlWalker:
    """A format says what to do at the `start` and the `end` of each element."""

    def __init__(self) -> None:
        self.path: list[str] = []
        """These elements are around the one at hand. They have no prefixes."""
        self._text: list[str] = []
        self._blank_lines = 0
        self._expat = expat.ParserCreate("utf-8")
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._text.append
        self._expat.EntityDeclHandler = self._refuse_entities
        self._expat.buffer_text = True

    @property
    def line(self) -> int:
        return self._expat.CurrentLineNumber + self._blank_lines

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str, text: str) -> None:
        raise NotImplementedError

    def walk(self, blocks: Iterable[bytes]) -> None:
        try:
            for number, block in enumerate(map(from_bytes, blocks)):
                if not number:  # Strictly, nothing may come before the declaration.
                    self._blank_lines = block.count("\n") - block.lstrip().count("\n")
                    block = block.lstrip()
                self._expat.Parse(block.replace("\x1a", "").encode("utf-8", "replace"))
            self._expat.Parse(b"", True)
        except expat.ExpatError as error:
            raise MalformedInputError(f"This is not valid XML: {error}.") from None

    def _refuse_entities(self, *_: object) -> None:
        raise MalformedInputError("The XML declares entities, which tracks have no use for.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.path) == _MOST_DEPTH:
            raise MalformedInputError("The XML is nested too deeply.")
        tag = tag.rpartition(":")[2]
        self._text.clear()
        self.start(tag, attributes)
        self.path.append(tag)

    def _end(self, _: str) -> None:
        text = "".join(self._text).strip()
        self._text.clear()
        self.end(self.path.pop(), text)


def to_name(text: str) -> str:
    return " ".join(text[:1000].split())[:100]


def from_tracks(tracks: list[Track], kinds: Iterable[str], context: Context) -> Table:
    """Make a table of the first of the `kinds` that has any points."""
    counts = Counter(track.kind for track in tracks for _ in track.points)
    used, *unused = [kind for kind in kinds if counts[kind]] or [""]
    context.choices += [f"{kind} left aside: {counts[kind]:,}" for kind in unused]
    tracks = [track for track in tracks if track.kind == used and track.points]
    if len(tracks) > 1:
        names = Counter(track.name for track in tracks)
        for number, track in enumerate(tracks, 1):
            is_unique = track.name and names[track.name] == 1
            fields = {_TRACK: track.name if is_unique else f"{track.name} #{number}".strip()}
            if len(names) < len(tracks):
                fields[TRACK_TITLE] = track.name
            for point in track.points:
                point.fields = fields | point.fields
    table = from_records((point for track in tracks for point in track.points), "line")
    if len(tracks) > 1:
        table.track_column = table.names.index(_TRACK)
    return table

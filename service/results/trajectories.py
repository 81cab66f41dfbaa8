"""The table of the clusters of a range, or of its windows."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import msgspec
import numpy as np

from stc_engine.kernels import Flags, Floats, Ints, allow_interrupt, group_rows
from stc_engine.trajectories import Frame, RangeClusters

from ..model.names import Names
from ..model.times import SECOND
from ..model.timing import Timing
from .boxes import Box
from .columns import Lists, Structs, Times, Values, text_column
from .decisions import spell_for_body, threshold_warnings
from .documents import Document
from .filters import EVERYTHING, Filter, Stays
from .geojson import line_geometry
from .layers import Layer
from .scene import Clustering, Scene
from .sheets import LATEST, Sheet
from .table import ResultTable
from .tracks import Trails

if TYPE_CHECKING:
    import pyarrow

_NOT_IN_JSON = "size", "start", "end", "duration", "first_interval", "stop_interval"
_FEATURES_AT_ONCE = 100


@dataclass(frozen=True, eq=False)
class ClusterTable(ResultTable):
    """Has a row for each cluster of each range. JSON nests them, and the other files list objects.

    Its `memberships` list the outliers too.
    """

    kind = "clusters"

    scene: Scene
    ranges: Structs
    """Says when each range begins and ends, even one with no object."""
    objects: "_Objects"
    decisions: list[Document] | None
    has_windows: bool

    @property
    def memberships(self) -> "pyarrow.Table":
        names = {"from": "start", "to": "end"}
        flat = self._flat_rows().fields
        return Structs({names.get(name, name): each for name, each in flat.items()}).to_table()

    def document(self, fields: Document) -> Document:
        """Return `Trajectories` or `SubTrajectories`, with decisions if they were stabilized."""
        objects = self.objects
        clusters = self.rows.without(*_NOT_IN_JSON).to_list()
        for cluster in clusters:
            if not cluster["twins"]:
                del cluster["twins"]
        ranges = [each | {"clusters": [], "outliers": []} for each in self.ranges.to_list()]
        for place, cluster in zip(objects.ranges[objects.firsts()].tolist(), clusters, strict=True):
            ranges[place]["clusters"].append(cluster)
        is_outlier = objects.labels < 0
        outliers = objects.ranges[is_outlier].tolist(), objects.numbers[is_outlier].tolist()
        for place, number in zip(*outliers, strict=True):
            ranges[place]["outliers"].append(self.scene.names[number])
        document: Document = {"ranges": ranges} if self.has_windows else ranges[0]
        return document | self._stabilization_fields() | fields

    def geojson(self, fields: Document) -> Document:
        features = list(self._object_features(Trails.of(self.scene)))
        return self._geojson_head(fields) | {"features": features}

    def encode_geojson(self, trails: Trails, fields: Document) -> Iterator[bytes]:
        """Write what `geojson` gives a feature at a time, since all tracks take much memory."""
        yield msgspec.json.encode(self._geojson_head(fields))[:-1] + b',"features":['
        for place, feature in enumerate(self._object_features(trails)):
            yield (b"," if place else b"") + msgspec.json.encode(feature)
        yield b"]}"

    def _encode_json(self, suffix: str, fields: Document) -> bytes:
        fields = {name: value for name, value in fields.items() if value is not None}
        if suffix == ".geojson":
            return b"".join(self.encode_geojson(Trails.of(self.scene), fields))
        return msgspec.json.encode(self.document(fields))

    def _geojson_head(self, fields: Document) -> Document:
        head: Document = {"type": "FeatureCollection"}
        if not self.has_windows:
            head |= self.ranges.without("first_interval", "stop_interval").to_list()[0]
        return head | self._stabilization_fields() | fields

    def layers(self) -> Iterator[Layer]:
        rows = self.rows
        # These are the names that CSV has for the same.
        columns = {"cluster": rows["id"], **rows.fields, "from": rows["start"], "to": rows["end"]}
        sheet = self._sheet(Structs(columns))._replace(objects={"member_": rows["members"]})
        description = "The tracks of each cluster's members, with a point for each interval."
        yield Layer(self.kind, description, sheet, self.geometries)
        yield self._object_layer(self._flat_rows(), self.objects, Trails.of(self.scene))

    def _object_layer(self, flat: Structs, objects: "_Objects", trails: Trails) -> Layer:
        def tracks() -> list[Document | None]:
            spans = zip(
                flat["first_interval"].to_list(), flat["stop_interval"].to_list(), strict=True
            )
            lines = map(trails.lines, objects.numbers.tolist(), spans)
            coordinates = self.settings.coordinates
            return [line_geometry(each, coordinates) if each else None for each in lines]

        sheet = self._sheet(flat).reserving("twins", "joined", "reason")
        description = "The track of each object in each range, outliers included."
        return Layer("memberships", description, sheet, tracks)

    def _object_features(self, trails: Trails) -> Iterator[Document]:
        """Yield a line for each object in each range."""
        flat, decisions = self._flat_rows(), self._decisions_by_object()
        order = np.lexsort((self.objects.numbers, self.objects.ranges))
        for first in range(0, len(order), _FEATURES_AT_ONCE):
            allow_interrupt()
            rows = order[first : first + _FEATURES_AT_ONCE]
            objects = self.objects.take(rows)
            features = self._features(self._object_layer(flat.take(rows), objects, trails))
            for feature, is_twin in zip(features, objects.is_twin.tolist(), strict=True):
                properties = feature["properties"]
                if is_twin:
                    properties["twins"] = True
                if decisions is not None:
                    decision = decisions.get(properties["id"], {})
                    properties |= {key: decision.get(key) for key in ("joined", "reason")}
                if feature["geometry"]:
                    yield feature

    def _flat_rows(self) -> Structs:
        objects = self.objects
        decisions = self.decisions if self.decisions and not self.has_windows else []
        rejoined = {each["object"] for each in decisions if each["joined"]}
        has_rejoined = np.array([name in rejoined for name in self.scene.names], np.bool_)
        states = np.where(objects.labels < 0, 2, has_rejoined[objects.numbers])
        columns = {
            "id": text_column(self.scene.names).take(objects.numbers),
            "cluster": Values(objects.labels + 1, missing=objects.labels < 0),
            "state": text_column(["member", "rejoined", "outlier"]).take(states),
        }
        return Structs({**columns, **self.ranges.take(objects.ranges).fields})

    def _sheet(self, flat: Structs) -> Sheet:
        ends, length = flat["to"], Timing.of(self.settings).length
        times = np.where(ends.missing, LATEST, ends.array - length)
        return Sheet(flat.fields, {"": flat["id"]}, lambda: times)

    def _stabilization_fields(self) -> Document:
        if self.decisions is None:
            return {}
        fields: Document = {"decisions": self.decisions}
        if warnings := threshold_warnings(self.decisions, self.settings, spell_for_body):
            fields["warnings"] = [each.model_dump() for each in warnings]
        return fields

    def _decisions_by_object(self) -> dict[str, Document] | None:
        """Return None for windows, since a range that joins several has no one decision."""
        if self.decisions is None or self.has_windows:
            return None
        return {each["object"]: each for each in self.decisions}


def cluster_table(
    scene: Scene, result: Clustering, names: Names, wanted: Filter = EVERYTHING
) -> ClusterTable:
    """Build the table of what passes `wanted`. A box or area needs a scene with positions.

    A cluster passes whole or not at all, and an outlier on its own.
    """
    ranges = _range_columns(scene, result.ranges)
    objects = _Objects.of(scene, result.ranges)
    decisions = result.decisions
    if wanted:
        objects = objects.take(_passing(objects, scene, ranges, wanted, names))
        listed = {scene.names[number] for number in np.unique(objects.numbers).tolist()}
        decisions = decisions and [each for each in decisions if each["object"] in listed]
    members = objects.take(objects.labels >= 0)
    firsts = members.firsts()
    sizes = np.diff(firsts, append=len(members.labels))
    when = ranges.take(members.ranges[firsts])
    seconds = (when["to"].array - when["from"].array) / SECOND
    columns = {
        "id": Values(members.labels[firsts] + 1),
        "members": Lists(sizes, text_column(scene.names).take(members.numbers)),
        "size": Values(sizes),
        "start": when["from"],
        "end": when["to"],
        "duration": Values(seconds, missing=when["to"].missing),
        "twins": Values(members.is_twin[firsts]),
        "first_interval": when["first_interval"],
        "stop_interval": when["stop_interval"],
    }

    def tracks() -> list[Document]:
        trails, coordinates = Trails.of(scene), scene.settings.coordinates
        spans = zip(when["first_interval"].to_list(), when["stop_interval"].to_list(), strict=True)
        numbers = Lists(sizes, Values(members.numbers)).to_list()
        return [
            line_geometry([line for one in own for line in trails.lines(one, span)], coordinates)
            for own, span in zip(numbers, spans, strict=True)
        ]

    shared = Structs(columns), tracks, names, scene.settings
    return ClusterTable(*shared, scene, ranges, objects, decisions, result.has_windows)


class _Objects(NamedTuple):
    """Has a row for each object in each range: by range, then by cluster, with outliers last."""

    ranges: Ints
    numbers: Ints
    """These are places in the scene's `names`."""
    labels: Ints
    is_twin: Flags

    @classmethod
    def of(cls, scene: Scene, ranges: Sequence[RangeClusters]) -> "_Objects":
        none = np.empty(0, np.int64)
        parts = [cls(none, none, none, np.empty(0, np.bool_))]
        for place, result in enumerate(ranges):
            count = int(result.labels.max(initial=-1)) + 1
            order, _ = group_rows(np.where(result.labels < 0, count, result.labels), count + 1)
            labels = result.labels[order]
            is_twin = np.append(scene.twins(result), False)[labels]
            parts.append(cls(np.full(len(order), place), result.objects[order], labels, is_twin))
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Flags | Ints) -> "_Objects":
        return _Objects._make(column[rows] for column in self)

    def starts_group(self) -> Flags:
        """Flag each outlier, and the first member of each cluster."""
        is_new = (np.diff(self.ranges, prepend=-1) != 0) | (np.diff(self.labels, prepend=-1) != 0)
        starts: Flags = is_new | (self.labels < 0)
        return starts

    def firsts(self) -> Ints:
        """Return the row of each cluster's first member."""
        return np.flatnonzero(self.starts_group() & (self.labels >= 0))


def _range_columns(scene: Scene, ranges: Sequence[RangeClusters]) -> Structs:
    first = np.array([each.first for each in ranges], np.int64)
    stop = np.array([each.stop for each in ranges], np.int64)
    length = Timing.of(scene.settings).length
    has_no_time = (first == stop) | (scene.time_of(0) is None)
    columns = {
        "from": Times(first * length, missing=has_no_time),
        "to": Times(stop * length, missing=has_no_time),
        "first_interval": Values(first),
        "stop_interval": Values(stop),
    }
    return Structs(columns)


def _passing(
    objects: _Objects, scene: Scene, ranges: Structs, wanted: Filter, names: Names
) -> Flags:
    length = Timing.of(scene.settings).length
    starts = objects.starts_group()
    groups: Ints = np.cumsum(starts) - 1
    first, stop = ranges["first_interval"].array, ranges["stop_interval"].array
    # By trip there is no clock, so a value of any time counts.
    since = np.where(ranges["from"].missing, -(2**61) // length, first)[objects.ranges]
    until = np.where(ranges["to"].missing, 2**61 // length, stop)[objects.ranges]
    codes = names.codes_of(scene.names)[objects.numbers]
    stays = Stays(int(starts.sum()), groups, codes, since, until)

    def total(measure: Callable[[Frame], Flags | Ints]) -> Floats:
        """Sum a measure of segments over each group's members and range."""
        measured = {frame.interval: measure(frame) for frame in scene.frames}
        totals = np.zeros(len(codes))
        bounds = np.searchsorted(objects.ranges, np.arange(len(ranges) + 1)).tolist()
        for place, (low, high) in enumerate(itertools.pairwise(bounds)):
            allow_interrupt()
            by_object = np.zeros(len(scene.names))
            for frame in scene.frames_in((first[place], stop[place])):
                by_object[frame.objects] += measured[frame.interval]
            totals[low:high] = by_object[objects.numbers[low:high]]
        return np.bincount(groups, totals, stays.items).astype(np.float64)

    def touching(box: Box) -> Flags:
        return total(lambda frame: box.is_crossed(frame.start, frame.end)) > 0

    kept = wanted.passes(stays, names, length, touching)
    if area := wanted.area:
        kept &= total(lambda frame: 2 * area.allows((frame.start + frame.end) / 2) - 1) >= 0
    return kept.take(groups)

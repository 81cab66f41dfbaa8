"""Results as files."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from ..history.geojson import trajectories_to_geojson
from ..history.intervals import Document
from ..history.trajectories import Scene
from .sweep import Trial

RESULT_SUFFIXES, SWEEP_SUFFIXES = (".json", ".csv", ".geojson"), (".json", ".csv")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def encode_result(suffix: str, scene: Scene, document: Document) -> bytes:
    if suffix == ".csv":
        return encode_table(_rows(document))
    if suffix == ".geojson":
        document = trajectories_to_geojson(scene, document)
    return msgspec.json.encode(document) + b"\n"


def encode_sweep(suffix: str, trials: Sequence[Trial]) -> bytes:
    if suffix == ".csv":
        return encode_table([Trial._fields, *trials])
    return msgspec.json.encode({"sweep": [trial._asdict() for trial in trials]}) + b"\n"


def _rows(document: Document) -> Iterator[Sequence[object]]:
    """One for each object in each range."""
    when = "from", "to", "first_interval", "stop_interval"
    yield "id", "cluster", "state", *when
    # A range may join several windows, so its members' decisions have no one answer.
    decisions = [] if "ranges" in document else document.get("decisions", [])
    rejoined = {each["object"] for each in decisions if each["joined"]}
    for found in document.get("ranges", [document]):
        times = [found[key] for key in when]
        for cluster in found["clusters"]:
            for name in cluster["members"]:
                yield name, cluster["id"], "rejoined" if name in rejoined else "member", *times
        for name in found["outliers"]:
            yield name, None, "outlier", *times


def encode_table(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(map(_disarm, row) for row in rows)
    return text.getvalue().encode()


def _disarm(cell: object) -> object:
    """A leading apostrophe makes a spreadsheet show text that it would otherwise run."""
    if isinstance(cell, str) and (
        cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS)
    ):
        return f"'{cell}"
    return cell

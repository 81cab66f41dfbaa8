"""Results as files."""

from collections.abc import Iterator, Sequence

import msgspec

from ..results.documents import Document
from ..results.tables import encode_table
from ..results.tracks import Trails, encode_trajectories
from ..results.trajectories import Scene
from .sweep import Trial

RESULT_SUFFIXES = (".json", ".csv", ".geojson")
SWEEP_SUFFIXES = (".json", ".csv")


def encode_result(suffix: str, scene: Scene, document: Document) -> bytes:
    """A document of `Scene.answer` as a file with one of `RESULT_SUFFIXES`."""
    if suffix == ".csv":
        return encode_table(_rows(document))
    if suffix == ".geojson":
        return b"".join([*encode_trajectories(scene, Trails.of(scene), document), b"\n"])
    return msgspec.json.encode(document) + b"\n"


def encode_sweep(suffix: str, trials: Sequence[Trial]) -> bytes:
    """The trials as a file with one of `SWEEP_SUFFIXES`."""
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

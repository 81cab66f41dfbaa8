"""Results as files."""

from collections.abc import Sequence

import msgspec

from api_schemas import Settings

from ..model.names import Names
from ..results.documents import Document
from ..results.listings import RANGES, Listing
from ..results.sheets import encode_table
from ..results.tracks import Trails, encode_trajectories
from ..results.trajectories import Scene
from .sweep import Trial

RESULT_SUFFIXES = (".json", ".csv", ".geojson")
SWEEP_SUFFIXES = (".json", ".csv")


def encode_result(suffix: str, scene: Scene, document: Document, names: Names) -> bytes:
    """A document of `Scene.answer` as a file with one of `RESULT_SUFFIXES`."""
    if suffix == ".csv":
        return RANGES.to_csv(document, names, scene.settings)
    document = with_attributes(document, RANGES, names, scene.settings)
    if suffix == ".geojson":
        return b"".join([*encode_trajectories(scene, Trails.of(scene), document), b"\n"])
    return msgspec.json.encode(document) + b"\n"


def with_attributes(page: Document, listing: Listing, names: Names, settings: Settings) -> Document:
    """As with `attributes=true`, if any object has some."""
    attributes = listing.attributes(page, names, settings) if names.attributes.keys else None
    return page | {"attributes": attributes} if attributes else page


def encode_sweep(suffix: str, trials: Sequence[Trial]) -> bytes:
    """The trials as a file with one of `SWEEP_SUFFIXES`."""
    if suffix == ".csv":
        return encode_table([Trial._fields, *trials])
    return msgspec.json.encode({"sweep": [trial._asdict() for trial in trials]}) + b"\n"

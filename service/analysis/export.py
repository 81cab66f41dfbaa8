"""Results as files."""

from collections.abc import Sequence

import msgspec

from ..results.sheets import encode_table
from .sweep import Trial

RESULT_SUFFIXES = (".json", ".csv", ".geojson")
SWEEP_SUFFIXES = (".json", ".csv")


def encode_sweep(suffix: str, trials: Sequence[Trial]) -> bytes:
    """The trials as a file with one of `SWEEP_SUFFIXES`."""
    if suffix == ".csv":
        return encode_table([Trial._fields, *trials])
    return msgspec.json.encode({"sweep": [trial._asdict() for trial in trials]}) + b"\n"

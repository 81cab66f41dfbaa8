"""The `sort` parameter of a list."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from stc_engine.kernels import Ints

ConvoyOrder = Literal[
    "start",
    "duration",
    "distance",
    "speed",
    "size",
    "-start",
    "-duration",
    "-distance",
    "-speed",
    "-size",
]
EncounterOrder = Literal[
    "start",
    "duration",
    "distance",
    "least_distance",
    "closest",
    "speed",
    "count",
    "-start",
    "-duration",
    "-distance",
    "-least_distance",
    "-closest",
    "-speed",
    "-count",
]


def sorted_rows(sort: str, fields: Mapping[str, NDArray[Any]]) -> Ints:
    """Order rows by one field, descending after a minus. Ties keep their order."""
    values = fields[sort.removeprefix("-")]
    return np.argsort(-values if sort.startswith("-") else values, kind="stable")

"""Clusters and outliers over a range of `eps` and `min_lines`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec

from api_schemas import Settings, StabilizeRequest
from stc_engine.tuning import two_digits

from ..results.sheets import encode_table
from .caller import OnProgress, ignore_progress
from .labels import Truth
from .outcome import count_clusters, count_outliers
from .segmented import SegmentedFleet

SWEEP_SUFFIXES = (".json", ".csv")
_MIN_LINES = (2, 3, 5, 10)


class Trial(NamedTuple):
    """The result for one `eps` and `min_lines`. The scores are None without labels."""

    eps: float
    min_lines: int
    clusters: int
    outliers: int
    nmi: float | None
    ari: float | None


def values_around(settings: Settings, request: StabilizeRequest) -> tuple[list[float], list[int]]:
    """List values from a quarter of `eps` to four times it, and those of `min_lines` to try."""
    eps = [two_digits(settings.eps * 2 ** (k / 2)) if k else settings.eps for k in range(-4, 5)]
    if request.min_size and settings.linkage == "connected":
        return eps, [settings.min_lines]
    return eps, sorted({*_MIN_LINES, settings.min_lines})


def sweep(
    segmented: SegmentedFleet,
    settings: Settings,
    request: StabilizeRequest,
    values: tuple[Sequence[float], Sequence[int]],
    *,
    stabilize: bool,
    labels: dict[str, str] | None = None,
    on_progress: OnProgress = ignore_progress,
) -> list[Trial]:
    """Try each pair of the `values` of `eps` and `min_lines`. Each costs a clustering."""
    trials, truth = [], None
    for eps in values[0]:
        scene = None
        for min_lines in values[1]:
            tried = settings.model_copy(update={"eps": float(eps), "min_lines": min_lines})
            # Connected components do not depend on `min_lines`; only the least size does.
            if scene is None or settings.linkage != "connected":
                scene = segmented.scene(tried)
            result = replace(scene, settings=tried).cluster(
                scene.span, request, stabilize=stabilize
            )
            truth = truth or (Truth.of(labels, scene.names) if labels else None)
            nmi, ari = truth.score(result) if truth else (None, None)
            counts = count_clusters(result), count_outliers(result)
            trials.append(Trial(eps, min_lines, *counts, nmi, ari))
            on_progress(1 / (len(values[0]) * len(values[1])))
    return trials


def encode_sweep(suffix: str, trials: Sequence[Trial]) -> bytes:
    """Write the trials as a file with one of `SWEEP_SUFFIXES`."""
    if suffix == ".csv":
        return encode_table([Trial._fields, *trials])
    return msgspec.json.encode({"sweep": [trial._asdict() for trial in trials]}) + b"\n"

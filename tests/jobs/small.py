"""Sizes that cut a small fleet in many places. Workers load this module before their tasks."""

import pytest

from service.analysis.chance import sample
from service.analysis.dataset import spool
from service.readers import charsets, parts
from stc_engine.trips import sampling

SIZES = [
    (charsets, "BLOCK_BYTES", 8000),
    (parts, "PART_BYTES", 30_000),
    (parts, "STRETCH_BYTES", 60_000),
    (parts, "STRETCH_ROWS", 1000),
    (spool, "ROWS_AT_ONCE", 400),
    (spool, "_MARK_EVERY", 16),
    (spool, "_MOST_OVERLAP", 6),
    (sample, "_MOST_SEGMENTS", 2000),
    (sample, "_STRETCH_INTERVALS", 20),
    (sample, "_STRETCH_DURATIONS", 2),
    (sampling, "_SAMPLE_SIZE", 700),
]


def cut_small(patch, only=None):
    for module, name, value in SIZES:
        if only is None or module in only:
            patch.setattr(module, name, value)


def dask_setup(_):
    cut_small(pytest.MonkeyPatch())

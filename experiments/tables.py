"""What the experiments share: loading trips, timing and Markdown tables."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from api_schemas import Settings, SettingsRequest, StabilizeRequest
from service.analysis.dataset.dataset import Dataset
from service.analysis.segmented import SegmentedFleet
from service.readers.files import read_files
from service.readers.options import ReadOptions

_T = TypeVar("_T")


def load_trips(path: Path, intervals: int, **columns: Any) -> SegmentedFleet:
    reading = read_files([path], ReadOptions(need_times=False, **columns))
    return SegmentedFleet.of_trips(Dataset.of_reading(reading).fleet(), intervals)


def planar(eps: float, min_lines: int = 2) -> Settings:
    given = {"eps": eps, "min_lines": min_lines, "interval_seconds": 1, "coordinates": "planar"}
    return SettingsRequest.model_validate(given).with_defaults()


def request(**options: int) -> StabilizeRequest:
    """With the paper's rules."""
    return StabilizeRequest.model_validate(options | {"absences": "strict", "regroup": False})


def timed(work: Callable[..., _T], *arguments: Any, **options: Any) -> tuple[_T, float]:
    began = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - began


def change(values: Iterable[float], form: str = "") -> str:
    return " → ".join(format(value, form) for value in values)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)

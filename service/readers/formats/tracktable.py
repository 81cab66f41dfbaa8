"""Read Tracktable's `.traj`, in which each line is a trajectory and describes its points."""

import csv
from collections.abc import Iterable, Iterator

from ..table import Record, Table, from_records

MARK = "*T*,"


def read_tracktable(lines: Iterable[str]) -> Table:
    records = (
        record
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.startswith("#")
        for record in _read_trajectory(number, line)
    )
    return from_records(records, "line")


def _read_trajectory(number: int, line: str) -> Iterator[Record]:
    try:
        cells = next(csv.reader([line.strip()], escapechar="\\"))
        header = cells.index("*P*")
        domain, axes, has_id, has_time, properties = cells[header + 1 : header + 6]
        first = header + 6 + 2 * int(properties)
        axis_names = ("x", "y", "z") if domain.startswith("cartesian") else ("lon", "lat", "z")
        names = [name for name, flag in (("id", has_id), ("time", has_time)) if flag == "1"]
        names += axis_names[: int(axes)]
        names += cells[header + 6 : first : 2]  # Each name is followed by the number of its type.
        starts = range(first, len(cells), len(names))
    except (ValueError, csv.Error):
        yield Record(number, {}, "the line is no Tracktable trajectory")
        return
    for start in starts:
        values = cells[start : start + len(names)]
        if len(values) == len(names):
            yield Record(number, dict(zip(names, values, strict=True)))
        elif any(values):
            yield Record(number, {}, "the line ends within a point")

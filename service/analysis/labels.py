"""Known classes, read from a table, to score a clustering against."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stc_engine.kernels import Ints
from stc_engine.trajectories import RangeClusters
from stc_engine.tuning import Agreement, agreement

from ..errors import InvalidInputError, MalformedInputError
from ..model.spelling import AS_FLAGS
from ..readers.charsets import detect_encoding, from_bytes, read_blocks
from ..readers.options import Context, ReadOptions

_LABEL_NAMES = ("label", "class", "route", "group", "cluster")


@dataclass(frozen=True)
class Truth:
    """The classes that a user's file gives the objects."""

    classes: Ints
    """They go by place in a scene's names. An object without a label has -1."""

    @classmethod
    def of(cls, labels: dict[str, str], names: Sequence[str]) -> "Truth":
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels.values()))}
        classes = np.array([numbers[labels[name]] if name in labels else -1 for name in names])
        if classes.max(initial=-1) < 0:
            raise InvalidInputError(
                f"--labels names none of the objects. Its ids are like {list(labels)[-1]!r}, and "
                f"the tracks' are like {names[0]!r}."
            )
        return cls(classes)

    def score(self, result: RangeClusters) -> Agreement:
        """Score the objects that have a label. Each outlier is a class of its own."""
        classes = self.classes[result.objects]
        return agreement(classes[classes >= 0], result.labels[classes >= 0])


def read_labels(path: Path) -> dict[str, str]:
    """The id is the column `id`, or the first; the label is `label` or the like, or the last."""
    try:
        data = path.read_bytes()
        encoding = detect_encoding(data[: 2**16], Context(ReadOptions(), spelling=AS_FLAGS))
        text = from_bytes(b"".join(read_blocks(io.BytesIO(data), encoding))).lstrip("\ufeff\n")
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        table = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        rows = [[cell.strip() for cell in row] for row in table if len(row) >= 2]
    except (OSError, MalformedInputError, csv.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InvalidInputError(f"--labels {path}: {cause}.") from None

    header = [cell.lower() for cell in rows[0]] if rows else []
    id_column = header.index("id") if "id" in header else 0
    column = next((header.index(name) for name in _LABEL_NAMES if name in header), len(header) - 1)
    labels: dict[str, str] = {}
    for row in rows:
        if len(row) > max(id_column, column) and row[column]:
            name, label = row[id_column], row[column]
            if labels.setdefault(name, label) != label:
                raise InvalidInputError(
                    f"--labels {path}: {name!r} is both {labels[name]!r} and {label!r}."
                )
    if not labels:
        raise InvalidInputError(f"--labels {path}: expected a CSV with the columns id and label.")
    return labels

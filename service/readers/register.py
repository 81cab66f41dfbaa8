"""Read a register: a table with a row of attributes for each object, in any format."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from api_schemas.objects import MOST_KEY_LENGTH
from stc_engine.kernels import Ints

from ..errors import InvalidInputError, TooLargeError
from ..model.attributes.noting import spell_value
from ..model.attributes.table import KeyChanges
from ..model.names import Names
from ..model.spelling import Spelling
from ..model.wording import count, some
from . import column_names
from .cells.column import Cells
from .cells.ids import JOINER, IdReader
from .columns.attributes import AttributeCells, asked_for
from .columns.sample import Sample, best
from .frames import is_frame, open_frame
from .options import Context, ReadOptions
from .sources import Source, blaming, open_files, open_upload
from .table import Chunk, Table

_NUMBER = re.compile(r"([0-9]+)(?:\.0+)?")
_NOT_IN_A_KEY = re.compile(r"[:\x00-\x1f]")


@dataclass
class Register:
    """Holds the first row of each id, and counts the others."""

    id_column: str
    ids: list[str]
    """An id that stands for a known object is spelled as that object's is."""
    attributes: dict[str, list[str | None]]
    rows: int
    without_id: int
    duplicates: list[str]
    """This has the id of each row that repeats one."""
    respelled: dict[str, str]
    """These ids matched as numbers only. The values are the objects' own."""
    damaged: list[str]
    doubts: list[str]

    def as_pins(self, codes: Ints) -> list[KeyChanges]:
        """Take a code for each id, or -1 to leave it out. A blank cell changes nothing."""
        changes = []
        for key, texts in self.attributes.items():
            rows = np.flatnonzero(np.fromiter(map(bool, texts), np.bool_) & (codes >= 0))
            changes.append(KeyChanges.pins(key, codes[rows], [texts[row] for row in rows.tolist()]))
        return changes

    def describe(self) -> str:
        text = f"{count(len(self.ids), 'id')} in {self.id_column!r}"
        text += f", with {some(list(self.attributes), 10)}"
        for own, theirs in list(self.respelled.items())[:1]:
            text += f"; {len(self.respelled):,} matched as numbers, such as {own} with {theirs}"
        return text

    def problems(self) -> list[str]:
        """Word what was left out."""
        problems = list(self.doubts)
        if self.duplicates:
            problems.append(
                f"Skipped {count(len(self.duplicates), 'row')} of the register whose id has an "
                f"earlier row: {some(list(dict.fromkeys(self.duplicates)))}."
            )
        if self.without_id:
            problems.append(f"Skipped {count(self.without_id, 'row')} of the register with no id.")
        if self.damaged:
            rows = count(len(self.damaged), "damaged row")
            problems.append(f"Skipped {rows} of the register, such as {self.damaged[0]}.")
        return problems


def open_register(data: Any) -> Iterator[Source]:
    """Open a path, a frame, a list of rows, or a mapping of ids to their attributes."""
    if is_frame(data):
        return open_frame(data)
    if isinstance(data, str | os.PathLike):
        return open_files([Path(data).expanduser()])
    if isinstance(data, Mapping) and all(isinstance(row, Mapping) for row in data.values()):
        data = [{**row, "id": id_} for id_, row in data.items()]
    if not isinstance(data, list | tuple) or not all(isinstance(row, Mapping) for row in data):
        raise InvalidInputError(
            "A register is a path, a frame, a list of rows, or a dict with a dict for each id, "
            f"not this {type(data).__name__}."
        )
    rows = [{str(k): spell_value(v) for k, v in row.items() if v is not None} for row in data]
    content = json.dumps(rows).encode()
    return open_upload(content, None, len(content), "JSON")


class RegisterReader:
    """Holds all cells as text, since the objects that are known help to choose the id's column."""

    def __init__(
        self,
        sources: Iterable[Source],
        options: ReadOptions,
        spelling: Spelling,
        id_option: str = "id",
        most_cells: int | None = None,
    ) -> None:
        """Use the options `id`, `attributes` and `encoding`. Messages call `id` `id_option`."""
        self._context = Context(replace(options, holds_tracks=False), None, spelling)
        self._id_option, self._most_cells = id_option, most_cells
        self._columns: dict[str, list[str]] = {}
        self._rows = 0
        self._damaged: list[str] = []
        for origin, open_table in sources:
            with blaming(origin.name):
                self._add(open_table(self._context))
        if not self._rows:
            cause = f" Its {self._damaged[0]}." if self._damaged else ""
            raise InvalidInputError(f"The register has no rows below a header.{cause}")
        columns = list(self._columns.values())
        table = Table(list(self._columns), iter(()), "row")
        self._sample = Sample(table, Chunk(range(self._rows), columns.__getitem__), self._context)
        self._cells = columns
        self._given = [n for each in options.id for n in self._sample.find(each, id_option)]

    def match(self, names: Names) -> Register:
        """Choose the id's column, and spell its ids as the objects in `names` have them."""
        matcher = _Matcher(names)
        id_columns = self._given or [self._find_id(matcher)]
        written = self._ids(id_columns, self._context)
        ids, firsts, duplicates = matcher.spell(written), dict[str, int](), []
        for row, id_ in enumerate(ids):
            if id_ and firsts.setdefault(id_, row) != row:
                duplicates.append(id_)
        label = self._sample.label(*id_columns)
        if not firsts:
            raise self._ask_id(f"The register's column {label!r} holds no id.")
        is_known = (names.codes_of(ids) >= 0).tolist()
        pairs = zip(written, ids, is_known, strict=True)
        return Register(
            label,
            list(firsts),
            self._attributes(id_columns, list(firsts.values())),
            self._rows + len(self._damaged),
            ids.count(""),
            duplicates,
            {own: id_ for own, id_, known in pairs if known and own != id_},
            self._damaged,
            list(dict.fromkeys(self._context.warnings)),
        )

    def to_json(self) -> bytes:
        """Write the cells in a form that is read in just this way. Refuse damaged rows."""
        if self._damaged:
            raise InvalidInputError(f"Nothing was sent, because of {self._damaged[0]}.")
        rows = list(zip(*self._cells, strict=True))
        return json.dumps({"columns": list(self._columns), "data": rows}).encode()

    def explain_mismatch(self, register: Register, names: Names) -> str:
        """Say that no id matches, and name a column that would."""
        theirs = some(names.of(names.in_order()[:3]), 3)
        text = (
            f"No id of the register matches an object. Its column {register.id_column!r} has "
            f"{some(register.ids[:3], 3)}, and the fixes have {theirs}."
        )
        matcher = _Matcher(names)
        counts = [matcher.count(self._ids([index])) for index in range(len(self._cells))]
        if not max(counts):
            return text
        better = self._sample.label(counts.index(max(counts)))
        return f"{text} Give {self._context.spell(**{self._id_option: better})}."

    def _add(self, table: Table) -> None:
        if not table.has_header:
            raise InvalidInputError("A register needs a header, which names its attributes.")
        seen = Counter[str]()
        names = []
        for name in table.names:
            seen[name] += 1
            names.append(name if seen[name] == 1 or not name else f"{name} {seen[name]}")
        # A column without a name is the row number of a frame.
        named = {name: index for index, name in enumerate(names) if name}
        for name in named:
            self._columns.setdefault(name, [""] * self._rows)
        for chunk in table.chunks:
            rows = np.delete(np.arange(len(chunk.places)), list(chunk.damaged))
            self._damaged += (
                f"{table.unit} {chunk.places[row]}: {why}" for row, why in chunk.damaged.items()
            )
            self._rows += len(rows)
            if self._most_cells and self._rows * len(self._columns) > self._most_cells:
                raise TooLargeError(
                    f"The register has over {self._most_cells:,} cells (STC_MAX_REGISTER_CELLS). "
                    "Send it in parts."
                )
            for name, cells in self._columns.items():
                is_own = name in named
                cells += (
                    Cells.of(chunk.column(named[name])).take(rows) if is_own else [""] * len(rows)
                )

    def _ids(self, columns: list[int], context: Context | None = None) -> list[str]:
        """Read ids. Without a `context` it is a trial, of which nothing is told."""
        read = IdReader(context or Context(self._context.options)).__getitem__
        parts = zip(*(map(read, self._cells[index]) for index in columns), strict=True)
        return [JOINER.join(each) if all(each) else "" for each in parts]

    def _find_id(self, matcher: "_Matcher") -> int:
        """Of the columns that are named like an id, take the one that matches most objects.

        Without such a name, a column of numbers is an id only if it comes first. Seats or tons
        would match ids that count from 1.
        """
        ranks = self._sample.ranked(column_names.id_rank)
        for index in range(len(self._cells)):
            is_text = not all(map(_NUMBER.fullmatch, self._sample.probe(index)))
            if index not in ranks and (is_text or not index):
                ranks[index] = column_names.ANY_ID + 1
        counts = {index: matcher.count(self._ids([index])) for index in ranks}
        return min(ranks, key=lambda index: (-counts[index], ranks[index], index))

    def _attributes(self, id_columns: list[int], rows: list[int]) -> dict[str, list[str | None]]:
        sample = self._sample
        columns = asked_for(sample)
        if not columns:
            for index, name in enumerate(sample.names):
                key = _NOT_IN_A_KEY.sub("_", name.removeprefix("attributes."))[:MOST_KEY_LENGTH]
                if index not in id_columns:
                    columns[f"{key[:-4]} {index}" if key in columns else key] = index
            # Results label an object by its `name`, whatever the register calls that.
            ranks = sample.ranked(lambda name: column_names.attribute_rank(name, "name"))
            if fitting := {n: rank for n, rank in ranks.items() if n not in id_columns}:
                columns.setdefault("name", best(fitting)[0])
        read = AttributeCells().__getitem__
        values = {key: [read(self._cells[n][row]) for row in rows] for key, n in columns.items()}
        if not any(map(any, values.values())):
            raise InvalidInputError(
                f"The register has no values beside its ids. {sample.describe()}"
            )
        return {key: each for key, each in values.items() if any(each)}

    def _ask_id(self, cause: str) -> InvalidInputError:
        return self._context.ask(
            f"{cause} {self._sample.describe()}", **{self._id_option: "COLUMN"}
        )


class _Matcher:
    """Matches ids as text, and else as numbers, since spreadsheets turn 007 into 7 or 7.0."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._by_number: dict[str, str | None] | None = None

    def count(self, ids: list[str]) -> int:
        return int((self._names.codes_of(list(set(self.spell(ids)))) >= 0).sum())

    def spell(self, ids: list[str]) -> list[str]:
        """A number stands for an object only if no other id on either side is that number."""
        distinct = list(dict.fromkeys(ids))
        is_known = (self._names.codes_of(distinct) >= 0).tolist()
        spelled = {}
        for id_, known in zip(distinct, is_known, strict=True):
            if not known and (number := _NUMBER.fullmatch(id_)):
                spelled[id_] = number[1]
        if spelled:
            rivals = Counter(map(_to_number, {spelled.get(id_, id_) for id_ in distinct}))
            objects = self._objects_by_number()
            for id_, digits in spelled.items():
                if rivals[number_ := _to_number(digits)] == 1 and number_:
                    spelled[id_] = objects.get(number_) or digits
        return [spelled.get(id_, id_) for id_ in ids]

    def _objects_by_number(self) -> dict[str, str | None]:
        if self._by_number is None:
            self._by_number = {}
            for id_ in self._names.of(np.flatnonzero(self._names.taken())):
                if number := _to_number(id_):
                    self._by_number[number] = None if number in self._by_number else id_
        return self._by_number


def _to_number(id_: str) -> str | None:
    number = _NUMBER.fullmatch(id_)
    return (number[1].lstrip("0") or "0") if number else None

"""Read track files of any format, as a run of batches or as one."""

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InvalidInputError, ServiceError, UnsupportedFormatError, needing_disk
from ..model.batch import Batch, join_batches, number_ids
from ..model.spelling import AS_FLAGS, OVER_HTTP, Spelling
from ..model.times import parse_zone
from ..model.wording import some
from .cells.column import Integers
from .cells.times import DateOrder
from .conversion import Conversion, Piece, remark_on_table
from .options import Context, NoTracksError, ReadOptions
from .sources import Source, blaming, open_files

_DETECT_ALL = ReadOptions()
_FILE_SHIFT = 40  # A place is a file's number above these bits, and a line's in them.
_HELD_IN_MEMORY = 32 << 20
_MOST_LINES = 30

SizeCheck = Callable[[int], None]
"""Gets the number of rows so far, and may raise to end the reading."""


class Rows(NamedTuple):
    batch: Batch
    places: Integers
    """They say where each row comes from, which `FileReader.place` puts in words."""


@dataclass
class _File:
    name: str
    unit: str
    context: Context
    order: DateOrder
    guesses: set[bool] = field(default_factory=set)
    """Its parts have read doubtful dates with the day first, or not."""

    def extend(self, stretch: "_File") -> None:
        context, more = self.context, stretch.context
        context.choices += (line for line in more.choices if line not in context.choices)
        context.warnings += (line for line in more.warnings if line not in context.warnings)
        context.tally.add(more.tally)
        self.order.add(stretch.order)
        self.guesses |= stretch.guesses
        if more.stretch and more.stretch.stop is None:
            remark_on_table(context)


class FileReader:
    """Reads files that belong together, in memory that does not grow with their rows."""

    def __init__(self, options: ReadOptions, spelling: Spelling = AS_FLAGS) -> None:
        parse_zone(options.timezone)
        self.options, self._spelling = options, spelling
        self._files: list[_File] = []
        self._passed_over: list[ServiceError] = []
        self._has_tracks = self._has_fixes = False
        self._first: Rows | None = None
        """The first rows are kept until some row can be used."""

    @property
    def choices(self) -> list[str]:
        """List what was detected, as lines to print."""
        return self._merge_lines([file.context.choices for file in self._files])

    @property
    def warnings(self) -> list[str]:
        lines = [f"Not read: {error}" for error in self._passed_over[:3]]
        if others := [str(error).partition(": ")[0] for error in self._passed_over[3:]]:
            lines.append(f"Not read either, for want of tracks: {some(others, 10)}.")
        return lines + self._merge_lines([file.context.warnings for file in self._files])

    def place(self, place: int) -> str:
        """Put a place in words, such as "harbor.csv line 17"."""
        number, line = divmod(int(place), 1 << _FILE_SHIFT)
        return f"{self._files[number].name} {self._files[number].unit} {line}".strip()

    def read(self, sources: Iterable[Source]) -> Iterator[Rows]:
        """Give the rows in the order of the files."""
        return self._read(sources, self.settle)

    def read_part(self, sources: Iterable[Source], day_first: Mapping[str, bool]) -> Iterator[Rows]:
        """Read some of the files, for another reader to `absorb` and `settle`.

        `day_first` is what an earlier reading has settled. Without it, the order is guessed.
        """

        def guess() -> dict[str, bool]:
            guesses, elsewhere = {}, self._common_verdict()
            for file in self._files:
                known = day_first.get(file.name), file.order.verdict(), elsewhere, True
                guesses[file.name] = next(each for each in known if each is not None)
                if file.order != DateOrder():
                    file.guesses.add(guesses[file.name])
            return guesses

        return self._read(sources, guess)

    def absorb(self, part: "FileReader") -> int:
        """Take the remarks on the next part. Return what has to be added to its places."""
        files, shift = part._files, len(self._files) << _FILE_SHIFT
        if files and files[0].context.is_continued:
            shift += self._files[-1].context.tally.places - (1 << _FILE_SHIFT)
            self._files[-1].extend(files[0])
        else:
            self._files += files
            self._passed_over += part._passed_over
        self.options = part.options
        self._has_tracks |= part._has_tracks
        self._has_fixes |= part._has_fixes
        if part._first and not self._first:
            self._first = part._first._replace(places=part._first.places + shift)
        return shift

    def settle(self) -> dict[str, bool]:
        """Once all is read, say for each file whether the day comes first."""
        if self._passed_over and not self._has_tracks:
            raise self._passed_over[0]
        day_first, elsewhere = {}, self._common_verdict()
        for file in self._files:
            with blaming(file.name):
                day_first[file.name] = file.order.settle(file.context, elsewhere)
        return day_first

    def has_misjudged(self, day_first: Mapping[str, bool]) -> bool:
        return any(file.guesses - {day_first[file.name]} for file in self._files)

    def read_all(self, sources: Iterable[Source], check_size: SizeCheck | None = None) -> Rows:
        parts, size = [], 0
        for part in self.read(sources):
            parts.append(part)
            size += len(part.places)
            if check_size:
                check_size(size)
        rows = join_rows(parts)
        rows.batch.coordinates = self.options.coordinates or "wgs84"
        return rows

    def insist_on_fixes(self) -> None:
        """Raise an error if none of the rows could be read."""
        if not self._has_fixes:
            raise self.explain_failure(self._first)

    def explain_failure(self, first: Rows | None) -> InvalidInputError:
        """Say why no row could be read. `first` are the first rows, if there are any."""
        if first is None or not len(first.places):
            names = ", ".join(file.name or "file" for file in self._files[:10])
            return InvalidInputError(f"{names or 'No files'}: there are no data rows.")
        cause = f"{self.place(first.places[0])}: {first.batch.rejections.details[0]}."
        return InvalidInputError(" ".join(["No row can be used.", cause, *self.warnings]))

    def _read(
        self, sources: Iterable[Source], settle: Callable[[], Mapping[str, bool]]
    ) -> Iterator[Rows]:
        """Only the last date may tell whether the day or the month comes first.

        From the first that leaves it open, rows wait for that in a temporary file.
        """
        waiting = 0
        with tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY) as held:
            for piece in self._read_pieces(sources):
                if piece.month_first is None and not waiting:
                    yield self._note(Rows(piece.batch, piece.places))
                    continue
                with needing_disk():
                    pickle.dump(piece, held, pickle.HIGHEST_PROTOCOL)
                waiting += 1
            day_first = settle()
            held.seek(0)
            for _ in range(waiting):
                piece = pickle.load(held)
                file = self._files[piece.places[0] >> _FILE_SHIFT]
                yield self._note(Rows(piece.settled(day_first[file.name]), piece.places))

    def _note(self, rows: Rows) -> Rows:
        self._has_fixes = self._has_fixes or not rows.batch.rejections.codes.all()
        self._first = None if self._has_fixes else self._first or rows
        return rows

    def _read_pieces(self, sources: Iterable[Source]) -> Iterator[Piece]:
        in_parallel = self._spelling is not OVER_HTTP  # A server has no cores to spare.
        for origin, open_table in sources:
            context = Context(self.options, origin.file_id, self._spelling, stretch=origin.stretch)
            try:
                with blaming(origin.name):
                    conversion = Conversion(open_table(context), context, in_parallel)
            except (NoTracksError, UnsupportedFormatError) as error:
                if not origin.is_member:
                    raise
                if not context.is_continued:  # The file's first stretch has said so.
                    self._passed_over.append(error)
                continue
            if conversion.columns:  # The first file settles what the others must hold.
                self.options = replace(self.options, coordinates=conversion.coordinates)
                self._has_tracks = True
            first_place = len(self._files) << _FILE_SHIFT
            self._files.append(
                _File(origin.name, conversion.table.unit, context, conversion.date_order)
            )
            with blaming(origin.name):
                for piece in conversion.pieces():
                    yield piece._replace(places=first_place + piece.places)

    def _common_verdict(self) -> bool | None:
        verdicts = {file.order.verdict() for file in self._files} - {None}
        return verdicts.pop() if len(verdicts) == 1 else None

    def _merge_lines(self, lines_by_file: list[list[str]]) -> list[str]:
        """Give each line once, with the files it is about unless that is all of them."""
        files: dict[str, list[str]] = {}
        for file, lines in zip(self._files, lines_by_file, strict=True):
            for line in dict.fromkeys(lines):
                files.setdefault(line, []).append(file.name)

        def prefix(names: list[str]) -> str:
            others = f" and {len(names) - 1} more" if len(names) > 1 else ""
            return "" if len(names) == len(self._files) else f"{names[0]}{others}: "

        merged = [prefix(names) + line for line, names in files.items()]
        if len(merged) > _MOST_LINES:
            merged[_MOST_LINES:] = [f"And {len(merged) - _MOST_LINES:,} more such lines."]
        return merged


def join_rows(parts: Sequence[Rows]) -> Rows:
    batch = join_batches([part.batch for part in parts])
    return Rows(batch, np.concatenate([np.empty(0, np.int64), *(part.places for part in parts)]))


@dataclass
class Reading:
    """Holds all the fixes of some files, and what was made of their formats and columns."""

    batch: Batch
    """It has an entry for each data row of all files, in order."""
    choices: list[str]
    warnings: list[str]
    place: Callable[[int], str] = field(repr=False)
    """It says where a row of `batch` came from, such as "harbor.csv line 17"."""
    has_times: bool = True
    """If not, the times of some or all objects are their rows' indexes in `batch`."""


def read_files(
    paths: Sequence[Path],
    options: ReadOptions = _DETECT_ALL,
    on_progress: Callable[[int], None] | None = None,
) -> Reading:
    """`on_progress` gets the number of bytes read from disk since its last call."""
    return read_whole(FileReader(options), open_files(paths, on_progress))


def read_whole(
    reader: FileReader, sources: Iterable[Source], check_size: SizeCheck | None = None
) -> Reading:
    """Read all rows, and raise an error if none can be used."""
    batch, places = rows = reader.read_all(sources, check_size)
    reading = Reading(batch, reader.choices, reader.warnings, lambda row: reader.place(places[row]))
    if not reader.options.need_times:
        _order_untimed_objects(reading)
    if batch.rejections.codes.all():
        raise reader.explain_failure(rows)
    return reading


def _order_untimed_objects(reading: Reading) -> None:
    """An object that lacks most of its times keeps its rows' order. Others lose those rows."""
    batch = reading.batch
    untimed = batch.untimed()
    if not untimed.any():
        return
    objects = number_ids(batch.ids)
    in_file_order = np.bincount(objects, untimed) > np.bincount(objects) / 2
    rows = np.flatnonzero(in_file_order[objects])
    batch.times[rows] = rows
    batch.reject_untimed()
    if len(rows):
        reading.has_times = False
        which = "" if in_file_order.all() else f" for {in_file_order.sum():,} of the objects"
        reading.choices.append(f"time: none{which}, so the order of the rows is kept")

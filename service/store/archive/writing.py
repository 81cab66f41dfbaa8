"""A volume is built in temporary files, a slice at a time."""

import math
import secrets
import tempfile
import weakref
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from msgspec.structs import replace

from stc_engine.geometry import Fixes, Segments, join_fixes
from stc_engine.kernels import Ints

from ...model.coordinates import AXES
from ...model.names import Names
from ...model.settings import StreamSettings
from ...model.times import format_time
from ...model.timing import Timing
from ..arrays import NO_NUMBERS, NamedArrays, Packed
from ..chapters import Chapter, Volume
from ..fixes import Block
from ..layout import decode, encode
from ..packed import Checkpoint, Ended, Members, PackedEvents
from ..writing import covering
from . import tables
from .files import Kind
from .slices import (
    CHECKPOINT,
    GROUPS_PER_SLICE,
    Catalog,
    Deviation,
    RowGroup,
    SliceEntry,
    find_deviations,
)

_GROUP_FIXES = 50_000  # This many must be read to find one object's fixes in a slice.
_BYTES_IN_MEMORY = 8 * 2**20  # A very large fleet's file can have hundreds of megabytes.
_ROW_BYTES = 2**20


class Slice(NamedTuple):
    """The fixes and results of some consecutive intervals."""

    first: int | None
    """The first interval, or None if it has only fixes that no chapter covers yet."""
    fixes: Fixes
    stand_ins: Fixes
    members: Sequence[Members]
    segments: Mapping[int, Segments]
    events: Sequence[PackedEvents]
    ended: Ended
    jumps: int
    feed: Sequence[PackedEvents]
    """What listeners were told, which after a revision differs from the `events`."""
    stop: int


class _Table:
    """One Parquet file, with the columns of the table `empty`."""

    def __init__(self, empty: Any, **options: Any) -> None:
        self._content = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self.groups = 0
        options = {"compression_level": 3, "store_schema": False} | options
        self._writer = pq.ParquetWriter(
            self._content, empty.schema, compression="zstd", write_page_checksum=True, **options
        )
        # A `with` would not do: the thread of a cancelled step may still be writing.
        weakref.finalize(self, _discard, self._writer, self._content)

    def add(self, rows: Any) -> int:
        """Write rows as one row group, and return its number."""
        self._writer.write_table(rows, row_group_size=len(rows))
        self.groups += 1
        return self.groups - 1

    def finish(self) -> IO[bytes]:
        """Close the file. Its content can be read for as long as this table is kept."""
        self._writer.close()
        return self._content


def _discard(writer: Any, content: IO[bytes]) -> None:
    for each in writer, content:
        with suppress(OSError):  # The disk may be full.
            each.close()


class VolumeBuilder:
    """A builder of one volume, whose name includes `time`."""

    def __init__(self, settings: StreamSettings, names: Names, time: int) -> None:
        stamp = format_time(time)[:19].replace("-", "").replace(":", "")
        self.name = f"{stamp}-{secrets.token_hex(6)}"
        self.chapters: list[Chapter] = []
        self.weight = 0
        """The count of its fixes or of its segments, whichever is greater."""
        timing, self._axes = Timing.of(settings), AXES[settings.coordinates]
        self._names, self._codec = names, tables.Codec(timing.length, names.texts_of)
        self._is_mentioned = np.zeros_like(names.taken())
        self._catalog = Catalog(
            timing.length, timing.gap, settings.coordinates, [], NO_NUMBERS, [], []
        )
        self._blocks: list[Block] = []
        self._feeds: dict[int, list[bytes]] = {}
        """The feed by slice. It is written last, so that all slices have as many row groups."""
        self._tables: dict[Kind, _Table] = {
            "fixes": _Table(
                tables.fixes_to_table(Fixes.none(), False, self._axes, self._codec),
                use_dictionary=["id"],
                # Coordinates stay plain, since Spark 3.5 cannot read BYTE_STREAM_SPLIT.
                column_encoding={"time": "DELTA_BINARY_PACKED"},
            ),
            "events": _Table(tables.events_to_table([], self._codec)),
            "convoys": _Table(tables.convoys_to_table(Ended.join([]), self._codec)),
            "intervals": _Table(
                _rows([b""]), use_dictionary=False, write_statistics=False, compression_level=1
            ),
        }

    def add(self, part: Slice) -> None:
        self._end_slice()
        catalog, before = self._catalog, len(self._blocks)
        for fixes, stands_in in (part.fixes, False), (part.stand_ins, True):
            if len(fixes.times):
                self._add_block(fixes, stands_in)
        events = convoys = None
        if part.events:
            events = self._tables["events"].add(tables.events_to_table(part.events, self._codec))
        if part.ended.convoys:
            convoys = self._tables["convoys"].add(tables.convoys_to_table(part.ended, self._codec))
        deviations: Iterable[Deviation] = []
        if part.members:
            fixes = join_fixes([part.fixes, part.stand_ins])
            deviations = find_deviations(fixes, part.members, part.segments, catalog)
        for listed in part.members, deviations:
            self._tables["intervals"].add(_rows(_in_lists(map(encode, listed))))

        records: list[Members | PackedEvents] = [*part.members, *part.events]
        if part.feed != part.events or any(each.revision for each in part.feed):
            self._feeds[len(catalog.slices)] = _in_lists(map(encode, part.feed))
            records += part.feed
        for record in records:
            self._is_mentioned[record.codes()] = True
        self._is_mentioned[part.ended.convoys.codes()] = True
        if part.first is not None:
            self.chapters.append(self._describe(part.first, part))
        blocks = tuple(range(before, len(self._blocks)))
        catalog.slices.append(SliceEntry(blocks, events, convoys, stop=part.stop))
        fixes_added = len(part.fixes.times) + len(part.stand_ins.times)
        self.weight += max(fixes_added, sum(len(each.labels) for each in part.members))

    def add_checkpoint(self, pieces: list[bytes]) -> None:
        """Add the last slice's checkpoint. It empties `pieces`, and never unpacks them whole."""
        if pieces:
            self.chapters[-1] = replace(self.chapters[-1], has_checkpoint=True)
        for piece in pieces:
            for codes in Checkpoint.codes_in(decode(piece, NamedArrays)):
                self._is_mentioned[codes] = True
        self._tables["intervals"].add(_rows(_in_lists(pieces.pop() for _ in range(len(pieces)))))

    def finish(self, until: int) -> tuple[Volume, dict[Kind, IO[bytes]]]:
        """Return the volume and the content of each of its files."""
        self._end_slice()
        slices = self._catalog.slices
        for number, feed in self._feeds.items():
            group = self._tables["intervals"].add(_rows(feed))
            slices[number] = replace(slices[number], feed=group)
        codes = np.flatnonzero(self._is_mentioned)
        catalog = replace(self._catalog, ids=self._names.of(codes), codes=Packed.squeeze(codes))
        self._tables["intervals"].add(_rows([encode(catalog)]))
        contents = {kind: table.finish() for kind, table in self._tables.items()}
        size = sum(content.tell() for content in contents.values())
        return Volume(self.name, until, tuple(self._blocks), size), contents

    def _end_slice(self) -> None:
        """Give a slice without a checkpoint an empty row group in its place."""
        if self._tables["intervals"].groups % GROUPS_PER_SLICE == CHECKPOINT:
            self.add_checkpoint([])

    def _add_block(self, fixes: Fixes, stands_in: bool) -> None:
        self._is_mentioned[fixes.objects] = True
        count, groups = len(fixes.times), []
        size = math.ceil(count / math.ceil(count / _GROUP_FIXES))
        for first in range(0, count, size):
            some = fixes.within(slice(first, first + size))
            table = tables.fixes_to_table(some, stands_in, self._axes, self._codec)
            number = self._tables["fixes"].add(table)
            groups.append(RowGroup(number, int(some.objects[0]), int(some.objects[-1])))
        name = f"{self.name}/{len(self._blocks)}"
        oldest, newest = int(fixes.times.min()), int(fixes.times.max())
        self._blocks.append(Block(name, oldest, newest, count, stands_in))
        self._catalog.blocks.append(groups)

    def _describe(self, first: int, part: Slice) -> Chapter:
        def listed(numbers: list[int]) -> Packed:
            return Packed.squeeze(np.array(numbers, np.int64))

        formed: list[Ints] = [NO_NUMBERS.unpack(), *(each.formed() for each in part.events)]
        number, convoys = len(self._catalog.slices), part.ended.convoys
        return Chapter(
            first,
            f"{self.name}/{number}",
            has_checkpoint=False,
            intervals=listed([each.interval for each in part.members]),
            sizes=listed([len(each.labels) for each in part.members]),
            events=listed([each.interval for each in part.events]),
            convoys=Packed.squeeze(np.unique(part.ended.intervals)),
            formed=covering((), np.concatenate(formed)),
            jumps=part.jumps,
            volume=self.name,
            number=number,
            convoys_since=int(convoys.start.min()) if convoys else None,
            clusters=listed([each.count_clusters() for each in part.members]),
        )


def _in_lists(records: Iterable[bytes]) -> list[bytes]:
    """Join encoded records into one or more encoded lists of about `_ROW_BYTES` each."""
    lists = []
    waiting: list[msgspec.Raw] = []
    size = 0
    for record in records:
        if size >= _ROW_BYTES:
            lists.append(encode(waiting))
            waiting, size = [], 0
        waiting.append(msgspec.Raw(record))
        size += len(record)
    return [*lists, encode(waiting)]


def _rows(values: Sequence[bytes]) -> Any:
    """Make a table of one column, which refers to the values and does not copy them."""

    def cell(value: bytes) -> Any:
        buffers = [None, pa.py_buffer(np.array([0, len(value)], np.int64)), pa.py_buffer(value)]
        return pa.Array.from_buffers(pa.large_binary(), 1, buffers)

    return pa.table({"data": pa.chunked_array(list(map(cell, values)))})

"""The archive reads volumes.

Each has four Parquet files: `fixes`, `events` and `convoys` as in `tables`, and `intervals` as in
`slices`. A file never changes, so what was read of it lately is kept.
"""

import asyncio
import bisect
import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np
import pyarrow.parquet as pq
from msgspec.structs import replace

from stc_engine import Snapshot
from stc_engine.geometry import Fixes, Segments, join_fixes
from stc_engine.kernels import Ints

from ...model.coordinates import AXES
from ...model.name_index import NameIndex
from ...model.texts import Texts
from ..layout import END, decode
from ..packed import Ended, Members, PackedEvents
from . import tables
from .files import File, Files, Kind
from .slices import (
    CHECKPOINT,
    DEVIATIONS,
    GROUPS_PER_SLICE,
    MEMBERS,
    Catalog,
    Deviation,
    by_interval,
    restore_segments,
    to_interpolate,
)

_T = TypeVar("_T")
_THREADS, _STREAMS_AT_ONCE = 4, 2
_VOLUMES_KEPT, _SLICES_KEPT = 16, 2
_ID_COLUMNS = {"fixes": ["id"], "events": ["objects.list.element"]}


class VolumePath(NamedTuple):
    """The names that locate a stream's volume in the archive."""

    stream: str
    owner: str
    volume: str

    def file(self, kind: Kind, *, is_pending: bool = False) -> File:
        return File(*self, kind, is_pending)


class _Opened(NamedTuple):
    catalog: Catalog
    """The catalog without its ids, which `codec` knows."""
    codec: tables.Codec
    footers: dict[Kind, Any]


class Archive:
    """A reader of volumes. Its methods block, so `run` has threads that ingest does not need."""

    def __init__(self, location: str, hot: int) -> None:
        self.files = Files(location)
        self.hot = hot
        """How much stream time stays in Redis."""
        self.turns = asyncio.Semaphore(_STREAMS_AT_ONCE)
        """A limit on the streams that archive at once, since that takes much memory."""
        self._threads = ThreadPoolExecutor(_THREADS, "archive")
        self._open = functools.lru_cache(_VOLUMES_KEPT)(self._read_catalog)
        self._members = functools.lru_cache(_SLICES_KEPT)(self._read_members)
        self._cartesian = functools.lru_cache(_SLICES_KEPT)(self._read_cartesian)

    async def run(self, work: Callable[..., _T], *arguments: Any) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)

    def codes(self, volume: VolumePath) -> Ints:
        """Read the codes of all objects that a volume mentions."""
        return self._open(volume).catalog.codes.unpack()

    def members(self, volume: VolumePath, number: int, first: int, stop: int) -> list[Members]:
        """Read the members of a span from slice `number`."""
        members = self._members(volume, number)
        return members[_between(members, first, stop)]

    def intervals(
        self, volume: VolumePath, number: int, first: int, stop: int
    ) -> list[tuple[Snapshot, Segments]]:
        members = self._members(volume, number)
        rows = _between(members, first, stop)
        if not (members := members[rows]):
            return []
        fixes, deviations = self._cartesian(volume, number)
        segments = restore_segments(fixes, members, deviations[rows], self._open(volume).catalog)
        return list(zip((each.unpack() for each in members), segments, strict=True))

    def events(self, volume: VolumePath, number: int, first: int, stop: int) -> list[PackedEvents]:
        catalog, codec, _ = self._open(volume)
        if (group := catalog.slices[number].events) is None:
            return []
        with self._parquet(volume, "events") as file:
            return tables.events_from_table(_read(file, [group]), first, stop, codec)

    def feed(
        self, volume: VolumePath, length: int, first: int, stop: int
    ) -> tuple[list[PackedEvents], int]:
        """Read the feed of a span up to the end of a slice. Also return where to go on.

        A volume with intervals of another `length` is from before the feed began anew.
        """
        catalog = self._open(volume).catalog
        if catalog.length != length:
            return [], stop
        end = min([stop, *(entry.stop for entry in catalog.slices if entry.stop > first)])
        told: list[PackedEvents] = []
        for number, entry in enumerate(catalog.slices):
            if entry.stop <= first:
                continue
            if entry.feed is not None:
                told += self._lists(volume, entry.feed, list[PackedEvents])
            else:
                # Format 2 kept no feed, so there the history as revised has to stand in.
                as_stored = self.events(volume, number, first, end)
                told += [replace(each, revision=0) for each in as_stored]
            if entry.stop < END:
                break
        return [each for each in told if first <= each.interval < end], end

    def convoys(self, volume: VolumePath, numbers: Sequence[int], first: int, stop: int) -> Ended:
        """Read the convoys of several slices at once, since each read has a high fixed cost."""
        catalog, codec, _ = self._open(volume)
        groups = [catalog.slices[number].convoys for number in numbers]
        if not (present := [group for group in groups if group is not None]):
            return Ended.join([])
        with self._parquet(volume, "convoys") as file:
            return tables.convoys_from_table(_read(file, present), codec).within(first, stop)

    def checkpoint(self, volume: VolumePath, number: int) -> list[bytes]:
        """Read the encoded pieces of a slice's checkpoint."""
        return list(map(bytes, self._records(volume, number, CHECKPOINT, list[msgspec.Raw])))

    def fixes(self, volume: VolumePath, block: int, points: bool, codes: Ints | None) -> Fixes:
        """Read a block in track order. Objects not in the ascending `codes` may be missing."""
        catalog, codec, _ = self._open(volume)
        groups = [
            group.number
            for group in catalog.blocks[block]
            if codes is None
            or np.searchsorted(codes, group.least) < np.searchsorted(codes, group.greatest + 1)
        ]
        axes = AXES[catalog.coordinates] if points else ()
        if not groups:
            return Fixes.none(len(axes))
        with self._parquet(volume, "fixes") as file:
            return tables.fixes_from_table(_read(file, groups, ["id", "time", *axes]), codec)

    def _read_catalog(self, volume: VolumePath) -> _Opened:
        with self.files.open(volume.file("intervals")) as source:
            file = pq.ParquetFile(source, page_checksum_verification=True)
            catalog = decode(_read(file, [file.num_row_groups - 1])["data"][0].as_py(), Catalog)
        # Several catalogs are kept, and as Python's strings their ids would take far more room.
        known = NameIndex()
        known.add(Texts.of(catalog.ids), catalog.codes.unpack())

        def codes_of(ids: list[str]) -> Ints:
            codes = known.find(Texts.of(ids))
            if (codes < 0).any():
                raise LookupError(f"Its volume does not list the id {ids[codes.argmin()]!r}.")
            return codes

        codec = tables.Codec(catalog.length, codes_of=codes_of)
        return _Opened(replace(catalog, ids=[]), codec, {"intervals": file.metadata})

    def _read_members(self, volume: VolumePath, number: int) -> list[Members]:
        return self._records(volume, number, MEMBERS, list[Members])

    def _read_cartesian(
        self, volume: VolumePath, number: int
    ) -> tuple[Fixes, list[list[Deviation]]]:
        catalog = self._open(volume).catalog
        parts = [self.fixes(volume, block, True, None) for block in catalog.slices[number].blocks]
        deviations = by_interval(self._records(volume, number, DEVIATIONS, list[Deviation]))
        return to_interpolate(join_fixes(parts), catalog), deviations

    def _records(
        self, volume: VolumePath, number: int, group: int, kind: type[list[_T]]
    ) -> list[_T]:
        return self._lists(volume, GROUPS_PER_SLICE * number + group, kind)

    def _lists(self, volume: VolumePath, group: int, kind: type[list[_T]]) -> list[_T]:
        with self._parquet(volume, "intervals") as file:
            rows = _read(file, [group])["data"]
            return [record for row in rows for record in decode(row.as_py(), kind)]

    @contextmanager
    def _parquet(self, volume: VolumePath, kind: Kind) -> Iterator[Any]:
        footers = self._open(volume).footers
        with self.files.open(volume.file(kind)) as source:
            file = pq.ParquetFile(
                source,
                metadata=footers.get(kind),
                read_dictionary=_ID_COLUMNS.get(kind),
                pre_buffer=True,
                page_checksum_verification=True,
            )
            yield file
            footers[kind] = file.metadata


def _read(file: Any, groups: list[int], columns: list[str] | None = None) -> Any:
    return file.read_row_groups(groups, columns, use_threads=False)


def _between(members: Sequence[Members], first: int, stop: int) -> slice:
    low, high = (bisect.bisect_left(members, at, key=lambda m: m.interval) for at in (first, stop))
    return slice(low, high)

"""Cutting trips from a few objects at a time, so that no process holds all the fixes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from api_schemas import Coordinates, Settings
from stc_engine.geometry import Fixes
from stc_engine.kernels import Flags, Ints, offsets_of
from stc_engine.trips import Lines, TrackSample, count_steps

from ..model.coordinates import to_cartesian
from ..model.names import Names
from ..results.trips.lines import simplify_trips
from ..results.trips.question import TripQuestion
from ..results.trips.search import RankedTracks, search_trips
from ..results.trips.table import TripFigures, TripTable, table_of_figures
from .caller import Caller
from .dataset.dataset import Dataset
from .dataset.spans import FixSpan
from .dataset.spool import SortedRun, Spool, SpoolSlice
from .jobs.spool_files import SpoolFile, TemporarySpoolFile
from .jobs.stages import Stage, Tell


class Shards:
    """A dataset's fixes within a range of time, sorted again by object.

    A spool sorts by its column `times`, which here holds the ranks of the ids. So its slices are
    whole tracks.
    """

    def __init__(self, dataset: Dataset, since: int, until: int, caller: Caller) -> None:
        self._dataset, self._caller = dataset, caller
        names, make_file = dataset.names, dataset.runner.file_maker()
        self._spool = Spool(make_file())
        self._sizes = np.zeros(len(names), np.int64)  # By rank.
        storing = Stage(partial(_store_by_object, make_file, names, since, until), self._note)
        dataset.make_pass("Sorting by object", [storing], caller)
        self._spool.gather(dataset.runner, caller)

    def count(self, codes: Ints | None) -> int:
        """Count the fixes of some objects, or of all."""
        return int(self._sizes.sum(where=self._flag(codes)))

    def cut_trips(
        self, codes: Ints | None, question: TripQuestion, settings: Settings
    ) -> TripTable | None:
        """Give what `search_trips` gives for these objects' fixes, or None if that is no trip."""
        if not self.count(codes):
            return None
        names = self._dataset.names
        loader = _ShardLoader(names, settings.coordinates, self._flag(codes))
        sample = None
        if not question.no_cut:
            samples: list[TrackSample] = []
            sampling = partial(_sample_shard, loader, self._sizes * loader.is_read)
            self._make_pass("Choosing where to cut", Stage(sampling, samples.append))
            sample = TrackSample.join(samples)
            question = question.with_all_rules(sample)
        found = _CutTrips()
        cutting = partial(_cut_shard, loader, question, sample)
        self._make_pass("Cutting trips", Stage(cutting, found.add))
        return found.table(question, names, settings)

    def _note(self, stored: tuple[list[SortedRun], Ints, Ints]) -> None:
        runs, ranks, sizes = stored
        self._spool.runs += runs
        self._sizes[ranks] += sizes

    def _flag(self, codes: Ints | None) -> Flags:
        in_order = self._dataset.names.in_order()
        return np.isin(in_order, in_order if codes is None else codes)

    def _make_pass(self, task: str, stage: Stage) -> None:
        self._spool.make_pass(task, [stage], [stage.work], self._dataset.runner, self._caller)


def _store_by_object(
    make_file: Callable[[], SpoolFile],
    names: Names,
    since: int,
    until: int,
    span: FixSpan,
    tell: Tell,
) -> None:
    fixes = span.fixes.take((span.fixes.times >= since) & (span.fixes.times <= until))
    if len(ranks := names.ranks()[fixes.objects]):
        spool = Spool(make_file())
        spool.add({"times": ranks, "instants": fixes.times, "points": fixes.points})
        spool.file.seal()
        tell((spool.runs, *np.unique(ranks, return_counts=True)))


class _ShardLoader(NamedTuple):
    names: Names
    coordinates: Coordinates
    is_read: Flags
    """It has a flag for each rank."""

    def load(self, shard: SpoolSlice) -> RankedTracks | None:
        columns = shard.read()
        ranks = columns["times"]
        if not (is_kept := self.is_read[ranks]).any():
            return None
        fixes = Fixes(self.names.in_order()[ranks], columns["instants"], columns["points"])
        fixes = to_cartesian(fixes.take(is_kept), self.coordinates)
        return RankedTracks.of(fixes, self.names, self.coordinates)


def _sample_shard(loader: _ShardLoader, sizes: Ints, shard: SpoolSlice, tell: Tell) -> None:
    if tracks := loader.load(shard):
        tell(TrackSample.of(tracks.fixes, count_steps(sizes[: shard.since]), count_steps(sizes)))


def _cut_shard(
    loader: _ShardLoader,
    question: TripQuestion,
    sample: TrackSample | None,
    shard: SpoolSlice,
    tell: Tell,
) -> None:
    if (tracks := loader.load(shard)) is None:
        return
    if (found := search_trips(tracks, question, sample)).trips.size:
        tell((TripFigures.of(found), simplify_trips(found.trips, loader.coordinates)))


class _CutTrips:
    """Gathers the shards' trips. Their lines are most of their size, and stay in a file."""

    def __init__(self) -> None:
        self._file = TemporarySpoolFile()
        self._figures: list[TripFigures] = []
        self._counts: list[Ints] = []

    def add(self, found: tuple[TripFigures, Lines]) -> None:
        figures, lines = found
        self._figures.append(figures)
        self._counts.append(lines.counts())
        self._file.append(lines.points.data)

    def table(self, question: TripQuestion, names: Names, settings: Settings) -> TripTable | None:
        """List them by start. This uses them up, as there may be many millions."""
        if not self._figures:
            return None
        offsets = offsets_of(np.concatenate(self._counts))
        figures = TripFigures._make(map(np.concatenate, zip(*self._figures, strict=True)))
        self._figures, self._counts = [], []
        order = np.argsort(figures.starts, kind="stable")
        for column in figures:
            column[:] = column[order]
        return table_of_figures(
            figures, lambda rows: self._read_lines(offsets, order[rows]), question, names, settings
        )

    def _read_lines(self, offsets: Ints, trips: Ints) -> Lines:
        firsts = offsets[trips]
        bounds = offsets_of(offsets[trips + 1] - firsts)
        points = np.empty((bounds[-1], 2))
        with self._file.opened() as opened:
            for first, line in zip(firsts.tolist(), np.split(points, bounds[1:-1]), strict=True):
                opened.seek(first * points.strides[0])
                opened.readinto(line)
        return Lines(bounds, points)

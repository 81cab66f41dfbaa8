"""A question's settings, filters and range of time, from the options that its caller gave."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from api_schemas import PRESETS, Coordinates, Settings, SettingsRequest

from ...errors import InvalidInputError, ServiceError
from ...model.names import Names
from ...model.settings import StreamSettings
from ...model.shapes import read_shape
from ...model.spelling import Spelling
from ...model.times import parse_time
from ...model.timing import Timing
from ...results.filters import Filter
from ...results.zones import Area, Region
from ..dataset.dataset import Dataset
from ..dataset.loading import Options


def pick(options: Options, *names: str) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in names}


def setting_options(options: Options) -> dict[str, Any]:
    """Pick the settings, less `coordinates`, which the data decides."""
    return pick(options, *SettingsRequest.model_fields.keys() - {"coordinates"})


def settings_from(given: Options, spelling: Spelling) -> StreamSettings:
    """Fill in the defaults, and name a bad value as the caller wrote it."""
    try:
        return StreamSettings.given(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        message = problem["msg"].removeprefix("Value error, ")
        field = next(map(str, problem["loc"]), None)
        prefix = f"{spelling.name(field)}: " if field else ""
        raise InvalidInputError(f"{prefix}{message}.", field) from None


def settings_for(dataset: Dataset, settings: StreamSettings) -> StreamSettings:
    return settings.model_copy(update={"coordinates": dataset.coordinates})


def spell_presets(spelling: Spelling) -> str:
    """Spell the option with each of its values, as in "--preset road, ships or pedestrians"."""
    first, *others = (spelling.options(preset=name) for name in PRESETS)
    *middle, last = (each[len(spelling.name("preset")) + 1 :] for each in others)
    return f"{', '.join([first, *middle])} or {last}"


@contextmanager
def naming(name: str, source: Any, spelling: Spelling) -> Iterator[None]:
    """Say of an error within the block which option and file it is about."""
    try:
        yield
    except ServiceError as error:
        file = f" {os.fspath(source)}" if isinstance(source, str | os.PathLike) else ""
        raise type(error)(f"{spelling.name(name)}{file}: {error}", name) from None


class Selection:
    """The filters and the range of time. A mistake in them shows before any data is read."""

    def __init__(self, options: Options, spelling: Spelling) -> None:
        self._options, self._spelling = options, spelling
        self._lists = options.get("object"), options.get("where"), options.get("same")
        self._parse_times(latest=0)
        Filter.parse(*self._lists, None, "planar", spelling)
        Area.of("wgs84", None, None, options.get("offshore"), spelling)
        for name in "inside", "outside":
            for source in self._sources(name):
                with naming(name, source, self._spelling):
                    read_shape(source, in_degrees=False)

    def filter(self, names: Names, settings: Settings) -> Filter:
        spelling, coordinates = self._spelling, settings.coordinates
        regions = self._region("inside", coordinates), self._region("outside", coordinates)
        area = Area.of(coordinates, *regions, self._options.get("offshore"), spelling)
        wanted = Filter.parse(*self._lists, self._options.get("bbox"), coordinates, spelling, area)
        for id_ in wanted.objects:
            if names.code_of(id_) is None:
                raise InvalidInputError(
                    f"{spelling.name('object')}: the data has no object {id_!r}. To go by name, "
                    f"give {spelling.options(where='name:NAME')}.",
                    "object",
                )
        return wanted

    def range(self, dataset: Dataset, settings: Settings) -> tuple[int | None, int | None]:
        """Count a time such as -15m back from the end of the last whole interval."""
        timing = Timing.of(settings)
        return self._parse_times(timing.boundary_before(dataset.newest) * timing.length)

    def span(self, dataset: Dataset, settings: Settings) -> tuple[int, int]:
        """Return the dataset's intervals that lie wholly within the range."""
        timing, (start, end) = Timing.of(settings), self.range(dataset, settings)
        oldest = dataset.oldest if start is None else max(start, dataset.oldest)
        newest = dataset.newest if end is None else min(end, dataset.newest)
        first = timing.boundary_after(oldest)
        return first, max(first, timing.boundary_before(newest))

    def is_range_empty(self, dataset: Dataset, settings: Settings) -> bool:
        first, stop = self.span(dataset, settings)
        return first == stop

    def explain_empty_range(self, dataset: Dataset) -> str:
        edges = f"{self._spelling.name('from')} and {self._spelling.name('to')}"
        return (
            f"No object is seen for a whole interval between {edges}. The fixes are from "
            f"{dataset.describe_times()}."
        )

    def _sources(self, name: str) -> list[Any]:
        given = self._options.get(name, [])
        return list(given) if isinstance(given, list | tuple) else [given]

    def _region(self, name: str, coordinates: Coordinates) -> Region | None:
        if not (sources := self._sources(name)):
            if name == "inside" and name in self._options:
                raise InvalidInputError("inside is empty, so nothing could pass.", name)
            return None
        from ...results.zones.cover import Cover
        from ...results.zones.polygons import polygons_of

        polygons = []
        for source in sources:
            with naming(name, source, self._spelling):
                shape = read_shape(source, in_degrees=coordinates == "wgs84")
                polygons += polygons_of(shape, coordinates)
        return Cover(polygons)

    def _parse_times(self, latest: int) -> tuple[int | None, int | None]:
        start = parse_time(self._options.get("start"), self._spelling.name("from"), latest)
        return start, parse_time(self._options.get("end"), self._spelling.name("to"), latest)

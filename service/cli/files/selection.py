"""The filters and the range of time that a command on files was given."""

from dataclasses import dataclass, field

from api_schemas import Settings

from ...errors import InvalidInputError
from ...model.names import Names
from ...model.spelling import AS_FLAGS
from ...model.times import parse_time
from ...model.timing import Timing
from ...results.filters import Filter
from ..options import FilterFlags, RangeFlags


@dataclass(frozen=True)
class Selection:
    filters: FilterFlags
    times: RangeFlags = field(default_factory=RangeFlags)

    def __post_init__(self) -> None:
        """A mistake should show before the files are read."""
        self._read_times(latest=0)
        Filter.parse(
            self.filters.object, self.filters.where, self.filters.same, None, "planar", AS_FLAGS
        )

    def filter(self, names: Names, settings: Settings) -> Filter:
        flags = self.filters
        wanted = Filter.parse(
            flags.object, flags.where, flags.same, flags.bbox, settings.coordinates, AS_FLAGS
        )
        for id_ in wanted.objects:
            if names.code_of(id_) is None:
                raise InvalidInputError(
                    f"--object: the files have no object {id_!r}. To go by name, give "
                    "--where name:NAME."
                )
        return wanted

    def range(self, newest: int, settings: Settings) -> tuple[int | None, int | None]:
        timing = Timing.of(settings)
        return self._read_times(timing.boundary_before(newest) * timing.length)

    def _read_times(self, latest: int) -> tuple[int | None, int | None]:
        start = parse_time(self.times.start, "--from", latest)
        return start, parse_time(self.times.end, "--to", latest)

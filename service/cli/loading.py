"""From files to checked fixes, for the commands that need no server."""

from collections.abc import Sequence
from pathlib import Path

from api_schemas import Settings

from ..analysis.advice import doubt_eps
from ..analysis.pipeline import Fleet, check_fleet, count_jumps
from ..analysis.sampling import Sampling
from ..errors import InvalidInputError
from .console import complain, count, progress
from .options import ReadFlags
from .reading import read, report_rejections


def load_fleet(
    files: Sequence[Path],
    columns: ReadFlags,
    settings: Settings,
    *,
    need_times: bool = True,
    has_eps: bool = True,
) -> tuple[Fleet, Settings]:
    """The settings come back with the files' kind of coordinates."""
    reading = read(files, columns, need_times=need_times)
    settings = settings.model_copy(update={"coordinates": reading.batch.coordinates})
    with progress("Checking", None):
        fleet = check_fleet(reading.batch)
    report_rejections(reading)
    if not len(fleet.fixes.times):
        raise InvalidInputError("No row can be used.")
    if has_eps and (doubt := doubt_eps(settings, fleet.fixes)):
        complain("warning", doubt)
    return fleet, settings


def check_timing(fleet: Fleet, settings: Settings) -> tuple[Fleet, Sampling]:
    """Leave out jumps, and warn if the interval does not suit how often objects report."""
    if jumps := count_jumps(fleet, settings):
        complain("warning", f"Skipped {count(jumps, 'row')}: a jump faster than --max-speed.")
    if (sampling := Sampling.of(fleet.fixes)) is None:
        raise InvalidInputError("No object has two fixes, so there is no track to follow.")
    if objection := sampling.objection(settings):
        complain("warning", objection)
    return fleet, sampling

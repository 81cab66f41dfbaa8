"""From files to checked fixes, for the commands that need no server."""

from collections.abc import Sequence
from pathlib import Path

from ...analysis.advice import doubt_eps
from ...analysis.pipeline import Fleet, check_fleet, count_jumps, find_trouble, without_clock
from ...analysis.sampling import Sampling
from ...errors import InvalidInputError
from ...model.settings import StreamSettings
from ...model.warnings.texts import describe_warnings
from ...model.wording import count
from ..console import complain, note, progress, warn
from ..options import ReadFlags
from ..reading import read, report_rejections
from ..spelling import AS_FLAGS


def load_fleet(
    files: Sequence[Path],
    columns: ReadFlags,
    settings: StreamSettings,
    *,
    by_trip: bool = False,
    has_eps: bool = True,
    has_timing: bool = True,
) -> tuple[Fleet, StreamSettings]:
    """Warns of what looks wrong. The settings come back with the files' kind of coordinates.

    Unless they have a timing of the user's, they also get the one that suits the files.
    """
    reading = read(files, columns, need_times=not by_trip)
    settings = settings.model_copy(update={"coordinates": reading.batch.coordinates})
    with progress("Checking", None):
        fleet = check_fleet(reading.batch, settings.max_accuracy)
        if not has_timing and (sampling := Sampling.of(fleet.fixes)):
            settings = _with_timing(settings, sampling)
        found = find_trouble(reading.batch, fleet, settings)
    report_rejections(reading)
    found = without_clock(found) if by_trip else found
    for each in describe_warnings(found, settings, AS_FLAGS):
        warn(each["code"], each["detail"])
    if not len(fleet.fixes.times):
        raise InvalidInputError("No row can be used.")
    if has_eps and (doubt := doubt_eps(settings, fleet.fixes)):
        complain("warning", doubt)
    if not by_trip:
        _check_timing(fleet, settings, is_sparse="sparse" in found)
    return fleet._replace(rows=None), settings


def _with_timing(settings: StreamSettings, sampling: Sampling) -> StreamSettings:
    """A gap that was given stays."""
    note(sampling.explain())
    is_default = settings.max_gap_seconds == 4 * settings.interval_seconds
    gap = sampling.gap() if is_default else settings.max_gap_seconds
    return settings.revised(None, {"interval_seconds": sampling.interval(), "max_gap_seconds": gap})


def _check_timing(fleet: Fleet, settings: StreamSettings, *, is_sparse: bool) -> None:
    if jumps := count_jumps(fleet, settings):
        limit = f"--max-speed {settings.max_speed:g}"
        complain("warning", f"Skipped {count(jumps, 'row')}: a jump faster than {limit}.")
    if (sampling := Sampling.of(fleet.fixes)) is None:
        raise InvalidInputError("No object has two fixes, so there is no track to follow.")
    if not is_sparse and (objection := sampling.objection(settings)):
        complain("warning", objection)

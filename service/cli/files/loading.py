"""From files to checked fixes, for the commands that need no server."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from api_schemas import REASONS
from stc_engine.geometry import join_fixes

from ...analysis.advice import doubt_eps
from ...analysis.pipeline import Fleet, without_clock
from ...analysis.recording.recording import Recording
from ...analysis.recording.survey import Survey
from ...analysis.sampling import SamplingMeter
from ...errors import InvalidInputError
from ...model.ahead import ahead
from ...model.settings import StreamSettings
from ...model.spelling import AS_FLAGS
from ...model.warnings.texts import describe_warnings
from ...model.wording import count
from ...process import tune_allocator, tune_interpreter
from ...readers.files import FileReader, Rows
from ...readers.sources import open_files
from ..console import complain, note, progress, warn
from ..options import ReadFlags
from ..reading import read, read_options, reading_progress, report_choices, report_skipped


@dataclass
class Loaded:
    """Files that have been read. Go through a survey of them, and then `report` it."""

    recording: Recording
    settings: StreamSettings
    """With the files' kind of coordinates."""
    place: Callable[[int], str]

    def choose_timing(self, max_gap_seconds: float | None) -> None:
        """The interval that suits the files, and also the gap unless one is given."""
        meter = SamplingMeter(len(self.recording.names), self.recording.size)
        for stretch in self.recording.stretches():
            meter.add(stretch.fixes)
        if sampling := meter.result():
            note(sampling.explain())
            gap = max_gap_seconds or sampling.gap()
            timing = {"interval_seconds": sampling.interval(), "max_gap_seconds": gap}
            self.settings = self.settings.revised(None, timing)

    def survey(self) -> Survey:
        return Survey(self.recording, self.settings)

    def report(self, survey: Survey, *, by_trip: bool = False, has_eps: bool = True) -> None:
        """Warns of what looks wrong, and fails if there is nothing to go by."""
        recording, settings = self.recording, self.settings
        counts = {reason: recording.skipped.counts[reason] for reason in REASONS}
        report_skipped(counts, recording.skipped.examples, self.place)
        found = without_clock(recording.findings) if by_trip else recording.findings
        for each in describe_warnings(found, settings, AS_FLAGS):
            warn(each["code"], each["detail"])
        if not recording.size:
            raise InvalidInputError("No row can be used.")
        if has_eps and (doubt := doubt_eps(settings, survey.extent)):
            complain("warning", doubt)
        if by_trip:
            return
        if survey.jumps:
            limit = f"--max-speed {settings.max_speed:g}"
            complain(
                "warning", f"Skipped {count(survey.jumps, 'row')}: a jump faster than {limit}."
            )
        if (sampling := survey.meter.result()) is None:
            raise InvalidInputError("No object has two fixes, so there is no track to follow.")
        if "sparse" not in found and (objection := sampling.objection(settings)):
            complain("warning", objection)


@contextmanager
def load(
    files: Sequence[Path], columns: ReadFlags, settings: StreamSettings, *, by_trip: bool = False
) -> Iterator[Loaded]:
    """In bounded memory, except by trip, where an object's rows decide together on its times."""
    tune_allocator()
    tune_interpreter()
    with closing(Recording(settings.max_accuracy)) as recording:
        if by_trip:
            reading = read(files, columns, need_times=False)
            recording.add_all([Rows(reading.batch, np.arange(len(reading.batch.ids)))])
            place = reading.place
        else:
            reader = FileReader(read_options(columns, None))
            with reading_progress(files) as advance:
                parts = reader.read(open_files(files, advance))
                recording.add_all(ahead(reader.insist_on_fixes(parts), 4))
            report_choices(reader.choices, reader.warnings)
            place = reader.place
        settings = settings.model_copy(update={"coordinates": recording.coordinates})
        yield Loaded(recording, settings, place)


def load_fleet(
    files: Sequence[Path],
    columns: ReadFlags,
    settings: StreamSettings,
    *,
    by_trip: bool = False,
    has_eps: bool = True,
) -> tuple[Fleet, StreamSettings]:
    """All fixes in memory, and the settings as `Loaded` has them."""
    with load(files, columns, settings, by_trip=by_trip) as loaded, progress("Checking", None):
        survey = loaded.survey()
        fixes = join_fixes([window.fixes for window in survey.windows()])
    loaded.report(survey, by_trip=by_trip, has_eps=has_eps)
    return Fleet(loaded.recording.names, fixes), loaded.settings

"""Who travelled together."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from stc_engine.geometry import Fixes, join_fixes

from ...errors import InvalidInputError
from ...limits import Limits
from ...model.settings import StreamSettings
from ...model.wording import convoy_rule
from ...results.columns import Lists
from ...results.convoys import (
    ConvoyFilter,
    ConvoySummer,
    Rating,
    StayTimes,
    convoy_table,
    sort_convoys,
)
from ...results.table import ResultTable
from ..caller import Caller
from ..chance.rating import estimate_chance, rate_convoys
from ..chance.recording import Recording
from ..chance.sample import SegmentSample, Sieve, Sifted
from ..chance.wording import warn_of_chance
from ..convoys import FoundConvoys, follow_convoys
from ..dataset.dataset import Dataset
from ..dataset.loading import Options, open_dataset
from ..dataset.spans import FixSpan
from ..dataset.survey import Survey
from ..jobs.stages import Stage, Tell
from .answer import TableAnswer
from .hints import Hints
from .options import Selection, pick, setting_options, settings_for, settings_from, spell_presets


def ask_convoys(data: object, options: Options, caller: Caller) -> TableAnswer:
    """Find the convoys that a stream would hold, in one pass and in bounded memory."""
    spelling = caller.spelling
    selection = Selection(options, spelling)
    given = setting_options(options)
    if "preset" not in given and not given.keys() >= {"eps", "interval_seconds"}:
        both = f"{spelling.name('eps')} and {spelling.name('interval_seconds')}"
        raise InvalidInputError(f"Give {spell_presets(spelling)}, or {both}.", "preset")
    if not 0 <= options.get("max_chance", 0) <= 1:
        name = spelling.name("max_chance")
        raise InvalidInputError(f"{name} is a share from 0 to 1, such as 0.1.", "max_chance")
    if "by" in options and "sort" in options:
        raise InvalidInputError("Sums come longest first, so `by` takes no `sort`.", "sort")
    if "by" in options and options.get("tracks"):
        either = f"{spelling.name('by')} or {spelling.name('tracks')}"
        raise InvalidInputError(f"Sums have no tracks. Give {either}.", "tracks")
    settings = settings_from(given, spelling)

    with open_dataset(data, options, caller, settings.max_accuracy, question="convoys") as dataset:
        settings, names = settings_for(dataset, settings), dataset.names
        members = selection.filter(names, settings)
        rating: Rating | None = None
        if options.get("chance") or "max_chance" in options:
            with closing(Recording(names)) as recording:
                convoys, is_active = _follow(
                    dataset, settings, Sieve(), partial(_record, recording), caller
                )
                with caller.progress("Shifting the clocks", None):
                    rating = rate_convoys(recording, convoys, settings)
            by_chance = rating.by_chance
        else:
            sample = SegmentSample(names, settings)
            convoys, is_active = _follow(dataset, settings, sample.sieve, sample.add_sifted, caller)
            by_chance = estimate_chance(sample, convoys, settings).by_chance
        if "max_chance" not in options:
            for warning in warn_of_chance(by_chance, spelling):
                caller.warn(**warning)

        limits = pick(options, "min_size", "min_duration", "twins", "max_chance")
        limits |= {
            "min_speed": options.get("min_mean_speed"),
            "max_speed": options.get("max_mean_speed"),
        }
        wanted = ConvoyFilter(members, *selection.range(dataset, settings), **limits, rating=rating)
        passes = wanted.matches(convoys, names, settings)
        if "active" in options:
            passes &= is_active == options["active"]
        kept = sort_convoys(convoys.take(passes), options.get("sort"))
        tracks = None
        if options.get("tracks"):
            tracks = _read_tracks(dataset, StayTimes.of(kept, settings), caller)
    is_kept_active = np.isin(kept.ids, convoys.ids[is_active])
    table: ResultTable = convoy_table(kept, names, settings, is_kept_active, False, rating, tracks)
    if by := options.get("by"):
        summer = ConvoySummer(by, wanted, names, settings, Limits.from_environment().pairs)
        summer.add(kept)
        table = summer.table()

    hints, hint = Hints(caller, options, given), None
    if not len(convoys):
        hint = f"{convoy_rule(settings)}\n{hints.inspect()}"
    elif not len(table) and selection.is_range_empty(dataset, settings):
        hint = selection.explain_empty_range(dataset)
    elif not len(table):
        cause = members.doubt(names) or wanted.doubt_chance() or "No convoy passes these filters."
        everything = hints.same_settings("convoys", chance=rating is not None or None)
        hint = f"{cause} This lists all: {everything}"
    return TableAnswer(table, hint, dataset.sample, by_chance=by_chance)


def _read_tracks(dataset: Dataset, stays: StayTimes, caller: Caller) -> Lists:
    """Make a second pass, which keeps only the fixes of the stays."""
    parts: list[Fixes] = []
    selecting = Stage(partial(_select_stays, stays), parts.append)
    dataset.make_pass("Reading the tracks", [selecting], caller, [stays])
    return stays.tracks(join_fixes(parts))


def _select_stays(stays: StayTimes, span: FixSpan, tell: Tell) -> None:
    tell(span.fixes.take(stays.needs(span.fixes)))


def _record(recording: Recording, interval: Sifted) -> None:
    assert interval.segments  # Its sieve holds nothing back.
    recording.add(interval.segments)


def _follow(
    dataset: Dataset,
    settings: StreamSettings,
    sieve: Sieve,
    keep: Callable[[Sifted], None],
    caller: Caller,
) -> FoundConvoys:
    """Make the pass through the dataset, and warn of what it shows."""
    survey = Survey(dataset, settings)
    found = follow_convoys(survey, sieve, keep, caller)
    survey.report(caller, for_convoys=True)
    return found

"""Who travelled together."""

import numpy as np

from ...errors import InvalidInputError
from ...model.wording import convoy_rule
from ...results.convoys import ConvoyFilter, convoy_table, sort_convoys
from ..caller import Caller
from ..convoys import follow_convoys
from ..dataset.loading import Options, open_dataset
from ..dataset.survey import Survey
from ..dataset.windows import segments_through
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
    settings = settings_from(given, spelling)

    with open_dataset(data, options, caller, settings.max_accuracy) as dataset:
        settings, names = settings_for(dataset, settings), dataset.names
        members = selection.filter(names, settings)
        survey = Survey(dataset, settings)
        with caller.progress("Following convoys", None):
            intervals = segments_through(survey.windows(), settings)
            convoys, is_active = follow_convoys(intervals, dataset.newest, names, settings)
    survey.report(caller)

    limits = pick(options, "min_size", "min_duration", "twins")
    wanted = ConvoyFilter(members, *selection.range(dataset, settings), **limits)
    passes = wanted.matches(convoys, names, settings)
    if "active" in options:
        passes &= is_active == options["active"]
    kept = sort_convoys(convoys.take(passes), options.get("sort"))
    table = convoy_table(kept, names, settings, np.isin(kept.ids, convoys.ids[is_active]))

    hints, hint = Hints(caller, options, given), None
    if not len(convoys):
        hint = f"{convoy_rule(settings)}\n{hints.inspect()}"
    elif not len(kept) and selection.is_range_empty(dataset, settings):
        hint = selection.explain_empty_range(dataset)
    elif not len(kept):
        cause = members.doubt(names) or "No convoy passes these filters."
        hint = f"{cause} This lists all: {hints.same_settings('convoys')}"
    return TableAnswer(table, hint, dataset.sample)

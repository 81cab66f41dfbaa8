"""Reading records of older formats. They stay in the store as they were written.

Each function takes a record of any format, under its stored names, and gives it in today's.

Format 2 added fields with defaults to the settings, `Intake` and `Members`, which need nothing
here, and columns to the convoys' arrays, which get the values that change no result.
"""

import numpy as np

from .convoy_columns import NamedColumns


def upgrade_convoys(columns: NamedColumns) -> NamedColumns:
    return {"twins": np.zeros_like(columns["ids"])} | columns


def upgrade_checkpoint(columns: NamedColumns) -> NamedColumns:
    objects = len(columns["codes"])
    added = {
        "roster.last_move": np.zeros(3 * objects),
        "roster.repeats": np.zeros(objects),
        "roster.turn": np.zeros(objects),
        "links.lead": np.zeros_like(columns["links.stage"]),
        "links.last_place": np.zeros_like(columns["links.origin"]),
        "convoys.sameness": np.zeros_like(columns["convoys.ids"]),
    }
    return added | columns

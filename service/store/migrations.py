"""Reading records of older formats. They stay in the store as they were written.

Format 2 added fields with defaults to the settings, `Intake` and `Members`, which need nothing
here, and columns to the convoys' arrays, which get the values that change no result.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


def upgrade_convoys(columns: Arrays) -> Arrays:
    return {"twins": np.zeros_like(columns["ids"])} | columns


def upgrade_checkpoint(state: Arrays) -> Arrays:
    added = {
        "links.lead": np.zeros_like(state["links.stage"]),
        "links.last_place": np.zeros_like(state["links.origin"]),
        "convoys.sameness": np.zeros_like(state["convoys.ids"]),
    }
    return added | state

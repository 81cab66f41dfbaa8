"""Groups that travel together despite detours and dropouts. Start at `tracker`."""

from .comparing import go_on_alike
from .departures import MOST_COMPANIONS
from .moves import Moves, compare
from .records import (
    DROVE_APART,
    NO_CONVOYS,
    REASONS,
    STILL_THERE,
    Convoys,
    ConvoyUpdate,
    MemberChanges,
    renumber,
)
from .rules import ConvoyRules, IntervalRules
from .tracker import ConvoyTracker

__all__ = [
    "DROVE_APART",
    "MOST_COMPANIONS",
    "NO_CONVOYS",
    "REASONS",
    "STILL_THERE",
    "ConvoyRules",
    "ConvoyTracker",
    "ConvoyUpdate",
    "Convoys",
    "IntervalRules",
    "MemberChanges",
    "Moves",
    "compare",
    "go_on_alike",
    "renumber",
]

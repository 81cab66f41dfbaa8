"""Groups that travel together despite detours and dropouts. Start at `tracker`."""

from .comparing import go_on_alike
from .moves import Moves, compare
from .records import NO_CONVOYS, STILL_THERE, Convoys, ConvoyUpdate, renumber
from .rules import ConvoyRules, IntervalRules
from .tracker import ConvoyTracker

__all__ = [
    "NO_CONVOYS",
    "STILL_THERE",
    "ConvoyRules",
    "ConvoyTracker",
    "ConvoyUpdate",
    "Convoys",
    "IntervalRules",
    "Moves",
    "compare",
    "go_on_alike",
    "renumber",
]

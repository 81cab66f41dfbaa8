"""Groups that travel together despite detours and dropouts. Start at `tracker`."""

from .comparing import go_on_alike
from .records import NO_CONVOYS, STILL_THERE, Convoys, ConvoyUpdate, renumber
from .rules import ConvoyRules
from .tracker import ConvoyTracker

__all__ = [
    "NO_CONVOYS",
    "STILL_THERE",
    "ConvoyRules",
    "ConvoyTracker",
    "ConvoyUpdate",
    "Convoys",
    "go_on_alike",
    "renumber",
]

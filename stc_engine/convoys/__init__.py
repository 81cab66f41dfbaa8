"""Groups that travel together despite detours and dropouts. Start at `tracker`."""

from .records import STILL_THERE, Convoys, ConvoyUpdate
from .rules import ConvoyRules
from .tracker import ConvoyTracker

__all__ = [
    "STILL_THERE",
    "ConvoyRules",
    "ConvoyTracker",
    "ConvoyUpdate",
    "Convoys",
]

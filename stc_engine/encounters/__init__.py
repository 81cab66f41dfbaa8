"""Encounters say which two objects were near each other, and for how long. They are exact."""

from .approach import find_passing
from .around import find_around
from .pairs import ANY_GROUP, Budget, CrowdError, RowPairs, Wanted, pair_keys
from .records import Encounters
from .tracker import Contacts, EncounterTracker
from .trails import TrailStore
from .vicinity import Vicinity

__all__ = [
    "ANY_GROUP",
    "Budget",
    "Contacts",
    "CrowdError",
    "EncounterTracker",
    "Encounters",
    "RowPairs",
    "TrailStore",
    "Vicinity",
    "Wanted",
    "find_around",
    "find_passing",
    "pair_keys",
]

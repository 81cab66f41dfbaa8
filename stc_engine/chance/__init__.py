"""What coincidence alone gives: shifted clocks, a convoy's evidence, and the rate of error."""

from .evidence import PairEvidence
from .pairs import MemberPairs
from .rates import LONGER, Coincidences, share_left_to_meet
from .shifts import Shift, ShiftPeriods

__all__ = [
    "LONGER",
    "Coincidences",
    "MemberPairs",
    "PairEvidence",
    "Shift",
    "ShiftPeriods",
    "share_left_to_meet",
]

"""What coincidence alone gives: shifted clocks, a convoy's evidence, and the rate of error."""

from .evidence import PairEvidence
from .pairs import MemberPairs
from .rates import LONGER, Coincidences
from .shifts import Shift, ShiftPeriods

__all__ = ["LONGER", "Coincidences", "MemberPairs", "PairEvidence", "Shift", "ShiftPeriods"]

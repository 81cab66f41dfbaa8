"""What the questions about convoys, encounters and clusters have in common."""

from dataclasses import dataclass, field

from api_schemas import ByChance
from stc_engine.kernels import Matrix

from ...results.table import ResultTable


@dataclass(frozen=True)
class TableAnswer:
    table: ResultTable
    hint: str | None
    """It says why the table is empty."""
    backdrop: Matrix
    """It holds a sample of all fixes, for a map."""
    by_chance: ByChance | None = field(default=None, kw_only=True)

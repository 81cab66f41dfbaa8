"""Recent fixes that were not used."""

import math

from ..model.coordinates import AXES
from ..model.times import format_time
from ..results.documents import Document
from ..store.state import StreamState
from ..store.store import Store
from .timeline import parse_cursor


async def rejected_page(
    store: Store, state: StreamState, cursor: str | None, limit: int
) -> Document:
    """Build a `RejectedPage`. A cursor is an entry's id, and how many of its fixes are left."""
    start, left = "+", None
    if cursor is not None:
        milliseconds, sequence, left = parse_cursor(cursor, 3)
        start = f"{abs(milliseconds)}-{sequence}"
    axes = AXES[state.settings.coordinates]
    documents: list[Document] = []
    async for entry, fixes in store.rejected(state.name, start):
        fixes = fixes[:left] if entry == start else fixes
        while fixes:
            if len(documents) == limit:
                return {"rejected": documents, "next": f"{entry}-{len(fixes)}"}
            fix = fixes.pop()
            point = [value if math.isfinite(value) else None for value in fix.point]
            documents.append(
                {
                    "reason": fix.reason,
                    "detail": fix.detail,
                    "received": format_time(fix.received),
                    "id": fix.id,
                    "time": None if fix.time is None else format_time(fix.time),
                    **dict(zip(axes, point, strict=True)),
                }
            )
    return {"rejected": documents, "next": None}

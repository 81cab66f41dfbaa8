"""The revisions that a stream has had."""

from ..model.times import format_time
from ..results.documents import Document
from ..store.layout import END, Revised
from ..store.store import Store
from .timeline import parse_cursor


def describe_revision(revised: Revised) -> Document:
    """Build a `Revision`."""
    start, end = map(format_time, revised.span) if revised.span else (None, None)
    return {
        "number": revised.number,
        "from": start,
        "to": end,
        "cause": revised.cause,
        "late_fixes": revised.fixes,
        "settings": revised.settings,
        "error": revised.error,
        "began": format_time(revised.began),
        "finished": format_time(revised.finished),
    }


async def revision_page(store: Store, name: str, cursor: str | None, limit: int) -> Document:
    """Build a `RevisionPage`. A cursor is the number of the last one given."""
    before = END if cursor is None else parse_cursor(cursor, 1)[0]
    found = await store.revisions(name, before, limit + 1)
    following = str(found[limit - 1].number) if len(found) > limit else None
    return {"revisions": list(map(describe_revision, found[:limit])), "next": following}

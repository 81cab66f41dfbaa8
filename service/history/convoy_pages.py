"""A stream's convoys, ended and ongoing, a page at a time."""

import asyncio

import numpy as np

from stc_engine.internal import Convoys

from ..store.packed import EndedConvoys
from .archive import Archive
from .convoys import ConvoyFilter, convoys_to_geojson, describe_convoys
from .intervals import Document


async def convoy_page(
    archive: Archive,
    ongoing: Convoys,
    wanted: ConvoyFilter,
    *,
    with_ended: bool,
    after: int,
    limit: int,
    format: str,
) -> Document:
    """A `ConvoyPage` of those with an id above `after`, in order of id."""
    names, settings = archive.names, archive.head.settings

    def keep_first(found: Convoys, more: Convoys) -> Convoys:
        more = more.take((more.ids > after) & wanted.matches(more, names, settings))
        both = Convoys.concatenate([found, more])
        return both.take(np.argsort(both.ids)[: limit + 1])

    def add_page(found: Convoys, page: list[EndedConvoys]) -> Convoys:
        return keep_first(found, Convoys.concatenate([each.unpack() for each in page]))

    def describe(found: Convoys) -> Document:
        following = str(found.ids[limit - 1]) if len(found) > limit else None
        found = found.take(np.arange(min(limit, len(found))))
        arguments = found, names, settings, np.isin(found.ids, ongoing.ids)
        if format == "geojson":
            return convoys_to_geojson(*arguments) | {"next": following}
        return {"convoys": describe_convoys(*arguments), "next": following}

    found = await asyncio.to_thread(keep_first, Convoys.empty(), ongoing)
    if with_ended:
        # A convoy is stored under the interval in which its end became certain, which is later.
        start = None if wanted.start is None else wanted.start - archive.head.timing.length
        async for page in archive.store.history(
            archive.head.name, EndedConvoys, *archive.span(start)
        ):
            found = await asyncio.to_thread(add_page, found, page)
    return await asyncio.to_thread(describe, found)

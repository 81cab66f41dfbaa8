"""The query parameters that filter a list."""

from typing import Annotated, NamedTuple

from fastapi import Depends, Query

from ...results.filters import Filter
from ...store.state import StreamState

_MOST = 100
_Objects = Annotated[
    list[str] | None,
    Query(max_length=_MOST, description="Only with this member. Of several, any will do."),
]
_Where = Annotated[
    list[str] | None,
    Query(max_length=_MOST, description="`KEY:VALUE`, which some member has. All must hold."),
]
_Same = Annotated[
    list[str] | None, Query(max_length=_MOST, description="A key whose value two members share.")
]
_Box = Annotated[str | None, Query(description="Only what touches `west,south,east,north`.")]


class AskedFilter(NamedTuple):
    """A filter as it was written, since what a box means depends on the stream."""

    objects: list[str] | None = None
    where: list[str] | None = None
    same: list[str] | None = None
    bbox: str | None = None

    def __bool__(self) -> bool:
        return any(each is not None for each in self)

    def of(self, state: StreamState) -> Filter:
        return Filter.parse(*self, state.settings.coordinates)


async def _of_groups(
    object: _Objects = None, where: _Where = None, same: _Same = None, bbox: _Box = None
) -> AskedFilter:
    return AskedFilter(object, where, same, bbox)


async def _of_singles(
    object: _Objects = None, where: _Where = None, bbox: _Box = None
) -> AskedFilter:
    return AskedFilter(object, where, None, bbox)


NO_FILTER = AskedFilter()
GroupFilter = Annotated[AskedFilter, Depends(_of_groups)]
SingleFilter = Annotated[AskedFilter, Depends(_of_singles)]

"""The query parameters that filter a list."""

from typing import Annotated, NamedTuple

from fastapi import Depends, Query, Request

from api_schemas.zones import MOST_OFFSHORE

from ...history.zones import Zones
from ...results.filters import Filter
from ...results.zones import Area
from ...store.state import StreamState
from .common import runtime_of, turn

_MOST, _MOST_ZONES = 100, 1000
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
_Inside = Annotated[
    list[str] | None,
    Query(max_length=_MOST_ZONES, description="Only in this zone. Of several, any will do."),
]
_Outside = Annotated[
    list[str] | None, Query(max_length=_MOST_ZONES, description="Only in none of these zones.")
]
_Offshore = Annotated[
    float | None,
    Query(ge=0, le=MOST_OFFSHORE, description="Only on water, over so many metres from land."),
]


class AskedFilter(NamedTuple):
    """A filter as it was written, since what a box means depends on the stream.

    Its zones have been read already.
    """

    objects: list[str] | None = None
    where: list[str] | None = None
    same: list[str] | None = None
    bbox: str | None = None
    area: Area | None = None

    def __bool__(self) -> bool:
        return any(each is not None for each in self)

    def of(self, state: StreamState) -> Filter:
        given = self.objects, self.where, self.same, self.bbox
        return Filter.parse(*given, state.settings.coordinates, area=self.area)


async def _area(
    request: Request, inside: list[str] | None, outside: list[str] | None, offshore: float | None
) -> Area | None:
    if not (inside or outside or offshore is not None):
        return None
    store = runtime_of(request).store
    async with turn(request):
        zones = Zones(store, await store.state(request.path_params["name"]))
        return await zones.area(inside or (), outside or (), offshore)


async def _of_groups(
    request: Request,
    object: _Objects = None,
    where: _Where = None,
    same: _Same = None,
    bbox: _Box = None,
    inside: _Inside = None,
    outside: _Outside = None,
    offshore: _Offshore = None,
) -> AskedFilter:
    return AskedFilter(object, where, same, bbox, await _area(request, inside, outside, offshore))


async def _of_singles(
    request: Request,
    object: _Objects = None,
    where: _Where = None,
    bbox: _Box = None,
    inside: _Inside = None,
    outside: _Outside = None,
    offshore: _Offshore = None,
) -> AskedFilter:
    return AskedFilter(object, where, None, bbox, await _area(request, inside, outside, offshore))


NO_FILTER = AskedFilter()
GroupFilter = Annotated[AskedFilter, Depends(_of_groups)]
SingleFilter = Annotated[AskedFilter, Depends(_of_singles)]

"""A stream's zones are stored, listed and removed here, and made into the area of a filter."""

import asyncio
from collections import OrderedDict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import msgspec

from api_schemas import Coordinates

from ..errors import ConflictError, InvalidInputError, NotFoundError
from ..limits import Limits
from ..model.shapes import decode_shape
from ..model.wording import some
from ..results.documents import Document
from ..results.zones import Area, Region
from ..store.server.zones import StoredZones
from ..store.state import StreamState
from ..store.store import Store

if TYPE_CHECKING:
    from ..results.zones.cover import Cover

_MOST_KEPT_BYTES = 256 * 2**20
_covers: "OrderedDict[tuple[str, frozenset[str]], Cover]" = OrderedDict()
"""The latest used, by `zones_token` and names. No two streams or versions share a token."""


class Zones:
    """The zones of the stream that `state` is of."""

    def __init__(self, store: Store, state: StreamState) -> None:
        self._store, self._state = store, state
        self._stored = StoredZones(store.connection, state)
        self._coordinates = state.settings.coordinates

    async def put(self, name: str, body: bytes, limits: Limits) -> tuple[Document, bool]:
        """Store a zone. Return its `Zone`, and whether it is new."""
        shape = await asyncio.to_thread(_check, body, self._coordinates)
        outcome = await self._stored.put(name, shape, limits)
        if outcome == "too many":
            raise InvalidInputError(
                f"The stream has {limits.zones:,} zones already (STC_MAX_ZONES). One zone can "
                "hold many polygons."
            )
        if outcome == "too large":
            raise InvalidInputError(
                f"The stream's zones would take over {limits.zone_bytes:,} bytes "
                "(STC_MAX_ZONE_BYTES). Simplify the polygons, or leave out their properties."
            )
        return _describe(name, shape), outcome == "created"

    async def get(self, name: str) -> Document:
        if not (found := await self._stored.read([name])):
            raise NotFoundError(await self._explain_unknown(name))
        return _describe(name, found[name])

    async def all(self) -> list[Document]:
        found = await self._stored.read(await self._stored.names())
        return [_describe(name, shape) for name, shape in found.items()]

    async def delete(self, name: str) -> None:
        hooks = await self._store.hooks(self._state)
        alerts = {each: stored.hook.alert for each, stored in hooks.items()}
        if users := [repr(each) for each, a in alerts.items() if name in a.inside + a.outside]:
            raise ConflictError(
                f"Hooks filter by the zone {name!r}: {some(users)}. Change or delete them first."
            )
        await self._stored.delete(name)

    async def area(
        self, inside: Sequence[str], outside: Sequence[str], offshore: float | None
    ) -> Area | None:
        """Build the area of a filter, or return None if it has none."""
        regions = await self._region(inside, "inside"), await self._region(outside, "outside")
        if offshore is None:
            return Area.of(self._coordinates, *regions, None)
        return await asyncio.to_thread(Area.of, self._coordinates, *regions, offshore)

    async def _region(self, names: Sequence[str], field: str) -> Region | None:
        if not names:
            return None
        key = self._state.zones_token, frozenset(names)
        if key in _covers:
            _covers.move_to_end(key)
            return _covers[key]
        shapes = await self._stored.read(sorted(key[1]))
        if unknown := key[1] - shapes.keys():
            raise InvalidInputError(await self._explain_unknown(min(unknown)), field)
        cover = await asyncio.to_thread(_cover, list(shapes.values()), self._coordinates)
        if self._state.zones_token:  # Otherwise the stream's first zone has only just come.
            _covers[key] = cover
        while len(_covers) > 1 and sum(each.bytes for each in _covers.values()) > _MOST_KEPT_BYTES:
            _covers.popitem(last=False)
        return cover

    async def _explain_unknown(self, name: str) -> str:
        known = [repr(each) for each in await self._stored.names()]
        advice = f"It has {some(known)}." if known else "Create one with PUT /zones/NAME."
        return f"Stream {self._state.name!r} has no zone {name[:80]!r}. {advice}"


def _check(body: bytes, coordinates: Coordinates) -> bytes:
    """Return a usable shape without its white space."""
    from ..results.zones.polygons import polygons_of

    shape = decode_shape(body)
    polygons_of(shape, coordinates)
    return msgspec.json.encode(shape)


def _cover(shapes: list[bytes], coordinates: Coordinates) -> "Cover":
    from ..results.zones.cover import Cover
    from ..results.zones.polygons import polygons_of

    return Cover([one for shape in shapes for one in polygons_of(decode_shape(shape), coordinates)])


def _describe(name: str, shape: bytes) -> Document:
    return {"name": name, "shape": msgspec.Raw(shape)}

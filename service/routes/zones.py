"""Zones: named areas that the filters `inside` and `outside` refer to."""

from typing import Annotated

from fastapi import Path, Request, Response

from api_schemas import STREAM_NAME, Zone, ZoneList

from ..history.zones import Zones
from ..tasks import until_not_overtaken
from .support.bodies import received
from .support.common import StreamName, document_response, runtime_of, turn
from .support.guard import needs, new_router

router = new_router("Zones")

_ZoneName = Annotated[str, Path(pattern=STREAM_NAME, examples=["depot"])]
_SQUARE = [[4.88, 52.36], [4.9, 52.36], [4.9, 52.38], [4.88, 52.38], [4.88, 52.36]]
_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"type": "object"},
            "examples": {
                "circle": {"value": {"lat": 52.37, "lon": 4.89, "radius": 300}},
                "polygon": {"value": {"type": "Polygon", "coordinates": [_SQUARE]}},
            },
        }
    },
}


async def _zones(request: Request, name: str) -> Zones:
    store = runtime_of(request).store
    return Zones(store, await store.state(name))


@router.put(
    "/zones/{zone}",
    response_model=Zone,
    responses={201: {"description": "Created.", "model": Zone}},
    openapi_extra={"requestBody": _BODY},
)
@needs("admin")
async def put_zone(request: Request, name: StreamName, zone: _ZoneName) -> Response:
    """Create or replace a zone: GeoJSON with polygons, or `lat`, `lon` and `radius` in metres.

    On a planar stream, a circle has `x`, `y` and `radius`.
    """
    limits = runtime_of(request).limits

    async def attempt() -> Response:
        document, is_new = await (await _zones(request, name)).put(zone, body, limits)
        response = await document_response(document)
        response.status_code = 201 if is_new else 200
        return response

    async with received(request, limits.zone_bytes, " (STC_MAX_ZONE_BYTES)") as body, turn(request):
        return await until_not_overtaken(attempt)


@router.get("/zones", response_model=ZoneList)
async def list_zones(request: Request, name: StreamName) -> Response:
    """List the stream's zones by name."""
    async with turn(request):
        return await document_response({"zones": await (await _zones(request, name)).all()})


@router.get("/zones/{zone}", response_model=Zone)
async def get_zone(request: Request, name: StreamName, zone: _ZoneName) -> Response:
    """Get a zone's shape, as it was sent."""
    async with turn(request):
        return await document_response(await (await _zones(request, name)).get(zone))


@router.delete("/zones/{zone}", status_code=204)
@needs("admin")
async def delete_zone(request: Request, name: StreamName, zone: _ZoneName) -> None:
    """Remove a zone, unless a hook filters by it. It is safe to repeat."""

    async def attempt() -> None:
        await (await _zones(request, name)).delete(zone)

    await until_not_overtaken(attempt)

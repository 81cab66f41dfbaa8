"""The dashboard's files, which hold no data and need no key, and the routes for it alone."""

import asyncio
import functools
import mimetypes
import pathlib
import re
import zlib
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Request, Response
from fastapi.responses import JSONResponse

from api_schemas import PRESETS

from ..errors import NotFoundError
from ..readers.bodies import decompress
from ..readers.first_rows import first_rows
from ..readers.sources import open_upload
from ..results.documents import Document
from .support.bodies import parsed, received
from .support.common import document_response, runtime_of, turn
from .support.guard import authorize
from .support.land import CELL_DEGREES, Detail, land_folder, land_in_cell
from .support.reading import ReadQuery

router = APIRouter(include_in_schema=False)

mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise, and modules insist.
_OWN_FOLDER = files("service") / "dashboard"
_LEAFLET_FOLDER = files("js_lib_leaflet") / "static" / "js_lib_leaflet"
_Place = Annotated[int, Path(ge=0, lt=360)]
_INCLUDE = re.compile(rb"<!-- include (\S+) -->")
_TILE_ORIGIN = re.compile(r"((?:https?:)?//)([\w-]*\{s\}[\w-]*\.)?([\w.-]+(?::[0-9]+)?)/")


def content_security_policy(tile_url: str | None) -> str:
    images = ["'self'"]
    if tile_url:
        images.append("data:")  # Leaflet cancels a tile by giving it an empty image.
        if found := _TILE_ORIGIN.match(tile_url):
            scheme, subdomain, host = found.groups()
            images.append(f"{scheme.removeprefix('//')}{'*.' if subdomain else ''}{host}")
    return (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        f"img-src {' '.join(images)}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )


@functools.cache
def _files_in(folder: str) -> dict[str, pathlib.Path]:
    found = (each for each in pathlib.Path(folder).rglob("*") if each.is_file())
    return {each.relative_to(folder).as_posix(): each for each in found}


def _serve(request: Request, folder: Traversable, path: str) -> Response:
    """Serve a file on the event loop. A thread for each of sixty would double the loading time."""
    if (file := _files_in(str(folder)).get(path)) is None:
        raise HTTPException(404)
    content = file.read_bytes()
    if path == "index.html":  # Each view's markup has a file of its own.
        content = _INCLUDE.sub(lambda name: (folder / name[1].decode()).read_bytes(), content)
    headers = {
        "Content-Security-Policy": content_security_policy(runtime_of(request).config.tile_url),
        "Cache-Control": "no-cache",
        "ETag": f'"{len(content):x}-{zlib.crc32(content):x}"',
    }
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=mimetypes.guess_type(path)[0])


@router.get("/")
async def dashboard_page(request: Request) -> Response:
    return _serve(request, _OWN_FOLDER, "index.html")


@router.get("/dashboard/config.json")
async def dashboard_config(request: Request) -> Response:
    runtime = runtime_of(request)
    config = {
        "needs_key": not (await runtime.keys.admission()).is_open,
        "tile_url": runtime.config.tile_url,
        "tile_attribution": runtime.config.tile_attribution,
        "land_cells": CELL_DEGREES if land_folder() else None,
        "captions": runtime.config.captions,
        "presets": {
            name: {setting: choice.value for setting, choice in preset.items()}
            for name, preset in PRESETS.items()
        },
    }
    return JSONResponse(config, headers={"Cache-Control": "no-store"})


@router.get("/dashboard/land/{detail}/{column}/{row}")
async def dashboard_land(request: Request, detail: Detail, column: _Place, row: _Place) -> Response:
    await authorize(request, ("read",))  # Unlike a file, it takes work.
    if (folder := land_folder()) is None:
        raise NotFoundError("There are no coastlines: they come with the extra `samples`.")
    rings = await asyncio.to_thread(land_in_cell, folder, detail, column, row)
    response = await document_response(rings)
    response.headers["Cache-Control"] = "private, max-age=86400"
    return response


@router.post("/dashboard/rows")
async def dashboard_rows(request: Request, options: ReadQuery) -> Response:
    request.state.key = await authorize(request, ("admin",))
    runtime = runtime_of(request)
    most = runtime.limits.body_bytes

    def read() -> Document:
        content = decompress(body, None, most)
        return first_rows(open_upload(content, options.filename, most), options)

    async with received(request, most, " (STC_MAX_BODY_BYTES)") as body, turn(request):
        return await document_response(await parsed(runtime, body, read))


@router.get("/dashboard/leaflet/{path:path}")
async def dashboard_map_library(request: Request, path: str) -> Response:
    return _serve(request, _LEAFLET_FOLDER, path)


@router.get("/dashboard/{path:path}")
async def dashboard_file(request: Request, path: str) -> Response:
    return _serve(request, _OWN_FOLDER, path)

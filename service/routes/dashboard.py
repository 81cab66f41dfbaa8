"""The dashboard's files. They hold no data, so they need no key; the page asks for one."""

import asyncio
import mimetypes
import re
from importlib.resources import files
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles

from api_schemas import PRESETS

from ..errors import NotFoundError
from .support.common import document_response, runtime_of
from .support.guard import authorize
from .support.land import CELL_DEGREES, Detail, land_folder, land_in_cell

router = APIRouter(include_in_schema=False)

mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise, and modules insist.
_OWN_FILES = StaticFiles(directory=str(files("service") / "dashboard"))
_LEAFLET = StaticFiles(directory=str(files("js_lib_leaflet") / "static" / "js_lib_leaflet"))
_Place = Annotated[int, Path(ge=0, lt=360)]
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


async def _serve(request: Request, folder: StaticFiles, path: str) -> Response:
    response = await folder.get_response(path, request.scope)
    policy = content_security_policy(runtime_of(request).config.tile_url)
    response.headers.update({"Content-Security-Policy": policy, "Cache-Control": "no-cache"})
    return response


@router.get("/")
async def dashboard_page(request: Request) -> Response:
    return await _serve(request, _OWN_FILES, "index.html")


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


@router.get("/dashboard/leaflet/{path:path}")
async def dashboard_map_library(request: Request, path: str) -> Response:
    return await _serve(request, _LEAFLET, path)


@router.get("/dashboard/{path:path}")
async def dashboard_file(request: Request, path: str) -> Response:
    return await _serve(request, _OWN_FILES, path)

"""Answering with a list: a page of it, perhaps with attributes, or all of it as CSV."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar
from urllib.parse import quote

import msgspec
from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from ...errors import GaveUpError
from ...history.retained import History
from ...model.names import Names
from ...results.documents import Document
from ...results.listings import Listing
from ...results.sheets import describe_attributes, encode_sheets
from ...results.table import Page
from ...tasks import until_not_overtaken
from .common import Format, heavy_query, json_response

_CSV_TYPE = "text/csv; charset=utf-8"

_T = TypeVar("_T")
Fetch = Callable[[History, str | None, int], Awaitable[_T]]
"""Gives the page at a cursor, with up to so many items."""


class Form(NamedTuple):
    """Says how a list is asked for."""

    format: Format
    attributes: bool = False
    cursor: str | None = None
    limit: int = 1
    table_page: int = 50_000
    """So many items are fetched at a time for CSV."""


async def page_response(request: Request, form: Form, fetch: Fetch[Page]) -> Response:
    """Answer with a page, or with CSV of all pages. Each page takes a turn of its own."""
    if form.format == "csv":
        return await _csv_response(request, form, fetch)
    async with heavy_query(request) as history:
        page = await fetch(history, form.cursor, form.limit)
        body = await asyncio.to_thread(_encode_json, page, form, history.names)
        return json_response(body, form.format)


async def list_response(
    request: Request, listing: Listing, form: Form, fetch: Fetch[Document]
) -> Response:
    """Do as `page_response` does, for a list whose pages are read as documents."""

    async def fetch_page(history: History, cursor: str | None, limit: int) -> Page:
        return listing.page(await fetch(history, cursor, limit), history.state.settings)

    return await page_response(request, form, fetch_page)


def csv_headers(request: Request, fields: Document) -> dict[str, str]:
    """Name the file, and pass on any hint, for which CSV has no place."""
    name = f"{request.path_params['name']}-{request.scope['route'].name.rpartition('_')[2]}"
    headers = {
        "Content-Type": _CSV_TYPE,
        "Content-Disposition": f'attachment; filename="{name}.csv"',
    }
    if hint := fields.get("hint"):
        headers["Hint"] = hint[:1000].encode("unicode_escape").decode().strip()
    return headers


def _encode_json(page: Page, form: Form, names: Names) -> bytes:
    fields = page.fields
    if form.attributes:
        fields = fields | {"attributes": describe_attributes(page.sheets(), names)}
    return msgspec.json.encode(page.render(form.format, fields))


async def _csv_response(request: Request, form: Form, fetch: Fetch[Page]) -> Response:
    """A failure after the first page breaks the connection, so no part passes for the whole."""
    is_one_page = "limit" in request.query_params
    keys: list[str] | None = None

    async def read(cursor: str | None) -> tuple[bytes, Document]:
        """Return the lines of a page, and its `next` and `hint`."""
        nonlocal keys
        async with heavy_query(request) as history:
            page = await fetch(history, cursor, form.limit if is_one_page else form.table_page)
            names, is_first = history.names, keys is None
            if is_first:
                keys = names.attributes.keys
            lines = await asyncio.to_thread(
                encode_sheets, page.sheets(), names, keys, header=is_first
            )
        return lines, {key: page.fields.get(key) for key in ("next", "hint")}

    async def pieces(lines: bytes, cursor: str | None) -> AsyncIterator[bytes]:
        yield lines
        with suppress(GaveUpError):
            while cursor is not None:
                lines, page = await until_not_overtaken(partial(read, cursor))
                cursor = page["next"]
                yield lines

    lines, first = await read(form.cursor)
    headers = csv_headers(request, first)
    if first["next"] is None:
        return Response(lines, headers=headers)
    if is_one_page:
        return Response(lines, headers=headers | {"Next-Cursor": quote(first["next"], safe="")})
    return StreamingResponse(pieces(lines, first["next"]), headers=headers)

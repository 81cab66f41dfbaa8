"""Answering with a list: a page of it, perhaps with attributes, or all of it as CSV."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from ...errors import GaveUpError
from ...history.retained import History
from ...results.documents import Document
from ...results.listings import Listing
from ...tasks import until_not_overtaken
from .common import Format, document_response, heavy_query

_CSV_TYPE = "text/csv; charset=utf-8"

Fetch = Callable[[History, str | None, int], Awaitable[Document]]
"""Gives the page at a cursor, with up to so many items."""


class Form(NamedTuple):
    """How a list is asked for."""

    format: Format
    attributes: bool = False
    cursor: str | None = None
    limit: int = 1
    table_page: int = 50_000
    """The items to fetch at a time for a table."""


async def list_response(request: Request, listing: Listing, form: Form, fetch: Fetch) -> Response:
    """Each page takes a turn of its own."""
    if form.format == "csv":
        return await _csv_response(request, listing, form, fetch)
    async with heavy_query(request) as history:
        page = await fetch(history, form.cursor, form.limit)
        if form.attributes:
            await add_attributes(page, listing, history)
        return await document_response(page, form.format)


async def add_attributes(page: Document, listing: Listing, history: History) -> None:
    arguments = page, history.names, history.state.settings
    page["attributes"] = await asyncio.to_thread(listing.attributes, *arguments)


def csv_headers(request: Request, page: Document) -> dict[str, str]:
    """A table has no place for a hint, so that goes in a header."""
    name = f"{request.path_params['name']}-{request.scope['route'].name.rpartition('_')[2]}"
    headers = {
        "Content-Type": _CSV_TYPE,
        "Content-Disposition": f'attachment; filename="{name}.csv"',
    }
    if hint := page.get("hint"):
        headers["Hint"] = hint[:1000].encode("unicode_escape").decode().strip()
    return headers


async def _csv_response(request: Request, listing: Listing, form: Form, fetch: Fetch) -> Response:
    """A failure after the first page breaks the connection, so no part passes for the whole."""
    is_one_page = "limit" in request.query_params
    keys: list[str] | None = None

    async def read(cursor: str | None) -> tuple[bytes, Document]:
        """The lines of a page, and its `next` and `hint`."""
        nonlocal keys
        async with heavy_query(request) as history:
            page = await fetch(history, cursor, form.limit if is_one_page else form.table_page)
            names, settings, header = history.names, history.state.settings, b""
            if keys is None:
                keys = names.attributes.keys
                header = listing.header(keys, settings)
            lines = await asyncio.to_thread(listing.lines, page, keys, names, settings)
        return header + lines, {key: page.get(key) for key in ("next", "hint")}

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

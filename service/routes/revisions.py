"""The routes that derive results again, from late fixes or with other settings."""

from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import Preview, PreviewRequest, ReviseRequest, Revision, RevisionPage, StreamStatus

from ..errors import StoreFullError
from ..history.revisions import describe_revision, revision_page
from ..history.settings.preview import preview_settings
from .support.common import (
    CursorQuery,
    Limit,
    StreamName,
    document_response,
    heavy_query,
    runtime_of,
)
from .support.guard import needs, new_router

router = new_router("Revisions")


@router.post(
    "/revise",
    response_model=Revision,
    responses={202: {"description": "It is under way: see `revising`.", "model": StreamStatus}},
)
@needs("admin")
async def revise(
    request: Request,
    name: StreamName,
    body: ReviseRequest | None = None,
    wait: Annotated[bool, Query(description="Return only once the result can be read.")] = True,
) -> Response:
    """Work in the late fixes that wait, and any new settings. Ingest and reading go on."""
    runtime = runtime_of(request)
    number = await runtime.streams.revise(name, body or ReviseRequest.model_validate({}), wait=wait)
    if not wait:
        response = await document_response(await runtime.status(name))
        response.status_code = 202
        return response
    revised, *_ = await runtime.store.revisions(name, before=number + 1)
    if revised.error:
        raise StoreFullError(f"The settings stay as they were. {revised.error}")
    return await document_response(describe_revision(revised))


@router.post("/revise/preview", response_model=Preview)
@needs("admin")
async def preview_revision(request: Request, name: StreamName, body: PreviewRequest) -> Response:
    """Show what other settings would give on the kept fixes, beside today's. Nothing changes."""
    async with heavy_query(request) as history:
        preview = await preview_settings(history, body, runtime_of(request).limits)
        return await document_response(preview)


@router.get("/revisions", response_model=RevisionPage)
async def list_revisions(
    request: Request, name: StreamName, limit: Limit = 100, cursor: CursorQuery = None
) -> Response:
    """List the last thousand revisions. A copy of the results should read their ranges again."""
    store = runtime_of(request).store
    await store.state(name)
    return await document_response(await revision_page(store, name, cursor, limit))

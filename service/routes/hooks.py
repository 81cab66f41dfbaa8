"""Hooks: URLs that are told of events."""

from typing import Annotated

from fastapi import Path, Request, Response

from api_schemas import STREAM_NAME, HookList, HookRequest, HookStatus, SecretRequest

from .support.common import OnlyNew, StreamName, document_response, runtime_of
from .support.guard import new_router

router = new_router("Hooks", rights=("admin",))

_HookName = Annotated[str, Path(pattern=STREAM_NAME, examples=["bunching"])]


@router.put(
    "/hooks/{hook}",
    response_model=HookStatus,
    responses={201: {"description": "Created, with its `secret`.", "model": HookStatus}},
)
async def put_hook(
    request: Request,
    name: StreamName,
    hook: _HookName,
    body: HookRequest,
    if_none_match: OnlyNew = None,
) -> Response:
    """Have events sent to a URL from now on. A repeat keeps the hook's secret and its backlog."""
    runtime = runtime_of(request)
    secret = await runtime.hooks.put(name, hook, body, only_new=if_none_match == "*")
    runtime.dispatcher.wake(name)
    return await _with_secret(request, name, hook, secret, 201 if secret else 200)


@router.post("/hooks/{hook}/secret", response_model=HookStatus)
async def rotate_hook_secret(
    request: Request, name: StreamName, hook: _HookName, body: SecretRequest | None = None
) -> Response:
    """Give a hook a new `secret`. For a while, deliveries are signed with the old one too."""
    overlap = (body or SecretRequest.model_validate({})).overlap_seconds
    secret = await runtime_of(request).hooks.rotate_secret(name, hook, overlap)
    return await _with_secret(request, name, hook, secret, 200)


async def _with_secret(
    request: Request, name: str, hook: str, secret: str | None, status_code: int
) -> Response:
    [status] = await runtime_of(request).hooks.describe(name, hook)
    response = await document_response(status | {"secret": secret} if secret else status)
    response.status_code = status_code
    response.headers["Cache-Control"] = "no-store"
    return response


@router.get("/hooks", response_model=HookList)
async def list_hooks(request: Request, name: StreamName) -> Response:
    """List the stream's hooks by name."""
    return await document_response({"hooks": await runtime_of(request).hooks.describe(name)})


@router.get("/hooks/{hook}", response_model=HookStatus)
async def get_hook(request: Request, name: StreamName, hook: _HookName) -> Response:
    """Get what a hook asks for, its backlog and its last error."""
    [status] = await runtime_of(request).hooks.describe(name, hook)
    return await document_response(status)


@router.delete("/hooks/{hook}", status_code=204)
async def delete_hook(request: Request, name: StreamName, hook: _HookName) -> None:
    """Remove a hook with its backlog. It is safe to repeat."""
    await runtime_of(request).hooks.delete(name, hook)

"""Every error is answered with an RFC 9457 problem document."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from ...errors import ServiceError

MEDIA_TYPE = "application/problem+json"
_HEADERS = {
    401: {"WWW-Authenticate": 'Bearer realm="stc"'},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}


def problem(
    status: int,
    detail: str,
    errors: Sequence[tuple[str, str]] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        "errors": [{"field": field, "detail": text} for field, text in errors],
    }
    headers = {**_HEADERS.get(status, {}), **(headers or {})}
    return Response(json.dumps(document), status, headers, MEDIA_TYPE)


def problem_from(error: ServiceError) -> Response:
    return problem(error.status, str(error), [(error.field, str(error))] if error.field else [])


def _explain(error: Mapping[str, Any]) -> tuple[str, str]:
    location, kind = error["loc"], error["type"]
    field = str(location[1] if len(location) > 1 else location[0])
    if kind == "extra_forbidden":
        return field, "there is no such field"
    if kind == "string_pattern_mismatch":
        return field, "use up to 64 letters, digits, '_', '.' and '-', from a letter or digit on"
    return field, str(error["msg"]).removeprefix("Value error, ")


def answer_errors_with_problems(app: FastAPI) -> None:
    """Have every failure answered with an RFC 9457 problem document."""

    @app.exception_handler(ServiceError)
    async def _refused(request: Request, error: ServiceError) -> Response:
        return problem_from(error)

    @app.exception_handler(RequestValidationError)
    async def _invalid(request: Request, error: RequestValidationError) -> Response:
        for each in error.errors():
            if each["type"] == "json_invalid":
                return problem(400, f"The body is not valid JSON: {each['ctx']['error']}.")
        errors = list(dict(map(_explain, error.errors()[:20])).items())
        return problem(422, "; ".join(f"{field}: {text}" for field, text in errors) + ".", errors)

    @app.exception_handler(HTTPException)
    async def _unrouted(request: Request, error: HTTPException) -> Response:
        detail = str(error.detail)
        if error.status_code in (404, 405):
            detail = f"There is no route {request.method} {request.url.path}. See /docs."
        return problem(error.status_code, detail, headers=error.headers)

    @app.exception_handler(Exception)
    async def _failed(request: Request, error: Exception) -> Response:
        return problem(500, "The service failed unexpectedly. Its log has the details.")

"""Requests that are repeated for as long as repeating can help."""

import random
import sys
import time
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

import httpx

from ..model.urls import without_secrets

_PASSING = (408, 429, 502, 503, 504)
_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 5.0


class ApiError(Exception):
    """The service refused a request, or could not be reached. The text names the cause."""

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.status = status
        """This is the HTTP status, or None if there was no answer."""

    @property
    def may_pass(self) -> bool:
        """Tell whether the same request may succeed later."""
        return self.status is None or self.status in _PASSING

    @classmethod
    def from_response(cls, response: httpx.Response) -> "ApiError":
        try:
            detail = str(response.json()["detail"])
        except (ValueError, KeyError, TypeError):
            url = without_secrets(str(response.url))
            detail = f"{url} answered {response.status_code} {response.reason_phrase}."
        return cls(detail, response.status_code)


def pauses() -> Iterator[float]:
    """Yield pauses that grow and are uneven, so that clients do not all come back at once."""
    pause = _FIRST_PAUSE
    while True:
        yield pause * random.uniform(0.5, 1)
        pause = min(2 * pause, _LONGEST_PAUSE)


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values that are set, as the service spells them."""
    spelled = {name: plain(value) for name, value in values.items() if value is not None}
    if isinstance(where := spelled.get("where"), Mapping):
        spelled["where"] = [f"{key}:{value}" for key, value in where.items()]
    if not isinstance(box := spelled.get("bbox", ""), str):
        spelled["bbox"] = ",".join(map(str, box))
    return spelled


def plain(value: Any) -> Any:
    """Turn numpy's scalars, times and durations into values that JSON and URLs can hold."""
    numpy = sys.modules.get("numpy")  # A caller that has not loaded it has none of its values.
    if numpy and isinstance(value, numpy.generic):
        kind = value.dtype.kind
        value = (value.astype(f"{kind}8[us]") if kind in "Mm" else value).item()
    if isinstance(value, timedelta):
        return value.total_seconds()
    return value.isoformat() if isinstance(value, datetime) else value


class Transport:
    def __init__(self, http: httpx.Client, retry_seconds: float) -> None:
        self.http, self.retry_seconds = http, retry_seconds
        self._url = without_secrets(str(http.base_url))

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Every request made through here must be safe to repeat."""
        deadline = time.monotonic() + self.retry_seconds
        waits = pauses()
        while True:
            pause = next(waits)
            try:
                response = self.http.request(method, path, **options)
            except httpx.UnsupportedProtocol:
                raise ValueError(f"The URL {self._url} must start with http.") from None
            except httpx.TransportError as cause:
                error = self.unreachable(cause)
            else:
                if response.is_success:
                    return response
                error = ApiError.from_response(response)
                if (asked := response.headers.get("retry-after", "")).isdecimal():
                    pause = max(pause, int(asked))
            if not error.may_pass or time.monotonic() + pause > deadline:
                raise error
            time.sleep(pause)

    def unreachable(self, cause: Exception) -> ApiError:
        return ApiError(f"No answer from the service at {self._url}: {cause}")

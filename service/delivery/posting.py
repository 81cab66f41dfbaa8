"""One try at a delivery, signed as the Standard Webhooks specification says."""

import asyncio
import base64
import functools
import hmac
import ssl
import time
from collections.abc import Sequence
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from secrets import token_bytes
from typing import NamedTuple

import httpx

from ..model.times import now
from ..store.layout import Failure

GONE, TOO_LARGE = "410", "413"
_ADVICE = {
    GONE: " Deliveries have stopped. Repeat the hook's PUT to go on with its backlog.",
    TOO_LARGE: " The next delivery is half as large.",
}
_SECRET_PREFIX = "whsec_"
_SECONDS = 10
_MOST_ANSWER_BYTES = 2**16
_LONGEST_RETRY_AFTER = 86400


class Refusal(NamedTuple):
    failure: Failure
    retry_after: float = 0
    """The seconds for which the receiver asks to be left alone."""


def new_secret() -> str:
    """Generate a signing secret."""
    return _SECRET_PREFIX + base64.b64encode(token_bytes(32)).decode()


def _signed_headers(secrets: Sequence[str], id_: str, body: bytes) -> dict[str, str]:
    sent = str(int(time.time()))
    keys = (base64.b64decode(secret.removeprefix(_SECRET_PREFIX)) for secret in secrets)
    digests = (hmac.digest(key, f"{id_}.{sent}.".encode() + body, "sha256") for key in keys)
    return {
        "content-type": "application/json",
        "user-agent": "stc",
        "webhook-id": id_,
        "webhook-timestamp": sent,
        "webhook-signature": " ".join(f"v1,{base64.b64encode(each).decode()}" for each in digests),
    }


def _seconds_to_wait(retry_after: str) -> float:
    """Read a `Retry-After`, which is seconds or a date. Anything else asks for no wait."""
    seconds = 0.0
    with suppress(ValueError, OverflowError):
        if retry_after.isdecimal():
            seconds = float(retry_after)
        elif date := parsedate_tz(retry_after):
            seconds = mktime_tz(date) - time.time()
    return min(seconds, _LONGEST_RETRY_AFTER)


class Poster:
    """A poster on a bare transport, which follows no redirect and uses no cookie or proxy."""

    @functools.cached_property
    def _transport(self) -> httpx.AsyncHTTPTransport:
        # Each hook has one call under way at most, and none may wait for another's connection.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=100)
        return httpx.AsyncHTTPTransport(verify=ssl.create_default_context(), limits=limits)

    async def post(self, url: str, secrets: Sequence[str], id_: str, body: bytes) -> Refusal | None:
        """Post a delivery, and return the refusal if there is one.

        A refusal names neither the URL, which may hold a token, nor what the receiver wrote.
        """

        def failed(kind: str, detail: str, retry_after: float = 0) -> Refusal:
            return Refusal(Failure(kind, f"The receiver {detail}", now()), retry_after)

        headers = _signed_headers(secrets, id_, body)
        try:
            async with asyncio.timeout(_SECONDS):
                answer = await self._send(httpx.Request("POST", url, headers=headers, content=body))
        except TimeoutError:
            return failed("timeout", f"did not answer within {_SECONDS} s.")
        except httpx.ConnectError as error:
            return failed("connection", f"cannot be reached: {error}")
        except (httpx.HTTPError, OSError):
            return failed("connection", "hung up, or does not speak HTTP.")
        if answer.is_success:
            return None
        status, wait = str(answer.status_code), answer.headers.get("retry-after", "")
        advice = " Redirects are not followed." if answer.is_redirect else _ADVICE.get(status, "")
        return failed(status, f"answered {status}.{advice}", _seconds_to_wait(wait))

    async def _send(self, request: httpx.Request) -> httpx.Response:
        response = await self._transport.handle_async_request(request)
        try:
            # The body does not count. A short one is read so that the connection can stay.
            if int(response.headers.get("content-length", _MOST_ANSWER_BYTES)) < _MOST_ANSWER_BYTES:
                with suppress(TimeoutError, httpx.HTTPError):
                    async with asyncio.timeout(1):
                        async for _ in response.aiter_raw():
                            pass
        finally:
            await response.aclose()
        return response

    async def close(self) -> None:
        if "_transport" in vars(self):
            await self._transport.aclose()

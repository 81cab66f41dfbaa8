"""One try at a delivery, signed as the Standard Webhooks specification says."""

import asyncio
import base64
import functools
import hmac
import secrets
import ssl
import time
from contextlib import suppress

import httpx

from ..model.times import now
from ..store.layout import Failure

_SECRET_PREFIX = "whsec_"
_SECONDS = 10
_MOST_ANSWER_BYTES = 2**16


def new_secret() -> str:
    """For one hook."""
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def _signed_headers(secret: str, id_: str, body: bytes) -> dict[str, str]:
    key, sent = base64.b64decode(secret.removeprefix(_SECRET_PREFIX)), str(int(time.time()))
    signature = hmac.digest(key, f"{id_}.{sent}.".encode() + body, "sha256")
    return {
        "content-type": "application/json",
        "user-agent": "stc",
        "webhook-id": id_,
        "webhook-timestamp": sent,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


class Poster:
    """It uses a bare transport, which follows no redirect, keeps no cookie and takes no proxy."""

    @functools.cached_property
    def _transport(self) -> httpx.AsyncHTTPTransport:
        # Each hook has one call under way at most, and none may wait for another's connection.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=100)
        return httpx.AsyncHTTPTransport(verify=ssl.create_default_context(), limits=limits)

    async def post(self, url: str, secret: str, id_: str, body: bytes) -> Failure | None:
        """A failure names neither the URL, which may hold a token, nor what the receiver wrote."""
        request = httpx.Request(
            "POST", url, headers=_signed_headers(secret, id_, body), content=body
        )
        try:
            async with asyncio.timeout(_SECONDS):
                status = await self._send(request)
        except TimeoutError:
            return Failure("timeout", f"The receiver did not answer within {_SECONDS} s.", now())
        except httpx.ConnectError as error:
            return Failure("connection", f"The receiver cannot be reached: {error}", now())
        except (httpx.HTTPError, OSError):
            return Failure("connection", "The receiver hung up, or does not speak HTTP.", now())
        if 200 <= status < 300:
            return None
        advice = " Redirects are not followed." if 300 <= status < 400 else ""
        return Failure(str(status), f"The receiver answered {status}.{advice}", now())

    async def _send(self, request: httpx.Request) -> int:
        response = await self._transport.handle_async_request(request)
        try:
            # The status is all that counts. A short body is read so that the connection can stay.
            if int(response.headers.get("content-length", _MOST_ANSWER_BYTES)) < _MOST_ANSWER_BYTES:
                with suppress(TimeoutError, httpx.HTTPError):
                    async with asyncio.timeout(1):
                        async for _ in response.aiter_raw():
                            pass
        finally:
            await response.aclose()
        return response.status_code

    async def close(self) -> None:
        if "_transport" in vars(self):
            await self._transport.aclose()

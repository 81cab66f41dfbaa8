"""A feed is polled with conditional requests, and with longer pauses while it fails."""

import itertools
import time
from collections.abc import Iterator

import httpx

from ...errors import InvalidInputError, ServiceError, UnavailableError
from ...limits import Limits
from ...readers.bodies import decompress
from ...readers.senders.gtfs_realtime import read_gtfs_realtime
from ..console import complain

_LONGEST_PAUSE = 300
_MOST_REDIRECTS = 5
_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


class Feed:
    """A polled feed. Its errors name only the host, since the URL may hold a key."""

    def __init__(self, url: str, headers: dict[str, str], every: float) -> None:
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            self._url = httpx.URL()
        if self._url.scheme not in ("http", "https"):
            raise InvalidInputError(
                "The feed's URL must start with http://, https://, mqtt:// or kafka://."
            )
        self._headers, self._every = headers, every
        self._conditions: dict[str, str] = {}
        self._has_worked, self._asked_pause = False, 0

    def offer_again(self) -> None:
        self._conditions = {}

    def snapshots(self, polls: int | None) -> Iterator[bytes]:
        """Yield each new snapshot. What is wrong from the start is an error; later, it may pass."""
        pause = self._every
        due = time.monotonic()
        with httpx.Client(timeout=30) as http:
            for _ in range(polls) if polls else itertools.count():
                time.sleep(max(0, due - time.monotonic()))
                began = time.monotonic()
                self._asked_pause = 0
                try:
                    snapshot = self._fetch(http)
                    pause = self._every
                except (httpx.HTTPError, ServiceError) as error:
                    text = f"{self._url.host}: {error}"
                    if not (
                        self._has_worked or isinstance(error, httpx.HTTPError | UnavailableError)
                    ):
                        raise ServiceError(text) from None
                    snapshot = None
                    pause = min(2 * pause, max(_LONGEST_PAUSE, self._every))
                    complain(
                        "warning", f"{text} Trying again in {max(pause, self._asked_pause):g} s."
                    )
                due = began + max(pause, self._asked_pause)
                if snapshot is not None:
                    yield snapshot
        if not self._has_worked:
            raise ServiceError(f"{self._url.host} gave no feed.")

    def _fetch(self, http: httpx.Client) -> bytes | None:
        url = self._url
        for _ in range(_MOST_REDIRECTS):
            # Keys go to the feed's own origin only.
            is_own = (url.scheme, url.netloc) == (self._url.scheme, self._url.netloc)
            headers = self._conditions | (self._headers if is_own else {})
            with http.stream("GET", url, headers=headers) as response:
                if response.next_request is None:
                    return None if response.status_code == 304 else self._read(response)
                url = response.next_request.url
        raise InvalidInputError("The feed redirects without end.")

    def _read(self, response: httpx.Response) -> bytes:
        if not response.is_success:
            if (asked := response.headers.get("retry-after", "")).isdecimal():
                self._asked_pause = min(int(asked), 3600)
            may_pass = response.status_code in (408, 429) or response.is_server_error
            advice = " Give its key with --header." if response.status_code in (401, 403) else ""
            text = f"The feed answered {response.status_code} {response.reason_phrase}.{advice}"
            raise (UnavailableError if may_pass else InvalidInputError)(text)
        body = bytearray()
        for block in response.iter_bytes():
            body += block
            if len(body) > Limits.body_bytes:
                raise InvalidInputError(f"The feed is over {Limits.body_bytes:,} bytes.")
        snapshot = decompress(bytes(body), None, Limits.body_bytes)
        read_gtfs_realtime(snapshot)
        self._has_worked = True
        self._conditions = {
            condition: response.headers[name]
            for name, condition in _CONDITIONS.items()
            if name in response.headers
        }
        return snapshot

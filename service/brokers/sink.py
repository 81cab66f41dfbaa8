"""A sink publishes to either kind of broker, through lost connections and passing refusals."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from ..errors import UnavailableError
from .retrying import PassingRefusalError, keep_trying

_MOST_PENDING = 1000


class Channel(Protocol):
    """One connection for publishing. After an error it is closed, and another is opened."""

    def send(self, bodies: deque[bytes]) -> None:
        """Publish one or more from the front, and remove those that the broker confirms.

        None is removed after one that failed. Trouble that may pass is an `UnavailableError`.
        """

    def close(self) -> None: ...


class Sink:
    """A publisher that resumes after trouble with the first message that is not confirmed."""

    def __init__(self, open_channel: Callable[[], Channel], warn: Callable[[str], None]) -> None:
        self._open_channel, self._warn = open_channel, warn
        self._channel: Channel | None = keep_trying(open_channel, PassingRefusalError, warn)
        self._pending = deque[bytes]()

    def publish(self, body: bytes) -> None:
        """Add a message. It is sent by the next `flush` at the latest."""
        self._pending.append(body)
        if len(self._pending) >= _MOST_PENDING:
            self.flush()

    def flush(self) -> None:
        """Return once the broker has confirmed all, however long that takes."""
        while self._pending:
            keep_trying(self._send, UnavailableError, self._warn)

    def _send(self) -> None:
        self._channel = self._channel or self._open_channel()
        try:
            self._channel.send(self._pending)
        except UnavailableError:
            self.close()
            raise

    def close(self) -> None:
        if self._channel:
            self._channel.close()
            self._channel = None

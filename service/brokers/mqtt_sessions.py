"""The names under which an MQTT broker keeps the followers' sessions."""

import hashlib
import os
import sys
import tempfile
from pathlib import Path

from .interface import Broker


class SessionName:
    """A session's name. Followers of a shared subscription take numbered names.

    A random name would not do. After a restart, nobody would fetch what its session holds.
    """

    def __init__(self, broker: Broker, group: str) -> None:
        # A session keeps its subscriptions, so another topic needs another session.
        self._first, self._hosts = f"{group}-{_digest(broker.topic)[:8]}", broker.hosts
        self.is_shared = broker.topic.startswith(("$share/", "$queue/"))
        self.number = 0
        self._lock: int | None = None
        self.take_next()

    def __str__(self) -> str:
        return self._first if self.number == 1 else f"{self._first}-{self.number}"

    def take_next(self) -> None:
        """Move on to the next name that no other follower on this machine has."""
        self.number += 1
        while self.is_shared and not self._claim():
            self.number += 1

    def _claim(self) -> bool:
        """Lock the name. Where that cannot be done, the broker is left to tell of a clash."""
        self.release()
        if sys.platform == "win32":
            return True
        import fcntl

        try:
            path = Path(tempfile.gettempdir(), f"stc-follow-{_digest(f'{self._hosts} {self}')}")
            self._lock = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]

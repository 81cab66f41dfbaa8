"""The files that hold a spool's rows: a temporary one, or those of a job's folder."""

import io
import tempfile
import threading
import uuid
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, Protocol

from ...errors import needing_disk

if TYPE_CHECKING:
    from .folder import WorkFolder

ROWS = "rows"
"""It names the folder of a job's spool files."""
_IN_MEMORY = 16 << 20


class SpoolFile(Protocol):
    def append(self, data: memoryview) -> int:
        """Write at the end, and return the offset."""

    def seal(self) -> None:
        """Let others read what was written. Call it after the last `append`."""

    def opened(self) -> AbstractContextManager[Any]:
        """Give an object with `seek` and `readinto`."""


class TemporarySpoolFile:
    """Stays in memory while it is small. Any number of spools and threads may share it."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._seeking = threading.Lock()
        self.close = weakref.finalize(self, self._file.close)

    def append(self, data: memoryview) -> int:
        with self._seeking, needing_disk():
            offset = self._file.seek(0, io.SEEK_END)
            self._file.write(data)
            self._file.flush()
        return offset

    def seal(self) -> None:
        pass

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with self._seeking:
            yield self._file


class SharedSpoolFile:
    """One process writes it, and once it is sealed it can be pickled for all to read."""

    def __init__(self, folder: "WorkFolder") -> None:
        # A task may run twice, and must not write over what the first run has handed in.
        self._folder, self._name = folder, f"{ROWS}/{uuid.uuid4().hex}"
        self._writing = ExitStack()
        self._stream: Any = None

    def append(self, data: memoryview) -> int:
        if self._stream is None:
            self._stream = self._writing.enter_context(self._folder.writing(self._name))
        with self._folder.reaching("write", self._name):
            offset: int = self._stream.tell()
            self._stream.write(data)
        return offset

    def seal(self) -> None:
        self._writing.close()
        self._stream = None

    def opened(self) -> AbstractContextManager[Any]:
        return self._folder.reading(self._name)

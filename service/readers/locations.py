"""Listing and opening files on disk or in a bucket. A path `s3://BUCKET/KEY` is in a bucket."""

import errno
import io
import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..model.buckets import reach


class Entry(NamedTuple):
    path: Path
    """It is absolute, so another process finds it too."""
    size: int
    modified: int
    is_regular: bool = True
    """If not, it is a pipe or the like, which can be read only once."""

    @property
    def location(self) -> str:
        """Give its URL, or the one path that every spelling of it leads to."""
        return bucket_url(self.path) or str(self.path.resolve())


def bucket_url(path: Path) -> str | None:
    """Give a path's URL, which `Path` has robbed of a slash, or None if it is on disk."""
    return f"s3://{'/'.join(path.parts[1:])}" if path.parts[:1] == ("s3:",) else None


def made_absolute(path: Path) -> Path:
    return path if bucket_url(path) else path.absolute()


def look_up(path: Path) -> Entry | list[Entry]:
    """Describe a file, or the files within a folder at any depth, in order of their paths."""
    if url := bucket_url(path):
        return _look_up_in_bucket(url)
    if path.is_dir():
        return [_describe(each) for each in sorted(path.rglob("*")) if each.is_file()]
    return _describe(path)


def _describe(path: Path) -> Entry:
    found = path.stat()
    return Entry(path.absolute(), found.st_size, found.st_mtime_ns, stat.S_ISREG(found.st_mode))


def _look_up_in_bucket(url: str) -> Entry | list[Entry]:
    from pyarrow import fs

    def describe(info: Any) -> Entry:
        return Entry(Path("s3:", info.path), info.size, info.mtime_ns or 0)

    system, key = reach(url)
    if (found := system.get_file_info(key)).is_file:
        return describe(found)
    if found.type == fs.FileType.NotFound:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
    within = system.get_file_info(fs.FileSelector(key, recursive=True))
    return sorted(describe(info) for info in within if info.is_file)


class CountedFile(io.RawIOBase):
    """Reports the bytes that are read, up to `size` in all, though some are read twice."""

    def __init__(self, path: Path, size: int, on_progress: Callable[[int], None] | None) -> None:
        self._on_progress, self._unreported = on_progress, size
        self._file: Any = io.BytesIO()  # Even if opening fails, there is something to close.
        if url := bucket_url(path):
            system, key = reach(url)
            self._file = system.open_input_file(key)
        else:
            self._file = io.FileIO(path)

    def readinto(self, buffer: Any) -> int:
        count: int = self._file.readinto(buffer) or 0
        self.report(count)
        return count

    def report(self, count: int | None = None) -> None:
        """Without a `count`, report all that is left."""
        count = self._unreported if count is None else min(count, self._unreported)
        self._unreported -= count
        if self._on_progress and count:
            self._on_progress(count)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return bool(self._file.seekable())

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return int(self._file.seek(offset, whence))

    def close(self) -> None:
        self._file.close()
        super().close()

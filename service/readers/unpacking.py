"""Open compressed files and archives, within limits."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import IO, Any

import pyarrow as pa

from ..errors import MalformedInputError, TooLargeError, UnsupportedFormatError, needing_disk


class _ZstdError(Exception):
    pass


DAMAGE = (
    *(EOFError, _ZstdError, gzip.BadGzipFile, zlib.error, lzma.LZMAError),
    *(zipfile.BadZipFile, tarfile.TarError),
)
"""Reading a damaged compressed file or archive raises these, beside `OSError`."""

_MARKS = {
    "gzip": rb"\x1f\x8b",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",  # A frame to skip may come first.
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
}
_COMPRESSED = re.compile(b"|".join(b"(?P<%b>%b)" % (n.encode(), m) for n, m in _MARKS.items()))
_ZIP = re.compile(rb"PK(\x03\x04|\x05\x06)")
_TAR = re.compile(rb".{257}ustar(\x0000|  \0)", re.DOTALL)
_MOST_MEMBERS = 2000
_MOST_JSON_VALUES = 12_000_000  # Each takes up to a hundred bytes once parsed.
# Byte-order marks and the zero bytes of UTF-16 may come first.
JSON_START = re.compile(rb"[\s\0\x1e\xef\xbb\xbf\xfe\xff]*[{\[]")

Members = dict[str, Callable[[], IO[bytes]]]
"""Each function opens the file of that name in an archive."""


@dataclass
class Allowance:
    """Limits what one request may unpack, in all its layers together."""

    most_bytes: int
    _bytes: int = 0
    _members: int = 0

    def read(self, stream: IO[bytes]) -> bytes:
        blocks = []
        while block := stream.read(1 << 20):
            self._bytes += len(block)
            self.check_size(0)
            blocks.append(block)
        return b"".join(blocks)

    def check_size(self, more: int) -> None:
        if self._bytes + more > self.most_bytes:
            raise TooLargeError(
                f"The body unpacks to more than {self.most_bytes:,} bytes (STC_MAX_BODY_BYTES). "
                "Send it in parts, or with `stc replay`."
            )

    def count_members(self, count: int) -> None:
        self._members += count
        if self._members > _MOST_MEMBERS:
            raise TooLargeError(
                f"The body holds over {_MOST_MEMBERS:,} files. Send it in parts, or with "
                "`stc replay`."
            )


def check_json_size(body: bytes) -> None:
    """Refuse JSON with so many values that parsing it would take too much memory."""
    is_large_json = len(body) > _MOST_JSON_VALUES and JSON_START.match(body)
    if is_large_json and sum(map(body.count, b",[{")) > _MOST_JSON_VALUES:
        raise TooLargeError(f"The body holds over {_MOST_JSON_VALUES:,} values. Send it in parts.")


def compression_of(head: bytes) -> str | None:
    """Name the compression of a file that begins so, if it has any."""
    mark = _COMPRESSED.match(head)
    return mark.lastgroup if mark else None


def open_compressed(stream: IO[bytes], compression: str) -> IO[bytes]:
    """Give the content, which can be rewound. Closing it leaves `stream` open."""
    if compression == "zstd":
        return io.BufferedReader(_ZstdFile(stream))
    modules: dict[str, Any] = {"gzip": gzip, "bzip2": bz2, "xz": lzma}
    content: IO[bytes] = modules[compression].open(stream)
    return content


class _ZstdFile(io.RawIOBase):
    """Wraps Arrow's stream, which cannot be rewound and would close the file that it reads."""

    def __init__(self, packed: IO[bytes]) -> None:
        self._packed = packed
        self.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if offset or whence != io.SEEK_SET:
            raise io.UnsupportedOperation("zstd can only be rewound to its start")
        self._packed.seek(0)
        borrowed = SimpleNamespace(read=self._packed.read, closed=False, close=lambda: None)
        self._content = pa.CompressedInputStream(pa.PythonFile(borrowed, "r"), "zstd")
        self._position = 0
        return 0

    def readinto(self, buffer: Any) -> int:
        try:
            count: int = self._content.readinto(buffer)
        except OSError as error:
            raise _ZstdError(error) from None
        self._position += count
        return count


def is_archive(head: bytes) -> bool:
    return bool(_ZIP.match(head) or _TAR.match(head))


def is_packed(head: bytes) -> bool:
    """Tell whether a small file that begins so may hold much."""
    return is_archive(head) or compression_of(head) is not None


@contextmanager
def on_disk(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Make a temporary copy, for formats that are not read from front to back."""
    with tempfile.TemporaryFile() as copy:
        while block := stream.read(1 << 20):
            with needing_disk():
                copy.write(block)
        copy.seek(0)
        yield copy


@contextmanager
def open_archive(stream: IO[bytes], allowance: Allowance | None) -> Iterator[Members]:
    """Nothing is written under a member's name, so a path or a link in it can do no harm."""
    is_zip = _ZIP.match(stream.read(4))
    stream.seek(0)
    if is_zip:
        if allowance:  # Count before the list of members is held in memory.
            allowance.count_members(stream.read().count(b"PK\x01\x02"))
        with _naming_damage():
            archive = zipfile.ZipFile(stream)
        with archive:
            yield _list_zip(archive, allowance)
    else:
        with _naming_damage():
            tar = tarfile.TarFile(fileobj=stream)
        with tar:
            yield _list_tar(tar, allowance)


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise UnsupportedFormatError(f"{error}. Unpack the archive, and give its files.") from None
    except (ValueError, OverflowError, IndexError, RecursionError, MemoryError) as error:
        raise MalformedInputError(f"The archive is damaged: {error}.") from None


def _list_zip(archive: zipfile.ZipFile, allowance: Allowance | None) -> Members:
    def open_member(member: zipfile.ZipInfo) -> IO[bytes]:
        if member.flag_bits & 1:
            raise UnsupportedFormatError("It has a password. Unpack it, and give its files.")
        # Python unpacks the other methods without a bound.
        if allowance and member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnsupportedFormatError("Only deflate is unpacked in an uploaded zip file.")
        with _naming_damage():
            return archive.open(member)

    files = [member for member in archive.infolist() if not member.filename.endswith("/")]
    if allowance:
        allowance.check_size(sum(member.file_size for member in files))
    return _by_name([(each.filename, partial(open_member, each)) for each in files])


def _list_tar(archive: tarfile.TarFile, allowance: Allowance | None) -> Members:
    files = []
    with _naming_damage():
        for member in archive:
            if member.size < 0:
                raise ValueError("a file has a negative size")
            if allowance:
                allowance.count_members(1)
            if member.isfile():
                files.append((member.name, partial(tarfile.ExFileObject, archive, member)))
    return _by_name(files)


def _by_name(files: list[tuple[str, Any]]) -> Members:
    """An archive may hold a name twice."""
    members: Members = {}
    for number, (name, open_member) in enumerate(files, 1):
        name = name.replace("\\", "/").removeprefix("./")
        members[f"{number}/{name}" if name in members else name] = open_member
    return members

"""Open compressed files and archives, opened within limits."""

import bz2
import gzip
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
from typing import IO, Any

from ..errors import MalformedInputError, TooLargeError, UnsupportedFormatError, needing_disk

GZIP_MARK = b"\x1f\x8b"
DAMAGE = (
    *(EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError),
    *(zipfile.BadZipFile, tarfile.TarError),
)
"""Reading a damaged compressed file or archive raises these, beside `OSError`."""

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    re.escape(GZIP_MARK): gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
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

    def read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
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


def decompressor(head: bytes) -> Callable[[IO[bytes]], IO[bytes]] | None:
    """Give what opens a file that begins so, if it is compressed."""
    return next((each for mark, each in _DECOMPRESSORS.items() if re.match(mark, head)), None)


def is_archive(head: bytes) -> bool:
    return bool(_ZIP.match(head) or _TAR.match(head))


def is_packed(head: bytes) -> bool:
    """Tell whether a small file that begins so may hold much."""
    return is_archive(head) or decompressor(head) is not None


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

"""Turn bytes into text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from ..errors import MalformedInputError
from .options import Context

HEAD_BYTES = 4096
BLOCK_BYTES = 4 << 20
# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_UNDECODED = re.compile("[\ud800-\udfff]")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÿŒœŠšŽžŸ\xa0°ºª‘’“”„–—…€]")


def detect_encoding(head: bytes, context: Context) -> str:
    """Name a text's encoding, from the options or its first bytes."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if context.options.encoding:
        return _look_up(context.options.encoding, context)
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    declared = _DECLARED.match(head)
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    if declared and not declared[1].lower().startswith(b"utf"):
        return _look_up(declared[1].decode(), context)
    return "utf-8"


def _look_up(name: str, context: Context) -> str:
    with suppress(LookupError, ValueError):
        b"\0\0\0\0".decode(name, "replace")  # Refuse codecs that do not yield text.
        return codecs.lookup(name).name
    raise context.ask(f"{name!r} is not an encoding such as utf-8 or cp1251.", encoding="NAME")


def to_bytes(text: str) -> bytes:
    """Encode as UTF-8, with room for the bytes that did not decode."""
    return text.encode("utf-8", "surrogatepass")


def from_bytes(data: bytes) -> str:
    return data.decode("utf-8", "surrogatepass")


def read_blocks(stream: IO[bytes], encoding: str, stop: int | None = None) -> Iterator[bytes]:
    """Give whole lines, ended by a line feed, as `to_bytes` gives them.

    Bytes that do not decode are kept, since they matter only in the columns that are used.
    """

    def read() -> bytes:
        return stream.read(BLOCK_BYTES if stop is None else min(BLOCK_BYTES, stop - stream.tell()))

    errors = "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    unfinished: list[bytes | memoryview] = []
    try:
        following = read()
        while data := following:
            following = read()
            is_plain = encoding == "utf-8" and data.isascii() and b"\r" not in data
            if not is_plain or decoder.getstate() != (b"", 0):
                data = to_bytes(decoder.decode(data, final=not following))
            if end := data.rfind(b"\n") + 1 if following else len(data):
                yield b"".join([*unfinished, memoryview(data)[:end]])
                unfinished.clear()
            unfinished.append(data[end:])
    except UnicodeError as error:
        raise MalformedInputError(f"The text is not {encoding}: {error}.") from None


def is_decoded(text: str) -> bool:
    return text.isascii() or not _UNDECODED.search(text)


def as_western(text: str) -> str | None:
    """Read undecoded bytes as Windows-1252, if that gives a few accents among plain letters."""
    try:
        western = text.encode("utf-8", "surrogateescape").decode("cp1252")
    except UnicodeError:
        return None
    return None if _NOT_WESTERN.search(western) or not re.search("[ -~]", western) else western


def printable(text: str) -> str:
    return text if is_decoded(text) else as_western(text) or _UNDECODED.sub("\ufffd", text)

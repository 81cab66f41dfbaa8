"""Failures that the user can act on. Their text names the cause; `status` is the HTTP answer."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


class ServiceError(Exception):
    """A failure that the user can act on. `field` names the setting at fault, if one is."""

    status = 500

    def __init__(self, detail: str, field: str | None = None) -> None:
        super().__init__(detail)
        self.field = field


class MalformedInputError(ServiceError):
    """The bytes are not in the format that they claim."""

    status = 400


class NotFoundError(ServiceError):
    """There is no such stream, object, cluster or interval."""

    status = 404


class GaveUpError(ServiceError):
    """The caller was too slow, or has left."""

    status = 408


class ConflictError(ServiceError):
    """The request contradicts what is stored."""

    status = 409


class AlreadyExistsError(ServiceError):
    """A request was only to create something, which exists."""

    status = 412


class TooLargeError(ServiceError):
    """A body is over a limit."""

    status = 413


class UnsupportedFormatError(ServiceError):
    """The format or encoding is not one that can be read."""

    status = 415


class InvalidInputError(ServiceError):
    """The input is well-formed, but cannot be used as it is."""

    status = 422


class UnavailableError(ServiceError):
    """Something that the service needs is away. The same request may work later."""

    status = 503


class OvertakenError(UnavailableError):
    """What was being read has changed meanwhile. Reading it again will do."""


class MigratingError(UnavailableError):
    """The stream is being moved to today's format."""


class StoreFullError(UnavailableError):
    """The store has no memory for a write."""


class DataLostError(UnavailableError):
    """The store lacks something that it has acknowledged."""

    def __init__(self, stream: str, what: str) -> None:
        super().__init__(
            f"The store has lost {what} of stream {stream!r}, as happens when it evicts keys. Set "
            "its maxmemory-policy to noeviction. Then restore a backup, or delete the stream and "
            "create it again. Deleting it deletes its archive, so move that away first to keep it."
        )
        self.stream = stream


class ArchiveUnavailableError(UnavailableError):
    """The archive cannot be reached, or written to."""


class ArchiveFileError(ServiceError):
    """A file of the archive is missing or damaged."""


class BusyError(ServiceError):
    """A limit on concurrent work is reached. The same request may work later."""

    status = 429


class StoredFormatError(ServiceError):
    """The store holds data that this version cannot read."""

    status = 409


class DamagedStateError(StoredFormatError):
    """A stream's state is in a known format, and still cannot be read."""


class UnauthorizedError(ServiceError):
    """The API key is missing or unknown."""

    status = 401


class ForbiddenError(ServiceError):
    """The API key lacks the right."""

    status = 403


@contextmanager
def needing_disk() -> Iterator[None]:
    """Explain a failure to write a temporary file within the block."""
    try:
        yield
    except OSError as error:
        raise UnavailableError(
            f"A temporary file in {tempfile.gettempdir()} cannot be written: {error.strerror}. "
            "Set TMPDIR to a folder with more room."
        ) from None

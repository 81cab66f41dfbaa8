"""Failures that the user can act on. Their text names the cause; `status` is the HTTP answer."""


class ServiceError(Exception):
    status = 500

    def __init__(self, detail: str, field: str | None = None) -> None:
        super().__init__(detail)
        self.field = field


class MalformedInputError(ServiceError):
    status = 400


class NotFoundError(ServiceError):
    status = 404


class ConflictError(ServiceError):
    status = 409


class TooLargeError(ServiceError):
    status = 413


class UnsupportedFormatError(ServiceError):
    status = 415


class InvalidInputError(ServiceError):
    status = 422


class UnavailableError(ServiceError):
    status = 503


class OvertakenError(UnavailableError):
    """What was being read has changed meanwhile. Reading it again will do."""


class BusyError(ServiceError):
    status = 429


class StoredFormatError(ServiceError):
    """The store holds data that this version cannot read."""

    status = 409


class UnauthorizedError(ServiceError):
    status = 401


class ForbiddenError(ServiceError):
    status = 403

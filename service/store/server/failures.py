"""What the store's errors mean, and what mends them."""

from redis import exceptions

from ...errors import StoreFullError, UnavailableError

FAILURES = exceptions.RedisError, exceptions.RedisClusterException, OSError
FULL = "The store is out of memory. Give it more, lower retention_seconds, or delete a stream."
_REMEDIES = {
    "WRONGTYPE": "Another program has written to that key. Remove it, or restore a backup.",
    "MISCONF": "Make room on the store's disk.",
    "NOREPLICAS": "Bring its replicas back, or lower its min-replicas-to-write.",
}
_OTHER_REMEDY = "If this lasts, restore a backup, or delete the stream and create it again."


class RefusedError(UnavailableError):
    """The right server has answered, with an error."""


def explain(error: Exception) -> UnavailableError:
    """Put one of `FAILURES` into words for an operator."""
    text = str(error).partition(" script: ")[0].rstrip(".")
    if isinstance(error, exceptions.OutOfMemoryError):
        return StoreFullError(FULL)
    if isinstance(error, exceptions.ReadOnlyError):
        return UnavailableError(
            "The store is a read-only replica. If that lasts, point --redis-url at the primary."
        )
    if isinstance(error, exceptions.NoPermissionError) or "ACL failure" in text:
        return RefusedError(
            f"The store refuses its user: {text}. Give it the rights that docs/operations.md lists."
        )
    if type(error) is exceptions.ResponseError and not text.startswith("BUSY"):
        remedy = next((each for code, each in _REMEDIES.items() if code in text), _OTHER_REMEDY)
        return RefusedError(f"The store refuses a command: {text}. {remedy}")
    return UnavailableError(f"The store is not available: {text}.")

"""Reaching files that lie in a folder, or in a bucket of S3."""

import functools
import os
from typing import Any

_SCHEME = "s3://"


def is_in_bucket(location: object) -> bool:
    return isinstance(location, str) and location.startswith(_SCHEME)


def reach(location: str) -> tuple[Any, str]:
    """Return Arrow's file system for a path or an S3 URL, and the path within that."""
    from pyarrow import fs

    if not is_in_bucket(location):
        return fs.LocalFileSystem(), location
    variables = tuple(sorted(each for each in os.environ.items() if each[0].startswith("AWS_")))
    return _connect(variables), location.removeprefix(_SCHEME)


@functools.lru_cache(maxsize=1)
def _connect(variables: tuple[tuple[str, str], ...]) -> Any:
    """Connect to S3, with credentials found as by AWS's own tools."""
    from pyarrow import fs

    given = dict(variables)
    return fs.S3FileSystem(
        endpoint_override=given.get("AWS_ENDPOINT_URL_S3") or given.get("AWS_ENDPOINT_URL"),
        region=given.get("AWS_REGION") or given.get("AWS_DEFAULT_REGION"),
        connect_timeout=2,
        request_timeout=10,
        retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=2),
    )

"""`stc serve`: run the service."""

from pathlib import Path
from typing import Annotated

import typer

from .console import note

DataDir = Annotated[
    Path, typer.Option(envvar="STC_DATA_DIR", help="Where the embedded store keeps its data.")
]
RedisUrl = Annotated[
    str | None,
    typer.Option(
        envvar="STC_REDIS_URL",
        help="Use this Redis 7+, Valkey or cluster of them in place of the embedded store.",
    ),
]
DEFAULT_DATA_DIR = Path("stc-data")


def serve(
    host: Annotated[str, typer.Option(envvar="STC_HOST", help="The address.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(envvar="STC_PORT", min=0, max=65535, help="0 takes a free one.")
    ] = 8000,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    redis_url: RedisUrl = None,
    workers: Annotated[int, typer.Option(envvar="STC_WORKERS", min=1, help="Processes.")] = 1,
) -> None:
    """Run the service, by default with a durable store of its own."""
    from .. import server
    from ..config import Config
    from ..limits import Limits
    from ..store.connection import describe

    limits, listener = Limits.from_environment(), server.listen(host, port)
    with server.open_store(redis_url, data_dir) as url:
        where = describe(url) if redis_url else data_dir.resolve()
        note(f"Starting on {server.url_of(listener)} with data in {where}")
        server.run(server.server_for(Config(url, limits), workers), listener)

"""`stc serve`: run the service."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..errors import InvalidInputError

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


def _option(text: str, variable: str, panel: str | None = None, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=text, envvar=f"STC_{variable}", rich_help_panel=panel, **more)


def serve(
    host: Annotated[str, _option("The address to listen on.", "HOST")] = "127.0.0.1",
    port: Annotated[int, _option("0 takes a free one.", "PORT", min=0, max=65535)] = 8000,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    redis_url: RedisUrl = None,
    workers: Annotated[int, _option("Processes.", "WORKERS", min=1)] = 1,
    wait_replicas: Annotated[
        int,
        _option(
            "Answer only once this many replicas of Redis have a write.", "WAIT_REPLICAS", min=0
        ),
    ] = 0,
    archive: Annotated[
        str | None,
        _option(
            "A folder or s3://BUCKET/PREFIX for older history, or `none`. Default: `archive` in "
            "the data folder; with --redis-url, none.",
            "ARCHIVE",
            "Archive",
        ),
    ] = None,
    hot_seconds: Annotated[
        float,
        _option("The stream time that stays in Redis.", "HOT_SECONDS", "Archive", min=0, max=1e11),
    ] = 3600,
    allow_anonymous: Annotated[
        bool,
        _option(
            "Serve beyond loopback without API keys.",
            "ALLOW_ANONYMOUS",
            "Access",
            "--allow-anonymous",
        ),
    ] = False,
    allow_host: Annotated[
        list[str] | None, _option("A host name to answer to without keys.", "ALLOW_HOST", "Access")
    ] = None,
    cors_origin: Annotated[
        list[str] | None, _option("A site whose pages may call the API.", "CORS_ORIGIN", "Access")
    ] = None,
    tile_url: Annotated[
        str | None, _option("A base map, with {z}, {x} and {y}.", "TILE_URL", "Dashboard")
    ] = None,
    tile_attribution: Annotated[
        str, _option("The credit that the base map asks for.", "TILE_ATTRIBUTION", "Dashboard")
    ] = "",
    log_format: Annotated[
        Literal["json", "text"] | None,
        _option("Default: text on a terminal.", "LOG_FORMAT", "Logs"),
    ] = None,
    access_log: Annotated[
        bool, _option("Log every request.", "ACCESS_LOG", "Logs", "--access-log")
    ] = False,
) -> None:
    """Run the service, by default with a durable store of its own."""
    from .. import server
    from ..access.origins import is_loopback
    from ..config import Config
    from ..limits import Limits
    from ..logs import log_config
    from ..store.archive.files import check_location
    from ..store.connection import describe

    if wait_replicas and not redis_url:
        raise InvalidInputError("--wait-replicas needs --redis-url: the embedded store has none.")
    location = None
    if archive != "none" and (archive or not redis_url):
        location = check_location(archive or str(data_dir / "archive"))
    limits = Limits.from_environment()
    listener = server.listen(host, port)
    with server.open_store(redis_url, data_dir) as url:
        config = Config(
            url,
            limits,
            wait_replicas=wait_replicas,
            admin_key=os.environ.get("STC_ADMIN_KEY") or None,
            is_loopback=is_loopback(listener.getsockname()[0]),
            allow_anonymous=allow_anonymous,
            allowed_hosts=tuple(name.lower() for name in allow_host or ()),
            cors_origins=tuple(origin.rstrip("/") for origin in cors_origin or ()),
            tile_url=tile_url,
            tile_attribution=tile_attribution,
            access_log=access_log,
            archive=location,
            hot_seconds=hot_seconds,
        )
        server.check_before_start(config)
        if location and not redis_url:
            server.use_store(url, lambda store: store.note_archive(location if archive else ""))
        style = log_format or ("text" if sys.stderr.isatty() else "json")
        service = server.server_for(config, workers, log_config(style, "INFO"))
        where = describe(url) if redis_url else data_dir.resolve()
        logging.getLogger("stc").info(
            "Starting on %s with data in %s", server.url_of(listener), where
        )
        if location:
            logging.getLogger("stc").info(
                "History older than %g s goes to %s", hot_seconds, location
            )
        server.run(service, listener)

"""`stc serve` runs the service, and `stc health` asks how it is."""

import logging
import os
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..errors import InvalidInputError, UnavailableError
from .console import say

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
DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8000


def _option(text: str, variable: str, panel: str | None = None, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=text, envvar=f"STC_{variable}", rich_help_panel=panel, **more)


Host = Annotated[str, _option("The address that the service listens on.", "HOST")]
Port = Annotated[int, _option("Its port. 0 takes a free one.", "PORT", min=0, max=65535)]
Streets = Annotated[
    bool,
    _option(
        "Show streets. Readers' browsers then load them from OpenStreetMap.",
        "STREETS",
        "Dashboard",
        "--streets",
    ),
]


def serve(
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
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
    trusted_proxy: Annotated[
        list[str] | None,
        _option(
            "An address or network whose X-Forwarded-For, -Host and -Prefix are believed.",
            "TRUSTED_PROXY",
            "Access",
        ),
    ] = None,
    root_path: Annotated[
        str, _option("The path under which a proxy offers it, as in /stc.", "ROOT_PATH", "Access")
    ] = "",
    webhook_host: Annotated[
        list[str] | None,
        _option("A HOST or HOST:PORT that hooks may call.", "WEBHOOK_HOST", "Access"),
    ] = None,
    tile_url: Annotated[
        str | None, _option("Another base map, with {z}, {x} and {y}.", "TILE_URL", "Dashboard")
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
    streets: Streets = False,
) -> None:
    """Run the service, by default with a durable store of its own."""
    # Arrow's own allocator keeps what archiving frees. Parquet takes another only by this means,
    # and only before Arrow is loaded.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")

    from .. import server
    from ..access.origins import is_loopback
    from ..access.proxies import check_proxies, check_root_path
    from ..config import STREETS_CREDIT, STREETS_URL, Config
    from ..delivery.hosts import check_hosts
    from ..limits import Limits
    from ..logs import log_config
    from ..model.urls import without_secrets
    from ..store.archive.files import check_location

    if wait_replicas and not redis_url:
        raise InvalidInputError("--wait-replicas needs --redis-url: the embedded store has none.")
    if streets and not tile_url:
        tile_url, tile_attribution = STREETS_URL, STREETS_CREDIT
    location = None
    if archive != "none" and (archive or not redis_url):
        location = check_location(archive or str(data_dir / "archive"))
    limits = Limits.from_environment()
    proxies, root = check_proxies(trusted_proxy or []), check_root_path(root_path)
    hosts = check_hosts(webhook_host or [])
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
            trusted_proxies=proxies,
            root_path=root,
            webhook_hosts=hosts,
            tile_url=tile_url,
            tile_attribution=tile_attribution,
            access_log=access_log,
            archive=location,
            hot_seconds=hot_seconds,
        )
        risks = server.check_before_start(config)
        if location and not redis_url:
            server.use_store(url, lambda store: store.note_archive(location if archive else ""))
        style = log_format or ("text" if sys.stderr.isatty() else "json")
        service = server.server_for(config, workers, log_config(style, "INFO"))
        where = without_secrets(url) if redis_url else data_dir.resolve()
        logging.getLogger("stc").info(
            "Starting on %s with data in %s", server.url_of(listener), where
        )
        if location:
            logging.getLogger("stc").info(
                "History older than %g s goes to %s", hot_seconds, location
            )
        for risk in risks:
            logging.getLogger("stc").warning(risk)
        server.run(service, listener)


def health(host: Host = DEFAULT_HOST, port: Port = DEFAULT_PORT) -> None:
    """Exit with 0 if the service at this address is ready, as a container's health check."""
    import http.client

    own = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    try:
        with closing(http.client.HTTPConnection(own, port, timeout=10)) as connection:
            connection.request("GET", "/readyz")
            response = connection.getresponse()
            answer = response.read(2000).decode(errors="replace")
    except (OSError, http.client.HTTPException) as error:
        raise UnavailableError(f"No answer from {own} port {port}: {error}") from None
    if response.status != 200:
        raise UnavailableError(f"The service is not ready: {answer}")
    say(answer)

"""The service runs from here, with its store, its socket and its worker processes."""

import asyncio
import importlib
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar

import uvicorn
from uvicorn.supervisors import Multiprocess

from .access.keys import LOCKED_OUT, SHORTEST_SECRET
from .config import Config
from .errors import InvalidInputError, UnavailableError
from .model.urls import without_secrets
from .process import load_kernels
from .store.embedded import embedded_store
from .store.server.connection import Connection
from .store.server.settings import find_risks
from .store.store import Store, StoredKeys

_DRAIN_SECONDS = 20
_T = TypeVar("_T")


def listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
        except OSError:
            listener.close()
            raise
    except OSError as error:
        raise UnavailableError(
            f"Cannot listen on {host} port {port}: {error.strerror}. Give another --host or --port."
        ) from None
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def open_store(redis_url: str | None, data_dir: Path) -> Iterator[str]:
    """Yield the URL of the given store, or of an embedded one that runs until the block ends."""
    # uvicorn passes a signal on when it has drained. Leave in good order then.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with nullcontext(redis_url) if redis_url else embedded_store(data_dir) as url:
        yield url


def use_store(url: str, action: Callable[[Store], Awaitable[_T]]) -> _T:
    """Connect, run one action and disconnect, for code that has no event loop."""

    async def connect_and_act() -> _T:
        try:
            connection = await Connection.open(url)
        except UnavailableError as error:
            raise UnavailableError(f"{without_secrets(url)}: {error}") from None
        try:
            return await action(Store(connection))
        finally:
            await connection.close()

    return asyncio.run(connect_and_act())


def check_before_start(config: Config) -> list[str]:
    """Refuse what cannot work or is unsafe, and return a warning for each lesser risk."""

    async def inspect(store: Store) -> tuple[StoredKeys, list[str]]:
        await store.check_formats()
        return await store.api_keys(), await find_risks(store.connection)

    if config.admin_key is not None and len(config.admin_key) < SHORTEST_SECRET:
        raise InvalidInputError(f"STC_ADMIN_KEY must have at least {SHORTEST_SECRET} characters.")
    (keys, lock), risks = use_store(config.redis_url, inspect)
    if keys or config.admin_key is not None:
        return risks
    if lock == "locked":
        return [*risks, LOCKED_OUT]
    if not (config.is_loopback or config.allow_anonymous):
        raise InvalidInputError(
            "Without an API key, anyone who can reach this address could read all positions. Make "
            "one with `stc key create`, set STC_ADMIN_KEY, or accept that with --allow-anonymous."
        )
    return risks


def server_for(config: Config, workers: int, logging: dict[str, Any]) -> uvicorn.Server:
    config.export()
    return uvicorn.Server(
        uvicorn.Config(
            "service.app:create_app",
            factory=True,
            workers=workers,
            lifespan="on",
            ws="none",
            log_config=logging,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
            timeout_worker_healthcheck=_DRAIN_SECONDS,
        )
    )


def run(server: uvicorn.Server, listener: socket.socket) -> None:
    with listener, suppress(KeyboardInterrupt):
        if server.config.workers == 1:
            server.run([listener])
            return
        # Once, for all workers to load. Only the kernels of imported modules are known.
        importlib.import_module("service.app")
        load_kernels()
        with tempfile.TemporaryDirectory(prefix="stc-metrics-") as folder:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            Multiprocess(server.config, sockets=[listener]).run()

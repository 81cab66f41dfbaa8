"""Running the service: its store, its socket and its worker processes."""

import asyncio
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn
from uvicorn.supervisors import Multiprocess

from .config import Config
from .errors import UnavailableError
from .store.connection import Connection, describe
from .store.embedded import embedded_store

_DRAIN_SECONDS = 20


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
    """The URL of the store, which has answered."""
    # uvicorn passes a signal on when it has drained. Leave in good order then.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if redis_url is None:
        with embedded_store(data_dir) as url:
            yield url
    else:
        asyncio.run(_try_store(redis_url))
        yield redis_url


async def _try_store(url: str) -> None:
    try:
        await (await Connection.open(url)).close()
    except UnavailableError as error:
        raise UnavailableError(f"{describe(url)}: {error}") from None


def server_for(config: Config, workers: int = 1, log_level: str = "info") -> uvicorn.Server:
    config.export()
    return uvicorn.Server(
        uvicorn.Config(
            "service.app:create_app",
            factory=True,
            workers=workers,
            lifespan="on",
            log_level=log_level,
            access_log=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
    )


def run(server: uvicorn.Server, listener: socket.socket) -> None:
    with listener, suppress(KeyboardInterrupt):
        if server.config.workers == 1:
            server.run([listener])
        else:
            from stc_engine.internal import compile_kernels

            compile_kernels()  # Once, for all workers to load.
            Multiprocess(server.config, sockets=[listener]).run()

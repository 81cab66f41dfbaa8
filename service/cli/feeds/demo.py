"""`stc demo`: the service, fed with a real harbor and a simulated city."""

import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ...errors import UnavailableError
from ..console import note
from ..serve import Streets


def demo(
    port: Annotated[
        int | None, typer.Option(envvar="STC_PORT", min=0, max=65535, help="Default: 8000 if free.")
    ] = None,
    exit_: Annotated[bool, typer.Option("--exit", help="Stop after showing the results.")] = False,
    streets: Streets = False,
) -> None:
    """Start a throwaway service, feed it a real harbor and a simulated city, and show results."""
    from ... import server
    from ...config import STREETS_CREDIT, STREETS_URL, Config
    from ...logs import log_config
    from .demo_feeds import CAPTIONS, show_and_feed

    try:
        listener = server.listen("127.0.0.1", 8000 if port is None else port)
    except UnavailableError:
        if port is not None:
            raise
        listener = server.listen("127.0.0.1", 0)
    note("Starting the service. The first start compiles its kernels, which takes a moment.")
    with (
        tempfile.TemporaryDirectory(prefix="stc-demo-") as folder,
        server.open_store(None, Path(folder)) as store,
        ThreadPoolExecutor(1) as thread,
    ):
        config = Config(store, captions=CAPTIONS)
        if streets:
            config = replace(config, tile_url=STREETS_URL, tile_attribution=STREETS_CREDIT)
        service = server.server_for(config, 1, log_config("text", "WARNING"))
        stopped = threading.Event()
        url = server.url_of(listener)

        def feed() -> None:
            try:
                while not (service.started or stopped.wait(0.05)):
                    pass
                if service.started:
                    show_and_feed(url, None if exit_ else stopped)
            except Exception:
                if not service.should_exit:
                    raise
            finally:
                service.should_exit = True

        feeding = thread.submit(feed)
        try:
            server.run(service, listener)
        finally:
            stopped.set()
        feeding.result()

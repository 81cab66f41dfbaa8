"""Starting local workers, or reaching a user's scheduler."""

import asyncio
import logging
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster, Security, rpc
from distributed.comm.addressing import get_address_host_port

from ...errors import InvalidInputError, UnavailableError
from ...model.spelling import Spelling
from ...readers.locations import Entry, look_up
from .tasks import describe_installation, other_installation

_CONNECT_SECONDS = 10
_LOCAL_CONFIGURATION = {
    # Nobody sees these workers' profiles, and taking them costs processor time.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    # A worker holds little that waiting would free.
    "distributed.worker.memory.pause": False,
}


@contextmanager
def local_workers(count: int) -> Iterator[Client]:
    """Start processes of one thread each, which listen on loopback and end with this process."""
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="stc-dask-"))
        stack.enter_context(_sparing_the_main_module())
        stack.enter_context(
            dask.config.set({"temporary-directory": scratch, **_LOCAL_CONFIGURATION})
        )
        with _deaf_to_interrupts():
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                preload=["service.process"],
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def users_cluster(scheduler: object, spelling: Spelling) -> Iterator[Client]:
    """Reach an address or a cluster, or borrow a client, which stays open."""
    if isinstance(scheduler, Client):
        _check_installations(scheduler)
        yield scheduler
        return
    name = spelling.name("scheduler")
    try:
        if isinstance(scheduler, str):
            _check_address(scheduler)
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError):
        raise InvalidInputError(
            f"{name} takes an address such as tcp://10.0.0.5:8786, not {scheduler!r}.", "scheduler"
        ) from None
    except (OSError, MemoryError):  # Dask takes another server's greeting for a length.
        raise UnavailableError(
            f"No Dask scheduler answers at {name} {scheduler}. Check that it runs, and that this "
            "is its own port, most often 8786, and not its dashboard's or a worker's."
        ) from None
    with client:
        _check_installations(client)
        yield client


def _check_address(address: str) -> None:
    """Ask who is there, since a `Client` would wait for ever for a server of another kind."""

    async def identify() -> object:
        security = Security().get_connection_args("client")
        async with asyncio.timeout(_CONNECT_SECONDS), rpc(address, connection_args=security) as it:
            return (await it.identity())["type"]

    if not get_address_host_port(address)[1]:
        raise ValueError("no port")
    with ThreadPoolExecutor(1) as thread:  # A notebook's own thread has an event loop already.
        if thread.submit(asyncio.run, identify()).result() != "Scheduler":
            raise ConnectionError


def _check_installations(client: Client) -> None:
    """Workers that join later are checked by their first task."""
    ours = describe_installation()
    if client.status != "running":
        raise UnavailableError("The Dask client is closed, or has lost its scheduler.")
    try:
        found = {"The scheduler": client.run_on_scheduler(describe_installation)}
    except (ImportError, AttributeError) as error:
        found = {"The scheduler": error}
    workers = client.run(describe_installation, on_error="return")
    found |= {f"The worker at {address}": each for address, each in workers.items()}
    for who, theirs in found.items():
        if theirs != ours:
            raise other_installation(who, theirs, ours)


def check_input(client: Client, entry: Entry) -> None:
    """Refuse workers that find no file of this size under its path."""
    for address, found in client.run(look_up, entry.path, on_error="return").items():
        if not isinstance(found, Entry) or found.size != entry.size:
            cause = found if isinstance(found, Exception) else "it finds something else there"
            raise UnavailableError(
                f"The worker at {address} cannot read {entry.location}: {cause}. Workers read "
                "the input themselves, so put it in a folder or a bucket that all of them share."
            )


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C goes to every process of a terminal. Those started in this block leave it to us."""
    handler = signal.getsignal(signal.SIGINT)  # It is None if a program that embeds Python has it.
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def _sparing_the_main_module() -> Iterator[None]:
    """Keep new workers from running the user's script again, which they have no need of."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {
        name: main[name] for name in ("__spec__", "__file__") if name in main
    }
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)

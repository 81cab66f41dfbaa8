"""Starting local workers, or reaching a user's scheduler."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster

from ...errors import InvalidInputError, UnavailableError
from ...model.spelling import Spelling
from .tasks import describe_installation, other_installation

_CONNECT_SECONDS = 10
# Nobody sees these workers' profiles, and taking them costs processor time.
_QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}


@contextmanager
def local_workers(count: int) -> Iterator[Client]:
    """Start processes of one thread each, which listen on loopback and end with this process."""
    with (
        tempfile.TemporaryDirectory(prefix="stc-dask-") as scratch,
        _sparing_the_main_module(),
        dask.config.set({"temporary-directory": scratch, **_QUIET}),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            preload=["service.process"],
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def users_cluster(scheduler: object, spelling: Spelling) -> Iterator[Client]:
    """Reach an address or a cluster, or borrow a client, which stays open."""
    if isinstance(scheduler, Client):
        _check_installations(scheduler)
        yield scheduler
        return
    name = spelling.name("scheduler")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InvalidInputError(
            f"{name} takes an address such as tcp://10.0.0.5:8786. {error}", "scheduler"
        ) from None
    except OSError as error:
        raise UnavailableError(
            f"No Dask scheduler answers at {name} {scheduler}: {error.__cause__ or error}."
        ) from None
    with client:
        _check_installations(client)
        yield client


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

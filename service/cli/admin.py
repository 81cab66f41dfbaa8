"""`stc key` and `stc backup`, which work on the store itself, with or without a running service."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InvalidInputError, NotFoundError
from .console import note, say
from .serve import DEFAULT_DATA_DIR, DataDir, RedisUrl

keys = typer.Typer(
    help="Manage API keys. Once there is one, every request needs one.", no_args_is_help=True
)


class RightOption(StrEnum):
    READ = "read"
    WRITE = "write"
    ADMIN = "admin"


@contextmanager
def _store(redis_url: str | None, data_dir: Path, *, may_create: bool = False) -> Iterator[str]:
    from ..store.embedded import embedded_store, running_store

    if not (redis_url or may_create or (data_dir / "appendonlydir").is_dir()):
        raise NotFoundError(f"There is no data in {data_dir}. Give --data-dir or --redis-url.")
    running = redis_url or running_store(data_dir)
    with nullcontext(running) if running else embedded_store(data_dir) as url:
        yield url


@keys.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what it is for.")],
    right: Annotated[
        list[RightOption], typer.Option(help="Repeat for several. write does not include read.")
    ],
    stream: Annotated[
        list[str] | None, typer.Option(help="Only for this stream; repeat for several.")
    ] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    redis_url: RedisUrl = None,
) -> None:
    """Make a key and print it. Only its hash is stored, so it cannot be shown again."""
    from api_schemas import STREAM_NAME

    from ..access.keys import create_key
    from ..model.urls import without_secrets
    from ..server import use_store

    for each in stream or []:
        if not re.fullmatch(STREAM_NAME, each):
            raise InvalidInputError(f"--stream: {each!r} is not a stream's name.")
    rights, streams = sorted({each.value for each in right}), sorted(set(stream or []))
    with _store(redis_url, data_dir, may_create=True) as url:
        say(use_store(url, lambda store: create_key(store, name, rights, streams)))
    note(f"Stored in {without_secrets(redis_url) if redis_url else data_dir.resolve()}")


@keys.command("list")
def list_keys(data_dir: DataDir = DEFAULT_DATA_DIR, redis_url: RedisUrl = None) -> None:
    """Show each key's name, rights and streams."""
    from ..access.keys import LOCKED_OUT
    from ..model.times import format_time
    from ..server import use_store

    with _store(redis_url, data_dir) as url:
        stored, lock = use_store(url, lambda store: store.api_keys())
    for key in sorted(stored.values(), key=lambda key: key.name):
        streams = ", ".join(key.streams) or "all streams"
        made = format_time(key.created)[:10]
        say(f"{key.name}: {', '.join(key.rights)} on {streams}; made {made}")
    if not stored:
        note(LOCKED_OUT if lock == "locked" else "There are no keys.")


@keys.command()
def revoke(name: str, data_dir: DataDir = DEFAULT_DATA_DIR, redis_url: RedisUrl = None) -> None:
    """Remove a key. Running services refuse it within a second."""
    from ..access.keys import LOCKED_OUT, revoke_key
    from ..server import use_store

    with _store(redis_url, data_dir) as url:
        was_last = use_store(url, lambda store: revoke_key(store, name))
    note(f"Revoked {name}. {LOCKED_OUT}" if was_last else f"Revoked {name}.")


@keys.command("unlock")
def unlock_store(data_dir: DataDir = DEFAULT_DATA_DIR, redis_url: RedisUrl = None) -> None:
    """Ask for no key any more, once all are revoked. Until then the store stays locked."""
    from ..access.keys import unlock
    from ..server import use_store

    with _store(redis_url, data_dir) as url:
        use_store(url, unlock)
    note("Unlocked. A service on loopback, or with --allow-anonymous, now lets everyone in.")


def backup(
    target: Annotated[Path, typer.Argument(help="A new folder.")],
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Copy the embedded store and its archive, also in use. To restore, serve the copy."""
    from ..backup import back_up

    with _store(None, data_dir) as url:
        try:
            back_up(url, data_dir, target)
        except OSError as error:
            raise InvalidInputError(f"Cannot write to {target}: {error.strerror}.") from None
    note(f"To restore: stc serve --data-dir {target}")

"""The steps of `stc forward`. Its place is saved only once the broker has what came before."""

import hashlib
import os
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from ...brokers.sink import Sink
from ...client import ApiError, Client
from ...client._live import follow_messages
from ...errors import InvalidInputError, NotFoundError
from ...model.urls import without_secrets
from ..console import complain, note
from ..options import BrokerFlags, StreamFlags
from .bridging import broker_at, until_stopped
from .sending import connect

_MADE_ANEW = 410


def forward_events(
    url: str, service: StreamFlags, flags: BrokerFlags, query: dict[str, Any], state: Path | None
) -> None:
    broker = broker_at(url, flags)
    digest = hashlib.sha256(without_secrets(url).encode()).hexdigest()[:8]
    place = _PlaceFile(state or Path(f"stc-forward-{service.stream}-{digest}.place"))
    with connect(service) as (client, stored), until_stopped():
        if stored is None:
            raise NotFoundError(f"There is no stream {service.stream!r}.")
        with closing(broker.sink(service.stream)) as sink:
            note(f"Publishing to {broker.topic} on {broker.hosts}. Its place is in {place.path}.")
            if saved := place.read():
                note(f"Resuming after {saved}. To begin anew, as with --from, delete that file.")
            while True:
                try:
                    _publish(client, service.stream, query, sink, place)
                except ApiError as error:
                    if str(error).startswith("cursor"):
                        raise InvalidInputError(
                            f"{place.path} holds no place. Delete it."
                        ) from None
                    if error.status != _MADE_ANEW:
                        raise
                    complain("warning", f"{error} All its events follow.")


class _PlaceFile:
    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> str | None:
        try:
            return self.path.read_text(errors="replace").strip() or None
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self._failure(error) from None

    def write(self, place: str) -> None:
        """Whole or not at all."""
        draft = self.path.with_name(f"{self.path.name}.new")
        try:
            with draft.open("w") as file:
                print(place, file=file, flush=True)
                os.fsync(file.fileno())
            draft.replace(self.path)
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> InvalidInputError:
        return InvalidInputError(f"{self.path}: {error.strerror}. Give another file with --state.")


def _publish(
    client: Client, name: str, query: dict[str, Any], sink: Sink, place: _PlaceFile
) -> None:
    path, warn = f"/v1/streams/{name}/events/live", partial(complain, "warning")
    for message in follow_messages(client._transport, path, query, place.read(), warn):
        if "data" in message:
            sink.publish(message["data"].encode())
        elif "id" in message:  # One follows each run of events.
            sink.flush()
            place.write(message["id"])

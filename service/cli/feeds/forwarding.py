"""The steps of `stc forward`. Its place is saved only once the broker has what came before."""

import hashlib
import json
import os
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from ...brokers.sink import Sink
from ...client import ApiError, Client
from ...client._live import OpenGroups, follow_messages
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
                    # After that status, the next connection gets a reset.
                    if error.status != _MADE_ANEW:
                        raise


class _PlaceFile:
    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> str | None:
        return self._lines()[0] or None

    def groups(self, types: list[str] | None) -> OpenGroups:
        """Return the groups that were open at that place. Release 2 saved none."""
        try:
            return OpenGroups(types, json.loads(self._lines()[1] or "{}"))
        except (ValueError, TypeError, AttributeError):
            raise InvalidInputError(f"{self.path} is damaged. Delete it.") from None

    def _lines(self) -> tuple[str, str]:
        try:
            place, _, groups = self.path.read_text(errors="replace").strip().partition("\n")
        except FileNotFoundError:
            return "", ""
        except OSError as error:
            raise self._failure(error) from None
        return place, groups

    def write(self, place: str, groups: OpenGroups) -> None:
        """Save the place, whole or not at all."""
        draft = self.path.with_name(f"{self.path.name}.new")
        try:
            with draft.open("w") as file:
                print(place, json.dumps(groups.state()), sep="\n", file=file, flush=True)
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
    saved, groups = place.read(), place.groups(query.get("type"))
    for message in follow_messages(client._transport, path, query, saved, warn):
        if "data" in message:
            groups.note(json.loads(message["data"]))
            sink.publish(message["data"].encode())
        elif message.get("event") == "reset":
            # The broker's consumers cannot be told to discard what they know, so it is ended.
            warn(f"{message['']} The groups that were open are ended, and told anew.")
            for event in groups.end_all():
                sink.publish(json.dumps(event).encode())
        elif "id" in message:  # One follows each run of events.
            sink.flush()
            place.write(message["id"], groups)

"""`stc follow` on a broker: messages are confirmed only once their fixes are stored."""

import signal
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial

from api_schemas import BatchResult

from ...brokers.envelopes import check_id_columns
from ...brokers.interface import Broker
from ...brokers.reading import MessageReader, Received
from ...client import ApiError, Stream
from ...model.batch import Batch
from ...model.times import parse_zone
from ...model.wording import count
from ...readers.reprojection import CoordinateSystem
from ..console import complain, note, say, warn
from ..options import BrokerFlags, ReadFlags, ServiceFlags, SettingFlags
from ..reading import read_options
from .sending import connect, open_stream, send_batch, wanted_settings

_REPORT_SECONDS = 10


def broker_at(url: str, flags: BrokerFlags) -> Broker:
    options = flags.kafka_option or []
    return Broker.parse(
        url, flags.broker_password, flags.ca_file, options, partial(complain, "warning"), note
    )


@contextmanager
def until_stopped() -> Iterator[None]:
    """Let Ctrl-C and SIGTERM end the block in good order."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, before)


def follow_broker(
    url: str,
    service: ServiceFlags,
    settings: SettingFlags,
    eps: float | None,
    flags: BrokerFlags,
    columns: ReadFlags,
    group: str | None,
) -> None:
    broker, tally = broker_at(url, flags), _Tally()
    parse_zone(columns.timezone)
    if columns.crs:
        CoordinateSystem(columns.crs).to_degrees(is_trusted=True)
    check_id_columns(columns.id or [], broker)
    with connect(service) as (client, stored), until_stopped():
        wanted = wanted_settings(service, eps, settings, stored)
        is_planar = columns.x and not columns.crs
        coordinates = stored.settings.coordinates if stored else "planar" if is_planar else "wgs84"
        reader = MessageReader(read_options(columns, coordinates), note)
        newest_fix = stored.newest_fix if stored else None
        with closing(broker.source(group or f"stc-{service.stream}", newest_fix)) as source:
            stream = open_stream(client, service.stream, wanted, coordinates)
            note(f"Following {broker.topic} on {broker.hosts}.")
            while True:
                if messages := source.receive(0.5):
                    _store(reader.read(messages), stream, tally)
                    tally.messages += len(messages)
                source.confirm()
                tally.report(_REPORT_SECONDS)
    tally.report(0)


class _Tally:
    """What has become of the messages so far. Each kind of trouble is explained once a report."""

    def __init__(self) -> None:
        self.messages = self.accepted = 0
        self._unused = Counter[str]()
        self._causes: dict[str, str] = {}
        self._warned: set[str] = set()
        self._reported_messages, self._reported_at = 0, -_REPORT_SECONDS * 1.0

    def add_unused(self, reason: str, number: int, cause: str | None = None) -> None:
        self._unused[reason] += number
        if cause and reason != "duplicate":
            self._causes.setdefault(reason, cause)

    def add_result(self, result: BatchResult) -> None:
        self.accepted += result.accepted
        for reason, number in result.rejected.items():
            causes = (each.detail for each in result.problems if each.reason == reason)
            self.add_unused(reason, number, next(causes, None))
        for each in result.warnings:
            if each.code not in self._warned:
                warn(each.code, each.detail)
                self._warned.add(each.code)

    def report(self, seconds: float) -> None:
        """Print the counts, if they have changed and the last report is this old."""
        if (
            self.messages == self._reported_messages
            or time.monotonic() - self._reported_at < seconds
        ):
            return
        self._reported_messages, self._reported_at = self.messages, time.monotonic()
        for reason, cause in self._causes.items():
            complain("warning", f"{reason}: {cause}")
        self._causes = {}
        unused = [
            f"{number:,} {reason}" for reason, number in sorted(self._unused.items()) if number
        ]
        stored = count(self.accepted, "new fix", "new fixes")
        say(f"{count(self.messages, 'message')} so far: {', '.join([stored, *unused])}")


def _store(received: Received, stream: Stream, tally: _Tally) -> None:
    batch, unreadable = received.batch(), received.unreadable
    if batch is not None:
        tally.add_result(_send(stream, batch))
        for reason, number in batch.rejections.counts().items():
            rows = (
                row for row in batch.rejections.details if batch.rejections.reason(row) == reason
            )
            tally.add_unused(reason, number, batch.rejections.details.get(next(rows, -1)))
    tally.add_unused("unreadable", len(unreadable), next(iter(unreadable), None))
    tally.add_unused("without a position", received.without_position)


def _send(stream: Stream, batch: Batch) -> BatchResult:
    """Send a batch, however long the service is away. Meanwhile the broker keeps what follows."""
    while True:
        try:
            return send_batch(stream, batch, shows_progress=False)
        except ApiError as error:
            if not error.may_pass:
                raise
            complain("warning", str(error))

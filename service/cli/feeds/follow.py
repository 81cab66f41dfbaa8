"""`stc follow`: feed a stream from a GTFS-Realtime feed, an MQTT topic or a Kafka topic."""

from contextlib import suppress
from typing import Annotated

import typer

from ...errors import InvalidInputError
from ...model.wording import count
from ..console import complain, say, warn
from ..options import BrokerFlags, ReadFlags, ServiceFlags, SettingFlags, option, with_groups
from .replay import Eps


@with_groups
def follow(
    feed: Annotated[
        str,
        typer.Argument(
            metavar="URL",
            help="Of a GTFS-Realtime feed, or mqtt://HOST/TOPIC or kafka://HOST/TOPIC.",
        ),
    ],
    service: ServiceFlags,
    settings: SettingFlags,
    broker: BrokerFlags,
    columns: ReadFlags,
    eps: Eps = None,
    header: Annotated[
        list[str] | None, typer.Option(help="'Name: value' to send to the feed, such as its key.")
    ] = None,
    every: Annotated[float, typer.Option(min=0.01, help="Seconds between polls.")] = 15,
    polls: Annotated[int | None, typer.Option(min=1, help="Stop after this many.")] = None,
    group: Annotated[
        str | None,
        option("Brokers", "The name under which the broker keeps its place. Default: stc-STREAM."),
    ] = None,
) -> None:
    """Feed a stream from a GTFS-Realtime feed or a broker. --eps and --interval create it.

    For ids outside a broker's messages, give --id @key, --id @topic, or --id @topic:1 for one
    level of the topic, counted from 0.
    """
    from ...brokers.interface import is_broker
    from ...client import ApiError
    from .polling import Feed
    from .sending import connect, open_stream, wanted_settings

    if is_broker(feed):
        from .bridging import follow_broker

        if header or polls:
            raise InvalidInputError("--header and --polls are for a feed that is polled.")
        return follow_broker(feed, service, settings, eps, broker, columns, group)
    headers = [
        (name.strip(), value.strip()) for name, _, value in (h.partition(":") for h in header or [])
    ]
    if not all(name and value and (name + value).isascii() for name, value in headers):
        raise InvalidInputError("--header must be plain text of the form 'Name: value'.")
    with connect(service) as (client, stored), suppress(KeyboardInterrupt):
        wanted = wanted_settings(service, eps, settings, stored)
        source = Feed(feed, dict(headers), every)
        stream = open_stream(client, service.stream, wanted, "wgs84")
        warned = set()
        for snapshot in source.snapshots(polls):
            try:
                result = stream.send_gtfs_realtime(snapshot)
            except ApiError as error:
                if not error.may_pass:
                    raise
                complain("warning", str(error))
                source.offer_again()
            else:
                unused = [f"{n:,} {reason}" for reason, n in result.rejected.items() if n]
                say(", ".join([count(result.accepted, "new fix", "new fixes"), *unused]))
                for each in result.warnings:
                    if each.code not in warned:
                        warn(each.code, each.detail)
                        warned.add(each.code)
    return None

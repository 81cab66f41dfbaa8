"""`stc follow`: poll a GTFS-Realtime feed into a stream."""

from contextlib import suppress
from typing import Annotated

import typer

from ...errors import InvalidInputError
from ...model.wording import count
from ..console import complain, say, warn
from ..options import ServiceFlags, SettingFlags, with_groups
from .replay import Eps


@with_groups
def follow(
    feed: Annotated[str, typer.Argument(metavar="URL", help="Of a feed of vehicle positions.")],
    service: ServiceFlags,
    settings: SettingFlags,
    eps: Eps = None,
    header: Annotated[
        list[str] | None, typer.Option(help="'Name: value' to send to the feed, such as its key.")
    ] = None,
    every: Annotated[float, typer.Option(min=0.01, help="Seconds between polls.")] = 15,
    polls: Annotated[int | None, typer.Option(min=1, help="Stop after this many.")] = None,
) -> None:
    """Poll a GTFS-Realtime feed into a stream. --eps and --interval create the stream."""
    from ...client import ApiError
    from .polling import Feed
    from .sending import connect, open_stream, wanted_settings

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

"""`stc forward`: publish a stream's events to a broker."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import BrokerFlags, FilterFlags, StreamFlags, option, with_groups


@with_groups
def forward(
    target: Annotated[
        str, typer.Argument(metavar="URL", help="mqtt://HOST/TOPIC or kafka://HOST/TOPIC.")
    ],
    service: StreamFlags,
    broker: BrokerFlags,
    filters: FilterFlags,
    types: Annotated[
        list[str] | None, option("Filters", "Only events of this type; repeat for any.", "--type")
    ] = None,
    start: Annotated[
        str,
        typer.Option(
            "--from",
            help="Where the first run begins; -0s is now. Default: all.",
            show_default=False,
        ),
    ] = "0",
    attributes: Annotated[
        bool, typer.Option("--attributes", help="Add the objects' attributes to each event.")
    ] = False,
    state: Annotated[
        Path | None,
        typer.Option(help="The file that keeps its place. Default: one in the current folder."),
    ] = None,
) -> None:
    """Publish a stream's events to a broker, in order and at least once, from where it stopped."""
    from .forwarding import forward_events

    query = vars(filters) | {"type": types, "from": start, "attributes": attributes or None}
    forward_events(target, service, broker, query, state)

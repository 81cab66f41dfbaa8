"""`stc replay`: send files to a running service."""

from typing import TYPE_CHECKING, Annotated

import typer

from ...errors import ConflictError, InvalidInputError
from ...model.wording import count
from ..console import complain, say, warn
from ..options import Files, ReadFlags, ServiceFlags, SettingFlags, with_groups

if TYPE_CHECKING:
    from api_schemas import StreamStatus

Eps = Annotated[
    float | None,
    typer.Option(help="The distance that links objects, in metres.", rich_help_panel="Clustering"),
]


@with_groups
def replay(
    files: Files,
    service: ServiceFlags,
    settings: SettingFlags,
    columns: ReadFlags,
    eps: Eps = None,
    speed: Annotated[
        float | None, typer.Option(min=0, help="Times the recorded pace. Default: all at once.")
    ] = None,
    flush: Annotated[bool, typer.Option(help="Close the last intervals at the end.")] = True,
) -> None:
    """Send files to a running service, oldest fix first. --eps and --interval create the stream."""
    from ...model.times import from_seconds
    from ..reading import read, report_rejections, report_skipped
    from .sending import connect, open_stream, send_batch, wanted_settings

    with connect(service) as (client, stored):
        wanted = wanted_settings(service, eps, settings, stored)
        reading = read(files, columns, stored.settings.coordinates if stored else None)
        report_rejections(reading)
        stream = open_stream(client, service.stream, wanted, reading.batch.coordinates)
        result = send_batch(stream, reading.batch, speed)
        problems = [(each.row, each.reason, each.detail) for each in result.problems]
        report_skipped(result.rejected, problems, reading.place)
        if flush and (warning := stream.flush().warning):
            complain("warning", warning)
        status = stream.status()
    for each in status.warnings:
        warn(each.code, each.detail)
    retention = status.settings.retention_seconds
    times = reading.batch.times[reading.batch.rejections.usable()]
    if len(times) and times.max() - times.min() > from_seconds(retention):
        complain(
            "warning",
            f"The files span more than the stream's retention of {retention / 86400:g} days, so "
            "only their end is kept. Send them with a longer --retention to keep all.",
        )
    say(
        f"{result.accepted:,} of {count(len(reading.batch.ids), 'row')} accepted. Stream "
        f"{status.name} has {count(status.objects, 'object')} and "
        f"{count(status.intervals, 'closed interval')}."
    )
    url = f"{service.url.rstrip('/')}/v1/streams/{status.name}"
    if result.rejected.get("late"):
        _fail_if_unused(status, int(times.min()), url)
    for route in "clusters", "convoys":
        say(f"Try: curl {url}/{route}")


def _fail_if_unused(status: "StreamStatus", oldest: int, url: str) -> None:
    """Late rows that only repeat kept ones are no loss."""
    from ...model.times import from_seconds, from_text

    closed = from_text(str(status.closed_until))
    if status.options.late == "revise" or oldest < closed - from_seconds(
        status.settings.retention_seconds
    ):
        raise InvalidInputError(
            "The late rows are older than the stream's retention, and were not kept. Send them "
            "again with a longer --retention."
        )
    if status.late_waiting:
        waiting = count(status.late_waiting, "late fix is", "late fixes are")
        raise ConflictError(
            f"{waiting} kept, but in no result yet. With --late revise, the stream works such "
            f"fixes in by itself. This does it once: curl -X POST {url}/revise"
        )

"""`stc replay`: send files to a running service."""

import logging
from typing import TYPE_CHECKING, Annotated

import typer

from ...errors import ConflictError, InvalidInputError
from ...model.wording import count, duration, number
from ..console import complain, say, warn
from ..options import Files, ReadFlags, ServiceFlags, SettingFlags, with_groups

if TYPE_CHECKING:
    from api_schemas import DataWarning, StreamStatus

_DISCARD = logging.NullHandler()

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
    from ..reading import read, report_rejections, report_skipped
    from .sending import connect, open_stream, send_batch, wanted_settings

    # The client logs a loss with a remedy in HTTP, and this command words it with its own flags.
    logging.getLogger("stc").addHandler(_DISCARD)
    with connect(service) as (client, stored):
        wanted = wanted_settings(service, eps, settings, stored)
        reading = read(files, columns, stored.settings.coordinates if stored else None)
        report_rejections(reading)
        stream = open_stream(client, service.stream, wanted, reading.batch.coordinates)
        result = send_batch(stream, reading.batch, speed)
        problems = [(each.row, each.reason, each.detail) for each in result.problems]
        report_skipped(result.rejected, problems, reading.place)
        flushed = stream.flush() if flush else None
        status = stream.status()
    losses = {
        each.code: _loss(each, status) for each in result.warnings if each.code == "retention"
    }
    for code, detail in ({each.code: each.detail for each in status.warnings} | losses).items():
        warn(code, detail)
    if flushed and flushed.warning:
        unused = count(status.backlog, "fix is", "fixes are")
        complain("warning", f"{flushed.warning} {unused} in intervals that are still open.")
    times = reading.batch.times[reading.batch.rejections.usable()]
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


def _loss(warning: "DataWarning", status: "StreamStatus") -> str:
    return (
        "The files reach back beyond the stream's retention of "
        f"{duration(status.settings.retention_seconds)}, so only their end is kept. To keep all, "
        f"send them again with --retention {number(warning.settings['retention_seconds'])} "
        "--late revise."
    )


def _has_expired(time: int, status: "StreamStatus") -> bool:
    if status.clock is None or status.closed_until is None:
        return False
    reached = min(status.clock, status.closed_until).timestamp()
    return time / 1e6 < reached - status.settings.retention_seconds


def _fail_if_unused(status: "StreamStatus", oldest: int, url: str) -> None:
    """Raise if late rows are in no result. Those that only repeat kept ones are no loss."""
    if status.options.late == "revise" or _has_expired(oldest, status):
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

"""`stc inspect`: what files hold, and the settings that suit them."""

import json
from typing import Annotated, Any

import typer

from ...model.wording import count
from ..console import complain, progress, say
from ..options import Files, ReadFlags, with_groups


@with_groups
def inspect(
    files: Files,
    columns: ReadFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Say what files hold, and suggest --eps, --interval and --max-gap for them."""
    from ...analysis.overview import describe_reading
    from ...analysis.pipeline import check_fleet
    from ...model.spelling import AS_FLAGS
    from ..reading import read, report_rejections
    from .inspect_commands import commands_to_try

    reading = read(files, columns, need_times=False)
    with progress("Checking", None):
        fleet = check_fleet(reading.batch)
    report_rejections(reading)
    with progress("Choosing settings", None):
        overview = describe_reading(reading, fleet, AS_FLAGS)
    for warning in overview["warnings"][len(reading.warnings) :]:
        complain("warning", warning)
    if as_json:
        typer.echo(json.dumps(overview, indent=2))
        return
    _show(overview)
    with progress("Trying them", None):
        lines = commands_to_try(overview, fleet, files, columns)
    for line in lines:
        say(line)


def _show(overview: dict[str, Any]) -> None:
    rows, objects = count(overview["rows"], "row"), count(overview["objects"], "object")
    say(f"{rows} ({overview['usable_rows']:,} usable), {objects}.")
    if overview["start"]:
        say(f"time: {overview['start']} to {overview['end']}")
    for axis, (low, high) in overview["bounds"].items():
        say(f"{axis}: {low:.7g} to {high:.7g}")
    say()
    for reason in overview["suggestion"]["reasons"]:
        say(reason)

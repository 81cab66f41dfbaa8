"""`stc inspect`: what files hold, and the settings that suit them."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from .console import count, progress, say
from .options import Files, ReadFlags, with_groups


@with_groups
def inspect(
    files: Files,
    columns: ReadFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Say what files hold, and suggest --eps, --interval and --max-gap for them."""
    from ..analysis.overview import describe_reading
    from ..analysis.pipeline import check_fleet
    from .reading import read, report_rejections

    reading = read(files, columns, need_times=False)
    with progress("Checking", None):
        fleet = check_fleet(reading.batch)
    report_rejections(reading)
    with progress("Choosing settings", None):
        overview = describe_reading(reading, fleet)
    if as_json:
        typer.echo(json.dumps(overview, indent=2))
    else:
        _show(overview)
        _show_suggestion(overview["suggestion"], files, columns)


def _show(overview: dict[str, Any]) -> None:
    rows, objects = count(overview["rows"], "row"), count(overview["objects"], "object")
    say(f"{rows} ({overview['usable_rows']:,} usable), {objects}.")
    if overview["start"]:
        say(f"time: {overview['start']} to {overview['end']}")
    for axis, (low, high) in overview["bounds"].items():
        say(f"{axis}: {low:.7g} to {high:.7g}")


def _show_suggestion(suggestion: dict[str, Any], files: Sequence[Path], columns: ReadFlags) -> None:
    say()
    for reason in suggestion["reasons"]:
        say(reason)
    if suggestion["eps"] is None:
        return
    words = ["stc", "cluster", *map(str, files), *_as_words(columns)]
    flags = {"eps": "--eps", "by_trip": "--by-trip"}
    if not suggestion["by_trip"]:
        flags = {"eps": "--eps", "interval_seconds": "--interval", "max_gap_seconds": "--max-gap"}
    for name, flag in flags.items():
        words += flag, f"{suggestion[name]:.10g}"
    say(f"\nTry: {shlex.join(words)} --stabilize")


def _as_words(columns: ReadFlags) -> list[str]:
    words = []
    for name, value in vars(columns).items():
        if isinstance(value, bool):
            words.append("--day-first" if value else "--month-first")
        elif value is not None:
            for each in value if isinstance(value, list) else [value]:
                words += f"--{name.replace('_', '-')}", each
    return words

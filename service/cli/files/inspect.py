"""`stc inspect`: what files hold, and the settings that suit them."""

import json
from typing import Annotated

import typer

from ..console import progress, say
from ..options import Files, ReadFlags, given_options, with_groups
from .register import RegisterFlags


@with_groups
def inspect(
    files: Files,
    columns: ReadFlags,
    register: RegisterFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Say what files hold, and suggest a preset, or --eps, --interval and --max-gap."""
    from ...analysis.dataset.loading import open_dataset
    from ...analysis.questions.inspection import Inspector, summarize_inspection
    from .terminal import Terminal

    options, terminal = given_options(columns, register), Terminal(files)
    with open_dataset(files, options, terminal, needs_times=False) as dataset:
        inspector = Inspector(dataset, terminal)
        inspection = inspector.describe()
    if as_json:
        typer.echo(json.dumps(inspection, indent=2))
        return
    say("\n".join(summarize_inspection(inspection)))
    with progress("Trying them", None):
        commands = inspector.questions_to_try(options)
    if commands:
        say("\n".join(["", *commands]))

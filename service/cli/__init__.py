"""The `stc` command. Each subcommand imports what is slow to load only when it runs."""

import gc
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ..errors import ServiceError
from . import admin, serve
from .console import complain
from .feeds import demo, follow, forward, replay
from .files import cluster, convoys, encounters, inspect, trips

app = typer.Typer(
    help="Which vehicles move together, when groups split and merge, and which splits were only "
    "a brief detour.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"stc {version('stable-trajectory-clustering')}")
        raise typer.Exit


@app.callback()
def _options(
    show_version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


for command in (
    demo.demo,
    serve.serve,
    replay.replay,
    follow.follow,
    forward.forward,
    cluster.cluster,
    convoys.convoys,
    encounters.encounters,
    trips.trips,
    trips.routes,
    inspect.inspect,
):
    app.command()(command)
app.command()(serve.health)
app.command()(admin.backup)
app.add_typer(admin.keys, name="key")


def main() -> None:
    """Run `stc`. A failure that the user can mend is one line and exit status 1."""
    gc.set_threshold(20_000)  # Loading the libraries would otherwise spend a tenth on collections.
    if os.environ.get("STC_PORT", "").startswith("tcp://"):
        del os.environ["STC_PORT"]  # Kubernetes sets it if a Service is named `stc`.
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal's encoding may lack a name's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="stc")
    except ServiceError as error:
        complain("error", str(error))
        sys.exit(1)

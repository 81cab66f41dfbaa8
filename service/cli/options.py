"""Groups of options that several commands take."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from api_schemas import PresetName
from api_schemas.settings import Linkage

from ..readers.options import TimeUnit

Files = Annotated[
    list[Path],
    typer.Argument(
        help="CSV, xlsx, JSON, GeoJSON, GPX, KML, NMEA, AIS, Parquet, GeoPackage and more; also "
        "folders and archives of them."
    ),
]


def option(panel: str, text: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel=panel, show_default=False, **more)


_reading = functools.partial(option, "Reading files")
_setting = functools.partial(option, "Clustering")
_broker = functools.partial(option, "Brokers")
_filter = functools.partial(option, "Filters")
_service = functools.partial(option, "The service")


@dataclass
class ReadFlags:
    id: Annotated[list[str] | None, _reading("The object's column; repeat for several.")] = None
    time: Annotated[str | None, _reading("The time's column, or DATE,TIME for two.")] = None
    lat: Annotated[str | None, _reading("Columns are names, or numbers from 0.")] = None
    lon: Annotated[str | None, _reading("The longitude's column.")] = None
    x: Annotated[str | None, _reading("For planar coordinates, with --y.", "--x")] = None
    y: Annotated[str | None, _reading("For planar coordinates, with --x.", "--y")] = None
    timezone: Annotated[str | None, _reading("Of times without one. Default: UTC.")] = None
    day_first: Annotated[
        bool | None, _reading("Whether 03/04 is 3 April.", "--day-first/--month-first")
    ] = None
    time_unit: Annotated[TimeUnit | None, _reading("Of epoch times.")] = None
    encoding: Annotated[str | None, _reading("Such as cp1252.")] = None
    keep_flagged: Annotated[
        bool, _reading("Use rows that the file marks as outliers or not valid.", "--keep-flagged")
    ] = False
    attributes: Annotated[
        str | None, _reading("Further columns to keep: COLUMN,... or KEY=COLUMN.")
    ] = None
    crs: Annotated[
        str | None, _reading("The positions' coordinate system, such as EPSG:32633.", "--crs")
    ] = None
    swap_axes: Annotated[
        bool, _reading("Swap the two coordinates, as for POINT(lat lon).", "--swap-axes")
    ] = False
    frame_rate: Annotated[
        float | None, _reading("Frames a second, if the times are numbers of frames.")
    ] = None


@dataclass
class SettingFlags:
    """These are a stream's settings other than `eps`."""

    interval_seconds: Annotated[
        float | None, _setting("The length of an interval in seconds.", "--interval")
    ] = None
    min_lines: Annotated[
        int | None, _setting("Neighbours, itself included, that make a core object. Default: 2.")
    ] = None
    linkage: Annotated[Linkage | None, _setting("dbscan links only core objects.")] = None
    max_gap_seconds: Annotated[
        float | None,
        _setting("Seconds to interpolate across. Default: 4 intervals.", "--max-gap", "--gap"),
    ] = None
    min_speed: Annotated[
        float | None,
        _setting("Leave slower objects out, in m/s.", "--stationary-below", "--min-speed"),
    ] = None
    max_speed: Annotated[
        float | None, _setting("Reject faster jumps, in m/s.", "--jump-above", "--max-speed")
    ] = None
    max_accuracy: Annotated[
        float | None, _setting("Reject fixes that state a worse accuracy, in metres.")
    ] = None

    def given(self) -> dict[str, Any]:
        return given_options(self)


@dataclass
class ObjectFlags:
    """These are the filters that apply to single objects too."""

    object: Annotated[list[str] | None, _filter("Only with this member; repeat for any.")] = None
    where: Annotated[
        list[str] | None, _filter("KEY:VALUE, which some member has; repeat for all.")
    ] = None
    bbox: Annotated[str | None, _filter("Only what touches WEST,SOUTH,EAST,NORTH.")] = None
    inside: Annotated[
        list[Path] | None, _filter("Only in the polygons of this GeoJSON file; repeat for any.")
    ] = None
    outside: Annotated[
        list[Path] | None, _filter("Only outside the polygons of this GeoJSON file; repeatable.")
    ] = None
    offshore: Annotated[float | None, _filter("Only on water, so many metres from land.")] = None


@dataclass
class FilterFlags(ObjectFlags):
    same: Annotated[list[str] | None, _filter("A key whose value two members share.")] = None


@dataclass
class RangeFlags:
    start: Annotated[str | None, _filter("Only from this time on, or -15m.", "--from")] = None
    end: Annotated[str | None, _filter("Only up to this time.", "--to")] = None


@dataclass
class BrokerFlags:
    broker_password: Annotated[
        str | None, _broker("In place of one in the URL.", envvar="STC_BROKER_PASSWORD")
    ] = None
    ca_file: Annotated[
        Path | None,
        _broker("For TLS: the certificates to trust. Default: the system's.", exists=True),
    ] = None
    kafka_option: Annotated[
        list[str] | None, _broker("NAME=VALUE for librdkafka, as in sasl.mechanism=SCRAM-SHA-512.")
    ] = None


@dataclass
class StreamFlags:
    stream: Annotated[str, _service("The stream's name.")]
    url: Annotated[str, _service("Default: http://127.0.0.1:8000.", envvar="STC_URL")] = (
        "http://127.0.0.1:8000"
    )
    key: Annotated[str | None, _service("An API key.", envvar="STC_KEY")] = None


@dataclass
class ServiceFlags(StreamFlags):
    """These add what it takes to create the stream."""

    preset: Annotated[
        PresetName | None,
        _setting("Values for this kind of traffic, in place of --eps and --interval."),
    ] = None
    lateness: Annotated[
        float | None, _service("Seconds that a fix may lag the fleet. Default: 1 interval.")
    ] = None
    retention: Annotated[float | None, _service("Seconds of history kept. Default: 7 days.")] = None
    late: Annotated[
        Literal["reject", "revise"] | None,
        _service("Whether late fixes are worked in unasked. Default for a new stream: revise."),
    ] = None


def given_options(*groups: object) -> dict[str, Any]:
    """Join groups of flags, less those that were not given."""
    values = (each for group in groups for each in vars(group).items())
    return {name: value for name, value in values if value is not None}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter as options of their own."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for parameter in inspect.signature(command).parameters.values():
        if isinstance(kind := parameter.annotation, type) and dataclasses.is_dataclass(kind):
            groups[parameter.name] = kind
            parameters += inspect.signature(kind).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, kind in groups.items():
            values[name] = kind(*(values.pop(field.name) for field in dataclasses.fields(kind)))
        command(**values)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run

"""The query parameters that say how to read a body."""

from typing import Annotated

from fastapi import Depends, Query

from ...readers.options import ReadOptions, TimeUnit

_Column = Annotated[str | None, Query(description="Its column, if that is not recognized.")]


async def _read_options(
    timezone: Annotated[
        str | None,
        Query(description="The zone of times without one, such as `Europe/Amsterdam`; else UTC."),
    ] = None,
    id: Annotated[list[str] | None, Query(description="Its columns, if not recognized.")] = None,
    time: _Column = None,
    lat: _Column = None,
    lon: _Column = None,
    x: _Column = None,
    y: _Column = None,
    day_first: Annotated[bool | None, Query(description="Whether 03/04 is 3 April.")] = None,
    time_unit: Annotated[TimeUnit | None, Query(description="The unit of numeric times.")] = None,
    encoding: Annotated[str | None, Query(description="The encoding, if not Unicode.")] = None,
    keep_flagged: Annotated[
        bool, Query(description="Use the rows that the source marks as outliers or as not valid.")
    ] = False,
    attributes: Annotated[
        str | None, Query(description="Further columns to keep: `COLUMN,…`, or `KEY=COLUMN`.")
    ] = None,
    filename: Annotated[
        str | None, Query(description="Names the object if no column does: `van-17.gpx`.")
    ] = None,
) -> ReadOptions:
    columns = tuple(id or ()), time, lat, lon, x, y
    spelling = timezone, day_first, time_unit, encoding
    return ReadOptions(*columns, *spelling, keep_flagged, attributes, filename)


ReadQuery = Annotated[ReadOptions, Depends(_read_options)]

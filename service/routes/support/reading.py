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
    crs: Annotated[
        str | None, Query(description="The positions' coordinate system, such as `EPSG:32633`.")
    ] = None,
    swap_axes: Annotated[
        bool, Query(description="Swap the two coordinates, as for `POINT(lat lon)`.")
    ] = False,
    frame_rate: Annotated[
        float | None, Query(description="Frames a second, if the times are numbers of frames.")
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        id=tuple(id or ()),
        time=time,
        lat=lat,
        lon=lon,
        x=x,
        y=y,
        timezone=timezone,
        day_first=day_first,
        time_unit=time_unit,
        encoding=encoding,
        keep_flagged=keep_flagged,
        attributes=attributes,
        filename=filename,
        crs=crs,
        swap_axes=swap_axes,
        frame_rate=frame_rate,
    )


ReadQuery = Annotated[ReadOptions, Depends(_read_options)]

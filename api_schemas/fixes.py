"""Batches of fixes, and what became of them."""

import operator
from datetime import datetime
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, Field

from .settings import Request
from .warnings import DataWarning

Reason = Literal[
    "missing",
    "invalid",
    "out_of_range",
    "null_island",
    "bad_time",
    "future",
    "late",
    "duplicate",
    "jump",
]
REASONS: tuple[Reason, ...] = get_args(Reason)

TimeInput = Annotated[
    str | int | float,
    Field(
        description="RFC 3339, or seconds, milliseconds, microseconds or nanoseconds since the "
        "Unix epoch, told apart by their size.",
        examples=["2026-03-10T08:15:30Z"],
    ),
]
Cursor = Annotated[
    str | None, Field(description="Pass this as `cursor` to get the next page; null at the end.")
]
Total = Annotated[
    int | None,
    Field(description="With `sort`: how many all pages hold.", exclude_if=lambda n: n is None),
]
Hint = Annotated[
    str | None,
    Field(description="If nothing was found: why, and a request that finds something."),
]
RejectedCounts = Annotated[
    dict[Reason, int],
    Field(description="Rows not used, by reason.", examples=[dict.fromkeys(REASONS, 0)]),
]


class Attributed(BaseModel):
    """An answer that names objects."""

    attributes: dict[str, dict[str, str]] = Field(
        {},
        exclude_if=operator.not_,
        description="With `attributes=true`: by id, as of the last time that the answer has it at.",
        examples=[{"367000930": {"name": "SEA FOX"}}],
    )


class Fix(BaseModel):
    """One position report. Further fields are ignored."""

    id: str | int = Field(description='The object. The number 7 is the object `"7"`.')
    time: TimeInput
    lat: float | None = Field(None, description="Degrees north, on a wgs84 stream.")
    lon: float | None = Field(None, description="Degrees east, on a wgs84 stream.")
    x: float | None = Field(None, description="On a planar stream.")
    y: float | None = Field(None, description="On a planar stream.")
    accuracy: float | None = Field(None, description="In metres or units. See `max_accuracy`.")
    altitude: float | None = Field(None, description="Only used to warn that heights differ.")
    attributes: dict[str, str | float | None] | None = Field(
        None,
        description='Such as `name`, `type` and `route`. Each holds until it changes; "" ends it.',
    )


class FixRows(BaseModel):
    """A batch as rows."""

    positions: list[Fix]


class FixColumns(BaseModel):
    """A batch as columns of equal length, which is smaller and faster to read."""

    id: list[str | int]
    time: list[TimeInput]
    lat: list[float] | None = None
    lon: list[float] | None = None
    x: list[float] | None = None
    y: list[float] | None = None
    accuracy: list[float | None] | None = None
    altitude: list[float | None] | None = None
    attributes: dict[str, list[str | float | None]] | list[dict[str, str | None] | None] | None = (
        Field(None, description="A column for each key, or an object for each fix.")
    )


class RowProblem(BaseModel):
    row: int = Field(description="Its place in the batch, from 0.")
    reason: Reason
    detail: str = Field(examples=["lat is 91, outside ±90"])


class FlushRequest(Request):
    until: TimeInput | None = None


class FlushResult(BaseModel):
    closed_until: datetime | None = Field(description="The end of the last closed interval.")
    warning: str | None = Field(description="Set if one device's clock looks wrong.")


class BatchResult(BaseModel):
    """Accepted fixes are in the store's log by the time this is sent."""

    accepted: int = Field(examples=[2])
    rejected: RejectedCounts
    problems: list[RowProblem] = Field(description="The first few rejected rows.")
    flush: FlushResult | None = Field(description="With `flush=true`, what was closed.")
    warnings: list[DataWarning] = Field(default=[], description="The warnings that it caused.")


class RejectedFix(BaseModel):
    """A fix that was not used. What could not be read of it is null."""

    reason: Reason
    detail: str
    received: datetime = Field(description="When it was rejected, by the server's clock.")
    id: str | None
    time: datetime | None
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None


class RejectedPage(BaseModel):
    rejected: list[RejectedFix] = Field(description="Newest first.")
    next: Cursor


class KeptFix(BaseModel):
    """A fix as it was sent."""

    id: str
    time: datetime
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    stand_in: bool = Field(
        False, description="No fix, but a position at a boundary: format 1 kept only those."
    )


class PositionPage(Attributed):
    positions: list[KeptFix] = Field(description="By time, and then by id.")
    next: Cursor
    hint: Hint = None

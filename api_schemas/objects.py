"""Objects, their attributes, and their encounters."""

import re
from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, Field, field_validator

from .fixes import Attributed, Cursor, Hint, Total
from .history import XY, LatLon
from .settings import Request
from .warnings import DataWarning

MOST_KEYS, MOST_KEY_LENGTH, MOST_VALUE_LENGTH = 32, 64, 256
_KEY = re.compile(rf"[^:\x00-\x1f\ud800-\udfff]{{1,{MOST_KEY_LENGTH}}}")


def is_attribute_key(text: str) -> bool:
    """Tell whether a text can be a key. A colon would clash with that in `where=KEY:VALUE`."""
    return _KEY.fullmatch(text) is not None


class AttributesRequest(Request):
    attributes: dict[str, Annotated[str, Field(max_length=MOST_VALUE_LENGTH)] | int | None] = Field(
        max_length=MOST_KEYS,
        description="These hold at all times, whatever fixes say. Keys that are left out stay as "
        'they are. "" is no value, and null lets the fixes speak again.',
        examples=[{"name": "Van 17", "type": "van"}],
    )

    @field_validator("attributes")
    @classmethod
    def _check(cls, given: dict[str, str | int | None]) -> dict[str, str | int | None]:
        if not all(map(is_attribute_key, given)):
            raise ValueError(f"a key must have 1 to {MOST_KEY_LENGTH} characters, and no colon")
        if any(len(str(value)) > MOST_VALUE_LENGTH for value in given.values()):
            raise ValueError(f"a value may have {MOST_VALUE_LENGTH} characters")
        return given


class ObjectAttributes(BaseModel):
    id: str = Field(examples=["367000930"])
    attributes: dict[str, str] = Field(
        description="The latest values.", examples=[{"name": "SEA FOX"}]
    )


class RegisterResult(BaseModel):
    """What was made of a register. Its `rows` are the `objects`, `duplicates` and `without_id`."""

    id_column: str = Field(examples=["MMSI"])
    keys: list[str] = Field(description="The attributes that were set.", examples=[["name"]])
    rows: int
    objects: int = Field(description="The different ids.")
    unmatched: int = Field(description="Ids that the stream did not know. Their values are kept.")
    duplicates: int = Field(description="Rows that repeat an id. The first one stands.")
    without_id: int
    warnings: list[DataWarning]


class KnownObject(ObjectAttributes):
    first_fix: datetime | None = Field(description="The first retained fix, or null.")
    last_fix: datetime | None
    position: LatLon | XY | None = Field(description="The position of the last fix.")


class ObjectPage(BaseModel):
    objects: list[KnownObject] = Field(description="By id.")
    next: Cursor
    hint: Hint = None


class Encounter(BaseModel):
    """A longest run of intervals in which two objects were near, or with `by` a sum of such."""

    members: list[str] = Field(
        description="The two, sorted. By place or attribute, all that took part.",
        examples=[["van-17", "van-18"]],
    )
    start: datetime
    end: datetime
    duration: float = Field(description="Seconds, joined breaks included. With `by`, the sum.")
    count: int = Field(description="1, or with `by` the number of encounters.")
    least_distance: float = Field(description="The least mean distance of any interval.")
    mean_distance: float
    speed: float = Field(description="The mean of the two, in metres or units per second.")
    center: LatLon | XY = Field(description="Their mean position.")
    others: float = Field(
        description="The median number of further objects near either. With `by`, the mean of that."
    )
    twins: bool = Field(description="They had the very same positions, and at rest the same times.")
    # Older services do not send the fields from here on.
    distance: float | None = Field(None, description="Metres or units travelled while near.")
    closest: float | None = Field(None, description="The least distance at any instant.")
    closest_time: datetime | None = None
    place: LatLon | XY | None = Field(
        None, description="Where the first member was at `closest_time`."
    )
    leader: str | None = Field(None, description="With `headway`, the one that was mostly ahead.")
    mean_headway: float | None = Field(None, description="The follower's mean lag in seconds.")
    value: str | None = Field(None, description="With `by=attribute:KEY`, the value.")


class EncounterPage(Attributed):
    encounters: list[Encounter] = Field(description="By start; with `by`, the longest first.")
    next: Cursor
    hint: Hint = None
    total: Total = None

"""Convoys: who travelled together, and from when to when."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from .fixes import Attributed, Cursor, Hint, Total

LeavingReason = Literal["stopped", "silent", "apart"]
WHY_LEFT = "It `stopped` while the others drove on, fell `silent`, or drove `apart` from them."
_OLDER = "Null in history from before format 3, until that is revised."


class TrackPoint(BaseModel):
    """A fix with `lat` and `lon`, or in a plane with `x` and `y`."""

    time: datetime
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None


class Membership(BaseModel):
    """One stay of one object in a convoy."""

    id: str = Field(examples=["van-17"])
    joined: datetime
    left: datetime | None = Field(description="Null while it is a member of an active convoy.")
    reason: LeavingReason | None = Field(
        None, description=f"{WHY_LEFT} Null if it stayed until the convoy ended as a whole."
    )
    distance: float | None = Field(None, description=f"Its own, in metres or units. {_OLDER}")
    lead_seconds: float | None = Field(None, description=f"Its time in front. {_OLDER}")
    track: list[TrackPoint] | None = Field(
        None, description="With `tracks`: its fixes during the stay. The two ends are interpolated."
    )
    attributes: dict[str, str] | None = Field(
        None, description="With `tracks`: its attributes at the end of the stay."
    )


class Absence(BaseModel):
    """A time away from the others that was forgiven, because the member came back."""

    id: str = Field(examples=["van-18"])
    start: datetime
    end: datetime
    reason: Literal["detour", "gap"] = Field(
        description="`detour`: seen beyond `eps` from its partners. `gap`: no data."
    )


class Convoy(BaseModel):
    id: int = Field(description="Never reused, and unrelated to cluster ids.", examples=[4])
    members: list[str] = Field(
        description="All that were ever members, sorted.", examples=[["van-17", "van-18"]]
    )
    size: int = Field(description="How many members there are.", examples=[2])
    core: list[str] = Field(
        default=[], description="The members for at least half of the time, sorted."
    )
    start: datetime = Field(description="When they came together, not when that became certain.")
    end: datetime = Field(description="When they last travelled together, so far if `active`.")
    active: bool = Field(description="Whether it is still going.")
    quiet: bool = Field(
        False, description="Its end is unknown, since the whole feed has fallen silent."
    )
    twins: bool = Field(False, description="Its members mostly had the very same positions.")
    duration: float = Field(description="Seconds from `start` to `end`.")
    distance: float = Field(description="The way covered together, in metres or units.")
    speed: float = Field(description="`distance` over `duration`, stops included.")
    memberships: list[Membership] = Field(description="When each joined and left, by `joined`.")
    absences: list[Absence] = Field(description="Oldest first.")
    unlisted_members: int = Field(description="Stays that ended after the first 64 that did.")
    unlisted_absences: int = Field(description="Absences after the first 32.")
    merged_into: int | None = Field(description="The convoy that its members went on in, if any.")
    chance: float | None = Field(
        None,
        description="The expected share of coincidences among the convoys whose evidence is at "
        "least as strong, from 0 to 1. It is given if asked for, and is null for twins.",
    )


class ByChance(BaseModel):
    """What chance alone would give. It is about all convoys but twins, whatever the filters."""

    found: int = Field(description="How many convoys there are.", examples=[45])
    expected: float = Field(description="About how many of them are chance.", examples=[19.5])
    min_duration: float | None = Field(
        None,
        description="Of the convoys that last this many seconds, at most a tenth are chance. It "
        "is null if there is no such duration.",
        examples=[720],
    )


class ConvoyPage(Attributed):
    convoys: list[Convoy]
    by_chance: ByChance | None = Field(None, description="Given with `chance` or `max_chance`.")
    next: Cursor
    hint: Hint = None
    total: Total = None


class ObjectSum(BaseModel):
    """One object's stays in the convoys that pass the filters, cut to `from` and `to`."""

    id: str = Field(examples=["van-17"])
    convoys: int
    duration: float = Field(description="Seconds as a member.")
    distance: float | None = Field(description=f"Its own, in metres or units. {_OLDER}")
    lead_seconds: float | None = Field(description=f"Its time in front. {_OLDER}")


class PairSum(BaseModel):
    """The time for which two objects were members of one convoy, cut to `from` and `to`."""

    members: list[str] = Field(examples=[["van-17", "van-18"]])
    convoys: int
    duration: float = Field(description="Seconds.")
    distance: float | None = Field(description=f"In metres or units. {_OLDER}")


class ConvoySums(Attributed):
    """The answer with `by`. The longest `duration` comes first."""

    objects: list[ObjectSum] | None = Field(None, description="With `by=object`.")
    pairs: list[PairSum] | None = Field(None, description="With `by=pair`.")
    next: Cursor
    hint: Hint = None
    total: Total = None

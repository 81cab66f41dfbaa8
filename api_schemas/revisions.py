"""The requests and answers of revisions, which derive results again from the kept fixes."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from .convoys import ByChance, Convoy
from .fixes import Attributed, Cursor, TimeInput
from .settings import Request
from .warnings import DataWarning

_CAUSES = "`late`, `request`, `settings` or `erasure`: the last of these that applies."


class ReviseRequest(Request):
    """What to derive again. Late fixes that wait are always worked in."""

    start: TimeInput | None = Field(
        None, alias="from", description="Also derive everything from this time on again."
    )
    settings: dict[str, Any] | None = Field(
        None,
        description="The settings of `PUT` to change, for the whole history. Defaults that "
        "follow from them change too.",
        examples=[{"eps": 80}],
    )


class Revision(BaseModel):
    model_config = ConfigDict(populate_by_name=True)

    number: int = Field(description="Counts from 1.")
    start: datetime | None = Field(
        alias="from", description="Results between `from` and `to` were replaced; null if none."
    )
    end: datetime | None = Field(alias="to")
    cause: str = Field(description=_CAUSES)
    late_fixes: int = Field(description="How many it worked in.")
    settings: dict[str, Any] = Field(description="The settings that it was asked to change.")
    error: str | None = Field(description="Why new settings were given up.")
    began: datetime
    finished: datetime


class RevisionPage(BaseModel):
    revisions: list[Revision] = Field(description="Newest first.")
    next: Cursor


class Revising(BaseModel):
    """A revision that is under way, or about to begin."""

    number: int
    cause: str = Field(description=_CAUSES)
    progress: float = Field(description="From 0 to 1. It may be done sooner.")
    error: str | None = Field(description="Why the last try failed. It is tried again.")


class PreviewRequest(Request):
    settings: dict[str, Any] = Field(description="As for `/revise`.", examples=[{"eps": 80}])
    start: TimeInput | None = Field(None, alias="from", description="Only fixes from here on.")
    end: TimeInput | None = Field(None, alias="to", description="Only fixes up to here.")


class Trial(BaseModel):
    """What the fixes give under one set of settings. Twins alone are not counted."""

    settings: dict[str, Any] = Field(description="All settings and options, defaults filled in.")
    tracked_seconds: float = Field(description="The time with a position, summed over objects.")
    clustered_seconds: float = Field(description="The part of that in a cluster.")
    largest_cluster: int
    convoys: int
    longest: list[Convoy] = Field(description="Up to five of those convoys. Their ids are its own.")
    by_chance: ByChance | None = Field(None, description="How many chance alone would give.")
    warnings: list[DataWarning] = Field([], description="`chance`, if most convoys are.")


class Preview(Attributed):
    model_config = ConfigDict(populate_by_name=True)

    start: datetime = Field(alias="from", description="The time of the first fix that was used.")
    end: datetime = Field(alias="to", description="The time of the last fix that was used.")
    fixes: int = Field(
        description="The latest 2,000,000 at most, of the last 12,000 intervals that are not empty."
    )
    current: Trial
    proposed: Trial

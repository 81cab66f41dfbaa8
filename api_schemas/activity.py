"""An overview of a stream's history."""

from datetime import datetime

from pydantic import BaseModel, Field


class Bucket(BaseModel):
    """Some consecutive intervals. Clusters and convoys of twins alone are not counted."""

    start: datetime
    end: datetime
    objects: int = Field(description="The most that one of its intervals has.")
    clusters: int = Field(description="The most that one of its intervals has.")
    convoys: int = Field(description="The convoys under way at some time in it.")


class Activity(BaseModel):
    buckets: list[Bucket] = Field(description="Oldest first. Only the last may be shorter.")
    convoys: int = Field(description="The convoys of the whole range, each counted once.")
    busiest: datetime | None = Field(
        description="The start of the first interval with the most clusters, and of those the most "
        "objects. Null if no interval has an object."
    )

"""The state of streams and of the service."""

from datetime import datetime

from pydantic import BaseModel, Field

from .fixes import Cursor, RejectedCounts
from .revisions import Revising
from .settings import Options, Settings
from .warnings import DataWarning

STREAM_NAME = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"


class StreamStatus(BaseModel):
    name: str = Field(examples=["vans"])
    settings: Settings
    options: Options = Field(default_factory=lambda: Options.model_validate({}))
    accepted: int = Field(description="Fixes taken in, less those later found to be jumps.")
    rejected: RejectedCounts
    objects: int = Field(description="Distinct ids among the kept fixes.")
    intervals: int = Field(description="Retained intervals that have segments.")
    newest_fix: datetime | None
    clock: datetime | None = Field(description="The latest time that the fleet vouches for.")
    history_from: datetime | None = Field(description="The start of the oldest retained interval.")
    closed_until: datetime | None = Field(description="The end of the last closed interval.")
    backlog: int = Field(description="Accepted fixes whose intervals are still open.")
    late_waiting: int = Field(0, description="Late fixes that are kept, and in no result yet.")
    revisions: int = Field(0, description="How many are done. When it grows, results may differ.")
    revising: Revising | None = None
    fixes_from: datetime | None = Field(
        None,
        description="In a migrated stream, before this, positions at boundaries stand in for the "
        "fixes, which format 1 did not keep.",
    )
    archived_until: datetime | None = Field(None, description="Older history is in the archive.")
    archive_bytes: int = Field(0, description="The size of the stream's files there.")
    projected_bytes: int = Field(description="What a full retention would take in Redis alone.")
    warning: str | None = Field(description="The detail of the gravest of `warnings`.")
    warnings: list[DataWarning] = Field(default=[], description="The gravest first.")
    waiting_for: str = Field(description="What it takes for the next interval to close.")


class StreamPage(BaseModel):
    streams: list[StreamStatus]
    unreadable: dict[str, str] = Field(
        {}, description="The streams left out because they cannot be read, each with the cause."
    )
    next: Cursor


class Health(BaseModel):
    status: str = Field(
        description="`ok`, or `degraded` while a stream is stalled.", examples=["ok"]
    )


class FieldError(BaseModel):
    field: str = Field(examples=["eps"])
    detail: str


class Problem(BaseModel):
    """An error, as an RFC 9457 problem document."""

    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(examples=["There is no stream 'vans'. Create it with PUT."])
    errors: list[FieldError] = Field([], description="The fields at fault, if any.")

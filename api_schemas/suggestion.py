"""Settings chosen from the data."""

from pydantic import BaseModel, Field


class Suggestion(BaseModel):
    """Suggested settings. A value is null where there is too little data, as `reasons` says."""

    eps: float | None = Field(default=None, description="In metres or units.", examples=[45])
    interval_seconds: float | None = Field(default=None, examples=[10])
    max_gap_seconds: float | None = Field(default=None, examples=[40])
    reasons: list[str] = Field(description="Why these values, in plain words.")

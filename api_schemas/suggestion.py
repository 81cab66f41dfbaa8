"""Settings chosen from the data."""

from pydantic import BaseModel, Field


class Suggestion(BaseModel):
    """A value is null where the data is too little to choose it; `reasons` then says so."""

    eps: float | None = Field(default=None, description="In metres or units.", examples=[45])
    interval_seconds: float | None = Field(default=None, examples=[10])
    max_gap_seconds: float | None = Field(default=None, examples=[40])
    reasons: list[str] = Field(description="Why these values, in plain words.")

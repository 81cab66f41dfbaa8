"""Settings chosen from the data."""

from typing import Any

from pydantic import BaseModel, Field

from .convoys import ByChance
from .warnings import DataWarning


class Suggestion(BaseModel):
    """Suggested settings. A value is null where there is too little data, as `reasons` says."""

    eps: float | None = Field(default=None, description="In metres or units.", examples=[45])
    interval_seconds: float | None = Field(default=None, examples=[10])
    max_gap_seconds: float | None = Field(default=None, examples=[40])
    reasons: list[str] = Field(description="Why these values, in plain words.")
    settings: dict[str, Any] | None = Field(
        default=None,
        description="The whole suggestion, as the body of `PUT` or the settings of `/revise`. The "
        "three values above are only a part of it.",
        examples=[{"preset": "road", "coordinates": "wgs84"}],
    )
    by_chance: ByChance | None = Field(default=None, description="What these settings find.")
    warnings: list[DataWarning] = Field(default=[], description="`chance`, if most convoys are.")

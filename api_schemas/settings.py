"""A stream's settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Coordinates = Literal["wgs84", "planar"]

_CENTURY = 100 * 365 * 86400
_MOST_INTERVALS_IN_A_GAP = 10_000
_Seconds = Annotated[float, Field(ge=0, le=10 * _CENTURY)]


class Request(BaseModel):
    """A body in which a misspelt field or a value of the wrong kind is an error."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Common(Request):
    eps: float = Field(
        ge=1e-12,
        le=1e15,
        description="Two objects are neighbours in an interval when their average distance over "
        "it is at most this: metres on a wgs84 stream, else the units of x and y.",
    )
    interval_seconds: float = Field(
        ge=0.001, le=_CENTURY, description="The length of an interval, counted from the Unix epoch."
    )
    min_lines: int = Field(
        2,
        ge=1,
        le=10**9,
        description="A cluster needs an object with this many neighbours, itself included.",
    )
    coordinates: Coordinates = Field(
        "wgs84", description="Fixes have `lat` and `lon` in degrees, or planar `x` and `y`."
    )
    linkage: Literal["connected", "dbscan"] = Field(
        "connected", description="Link all neighbours, or only core ones, which resists chaining."
    )
    min_speed: float | None = Field(
        None,
        ge=0,
        description="Slower objects are `stationary` and not clustered. Units per second; "
        "null or 0 is off.",
    )
    max_speed: float | None = Field(
        None,
        ge=0,
        description="A fix that implies a higher speed is rejected as a `jump`. Units per second; "
        "null or 0 is off.",
    )
    retention_seconds: float = Field(
        7 * 86400, gt=0, le=100 * _CENTURY, description="How much stream time of history is kept."
    )


class Settings(_Common):
    """A stream's settings, with every default filled in."""

    max_gap_seconds: float
    lateness_seconds: float
    idle_seconds: float


class SettingsRequest(_Common):
    """The settings to create a stream with."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"eps": 50, "interval_seconds": 10}]})

    max_gap_seconds: _Seconds | None = Field(
        None,
        description="Positions are interpolated between fixes at most this far apart. "
        "Default: 4 intervals.",
    )
    lateness_seconds: _Seconds | None = Field(
        None,
        description="How far behind the fleet a fix may arrive without changing any result. "
        "Default: 1 interval.",
    )
    idle_seconds: _Seconds | None = Field(
        None,
        description="After this long without a fix, intervals close up to the stream clock; 0 is "
        "never. Default: gap + lateness + 1 interval, and at least 60.",
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.min_speed and self.max_speed and self.min_speed > self.max_speed:
            raise ValueError("min_speed is above max_speed, so nothing could be clustered")
        if (self.max_gap_seconds or 0) > _MOST_INTERVALS_IN_A_GAP * self.interval_seconds:
            raise ValueError(
                f"max_gap_seconds may span {_MOST_INTERVALS_IN_A_GAP} intervals at most"
            )
        return self

    def with_defaults(self) -> Settings:
        interval = self.interval_seconds
        given: dict[str, Any] = self.model_dump(exclude_none=True)
        gap = given.setdefault("max_gap_seconds", 4 * interval)
        lateness = given.setdefault("lateness_seconds", interval)
        given.setdefault("idle_seconds", max(60, gap + lateness + interval))
        given.update(min_speed=self.min_speed or None, max_speed=self.max_speed or None)
        return Settings(**given)

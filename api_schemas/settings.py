"""A stream's settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from .presets import PRESETS, PresetName

Coordinates = Literal["wgs84", "planar"]
Linkage = Literal["connected", "dbscan"]

_CENTURY = 100 * 365 * 86400
_MOST_INTERVALS_IN_A_GAP = 10_000
_Seconds = Annotated[float, Field(ge=0, le=10 * _CENTURY)]


class Request(BaseModel):
    """A body in which a misspelt field or a value of the wrong kind is an error."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Common(Request):
    preset: PresetName | None = Field(
        None,
        description="Values that suit a kind of traffic, `eps` and `interval_seconds` among them. "
        "Settings that are given override it.",
    )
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
    linkage: Linkage = Field(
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
    convoy_min_size: int = Field(2, ge=2, le=10**9, description="The fewest members of a convoy.")


def _convoy_defaults(eps: float, interval: float) -> dict[str, float]:
    return {
        "convoy_min_duration_seconds": min(6 * interval, 10 * _CENTURY),
        "convoy_min_speed": eps / 4 / interval,
        "convoy_max_absence_seconds": min(6 * interval, 10 * _CENTURY),
        "convoy_max_stop_seconds": min(60 * interval, 10 * _CENTURY),
        "convoy_probation_seconds": 0.0,
    }


def _describe_request(schema: dict[str, Any]) -> None:
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["preset"]}]
    schema["examples"] = [{"eps": 50, "interval_seconds": 10}, {"preset": "road"}]


class Options(BaseModel):
    """Further settings. `PUT` takes them beside the others, and the status lists them apart."""

    late: Literal["reject", "revise"] = Field(
        "reject",
        description="A fix for a closed interval is kept either way. `reject` answers it as "
        "`late`, and changes no result until a revision is asked for. `revise` works it in by "
        "itself.",
    )
    max_accuracy: float | None = Field(
        None,
        ge=0,
        description="A fix that states a worse `accuracy` is rejected as `invalid`. Metres or "
        "units; null or 0 is off.",
    )
    convoy_headway_seconds: float = Field(
        0,
        ge=0,
        le=3600,
        description="For roads: companions may be as far apart as they go in this time, where "
        "that is more than `eps`, up to 4 `eps`. It also allows for bends. 0 is off.",
    )
    convoy_silent_stops: bool = Field(
        False,
        description="A convoy whose trackers fall silent and wake where they were has made a "
        "stop, which may last `convoy_max_stop_seconds`.",
    )


# A stream may be older than its preset's value for these, so a request that leaves one out must
# show that it did. They are filled in last.
ADDED_TO_PRESETS = frozenset({"max_speed", *Options.model_fields})


class Settings(_Common):
    """A stream's settings, with every default filled in."""

    model_config = ConfigDict(extra="ignore")

    max_gap_seconds: float
    lateness_seconds: float
    idle_seconds: float
    convoy_min_duration_seconds: float
    convoy_min_speed: float
    convoy_max_absence_seconds: float
    convoy_max_stop_seconds: float
    convoy_probation_seconds: float

    @model_validator(mode="before")
    @classmethod
    def _fill_in_convoy_defaults(cls, given: Any) -> Any:
        if isinstance(given, dict):
            eps, interval = given.get("eps"), given.get("interval_seconds")
            if isinstance(eps, int | float) and isinstance(interval, int | float) and interval > 0:
                return _convoy_defaults(eps, interval) | given
        return given


class SettingsRequest(Options, _Common):
    """The settings to create a stream with."""

    model_config = ConfigDict(json_schema_extra=_describe_request)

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

    convoy_min_duration_seconds: _Seconds | None = Field(
        None, description="How long a convoy must stay together. Default: 6 intervals."
    )
    convoy_min_speed: float | None = Field(
        None,
        ge=0,
        description="Slower objects are parked or queueing, and form no convoy. Units per second. "
        "Default: a quarter of `eps` per interval.",
    )
    convoy_max_absence_seconds: _Seconds | None = Field(
        None,
        description="The longest detour or gap in the data that a member is forgiven, and so the "
        "delay with which a departure is reported. Default: 6 intervals.",
    )
    convoy_max_stop_seconds: _Seconds | None = Field(
        None, description="The longest stop that a convoy outlasts. Default: 60 intervals."
    )
    convoy_probation_seconds: _Seconds | None = Field(
        None,
        description="Objects that were first seen apart must agree for that much longer to form a "
        "convoy, up to this. Default: 0.",
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        """Fill in the preset.

        A null leaves the choice to it, but for the limits that it turns off.
        """
        name = given.get("preset") if isinstance(given, dict) else None
        preset = next((values for key, values in PRESETS.items() if key == name), None)
        if preset is None:
            return given
        chosen = {field: preset[field].value for field in preset.keys() - ADDED_TO_PRESETS}
        interval = given.get("interval_seconds")
        if "max_gap_seconds" in chosen and isinstance(interval, int | float):
            gap = max(chosen["max_gap_seconds"], 4 * interval)
            chosen["max_gap_seconds"] = min(gap, _MOST_INTERVALS_IN_A_GAP * interval)
        unset = {field for field in chosen if given.get(field) is None and field != "min_speed"}
        return chosen | {field: value for field, value in given.items() if field not in unset}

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
        """Return the settings of a new stream, less its `Options`."""
        interval = self.interval_seconds
        given = fill_in_preset(self)
        gap = given.setdefault("max_gap_seconds", 4 * interval)
        lateness = given.setdefault("lateness_seconds", interval)
        given.setdefault("idle_seconds", max(60, gap + lateness + interval))
        return Settings(**given)


def fill_in_preset(request: SettingsRequest) -> dict[str, Any]:
    """Return the request's values and the rest of its preset's. A limit that is off is None."""
    values: dict[str, Any] = request.model_dump(exclude_none=True)
    preset = PRESETS[request.preset] if request.preset else {}
    for field in preset.keys() - request.model_fields_set:
        values[field] = preset[field].value
    for limit in "min_speed", "max_speed", "max_accuracy":
        values[limit] = values.get(limit) or None
    return values

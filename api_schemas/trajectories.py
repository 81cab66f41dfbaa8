"""Clusters over a range of intervals, and their stabilization."""

import operator
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from .fixes import Attributed, Hint, TimeInput
from .settings import Request
from .warnings import DataWarning

Absences = Literal["forgive", "strict"]
Bridges = Literal["best", "merge"]


class TimeRange(BaseModel):
    """A range of time. Both ends are null when nothing was selected."""

    start: datetime | None = Field(alias="from")
    end: datetime | None = Field(alias="to")


class TrajectoryCluster(BaseModel):
    id: int = Field(description="A number within this answer, unrelated to lasting cluster ids.")
    members: list[str] = Field(examples=[["van-17", "van-18"]])
    twins: bool = Field(False, description="Its members mostly had the very same positions.")


class Trajectories(Attributed, TimeRange):
    first_interval: int = Field(description="The index of the range's first interval.")
    stop_interval: int = Field(description="The index of the first interval after it.")
    clusters: list[TrajectoryCluster]
    outliers: list[str] = Field(examples=[["van-3"]])
    hint: Hint = None


class SubTrajectories(Attributed):
    ranges: list[Trajectories]
    hint: Hint = None


class StabilizeRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{}, {"window": 10, "step": 5}]})

    start: TimeInput | None = Field(None, alias="from")
    end: TimeInput | None = Field(None, alias="to")
    min_size: int | None = Field(
        None, ge=1, le=10**9, description="Default: the larger of 2 and the stream's `min_lines`."
    )
    window: int | None = Field(
        None, ge=1, le=10**9, description="Stabilize each window of this many intervals."
    )
    step: int | None = Field(
        None, ge=1, le=10**9, description="Intervals from one window to the next. Default: 1."
    )
    bridges: Bridges = Field(
        "best",
        description="An outlier that passes for several clusters joins the best of them, or "
        "unites them where that gives a higher silhouette.",
    )
    reunite: bool = Field(False, description="Also let a smaller cluster rejoin a larger one.")
    absences: Absences = Field(
        "forgive",
        description="`strict` wants a cluster's members present in the very same intervals.",
    )
    regroup: bool = Field(
        True, description="Let the outliers that are left form clusters with each other."
    )
    max_threshold: float | None = Field(
        None,
        gt=0,
        description="A ceiling on `mu_min`, in metres or units: no outlier joins at a mean "
        "distance of this or more. Default: none, as in the paper.",
    )
    series: bool = Field(
        False, description="Give each decision its distances, interval by interval."
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.step is not None and self.window is None:
            raise ValueError("step needs a window")
        return self


class DistanceSeries(BaseModel):
    """An object against the nearest member, in columns with a row for each interval both have."""

    intervals: list[int] = Field(description="Their indexes, ascending.")
    distances: list[float] = Field(description="In metres or units.")
    together: list[bool] = Field(description="Whether the two shared a component.")


class Decision(TimeRange):
    """Why an object joined a cluster, or did not. `from` and `to` are the range or window."""

    object: str = Field(examples=["van-3"])
    cluster: int | None = Field(
        description="The cluster it joined or was weighed for; null if none could be compared."
    )
    joined: bool
    mu_min: float | None = Field(description="The cluster's threshold, in metres or units.")
    lmd: float | None = Field(description="By how much it stayed within `mu_min`, summed.")
    rmd: float | None = Field(description="By how much it strayed beyond `mu_min`, summed.")
    mean_distance: float | None = Field(description="To `nearest_member`, in metres or units.")
    nearest_member: str | None
    away: list[TimeRange] = Field(description="When it was outside the cluster's component.")
    case: Literal[1, 2, 3, 4] | None = Field(
        description="The paper's case. 4 joins, however long it was away. Of those that stay out, "
        "1 was away for at most half of the time, 2 for longer and at over twice `mu_min` on "
        "average, and 3 for longer but nearer. Null where none applies."
    )
    regrouped: bool = Field(False, description="It formed `cluster` with other outliers.")
    kept_out_by_ceiling: bool = Field(
        False, description="It would have joined some cluster without `max_threshold`."
    )
    reason: str = Field(description="The verdict in plain words.")
    series: DistanceSeries | None = Field(None, description="Only if the request asks for it.")


_Warnings = Annotated[
    list[DataWarning],
    Field(
        exclude_if=operator.not_,
        description="`threshold`, if outliers joined from far beyond `eps`.",
    ),
]


class StabilizedTrajectories(Trajectories):
    decisions: list[Decision]
    warnings: _Warnings = Field([])


class StabilizedSubTrajectories(SubTrajectories):
    decisions: list[Decision]
    warnings: _Warnings = Field([])

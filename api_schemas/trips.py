"""Trips, and the routes that they take."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from .fixes import Attributed, Cursor, Hint
from .history import XY, LatLon
from .settings import Coordinates

Fit = Literal["full", "partial", "detour", "none"]


class TripSettings(BaseModel):
    """How the trips were cut. The rules are null if nothing was cut."""

    coordinates: Coordinates
    no_cut: bool = Field(description="Each id was taken as one trip.")
    min_stop: float | None = Field(description="A stop of so many seconds ends a trip.")
    stop_radius: float | None = Field(description="Metres or units that a stop stays within.")
    max_gap: float | None = Field(description="A silence of more seconds ends a trip.")
    turn_length: float | None = Field(description="So does going back this far along the way.")


class Trip(BaseModel):
    """One object's way between two stops, gaps or turn-rounds."""

    object: str = Field(examples=["bus-17"])
    start: datetime | None = Field(description="The time of its first fix; null without times.")
    end: datetime | None
    duration: float | None = Field(description="Seconds.")
    distance: float = Field(description="Metres or units travelled.")


class TripPage(Attributed):
    trips: list[Trip] = Field(description="By start, and then by id.")
    settings: TripSettings
    next: Cursor
    hint: Hint = None


class Detour(BaseModel):
    start: datetime | None = Field(description="The last fix on the route before it.")
    end: datetime | None = Field(description="The first fix on the route after it.")
    place: LatLon | XY = Field(description="Where the trip was farthest from the route.")
    distance: float = Field(description="Metres or units from there to the route.")


class RoutedTrip(Trip):
    route: int | str | None = Field(description="The id of its route, or null.")
    fit: Fit = Field(
        description="It follows its route (`full`), follows a part of it (`partial`), leaves it "
        "briefly and returns (`detour`), or has no route (`none`)."
    )
    nearest: int | str | None = Field(description="Its route, or else the nearest, if any.")
    deviation: float | None = Field(description="Its mean distance from the `nearest` route.")
    detours: list[Detour]


class Route(BaseModel):
    """A way that several trips take, in one direction, at any time."""

    id: int | str = Field(description="From 1, largest first. Known routes keep their ids.")
    size: int = Field(description="The number of its trips, whichever `fit` is listed.")
    length: float = Field(description="Metres or units along the path.")
    width: float | None = Field(
        description="A trip follows the route if most of its way is this near the path. It is "
        "null for a known route that states none."
    )
    members: list[str] = Field(description="The objects that took it, sorted.")
    path: list[LatLon | XY] = Field(description="In the direction of travel.")
    margins: list[float] = Field(
        description="For each point of the path, the distance beyond which a trip makes a detour "
        "there. It is empty for a known route that states none."
    )


class RouteList(Attributed):
    routes: list[Route]
    trips: list[RoutedTrip] = Field(description="By start, and then by id.")
    settings: TripSettings
    hint: Hint = None

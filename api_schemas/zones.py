"""Zones: named areas that filters refer to."""

from typing import Any

from pydantic import BaseModel, Field

MOST_OFFSHORE = 1_000_000
"""The greatest distance from land that a filter may ask for, in metres."""


class Zone(BaseModel):
    name: str
    shape: dict[str, Any] = Field(description="The GeoJSON or the circle, as it was sent.")


class ZoneList(BaseModel):
    zones: list[Zone]

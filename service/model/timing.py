"""A stream's durations in whole microseconds, so that boundaries are exact."""

from typing import NamedTuple

from api_schemas import Settings

from .times import format_time, from_seconds


class Timing(NamedTuple):
    """A stream's durations. Interval k runs from boundary k to boundary k + 1."""

    length: int
    gap: int
    lateness: int
    idle: int
    retention: int

    @classmethod
    def of(cls, settings: Settings) -> "Timing":
        return cls(
            from_seconds(settings.interval_seconds),
            from_seconds(settings.max_gap_seconds),
            from_seconds(settings.lateness_seconds),
            from_seconds(settings.idle_seconds),
            from_seconds(settings.retention_seconds),
        )

    def boundary_before(self, time: int) -> int:
        """Return the last boundary at or before `time`."""
        return time // self.length

    def boundary_after(self, time: int) -> int:
        """Return the first boundary at or after `time`."""
        return -(-time // self.length)

    def format(self, boundary: int) -> str:
        return format_time(boundary * self.length)

"""What a file holds, and the settings that suit it."""

from datetime import datetime

from pydantic import BaseModel, Field

from .fixes import Reason
from .settings import Coordinates
from .suggestion import Suggestion


class FileSuggestion(Suggestion):
    by_trip: int | None = Field(
        description="Set if the tracks share no clock. `eps` is then for comparing them by trip, "
        "in this many intervals, which `stc cluster --by-trip` does and a stream cannot."
    )


class Inspection(BaseModel):
    rows: int = Field(description="Data rows in the file.")
    usable_rows: int
    skipped: dict[Reason, int] = Field(description="The other rows, by reason.")
    problems: list[str] = Field(default=[], description="Why the first few of each were skipped.")
    objects: int = Field(description="Distinct ids.")
    start: datetime | None = Field(description="The first time; null if the file has none.")
    end: datetime | None
    coordinates: Coordinates
    bounds: dict[str, list[float]] = Field(
        description="The least and the greatest value of each axis.",
        examples=[{"lat": [52.35, 52.39], "lon": [4.86, 4.92]}],
    )
    choices: list[str] = Field(description="The format and the columns that were detected.")
    warnings: list[str]
    suggestion: FileSuggestion

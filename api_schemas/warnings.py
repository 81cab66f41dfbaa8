"""Signs that a feed or a setting is not what was meant."""

from pydantic import BaseModel, Field


class DataWarning(BaseModel):
    code: str = Field(
        description="`memory`, `archive`, `stalled`, `swapped_axes`, `eps_in_degrees`, "
        "`wrong_clock`, `retention`, `shared_id`, `jamming`, `sparse`, `late`, `twins`, "
        "`height_ignored`, `attributes`, `reading`, `chance` or `threshold`. More may be added.",
        examples=["sparse"],
    )
    detail: str = Field(description="What was seen, what follows from it, and the remedy.")
    objects: list[str] = Field(description="The ids concerned, or the first 50 of them.")
    settings: dict[str, float] = Field(
        default={},
        description="If the remedy is other settings: those, for `POST /revise`. For `threshold`, "
        "they are for the body of `POST /stabilize`.",
    )

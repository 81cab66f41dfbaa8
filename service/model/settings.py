"""A stream's settings and options in one, and what a request may do to them."""

from collections.abc import Collection
from typing import Any

from pydantic import ValidationError

from api_schemas import PRESETS, Options, Settings, SettingsRequest
from api_schemas.settings import ADDED_TO_PRESETS, fill_in_preset

from ..errors import InvalidInputError

CHANGEABLE = frozenset({"idle_seconds", "lateness_seconds", "retention_seconds", "late"})
"""Changing these leaves stored results as they are."""


def stated_in(request: SettingsRequest) -> tuple[str, ...]:
    """List the settings that a request gives, less its preset's, which always count as given."""
    stated = request.model_dump(exclude_unset=True, exclude_none=True).keys()
    return tuple(sorted(stated - (PRESETS[request.preset].keys() if request.preset else set())))


class StreamSettings(Options, Settings):
    """All settings with their defaults filled in. An option that stored settings lack is off."""

    model_config = Settings.model_config

    @classmethod
    def of(cls, request: SettingsRequest) -> "StreamSettings":
        return cls(**fill_in_preset(request) | request.with_defaults().model_dump())

    @classmethod
    def given(cls, /, **settings: Any) -> "StreamSettings":
        return cls.of(SettingsRequest.model_validate(settings))

    def after(self, request: SettingsRequest) -> "StreamSettings":
        """Return the settings that a `PUT` asks of this stream.

        A sender that only makes sure of its stream must neither reset the retention, nor fail
        because a preset has gained a value.
        """
        kept = (CHANGEABLE | ADDED_TO_PRESETS) - request.model_fields_set
        return self.of(request).model_copy(update=self.model_dump(include=set(kept)))

    def revised(self, chosen: Collection[str] | None, given: dict[str, Any]) -> "StreamSettings":
        """Apply the `given` values. Settings that were not `chosen` follow, as in a new stream."""
        if not given:
            return self
        values = self.model_dump(include=set(self.chosen_after(chosen, given))) | given
        try:
            return self.given(**values)
        except ValidationError as error:
            first = error.errors()[0]
            field = str(first["loc"][0])[:60] if first["loc"] else "settings"
            is_unknown = first["type"] == "extra_forbidden"
            text = "there is no such setting" if is_unknown else first["msg"]
            raise InvalidInputError(
                f"{field}: {text.removeprefix('Value error, ')}.", field
            ) from None

    def chosen_after(
        self, chosen: Collection[str] | None, given: dict[str, Any]
    ) -> tuple[str, ...]:
        """List the settings that count as chosen, which includes any that is not at its default."""
        fields = {*(chosen or ()), "preset", *(() if self.preset else ("eps", "interval_seconds"))}
        for tried in ("eps", "interval_seconds"), tuple(dict(self)):  # Others follow from those.
            usual = self.given(**self.model_dump(include=fields))
            fields |= {field for field in tried if getattr(self, field) != getattr(usual, field)}
        if "preset" in given:
            preset = next((each for name, each in PRESETS.items() if name == given["preset"]), None)
            fields = fields - preset.keys() if preset else fields | {"eps", "interval_seconds"}
        unset = {field for field, value in given.items() if value is None}
        return tuple(sorted((fields | given.keys()) - unset))

    def derives_as(self, other: "StreamSettings") -> bool:
        """Tell whether the same kept fixes give the same results under both settings."""
        without_effect = {*CHANGEABLE, "preset", "max_accuracy"}
        return self.model_dump(exclude=without_effect) == other.model_dump(exclude=without_effect)

    def describe(self) -> dict[str, dict[str, Any]]:
        """Split the settings for a status, since older clients refuse a longer `settings`."""
        options = set(Options.model_fields)
        return {
            "settings": self.model_dump(exclude=options),
            "options": self.model_dump(include=options),
        }

"""A stream's settings and options in one, and what a request may do to them."""

from typing import Any

from api_schemas import Options, Settings, SettingsRequest
from api_schemas.settings import ADDED_TO_PRESETS, fill_in_preset

CHANGEABLE = frozenset({"idle_seconds", "lateness_seconds", "retention_seconds"})
"""Changing these leaves stored results as they are."""


class StreamSettings(Options, Settings):
    """Every default is filled in. An option that stored settings lack is off."""

    model_config = Settings.model_config

    @classmethod
    def of(cls, request: SettingsRequest) -> "StreamSettings":
        return cls(**fill_in_preset(request) | request.with_defaults().model_dump())

    @classmethod
    def given(cls, **settings: Any) -> "StreamSettings":
        return cls.of(SettingsRequest.model_validate(settings))

    def after(self, request: SettingsRequest) -> "StreamSettings":
        """What a `PUT` asks of this stream.

        A sender that only makes sure of its stream must neither reset the retention, nor fail
        because a preset has gained a value.
        """
        kept = (CHANGEABLE | ADDED_TO_PRESETS) - request.model_fields_set
        return self.of(request).model_copy(update=self.model_dump(include=set(kept)))

    def describe(self) -> dict[str, dict[str, Any]]:
        """The two parts of a status. Older clients refuse a `settings` with more in it."""
        options = set(Options.model_fields)
        return {
            "settings": self.model_dump(exclude=options),
            "options": self.model_dump(include=options),
        }

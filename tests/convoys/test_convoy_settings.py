import pytest
from pydantic import ValidationError

from api_schemas import PRESETS, Settings, SettingsRequest
from service.model.settings import StreamSettings


def filled(**given):
    return SettingsRequest.model_validate(given).with_defaults()


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_is_enough_and_can_be_stored_and_sent_again(name):
    settings = StreamSettings.given(preset=name)
    assert all(getattr(settings, field) == each.value for field, each in PRESETS[name].items())
    assert StreamSettings.model_validate_json(settings.model_dump_json()) == settings
    assert StreamSettings.given(**settings.model_dump()) == settings
    assert filled(preset=name) == Settings(**settings.describe()["settings"])


def test_a_stream_keeps_what_its_preset_lacked_when_it_was_made():
    stored = filled(preset="road", max_speed=None).model_dump_json()
    old = StreamSettings.model_validate_json(stored)
    assert (old.max_speed, old.max_accuracy, old.convoy_headway_seconds) == (None, None, 0)
    assert old.after(SettingsRequest(preset="road")) == old
    assert old.after(SettingsRequest(preset="road", max_speed=40)).max_speed == 40


def test_null_switches_a_limit_of_the_preset_off():
    settings = StreamSettings.given(preset="road", max_speed=None, max_accuracy=0)
    assert (settings.max_speed, settings.max_accuracy) == (None, None)


def test_given_settings_override_the_preset():
    settings = filled(preset="ships", eps=200, interval_seconds=300, min_speed=None)
    assert (settings.eps, settings.max_gap_seconds, settings.min_speed) == (200, 1200, None)
    assert filled(preset="road", eps=None, convoy_min_speed=0).convoy_min_speed == 0


def test_defaults_follow_eps_and_the_interval_also_in_stored_settings():
    settings = filled(eps=40, interval_seconds=5)
    assert (settings.convoy_min_duration_seconds, settings.convoy_min_speed) == (30, 2)
    older = {name: value for name, value in settings if not name.startswith("convoy")}
    assert Settings.model_validate(older) == settings


@pytest.mark.parametrize(
    ("given", "field"),
    [
        ({"interval_seconds": 1}, "eps"),
        ({"preset": "trains"}, "preset"),
        ({"preset": ["road"]}, "preset"),
        ({"preset": "road", "interval_seconds": "1"}, "interval_seconds"),
        ({"preset": "road", "convoy_min_size": 1}, "convoy_min_size"),
    ],
)
def test_errors_name_the_field(given, field):
    with pytest.raises(ValidationError) as caught:
        filled(**given)
    assert caught.value.errors()[0]["loc"] == (field,)

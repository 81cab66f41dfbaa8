"""Settings that suit a file's fixes, or a stream's recent ones."""

from api_schemas import Coordinates, SettingsRequest, Suggestion
from stc_engine.tuning import Recipe, two_digits

from ..errors import InvalidInputError
from ..model.settings import StreamSettings
from ..model.spelling import AS_FLAGS, Spelling
from ..model.wording import length
from .choosing import EpsChoice, choose_eps
from .convoys import has_convoy_within
from .fleet import Fleet
from .sampling import Sampling
from .segmented import SegmentedFleet

_WIDENINGS = 2, 4, 8


def suggest_for_fleet(
    fleet: Fleet, coordinates: Coordinates, spelling: Spelling = AS_FLAGS
) -> Suggestion:
    """Choose an `eps`, interval and gap that suit these fixes."""
    if (sampling := Sampling.of(fleet.fixes)) is None:
        return Suggestion(reasons=["No object has two fixes, so there is nothing to go by."])
    settings = SettingsRequest.model_validate({"eps": 1, **sampling.settings()}).with_defaults()
    try:
        segmented = SegmentedFleet.by_clock(fleet, settings, spelling)
        choice = choose_for_fleet(segmented, settings.interval_seconds, coordinates, spelling)
    except InvalidInputError as error:
        choice = EpsChoice(None, str(error))
    return to_suggestion(choice, sampling)


def choose_for_fleet(
    segmented: SegmentedFleet,
    interval: float,
    coordinates: Coordinates,
    spelling: Spelling = AS_FLAGS,
) -> EpsChoice:
    """An `eps` at which nothing travels together is of no use, so it is widened until some do."""
    choice = choose_eps(segmented, Recipe(), coordinates, spelling=spelling)
    if choice.eps is None:
        return choice
    given = {"eps": choice.eps, "interval_seconds": interval}
    # Brief company is enough to show that the scale is right.
    brief = StreamSettings.given(**given, convoy_min_duration_seconds=3 * interval)
    if has_convoy_within(segmented, brief):
        return choice
    for eps in (two_digits(choice.eps * factor) for factor in _WIDENINGS):
        if has_convoy_within(segmented, StreamSettings.given(**given | {"eps": eps})):
            wider = f"Convoys show only from about {length(eps, coordinates)}, so take that."
            return EpsChoice(eps, f"{choice.reason} {wider}")
    return choice


def to_suggestion(choice: EpsChoice, sampling: Sampling) -> Suggestion:
    """Add to the chosen `eps` the interval and gap that suit the sampling."""
    return Suggestion(
        eps=choice.eps,
        interval_seconds=sampling.interval(),
        max_gap_seconds=sampling.gap(),
        reasons=[choice.reason, sampling.explain()],
    )

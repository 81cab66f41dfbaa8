"""Signs that a run's settings are not what was meant."""

from api_schemas import Settings
from stc_engine.tuning import two_digits

from ..model.wording import length, number
from .outcome import Outcome, count_outliers


def doubt_eps(settings: Settings, extent: float) -> str | None:
    """A warning if `eps` exceeds the diagonal of the box around the fixes."""
    eps = settings.eps
    if eps > extent > 0:
        return (
            f"--eps {number(eps)} exceeds the whole extent of the data, "
            f"{length(two_digits(extent), settings.coordinates)}, so all objects are neighbours."
        )
    return None


def doubt_outcome(outcome: Outcome) -> str | None:
    """For one that has clusters, but few."""
    result = outcome.stages[-1]
    frames = outcome.scene.frames
    if count_outliers(result) <= 0.8 * len(result.objects):
        return None
    if outcome.scene.time_of(result.first) is None:
        return "Most objects are outliers. --sweep shows what other values of --eps give."
    advice = (
        "Most objects are outliers, since a cluster's members must never part. For groups that "
        "last a while, add --window 10 or use `stc convoys`."
    )
    if sum(len(frame.objects) for frame in frames) < 0.5 * len(frames) * len(result.objects):
        advice += " For trips made at different times, use --by-trip 50."
    return advice

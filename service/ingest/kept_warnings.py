"""How the warnings of a stream's batches add up, and when they lapse."""

import math

from api_schemas import Settings

from ..model.times import SECOND
from ..model.warnings.findings import Findings
from ..model.warnings.texts import describe_warnings
from ..store.layout import Intake, StoredWarning, Work

_REMEMBERED = 3600 * SECOND


def current_warnings(stored: dict[str, StoredWarning], heard: int) -> dict[str, StoredWarning]:
    """Those whose cause showed within the last hour in which the feed was `heard`."""
    return {code: each for code, each in stored.items() if heard - each.seen < _REMEMBERED}


def add_warnings(
    stored: dict[str, StoredWarning], found: Findings, settings: Settings, now: int
) -> dict[str, StoredWarning]:
    """Each is worded from the new finding, and names the objects of the earlier ones too."""
    warnings = current_warnings(stored, now)
    found = dict(found)
    for code in found.keys() & warnings.keys():
        found[code] = found[code].with_objects(warnings[code].objects, warnings[code].count)
    for each in describe_warnings(found, settings):
        if finding := found.get(each["code"]):
            warnings[each["code"]] = StoredWarning(
                finding.objects, finding.total, each["detail"], now, each.get("settings", {})
            )
    return warnings


def warnings_after_revision(
    intake: Intake, work: Work, settings: Settings
) -> dict[str, StoredWarning]:
    """Drop the warnings whose cause the `work` has removed. `settings` are the new ones."""
    warnings = dict(intake.warnings)
    if work.fixes and not intake.waiting:
        warnings.pop("late", None)
    sparse = warnings.get("sparse")
    if sparse and settings.max_gap_seconds >= sparse.settings.get("max_gap_seconds", math.inf):
        del warnings["sparse"]
    return warnings

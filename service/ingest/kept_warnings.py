"""The warnings of a stream's batches add up, follow its settings, and lapse."""

import math
from collections.abc import Collection

from msgspec.structs import replace

from api_schemas import Settings

from ..model.times import SECOND
from ..model.warnings.findings import Finding, Findings
from ..model.warnings.texts import describe_warnings
from ..model.wording import some
from ..store.layout import Intake, StoredWarning, Work

_REMEMBERED = 3600 * SECOND

Stored = dict[str, StoredWarning]


def current_warnings(stored: Stored, heard: int, settings: Settings) -> Stored:
    """List the warnings whose cause showed in the feed's last hour, and holds under `settings`."""
    current = {}
    for code, each in stored.items():
        is_recent = heard - each.seen < _REMEMBERED
        if is_recent and (warning := _under_settings(code, each, settings)):
            current[code] = warning
    return current


def add_warnings(stored: Stored, found: Findings, settings: Settings, now: int) -> Stored:
    """Word a warning for each finding, which also names the objects of the earlier one."""
    warnings = current_warnings(stored, now, settings)
    for code, finding in found.items():
        if earlier := warnings.get(code):
            finding = finding.with_objects(earlier.objects, earlier.count)
        warnings[code] = _worded(code, finding, settings, now)
    return warnings


def without_corrected(stored: Stored, corrected: Collection[str]) -> Stored:
    """Take these objects out of the warning of wrong clocks, which ends once it names none."""
    others = dict(stored)
    old = others.pop("wrong_clock")
    if not (objects := tuple(each for each in old.objects if each not in corrected)):
        return others
    count = old.count - len(old.objects) + len(objects)
    # The time that it quotes is not kept apart, so it cannot be worded anew.
    detail = old.detail.replace(some(old.objects, total=old.count), some(objects, total=count), 1)
    return others | {"wrong_clock": replace(old, objects=objects, count=count, detail=detail)}


def warnings_after_revision(intake: Intake, work: Work, settings: Settings) -> Stored:
    """Drop the warnings whose cause the `work` has removed. `settings` are the new ones."""
    warnings = current_warnings(intake.warnings, intake.heard, settings)
    late = warnings.get("late")
    if late and work.fixes and not intake.waiting and not late.facts.get("lost"):
        del warnings["late"]
    return warnings


def _worded(code: str, finding: Finding, settings: Settings, seen: int) -> StoredWarning:
    described = describe_warnings({code: finding}, settings)
    (warning,) = (each for each in described if each["code"] == code)
    facts = {name: float(each) for name, each in finding.facts.items() if not isinstance(each, str)}
    remedy = warning.get("settings", {})
    return StoredWarning(finding.objects, finding.total, warning["detail"], seen, remedy, facts)


def _under_settings(code: str, warning: StoredWarning, settings: Settings) -> StoredWarning | None:
    """Word the warning for these settings, or return None if they remove its cause."""
    if not (facts := warning.facts):
        # Format 2 kept no figures, so only the remedy can tell.
        needed_gap = warning.settings.get("max_gap_seconds", math.inf)
        return None if settings.max_gap_seconds >= needed_gap else warning
    match code:
        case "sparse":
            is_removed = settings.max_gap_seconds >= facts["usual_seconds"]
        case "retention":
            is_removed = settings.retention_seconds >= facts["reached"] - facts["oldest"]
        case "late":
            is_removed = facts["lost"] > 0 and settings.retention_seconds >= facts["delay"]
        case "height_ignored":
            is_removed = 2 * settings.eps >= facts["usual_height"]
        case _:
            return warning
    finding = Finding(warning.objects, warning.count, dict(facts))
    return None if is_removed else _worded(code, finding, settings, warning.seen)

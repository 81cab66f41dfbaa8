"""The signs of trouble in one batch of checked rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stc_engine.kernels import Flags, Ints

from ..batch import Batch, Parting, take_ids
from ..coordinates import find_swapped
from ..times import SECOND, format_time, from_text
from .clashes import Clashes
from .latest import Alarm

_NAMES_KEPT = 50
_DAY = 86400 * SECOND
_ERA = 100 * _DAY  # Times further apart than this are not from one fleet's clocks.


class Finding(NamedTuple):
    """A sign of trouble in a feed, from which a warning is worded."""

    objects: tuple[str, ...]
    """These are some of the ids concerned, sorted."""
    total: int
    """At least this many are concerned."""
    facts: dict[str, str | float]
    """The warning of this code quotes these."""

    def with_objects(self, objects: Iterable[str], total: int) -> "Finding":
        """Return the same finding for these objects too."""
        both = _finding([*objects, *self.objects], **self.facts)
        return both._replace(total=max(both.total, total, self.total))


Findings = dict[str, Finding]
"""The keys are the codes of their warnings."""


class Witness(NamedTuple):
    """A time that an object has reported, or that several have which go unnamed."""

    id: str
    time: int
    objects: int = 1


def _finding(ids: Iterable[str], **facts: str | float) -> Finding:
    names = sorted(set(ids) - {""})
    return Finding(tuple(names[:_NAMES_KEPT]), len(names), facts)


def _ids_in(batch: Batch, rows: Flags) -> Iterable[str]:
    return take_ids(batch.ids, np.flatnonzero(rows))


def merge_findings(earlier: Findings, later: Findings) -> Findings:
    """Keep the later facts of each code, and the objects of both."""
    merged = dict(earlier)
    for code, finding in later.items():
        known = earlier.get(code, finding)
        merged[code] = finding.with_objects(known.objects, known.total)
    return merged


def without_explained(found: Findings) -> Findings:
    """Fixes from a wrong clock are late too, but waiting longer is no remedy for them."""
    late, wrong = found.get("late"), found.get("wrong_clock")
    if late and wrong and set(late.objects) <= set(wrong.objects):
        return {code: each for code, each in found.items() if code != "late"}
    return found


def oldest_credible(times: Ints, found: Findings) -> int | None:
    """Give the oldest of these times that is not in the era of a clock found to be far behind."""
    if (wrong := found.get("wrong_clock")) and float(wrong.facts["offset"]) < 0:
        offset = round(float(wrong.facts["offset"]) * SECOND)
        times = times[times > from_text(str(wrong.facts["time"])) - offset // 2]
    return int(times.min()) if len(times) else None


def name_alarms(alarms: Mapping[str, Alarm], names_of: Callable[[Ints], list[str]]) -> Findings:
    """Give a finding for each of a watch's alarms. `names_of` turns codes into ids."""
    return {
        code: _finding(names_of(np.unique(alarm.codes)), **alarm.facts)
        for code, alarm in alarms.items()
    }


def find_shared_ids(
    shared: Clashes | None, names_of: Callable[[Ints], list[str]], parting: Parting | None
) -> Findings:
    """`shared` has a clash of each id that is in two places at once."""
    if shared is None or not len(shared.times):
        return {}
    facts: dict[str, str | float] = {
        "distance": float(np.median(shared.distances())),
        "coordinates": "wgs84" if shared.kept.shape[1] == 3 else "planar",
        "time": int(shared.times.max()) / SECOND,
    }
    facts |= parting._asdict() if parting else {}
    return {"shared_id": _finding(names_of(shared.objects), **facts)}


def find_in_attributes(batch: Batch, problems: Mapping[str, Ints]) -> Findings:
    """`problems` are those of `Noted`."""
    if not problems:
        return {}
    ids = take_ids(batch.ids, np.unique(np.concatenate(list(problems.values()))))
    return {"attributes": _finding(ids, causes=" ".join(list(problems)[:3]))}


def find_in_rows(batch: Batch, now: int, known: Sequence[Witness] = ()) -> Findings:
    """Find what shows without settings. A stream adds the times that it has `known` so far."""
    findings = {}
    if batch.coordinates == "wgs84" and (swapped := find_swapped(batch.points)):
        reason, rows = swapped
        ids = _ids_in(batch, rows)
        findings["swapped_axes"] = _finding(ids, reason=reason, is_swapped=batch.is_swapped)
    if wrong := _stray_eras(batch, now, known) or _future(batch, now):
        findings["wrong_clock"] = wrong
    return findings


def wrong_clock(ids: Iterable[str], time: int, right: int, witness: str) -> Finding:
    """These objects have reported `time`, where the `witness` says `right`."""
    return _finding(ids, time=format_time(time), offset=(time - right) / SECOND, witness=witness)


def _future(batch: Batch, now: int) -> Finding | None:
    if not (rows := batch.rejections.having("future")).any():
        return None
    time = int(batch.times[rows.argmax()])
    return wrong_clock(_ids_in(batch, rows), time, now, "the server's clock")


def _stray_eras(batch: Batch, now: int, known: Sequence[Witness]) -> Finding | None:
    """Find a few objects that live in another era than the bulk of the fleet."""
    is_timed = (batch.rejections.codes == 0) | batch.rejections.having("late")
    times = np.append(batch.times[is_timed], np.array([each.time for each in known], np.int64))
    if not len(times) or np.ptp(times) <= _ERA:
        return None
    ids = [*_ids_in(batch, is_timed), *(each.id for each in known)]
    days = np.unique(times // _DAY) * _DAY
    eras = np.searchsorted(days[1:][np.diff(days) > _ERA], times, side="right")
    sizes = np.bincount([era for era, _ in set(zip(eras.tolist(), ids, strict=True))])
    for era, each in zip(eras[len(eras) - len(known) :], known, strict=True):
        sizes[era] = max(sizes[era], each.objects)
    bulk = sizes.argmax()
    # A fix of today is right, however long ago the others last reported.
    strays = np.flatnonzero((eras != bulk) & (np.abs(times - now) > _DAY))
    names = {ids[row] for row in strays.tolist()} - {""}
    if not names or 2 * (sizes.sum() - sizes[bulk]) > sizes[bulk]:
        return None
    right = int(np.median(times[eras == bulk]))
    return wrong_clock(names, int(times[strays[0]]), right, "the others")


def find_late(
    batch: Batch,
    kept: Ints,
    latest_times: Callable[[Sequence[str]], Ints],
    clock: int,
    horizon: int,
) -> Findings:
    """Find the late rows that are `kept`, or lost before the `horizon`. A repeat is neither.

    `clock` is the stream's time. `latest_times` gives the time of each object's last accepted fix.
    """
    if not (is_late := batch.rejections.having("late")).any():
        return {}
    rows = np.flatnonzero(is_late & (batch.times < horizon))
    # A polled feed repeats a silent vehicle's last fix, and nothing is lost by that.
    lost = rows[batch.times[rows] != latest_times(take_ids(batch.ids, rows))]
    if not len(rows := lost if len(lost) else np.sort(kept[is_late[kept]])):
        return {}
    delay = max(clock - int(batch.times[rows].min()), 0) / SECOND
    return {"late": _finding(take_ids(batch.ids, rows), delay=delay, lost=len(lost))}

"""What `stc convoys` prints."""

from collections import Counter
from datetime import datetime
from operator import itemgetter

from api_schemas import ByChance, Settings

from ...analysis.chance.wording import describe_chance
from ...model.names import Names
from ...model.times import from_text
from ...model.wording import count, duration, length, some
from ...results.convoys import ConvoyTable
from ...results.documents import Document
from ...results.table import ResultTable
from ..console import note, say
from .longest import count_twins, show_longest

_MOST_PARTIES = 3
_LEAVING = {"stopped": "stopped", "silent": "fell silent", "apart": "parted"}
_ALIKE = 0.8  # Members whose stays are within this ratio are named together.


def show_convoys(table: ResultTable) -> None:
    twins = count_twins(table)
    say(f"{count(len(table) - twins, 'convoy')} among {count(len(table.names), 'object')}.", "bold")
    show_longest(
        table, lambda each: f"{each['id']:>4}  {_summarize(each, table.names, table.settings)}"
    )
    if twins:
        note(f"Not counted: {count(twins, 'set')} of twins, each one vehicle under several ids.")


def show_sums(table: ResultTable) -> None:
    say(f"{count(len(table), table.kind.removesuffix('s'))} in convoys.", "bold")
    show_longest(table, lambda each: _summarize_sum(each, table.names, table.settings))


def show_sketches(table: ResultTable) -> None:
    """Say what the lines in a map are, and how short the worst one falls."""
    if isinstance(table, ConvoyTable) and len(table) and not table.has_tracks:
        share = (table.sketch_lengths() / table.rows["distance"].array.clip(1e-9)).min()
        worst = f", and one has only {share:.0%} of its convoy's distance" if share < 0.8 else ""
        note(f"Its lines are sketches{worst}. --tracks writes the members' real tracks.")


def show_chance(by_chance: ByChance | None) -> None:
    if by_chance and by_chance.found:
        note(describe_chance(by_chance))


def _summarize_sum(row: Document, names: Names, settings: Settings) -> str:
    facts = [f"{duration(row['duration'])} in {count(row['convoys'], 'convoy')}"]
    facts.append(_way(row["distance"], settings))
    if row.get("lead_seconds"):
        facts.append(f"{duration(row['lead_seconds'])} in front")
    return f"{', '.join(names.label(row.get('members') or [row['id']]))}: {', '.join(facts)}"


def _way(distance: float, settings: Settings) -> str:
    return length(round(distance, 0 if distance >= 100 else 2), settings.coordinates)


def _summarize(convoy: Document, names: Names, settings: Settings) -> str:
    forgiven = len(convoy["absences"]) + convoy["unlisted_absences"]
    facts = [
        f"from {convoy['start']} for {duration(convoy['duration'])}",
        _way(convoy["distance"], settings),
        *([f"{count(forgiven, 'absence')} forgiven"] if forgiven else []),
        *(["not ended yet"] if convoy["active"] else []),
        *([f"chance {convoy['chance']:g}"] if "chance" in convoy else []),
    ]
    end = from_text(convoy["end"])
    parties = [(seconds, names.label(ids, end)) for seconds, ids in _parties(convoy)]
    lead = "changing members"
    if parties[0][0] >= _ALIKE * convoy["duration"]:
        lead = some(parties.pop(0)[1])
    others = [
        f"{some(members, 3)} for {duration(seconds)}" + " each" * (len(members) > 1)
        for seconds, members in parties
    ]
    briefer = sum(len(members) for _, members in parties[_MOST_PARTIES:])
    others[_MOST_PARTIES:] = [f"{briefer:,} more for less"] if briefer else []
    text = f"{lead}: {', '.join(facts)}" + (f"; with {'; '.join(others)}" if others else "")
    return "\n      ".join([text, *_departures(convoy, names)])


def _departures(convoy: Document, names: Names) -> list[str]:
    """Word who left and why, in one line or none."""
    stays = sorted(
        (each for each in convoy["memberships"] if each["reason"]), key=itemgetter("left")
    )
    labels = names.label([each["id"] for each in stays], from_text(convoy["end"]))
    texts = [
        f"{label} {_LEAVING[each['reason']]} at {each['left']}"
        for label, each in zip(labels, stays, strict=True)
    ]
    return [some(texts, _MOST_PARTIES)] if texts else []


def _parties(convoy: Document) -> list[tuple[float, list[str]]]:
    """Group the members by how long they stayed, longest first, each with its longest stay."""
    stays = Counter[str]()
    for stay in convoy["memberships"]:
        joined, left = map(datetime.fromisoformat, (stay["joined"], stay["left"] or convoy["end"]))
        stays[stay["id"]] += round((left - joined).total_seconds() * 1000)
    parties: list[tuple[float, list[str]]] = []
    for name, milliseconds in stays.most_common():
        if not parties or milliseconds / 1000 < _ALIKE * parties[-1][0]:
            parties.append((milliseconds / 1000, []))
        parties[-1][1].append(name)
    return [(seconds, sorted(members)) for seconds, members in parties]

"""A route's pages as the `Result` that `import stc` gives."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from api_schemas import ByChance, StreamStatus
from stc_engine.convoys import NO_CONVOYS

from ..analysis.result import Result
from ..model.attributes.table import KeyChanges
from ..model.attributes.timeline import ALWAYS, Timeline
from ..model.names import Names
from ..model.settings import StreamSettings
from ..results.convoys import ConvoyTable, Rating, SumsBy, convoy_table, no_tracks, sum_table
from ..results.documents import Document
from ..results.encounters.rankings import nothing_for
from ..results.encounters.table import encounter_table, place_points
from ..results.sheets import latest_times
from ..results.table import ResultTable
from ..results.trips.table import TripTable, no_routes


def to_result(
    kind: str,
    pages: Iterable[Document],
    status: StreamStatus,
    by: str | None = None,
    has_tracks: bool = False,
) -> Result:
    """Join pages that were asked for with attributes, and as GeoJSON if the rows have lines."""
    settings, names = _settings_of(status), Names()
    pages = iter(pages)
    first = next(pages)
    by_chance = ByChance(**first["by_chance"]) if "by_chance" in first else None
    rating = Rating(NO_CONVOYS.ids, np.empty(0), by_chance) if by_chance else None
    tracks = no_tracks(settings.coordinates) if has_tracks else None
    empty: ResultTable = convoy_table(NO_CONVOYS, names, settings, False, False, rating, tracks)
    if isinstance(empty, ConvoyTable) and has_tracks:
        return _with_tracks(empty, [first, *pages], status, by_chance)
    if kind == "encounters":
        empty = encounter_table(nothing_for(by), names, settings)
    elif kind == "trips":
        empty = no_routes(names, settings, first["settings"]).trips.without_routes()
    elif by:
        sums_by: SumsBy = "pair" if by == "pair" else "object"
        empty = sum_table(sums_by, NO_CONVOYS.ids, np.empty((0, 4)), names, settings)
    parts, paths, hint = [], [], None
    latest: dict[str, tuple[int, Mapping[str, str]]] = {}
    for page in itertools.chain([first], pages):
        features = page.get("features", [])
        part = empty.with_rows(page.get(empty.kind) or [each["properties"] for each in features])
        parts.append(part.rows)
        paths += [each["geometry"] for each in features]
        hint = hint or page.get("hint")
        for id_, time in latest_times(part.sheets()).items():
            if id_ not in latest or latest[id_][0] < time:
                latest[id_] = time, page.get("attributes", {}).get(id_, {})
    _add_attributes(names, {id_: attributes for id_, (_, attributes) in latest.items()})
    rows = empty.rows.join(parts)
    shapes = {"encounters": lambda: place_points(rows), "convoys": lambda: paths}
    geometries = shapes.get(empty.kind, empty.geometries)
    table = replace(empty, rows=rows, geometries=geometries, has_attribute_history=False)
    if isinstance(table, TripTable):
        table = table.with_lines(paths)
    return Result(table, table.used_settings, status.warnings, hint, by_chance)


def _with_tracks(
    empty: ConvoyTable, pages: list[Document], status: StreamStatus, by_chance: ByChance | None
) -> Result:
    """Each stay brings its own attributes, so the table knows them at all times that it needs."""
    convoys = [each for page in pages for each in page["convoys"]]
    table, names = empty.with_rows(convoys).with_tracks_as_lines(), empty.names
    stays = [stay for each in convoys for stay in each["memberships"]]
    coding = names.propose([stay["id"] for stay in stays], 0)
    names.add(coding.new_codes, coding.new_names)
    times = np.concatenate([sheet.times() for sheet in table.sheets()])
    rows = Timeline(coding.codes, times, np.arange(len(stays)))
    _set_attributes(names, rows, [stay["attributes"] for stay in stays], is_pinned=False)
    hint = next(filter(None, (page["hint"] for page in pages)), None)
    return Result(table, table.used_settings, status.warnings, hint, by_chance)


def routes_to_result(answer: Document, status: StreamStatus) -> Result:
    """Take an answer that was asked for as GeoJSON, with attributes."""
    names = Names()
    _add_attributes(names, answer["attributes"])
    empty = no_routes(names, _settings_of(status), answer["settings"])
    table = empty.with_features(answer["features"])
    return Result(table, table.used_settings, status.warnings, answer["hint"])


def _settings_of(status: StreamStatus) -> StreamSettings:
    return StreamSettings(**status.settings.model_dump(), **status.options.model_dump())


def _add_attributes(names: Names, by_id: Mapping[str, Mapping[str, str]]) -> None:
    codes = np.arange(len(by_id))
    names.add(codes, list(by_id))
    rows = Timeline(codes, np.full(len(codes), ALWAYS), codes)
    _set_attributes(names, rows, list(by_id.values()), is_pinned=True)


def _set_attributes(
    names: Names, rows: Timeline, values: list[Mapping[str, str]], *, is_pinned: bool
) -> None:
    keys = {key for attributes in values for key in attributes}
    changes = [KeyChanges(key, is_pinned, rows, [each.get(key) for each in values]) for key in keys]
    names.attributes = names.attributes.with_changes(changes)

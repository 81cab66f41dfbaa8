"""The calls of `import stc`. Each checks its keywords, asks, and raises the warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Unpack

from pydantic import Field

from api_schemas import DataWarning, Inspection

from ..model.spelling import AS_KEYWORDS
from .caller import Caller
from .dataset.dataset import Dataset
from .dataset.loading import open_dataset, read_for_reuse
from .keywords import (
    ClusterKeywords,
    ConvoyKeywords,
    EncounterKeywords,
    ReadKeywords,
    RouteKeywords,
    TripKeywords,
    to_options,
)
from .questions.answer import TableAnswer
from .questions.clusters import find_clusters, prepare_clusters
from .questions.convoys import ask_convoys
from .questions.encounters import ask_encounters
from .questions.inspection import Inspector, summarize_inspection
from .questions.trips import ask_routes, ask_trips
from .result import Result, as_html

_USERS_FRAME = 4  # Between lie `_calling`, its context manager and the public call.


class InputWarning(UserWarning):
    """Something looks wrong with the data or the settings.

    Attributes:
        code: The kind of warning, such as "sparse". A result's `warnings` has the same codes.
    """

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


class InspectionResult(Inspection):
    """What `POST /v1/inspect` answers, with the suggestion in a form that Python can use."""

    settings: dict[str, str | float | int] = Field(description="The suggestion, as keywords.")
    hint: str | None = Field(description="Calls with those settings that find something.")

    def __str__(self) -> str:
        remarks = [*self.warnings, *([self.hint] if self.hint else [])]
        summary = summarize_inspection(self.model_dump(mode="json"))
        return "\n".join([summary[0], *self.choices, *summary[1:], "", *remarks]).strip()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        headline, _, rest = str(self).partition("\n")
        return as_html(headline, "", rest.split("\n\n"))


def read(data: object, **keywords: Unpack[ReadKeywords]) -> Dataset:
    """Read, check and sort fixes once, for any number of questions.

    Columns are found by their names and their values, so most data needs no keyword. A column is
    given by its name, or by its number from 0. Every question takes these keywords too.

    Args:
        data: A path of a file, a folder or an archive, or a list of such paths. Or a frame of
            pandas, Polars, Arrow, DuckDB or GeoPandas, or a MovingPandas collection. A frame
            that declares a coordinate system is reprojected.
        id: The object's column, or a list of columns that together name an object.
        time: The time's column, or a list of the date's and the time's.
        lat, lon: The columns of positions in degrees.
        x, y: The columns of planar positions.
        coordinates: "wgs84" or "planar", where the columns leave that open.
        crs: The coordinate system of data that declares none, such as "EPSG:32633" or 32633.
        swap_axes: Let the two coordinates of each position change places, as for POINT(lat lon).
        timezone: The zone of times that have none, such as "Europe/Warsaw". The default is UTC.
        day_first: Whether 03/04/2021 is in April, where the dates leave that open.
        time_unit: "s", "ms", "us" or "ns", for times that are numbers.
        frame_rate: Frames a second, for times that are numbers of frames.
        encoding: The encoding of text files, such as "cp1252".
        keep_flagged: Use the rows that the data itself marks as outliers or as not valid.
        attributes: Further columns to keep for the filters `where` and `same`: a list of names,
            or a dict of keys and columns.
        objects: A register, whose columns become attributes of the objects that it lists: a
            path, a frame, a list of rows, or a dict with a dict for each id. A question may join
            one to fixes that are read already.
        objects_id: The register's column of ids.

    Returns:
        Fixes to pass as `data`. They are a copy, which lies in a temporary file if it is large,
        and is freed when it is no longer referred to. `len` counts them, and `warnings` lists
        what was skipped or looked wrong. Their other attributes are private.

    Raises:
        stc.Error: The data cannot be read, or a keyword is wrong. The message says what to give.

    Example:
        fixes = stc.read("harbor.csv", id="MMSI")
        near = stc.convoys(fixes, preset="ships")
        far = stc.convoys(fixes, preset="ships", eps=1000)
    """
    options = to_options("read", ReadKeywords, keywords)
    with _calling(data) as caller:
        return read_for_reuse(data, options, caller)


def inspect(data: object, **keywords: Unpack[ReadKeywords]) -> InspectionResult:
    """Say what data holds, and suggest settings for it. All fixes are held in memory.

    Args:
        data: What `stc.read` takes or gives.
        **keywords: Those of `stc.read`.

    Returns:
        A summary that prints itself, with the fields of `api_schemas.Inspection`: `rows`,
        `skipped`, `objects`, `start`, `end`, `bounds`, the `choices` of columns, and so on. Its
        `settings` are the suggestion as keywords, and its `hint` has calls that find something.

    Raises:
        stc.Error: The data cannot be read, or a keyword is wrong.

    Example:
        overview = stc.inspect(frame)
        convoys = stc.convoys(frame, **overview.settings)
    """
    options = to_options("inspect", ReadKeywords, keywords)
    with (
        _calling(data) as caller,
        open_dataset(data, options, caller, needs_times=False) as dataset,
    ):
        inspector = Inspector(dataset, caller)
        fields = inspector.describe()
        hint = "\n".join(inspector.questions_to_try(options)) or None
    return InspectionResult(**fields, settings=inspector.suggested_options(), hint=hint)


def convoys(data: object, **keywords: Unpack[ConvoyKeywords]) -> Result:
    """Find who travelled together and when, despite detours and dropouts.

    Give a `preset`, or `eps` and `interval_seconds`. Distances are metres, or the units of x and
    y. Seconds may also be a timedelta. Memory does not grow with the rows of files.

    Args:
        data: What `stc.read` takes or gives. Its keywords may be given here.
        preset: "road", "ships" or "pedestrians". Other settings override it.
        eps: How far apart companions may be.
        interval_seconds: The step of time at which objects are compared.
        max_gap_seconds: The longest silence to interpolate across. The default is 4 intervals.
        stationary_below, jump_above: Leave out slower objects, and skip fixes that imply a faster
            jump. 0 switches a preset's limit off.
        min_speed, max_speed: The same two, by their names as a stream's settings.
        max_accuracy: Skip fixes that state a worse accuracy.
        min_lines, linkage: How objects are linked, as in `stc.clusters`.
        convoy_min_size, convoy_min_duration_seconds, convoy_min_speed: What it takes to be a
            convoy. The defaults are 2 members, 6 intervals, and a quarter of `eps` per interval.
        convoy_max_absence_seconds, convoy_max_stop_seconds: The longest detour and the longest
            shared stop to forgive. The defaults are 6 and 60 intervals.
        convoy_probation_seconds, convoy_headway_seconds, convoy_silent_stops: Rules for roads,
            as in `api_schemas.SettingsRequest`.
        start, end: List only those that overlap this time. Each is a datetime, a Timestamp, text
            or an epoch number, in UTC unless it has a zone. "-15m" counts from the data's end.
        object: List only those with this member, or with any of a list.
        where: List only those in which some member has these attributes, as in {"type": "31"}.
        same: List only those in which two members share a value of this attribute.
        bbox: List only those that touch (west, south, east, north).
        inside, outside: Zones to keep to, and zones to leave out. Each is the path of a GeoJSON
            file, a GeoJSON dict, an object with `__geo_interface__`, or a list of these.
        offshore: Leave out what is nearer to land than this many metres.
        min_size, min_duration: List only those with so many members, or of so many seconds.
        min_mean_speed, max_mean_speed: List only those with a `speed` within these limits.
        active: List only those that last until the data ends, or only the others.
        twins: List only those that are one vehicle under several ids, or only the others.
        chance: Give each convoy its `chance`, the expected share of coincidences among those
            with at least its evidence. That follows the fleet again, for up to about 15 s, or
            once if that takes longer.
        max_chance: List only those with at most this `chance`, such as 0.1.
        by: "object" or "pair" sums up the convoys of each in one row.
        tracks: Read the members' real tracks, which are then the convoys' geometries and the
            result's `tracks`. That takes a second pass, and holds the fixes of the stays.
        sort: "start", "duration", "distance", "speed" or "size". A leading minus reverses it.
        workers: Run on so many local workers of Dask, with the same result. It needs the extra
            `dask`.
        scheduler: Run on this cluster instead: its scheduler's address, or a `distributed.Client`.
        work_dir: A folder or an s3:// URL that all workers share. A job that was stopped goes on
            from the parts in it.

    Returns:
        A `Result` with a row for each convoy: `id`, `members`, `size`, `core`, `start`, `end`,
        `duration`, `distance`, `speed` and more. Its `memberships` say who joined and left when,
        and its `by_chance` how many convoys chance alone would give.

    Raises:
        stc.Error: The data cannot be read, or a keyword is wrong.

    Example:
        convoys = stc.convoys(frame, preset="ships", min_duration=600)
        convoys.to_geopandas().explore()
    """
    options = to_options("convoys", ConvoyKeywords, keywords)
    with _calling(data) as caller:
        return _to_result(ask_convoys(data, options, caller), caller)


def encounters(data: object, **keywords: Unpack[EncounterKeywords]) -> Result:
    """Find the pairs that were near each other, moving or at rest.

    Give `within`, or a `preset`. Memory does not grow with the rows of files.

    Args:
        data: What `stc.read` takes or gives. Its keywords may be given here.
        within: How near two must be, in metres or the units of x and y. The default is `eps`.
        preset, eps, interval_seconds, max_gap_seconds, max_accuracy: As in `stc.convoys`. Without
            a preset, the interval and the gap are chosen to suit the data.
        jump_above: Skip fixes that imply a faster jump.
        measure: "mean" goes by the mean distance in an interval. "closest" goes by the least,
            which finds two that pass at speed.
        headway: Find following: one is `within` of where the other was up to this many seconds
            earlier, and heads the same way. Each row then has a `leader` and a `mean_headway`.
        max_break: Join runs that are at most this many seconds apart. The default is the
            `headway`, or 0.
        moving, stationary_below: Count only the intervals in which both go at least this fast.
        min_duration, max_duration: List only those whose seconds are within these limits.
        min_distance: List only those that travelled so far while near.
        min_mean_speed, max_mean_speed: List only those with a mean speed within these limits.
        min_speed, max_speed: Other names of those two, and not the settings.
        max_others: List only those with so few others near. 0 leaves out marinas and depots.
        by: "pair", "place" or "attribute:KEY" sums up the encounters of each in one row.
        start, end: Search only this time, to which encounters are cut.
        object, where, same, bbox, twins: Filters, as in `stc.convoys`.
        inside, outside, offshore: Zones, as in `stc.convoys`. Only the intervals count in which
            both objects pass.
        sort: "start", "duration", "distance", "least_distance", "closest", "speed" or "count". A
            leading minus reverses it.
        workers, scheduler, work_dir: Run on Dask, as in `stc.convoys`.

    Returns:
        A `Result` with a row for each encounter: its two `members`, `start`, `end`, `duration`,
        `distance`, `closest`, `mean_distance`, `speed`, its place and more.

    Raises:
        stc.Error: The data cannot be read, a keyword is wrong, or too many pairs are near.

    Example:
        meetings = stc.encounters(frame, within=100, min_duration=600, max_others=0)
        meetings.plot()
    """
    options = to_options("encounters", EncounterKeywords, keywords)
    with _calling(data) as caller:
        return _to_result(ask_encounters(data, options, caller), caller)


def clusters(data: object, **keywords: Unpack[ClusterKeywords]) -> Result:
    """Find the objects that stay together throughout, or the trips that take one route.

    Give a `preset`, or `eps` with either `interval_seconds` or `by_trip`. All fixes are held in
    memory.

    Args:
        data: What `stc.read` takes or gives. Its keywords may be given here.
        eps: The distance that links objects, or "auto" to have it chosen.
        by_trip: Ignore the clock, and cut each object's track into this many intervals.
        preset, interval_seconds, max_gap_seconds, max_accuracy: As in `stc.convoys`.
        stationary_below, jump_above, min_speed, max_speed: As in `stc.convoys`.
        min_lines: How many neighbours, itself included, make a core object. The default is 2.
        linkage: "connected" links all neighbours, and "dbscan" only core objects.
        min_size: The fewest objects in a cluster. The default is `min_lines`, and at least 2.
        window, step: Cluster each window of so many intervals, and move it by so many.
        absences: "forgive", or "strict" to want members present in the very same intervals.
        stabilize: Take back the outliers that were near a member on average, despite a detour.
        max_threshold: The mean distance from which no outlier is taken back. The default is none.
        bridges: Whether an outlier between clusters joins the "best", or may "merge" them.
        reunite: Let a smaller cluster rejoin a larger one.
        regroup: Let outliers form clusters with each other. By the clock that is the default.
        start, end: Cluster only this time.
        object, where, same, bbox, inside, outside, offshore: Filters, as in `stc.convoys`.

    Returns:
        A `Result` with a row for each cluster of each window: `id`, `members`, `size`, `start`,
        `end` and more. Its `memberships` have a row for each object, outliers included.

    Raises:
        stc.Error: The data cannot be read, or a keyword is wrong.

    Example:
        routes = stc.clusters("trips.csv", by_trip=50, eps="auto", stabilize=True)
        routes.memberships
    """
    options = to_options("clusters", ClusterKeywords, keywords)
    with _calling(data) as caller:
        answer = find_clusters(prepare_clusters(data, options, caller), caller)
        if answer.doubt:
            caller.warn("outliers", answer.doubt)
        return _to_result(answer, caller)


def trips(data: object, **keywords: Unpack[TripKeywords]) -> Result:
    """Cut each object's track into trips, at stops, gaps and turn-rounds.

    No keyword is needed, since the rules are chosen from the data. Seconds may also be a timedelta.
    The fixes are held in memory, up to 10 million of them, unless it runs on Dask.

    Args:
        data: What `stc.read` takes or gives. Its keywords may be given here.
        min_stop, stop_radius: A trip ends where its object stays for so many seconds within so
            many metres, or units of x and y.
        max_gap: A trip ends at a silence of more seconds.
        turn_length: A trip ends where its object turns and goes back this far. 0 is never.
        no_cut: Take each id as one trip. Data without times is always taken so.
        max_accuracy: Skip fixes that state a worse accuracy.
        start, end: Use only the fixes of this time, as in `stc.convoys`.
        object, where: Keep only the trips of these objects, or with these attributes.
        bbox, inside: Keep only the trips that touch this box, or one of these zones.
        outside, offshore: Keep only those that never touch these zones, or come so near to land.
        workers, scheduler, work_dir: Run on Dask, as in `stc.convoys`.

    Returns:
        A `Result` with a row for each trip: `object`, `start`, `end`, `duration` and `distance`.
        Its `settings` have the rules that were used.

    Raises:
        stc.Error: The data cannot be read, a keyword is wrong, or there are too many fixes.

    Example:
        stc.trips(frame, min_stop=300).to_pandas().groupby("object")["distance"].sum()
    """
    options = to_options("trips", TripKeywords, keywords)
    with _calling(data) as caller:
        return _to_result(ask_trips(data, options, caller), caller)


def routes(data: object, **keywords: Unpack[RouteKeywords]) -> Result:
    """Find the ways that several trips take, in one direction, whenever they were made.

    No keyword is needed. The filters select the trips among which routes are looked for.

    Args:
        data: What `stc.read` takes or gives. Its keywords may be given here.
        min_stop, stop_radius, max_gap, turn_length, no_cut, max_accuracy: As in `stc.trips`.
        start, end, object, where, bbox, inside, outside, offshore: Filters, as in `stc.trips`.
        min_size: The fewest trips of a route. The default is 5.
        known: Hold the trips against these routes, and look for no others. It is an earlier
            result, or an answer or GeoJSON lines as a path, a dict or a GeoDataFrame.
        fit: List in `trips` only those that fit so: "full", "partial", "detour" or "none", or a
            list of these. The routes stay the same.

    Returns:
        A `Result` with a row for each route: `id`, `size`, `length`, `width` and `members`, and
        its path as its geometry. Its `trips` are a result too, in which each has its `route`,
        `fit` and `deviation`. Its `detours` say where and when trips left their route.

    Raises:
        stc.Error: The data or the known routes cannot be read, a keyword is wrong, or there are
            too many fixes.

    Example:
        usual = stc.routes("last-week.csv")
        usual.plot()
        stc.routes("today.csv", known=usual, fit=["detour", "none"]).trips.to_pandas()
    """
    options = to_options("routes", RouteKeywords, keywords)
    with _calling(data) as caller:
        return _to_result(ask_routes(data, options, caller), caller)


def _to_result(answer: TableAnswer, caller: Caller) -> Result:
    table = answer.table
    return Result(
        table, table.used_settings, caller.warnings, answer.hint, answer.by_chance, answer.backdrop
    )


@contextmanager
def _calling(data: object) -> Iterator[Caller]:
    """Raise a call's warnings when it ends. Those of one that fails often explain the failure."""
    caller = Caller(AS_KEYWORDS)
    known: list[DataWarning] = data.warnings if isinstance(data, Dataset) else []
    try:
        yield caller
    finally:
        for each in caller.warnings:
            if each not in known:
                warnings.warn(InputWarning(each.detail, each.code), stacklevel=_USERS_FRAME)

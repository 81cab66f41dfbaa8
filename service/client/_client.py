"""One method for each route."""

import functools
import json
import logging
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel

import api_schemas as schemas
from api_schemas.trajectories import Absences, Bridges

from ._live import follow_events
from ._transport import Transport, given, plain

# Modules that need numpy, numba or pyarrow are imported on first use, since they load slowly.
if TYPE_CHECKING:
    from ..analysis.result import Result

Time = datetime | str | float
_Model = TypeVar("_Model", bound=BaseModel)
_FILTERS = {"where", "same", "bbox", "inside", "outside", "offshore"}
_ALL_TRIPS = {"limit": 100_000}  # Each page goes through the whole range, however short it is.
_CONVOYS_WITH_TRACKS = 100  # A page may hold only so many fixes.
# Only GeoJSON has the lines of convoys and trips.
_TABLE_FORMATS = {"convoys": "geojson", "encounters": "json", "trips": "geojson"}


class Client:
    """Requests that fail for a passing reason are repeated for `retry_seconds`."""

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        key: str | None = None,
        timeout: float = 300,
        retry_seconds: float = 30,
    ) -> None:
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        http = httpx.Client(
            base_url=url, headers=headers, timeout=httpx.Timeout(timeout, connect=5)
        )
        self._transport = Transport(http, retry_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.http.close()

    def create_stream(self, name: str, **settings: Any) -> "Stream":
        """Create a stream, or open the one that has these settings.

        They are those of `api_schemas.SettingsRequest`: `eps` and `interval_seconds`, or `preset`.
        """
        self._transport.request("PUT", _path(name), content=json.dumps(settings, default=plain))
        return self.stream(name)

    def stream(self, name: str) -> "Stream":
        return Stream(self._transport, name)

    def streams(self) -> Iterator[schemas.StreamStatus]:
        for page in _pages(self._transport, "/v1/streams", schemas.StreamPage, {}):
            yield from page.streams


def _path(name: str) -> str:
    return f"/v1/streams/{quote(name, safe='')}"


def _object_path(id_: str) -> str:
    return f"/objects/{_escape(id_)}"


def _zone_path(name: str) -> str:
    return f"/zones/{_escape(name)}"


def _escape(name: str) -> str:
    """Escape dots too, or `..` would lead up the path."""
    return quote(name, safe="").replace(".", "%2E")


def _pages(
    transport: Transport, path: str, model: type[_Model], query: dict[str, Any]
) -> Iterator[_Model]:
    while True:
        response = transport.request("GET", path, params=given(query))
        page = model.model_validate_json(response.content)
        is_filtered = path.endswith(("/encounters", "/trips")) or query.keys() & _FILTERS
        if is_filtered and (hint := dict(page).get("hint")):  # An iterator has no place for it.
            logging.getLogger("stc").warning("Nothing was found. %s", hint)
        yield page
        query = query | {"cursor": dict(page)["next"]}
        if query["cursor"] is None:
            return


def _documents(transport: Transport, path: str, query: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield each page as plain data, which is quicker to build a table from than models are."""
    while True:
        page = transport.request("GET", path, params=given(query)).json()
        yield page
        if page["next"] is None:
            return
        query = query | {"cursor": page["next"]}


class Stream:
    """Get one from a `Client`. `start` and `end` select the intervals wholly between them.

    They may also count back from the last closed interval, as "-15m" does. `filters` are the
    route's own, such as `object="van-17"`, `where={"route": "7"}` or `outside="depot"`.
    """

    def __init__(self, transport: Transport, name: str) -> None:
        self.name = name
        self._transport = transport
        self._path = _path(name)
        self._logged_remedy: dict[str, float] = {}

    def status(self) -> schemas.StreamStatus:
        return self._get("", schemas.StreamStatus, {})

    def delete(self) -> None:
        self._transport.request("DELETE", self._path)

    def send(
        self,
        fixes: Any,
        *,
        flush: bool = False,
        chunk_size: int = 50_000,
        on_progress: Callable[[int], object] | None = None,
        **keywords: Any,
    ) -> schemas.BatchResult:
        """Send fixes, oldest first, in chunks that each count once however often they are retried.

        Args:
            fixes: The paths or the frame that `stc.read` takes. Or rows (mappings), or columns (a
                mapping of lists or arrays), with the fields `id`, `time`, and `lat` and `lon` or
                `x` and `y`. They may also have `accuracy`, `altitude` and `attributes`, which
                holds a mapping for each fix or a column for each key. A pandas or Polars frame
                with these fields is sent like columns, unless there are `keywords`.
            flush: Close the last intervals at the end.
            chunk_size: The most fixes in one request.
            on_progress: It is called with the size of each stored chunk.
            **keywords: Those of `stc.read`, such as `id="MMSI"` or `timezone="Europe/Warsaw"`.
                Without a zone, a time is UTC.

        Returns:
            The counts of accepted and rejected rows, the first problems, and the warnings of all
            chunks. A warning of `retention` is also logged, to `stc`.

        Raises:
            stc.Error: The files or the frame cannot be read. Nothing was sent.
            ApiError: The service refused a chunk. The chunks before it are stored.

        Example:
            ships.send("harbor.csv", flush=True)
        """
        from ._chunks import needs_reading

        send = functools.partial(self._send_chunks, size=chunk_size, on_progress=on_progress)
        if keywords or needs_reading(fixes):
            from ._reading import read_and_send

            total = read_and_send(fixes, keywords, self.status().settings.coordinates, send)
        else:
            total = send(fixes)
        self._log_loss(total.warnings)
        total.problems.sort(key=lambda problem: problem.row)
        total.flush = self.flush() if flush else None
        return total

    def _send_chunks(
        self, fixes: Any, size: int, on_progress: Callable[[int], object] | None
    ) -> schemas.BatchResult:
        from ._chunks import add_result, to_chunks

        total = schemas.BatchResult(accepted=0, rejected={}, problems=[], flush=None)
        for chunk in to_chunks(fixes, size):
            headers = {"Content-Type": "application/json", "Idempotency-Key": uuid.uuid4().hex}
            response = self._transport.request(
                "POST", f"{self._path}/positions", content=chunk.body, headers=headers
            )
            add_result(total, schemas.BatchResult.model_validate_json(response.content), chunk.rows)
            if on_progress:
                on_progress(len(chunk.rows))
        return total

    def _log_loss(self, warnings: list[schemas.DataWarning]) -> None:
        """Reach a program that ignores the result, but repeat no remedy that it has been given."""
        for warning in warnings:
            if warning.code == "retention" and warning.settings != self._logged_remedy:
                logging.getLogger("stc").warning("Stream %s: %s", self.name, warning.detail)
                self._logged_remedy = warning.settings

    def send_gtfs_realtime(self, feed: bytes) -> schemas.BatchResult:
        """Send one snapshot of a feed. Fixes that an earlier one had count as duplicate or late."""
        response = self._transport.request("POST", f"{self._path}/ingest/gtfs-rt", content=feed)
        return schemas.BatchResult.model_validate_json(response.content)

    def flush(self, until: Time | None = None) -> schemas.FlushResult:
        return self._post("/flush", schemas.FlushResult, {"until": until})

    def revise(self, *, start: Time | None = None, **settings: Any) -> schemas.Revision:
        """Work in the late fixes that wait, and return once the result can be read.

        It also derives all from `start` on again, and the whole history with changed `settings`.
        """
        return self._post("/revise", schemas.Revision, {"from": start, "settings": settings})

    def start_revision(self, *, start: Time | None = None, **settings: Any) -> schemas.StreamStatus:
        """Start `revise` without waiting. `status().revising` is None once it is done."""
        body = {"from": start, "settings": settings}
        return self._post("/revise", schemas.StreamStatus, body, wait=False)

    def preview(
        self, *, start: Time | None = None, end: Time | None = None, **settings: Any
    ) -> schemas.Preview:
        """Show what `revise` would give with these `settings`. Nothing changes."""
        body = {"from": start, "to": end, "settings": settings}
        return self._post("/revise/preview", schemas.Preview, body)

    def revisions(self) -> Iterator[schemas.Revision]:
        """Yield the revisions, newest first."""
        for page in self._pages("/revisions", schemas.RevisionPage):
            yield from page.revisions

    def erase(self, id: str) -> None:
        """Remove an object from all that is stored. This cannot be undone."""
        self._transport.request("DELETE", self._path + _object_path(id))

    def positions(
        self,
        *,
        object: str | None = None,
        start: Time | None = None,
        end: Time | None = None,
        **filters: Any,
    ) -> Iterator[schemas.KeptFix]:
        """Yield the kept fixes from `start` to `end`, both included, by time."""
        query = {"object": object, "from": start, "to": end, "limit": 20_000, **filters}
        for page in _pages(self._transport, f"{self._path}/positions", schemas.PositionPage, query):
            yield from page.positions

    def clusters(
        self, at: Time | None = None, *, provisional: bool = False, **filters: Any
    ) -> schemas.IntervalClusters:
        query = {"at": at, "provisional": provisional or None, **filters}
        return self._get("/clusters", schemas.IntervalClusters, query)

    def convoys(
        self, *, start: Time | None = None, end: Time | None = None, **filters: Any
    ) -> Iterator[schemas.Convoy]:
        """Yield those that overlap the time. `filters` also take `tracks`, `sort` and so on."""
        if filters.get("by"):
            raise ValueError('Sums are no convoys. Ask for them with table("convoys", by=...).')
        query = {"from": start, "to": end, **filters}
        if filters.get("tracks"):
            query.setdefault("limit", _CONVOYS_WITH_TRACKS)
        for page in _pages(self._transport, f"{self._path}/convoys", schemas.ConvoyPage, query):
            yield from page.convoys

    def encounters(
        self, *, start: Time | None = None, end: Time | None = None, **filters: Any
    ) -> Iterator[schemas.Encounter]:
        """`filters` also take `within`, `headway`, `measure`, `max_others`, `by` and so on."""
        for page in self._pages(
            "/encounters", schemas.EncounterPage, start, end, {"limit": 20_000} | filters
        ):
            yield from page.encounters

    def trips(
        self, *, start: Time | None = None, end: Time | None = None, **filters: Any
    ) -> Iterator[schemas.Trip]:
        """`filters` also take `min_stop`, `stop_radius`, `max_gap`, `turn_length` and `no_cut`."""
        for page in self._pages("/trips", schemas.TripPage, start, end, _ALL_TRIPS | filters):
            yield from page.trips

    def routes(
        self,
        *,
        start: Time | None = None,
        end: Time | None = None,
        known: Any = None,
        **filters: Any,
    ) -> schemas.RouteList:
        """Find the routes, or hold the trips against `known` ones.

        Args:
            start, end: Use only the fixes of this time.
            known: An earlier answer of this method, or what `stc.routes` takes as `known`.
            **filters: Those of `trips`, and `min_size` and `fit`.

        Example:
            usual = buses.routes(end="-1d")
            unusual = buses.routes(start="-1d", known=usual, fit=["detour", "none"]).trips
        """
        response = self._ask_routes({"from": start, "to": end, **filters}, known)
        return schemas.RouteList.model_validate_json(response.content)

    def _ask_routes(self, query: dict[str, Any], known: Any) -> httpx.Response:
        path = f"{self._path}/routes"
        if known is None:
            return self._transport.request("GET", path, params=given(query))
        from ..model.shapes import encode_known

        in_degrees = hasattr(known, "crs") and self.status().settings.coordinates == "wgs84"
        body = encode_known(known, in_degrees=in_degrees)
        return self._transport.request("POST", path, params=given(query), content=body)

    def table(
        self,
        kind: Literal["convoys", "encounters", "trips", "routes"],
        *,
        start: Time | None = None,
        end: Time | None = None,
        **filters: Any,
    ) -> "Result":
        """Fetch all pages of a list as one table.

        Args:
            kind: The list: "convoys", "encounters", "trips" or "routes".
            start, end, **filters: As in the method of that name.

        Returns:
            What the call of that name in `stc` gives, with the stream's `warnings`. Its files have
            no columns for attributes, since a page has only their last values. Convoys with
            `tracks=True` do have them.

        Example:
            ships.table("convoys", min_duration=600).to_geopandas().explore()
        """
        if kind not in (*_TABLE_FORMATS, "routes"):
            raise ValueError(
                f"kind must be 'convoys', 'encounters', 'trips' or 'routes', not {kind!r}."
            )
        from ._tables import routes_to_result, to_result

        query = {"from": start, "to": end, **filters}
        if kind == "routes":
            known = query.pop("known", None)
            answer = self._ask_routes(query | {"format": "geojson", "attributes": True}, known)
            return routes_to_result(answer.json(), self.status())
        query = (_ALL_TRIPS if kind == "trips" else {"limit": 20_000}) | query
        query |= {
            "format": "json" if filters.get("by") else _TABLE_FORMATS[kind],
            "attributes": True,
        }
        if has_tracks := kind == "convoys" and bool(filters.get("tracks")):
            query |= {"format": "json", "limit": filters.get("limit", _CONVOYS_WITH_TRACKS)}
        status = self.status()
        pages = _documents(self._transport, f"{self._path}/{kind}", query)
        return to_result(kind, pages, status, filters.get("by"), has_tracks)

    def activity(
        self, *, start: Time | None = None, end: Time | None = None, buckets: int | None = None
    ) -> schemas.Activity:
        """Count the objects, clusters and convoys by bucket of time."""
        query = {"from": start, "to": end, "buckets": buckets}
        return self._get("/activity", schemas.Activity, query)

    def objects(self, search: str | None = None, **filters: Any) -> Iterator[schemas.KnownObject]:
        """Yield the objects by id. `search` is a part of an id or of an attribute."""
        for page in self._pages("/objects", schemas.ObjectPage, more={"q": search} | filters):
            yield from page.objects

    def set_attributes(self, id: str, attributes: Mapping[str, str | None]) -> dict[str, str]:
        """Set attributes for all times, and return them all. None restores the fixes' values."""
        path, body = self._path + _object_path(id), {"attributes": dict(attributes)}
        response = self._transport.request("PUT", path, json=body)
        return schemas.ObjectAttributes.model_validate_json(response.content).attributes

    def put_objects(
        self,
        objects: Any,
        *,
        id: str | Sequence[str] | None = None,
        attributes: str | Sequence[str] | Mapping[str, str] | None = None,
        encoding: str | None = None,
    ) -> schemas.RegisterResult:
        """Set the attributes of a whole register for all times, in one request: all or none.

        Args:
            objects: A path, a frame, a list of rows, or a dict with a dict for each id.
            id: The column of ids, if it is not recognized.
            attributes: Only these columns: a list of names, or a dict of keys and columns.
            encoding: That of a text file, such as "cp1252".

        Returns:
            The counts of rows, duplicates and ids that the stream did not know. Its `warnings`
            are also logged, to `stc`.

        Example:
            ships.put_objects("vessels.xlsx", attributes=["name", "flag"])
        """
        from ._reading import encode_register

        if isinstance(attributes, Mapping):
            attributes = [f"{key}={column}" for key, column in attributes.items()]
        if not isinstance(attributes, str | None):
            attributes = ",".join(attributes)
        query = given({"id": id, "attributes": attributes})
        body = encode_register(objects, encoding)
        response = self._transport.request(
            "PUT", f"{self._path}/objects", params=query, content=body
        )
        result = schemas.RegisterResult.model_validate_json(response.content)
        for warning in result.warnings:
            logging.getLogger("stc").warning("Stream %s: %s", self.name, warning.detail)
        return result

    def put_zone(self, name: str, shape: Any) -> schemas.Zone:
        """Create or replace a zone, which the filters `inside` and `outside` can then name.

        Args:
            name: Up to 64 letters, digits, `_`, `.` and `-`.
            shape: GeoJSON with polygons, as a dict or a file's path; an object with
                `__geo_interface__`, such as a GeoDataFrame; or a dict of `lat`, `lon` and `radius`.

        Example:
            vans.put_zone("depot", {"lat": 52.37, "lon": 4.89, "radius": 300})
        """
        from ..model.shapes import encode_shape, read_shape

        in_degrees = hasattr(shape, "crs") and self.status().settings.coordinates == "wgs84"
        body = encode_shape(read_shape(shape, in_degrees=in_degrees))
        response = self._transport.request("PUT", self._path + _zone_path(name), content=body)
        return schemas.Zone.model_validate_json(response.content)

    def zone(self, name: str) -> schemas.Zone:
        return self._get(_zone_path(name), schemas.Zone, {})

    def zones(self) -> list[schemas.Zone]:
        return self._get("/zones", schemas.ZoneList, {}).zones

    def delete_zone(self, name: str) -> None:
        self._transport.request("DELETE", self._path + _zone_path(name))

    def put_hook(self, name: str, url: str, **options: Any) -> schemas.HookStatus:
        """`options` are `events` and the filters. Only a new hook's answer has its `secret`."""
        response = self._transport.request(
            "PUT", self._hook(name), json=given({"url": url, **options})
        )
        return schemas.HookStatus.model_validate_json(response.content)

    def rotate_hook_secret(self, name: str, *, overlap_seconds: float | None = None) -> str:
        """Give a hook a new secret, and return it. By default the old one signs for a day more."""
        body = given({"overlap_seconds": overlap_seconds})
        response = self._transport.request("POST", f"{self._hook(name)}/secret", json=body)
        return str(response.json()["secret"])

    def hooks(self) -> list[schemas.HookStatus]:
        return self._get("/hooks", schemas.HookList, {}).hooks

    def delete_hook(self, name: str) -> None:
        self._transport.request("DELETE", self._hook(name))

    def _hook(self, name: str) -> str:
        return f"{self._path}/hooks/{_escape(name)}"

    def suggestion(self) -> schemas.Suggestion:
        return self._get("/suggestion", schemas.Suggestion, {})

    def cluster(self, id: int) -> schemas.ClusterLife:
        life, *more = self._pages(f"/clusters/{id}", schemas.ClusterLife)
        events = [event for page in (life, *more) for event in page.events]
        return life.model_copy(update={"events": events, "next": None})

    def object_history(
        self, id: str, *, start: Time | None = None, end: Time | None = None
    ) -> Iterator[schemas.Stay]:
        for page in self._pages(_object_path(id), schemas.ObjectHistory, start, end):
            yield from page.history

    def history(
        self, *, start: Time | None = None, end: Time | None = None, **filters: Any
    ) -> Iterator[schemas.IntervalClusters]:
        for page in self._pages("/history", schemas.HistoryPage, start, end, filters):
            yield from page.intervals

    def events(
        self, *, start: Time | None = None, end: Time | None = None, **filters: Any
    ) -> Iterator[schemas.Event]:
        for page in self._pages("/events", schemas.EventPage, start, end, filters):
            yield from page.events

    def rejected(self) -> Iterator[schemas.RejectedFix]:
        for page in self._pages("/rejected", schemas.RejectedPage):
            yield from page.rejected

    def follow(
        self, *, start: Time | None = None, after: str | None = None, **filters: Any
    ) -> Iterator[schemas.Event]:
        """Yield events as they happen, each once, across any number of reconnects.

        They begin with the first iteration, at the time `start`, or `after` an event's id. If some
        are lost to the retention, it warns, ends the groups that were open, and tells them anew.
        """
        return follow_events(
            self._transport, f"{self._path}/events/live", {"from": start} | filters, after
        )

    def trajectories(
        self,
        *,
        start: Time | None = None,
        end: Time | None = None,
        min_size: int | None = None,
        absences: Absences | None = None,
        **filters: Any,
    ) -> schemas.Trajectories:
        query = {"from": start, "to": end, "min_size": min_size, "absences": absences}
        return self._get("/trajectories", schemas.Trajectories, query | filters)

    def subtrajectories(
        self,
        window: int,
        step: int = 1,
        *,
        start: Time | None = None,
        end: Time | None = None,
        min_size: int | None = None,
        absences: Absences | None = None,
        **filters: Any,
    ) -> schemas.SubTrajectories:
        query: dict[str, Any] = {"window": window, "step": step, "from": start, "to": end}
        query |= {"min_size": min_size, "absences": absences}
        return self._get("/subtrajectories", schemas.SubTrajectories, query | filters)

    def stabilize(
        self,
        *,
        start: Time | None = None,
        end: Time | None = None,
        min_size: int | None = None,
        bridges: Bridges = "best",
        reunite: bool = False,
        absences: Absences | None = None,
        regroup: bool | None = None,
        **filters: Any,
    ) -> schemas.StabilizedTrajectories:
        """Take back the outliers that made a detour. Beside filters, it takes `max_threshold`."""
        body = {"from": start, "to": end, "min_size": min_size}
        body |= {"bridges": bridges, "reunite": reunite, "absences": absences, "regroup": regroup}
        body["max_threshold"] = filters.pop("max_threshold", None)
        return self._post("/stabilize", schemas.StabilizedTrajectories, body, **filters)

    def stabilize_windows(
        self,
        window: int,
        step: int = 1,
        *,
        start: Time | None = None,
        end: Time | None = None,
        min_size: int | None = None,
        bridges: Bridges = "best",
        reunite: bool = False,
        absences: Absences | None = None,
        regroup: bool | None = None,
        **filters: Any,
    ) -> schemas.StabilizedSubTrajectories:
        """Do as `stabilize` does, with the same keywords, for each window."""
        body = {"window": window, "step": step, "from": start, "to": end, "min_size": min_size}
        body |= {"bridges": bridges, "reunite": reunite, "absences": absences, "regroup": regroup}
        body["max_threshold"] = filters.pop("max_threshold", None)
        return self._post("/stabilize", schemas.StabilizedSubTrajectories, body, **filters)

    def _get(self, path: str, model: type[_Model], query: dict[str, Any]) -> _Model:
        response = self._transport.request("GET", self._path + path, params=given(query))
        return model.model_validate_json(response.content)

    def _post(self, path: str, model: type[_Model], body: dict[str, Any], **query: Any) -> _Model:
        options = {"json": given(body), "params": given(query)}
        response = self._transport.request("POST", self._path + path, **options)
        return model.model_validate_json(response.content)

    def _pages(
        self,
        path: str,
        model: type[_Model],
        start: Time | None = None,
        end: Time | None = None,
        more: dict[str, Any] | None = None,
    ) -> Iterator[_Model]:
        query = {"from": start, "to": end, **(more or {})}
        return _pages(self._transport, self._path + path, model, query)

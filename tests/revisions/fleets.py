"""Fleets to send in any order, and results without their ids."""

import json
import random
from contextlib import suppress

import httpx

from api_schemas import Event
from tests.documents import check_document
from tests.streams import fix

SETTINGS = {"idle_seconds": 0, "max_speed": 8, "convoy_min_duration_seconds": 30}


def restless_fleet(seed, objects=9, seconds=2400):
    """Rows by time. Objects change lanes, fall silent and jump, each in its own phase."""
    chance, rows = random.Random(seed), []
    for number in range(objects):
        lane, second = chance.randrange(3), chance.uniform(0, 10)
        while second < seconds:
            lane = chance.randrange(3) if chance.random() < 0.03 else lane
            y = 30 * lane + chance.uniform(0, 3) + 900 * (chance.random() < 0.02)
            rows.append(fix(f"v{number}", round(second, 3), round(second, 3), round(y, 3)))
            second += chance.uniform(30, 200) if chance.random() < 0.03 else chance.uniform(5, 15)
    return sorted(rows, key=lambda row: row["time"])


def in_disorder(rows, seed):
    """Batches in which some uploads are delayed, some rows come twice, and some whole batches."""
    chance, arrivals, delays = random.Random(seed), [], {}
    for row in rows:
        upload = row["id"], row["time"] // 150
        delay = delays.setdefault(upload, chance.choice([0] * 5 + [20, 45, 300, 2000]))
        for _ in range(1 + (chance.random() < 0.05)):
            arrivals.append((row["time"] + delay + chance.expovariate(0.2), row))
    rows = [row for _, row in sorted(arrivals, key=lambda arrival: arrival[0])]
    cuts = sorted(chance.sample(range(1, len(rows)), 24))
    batches = [rows[first:stop] for first, stop in zip([0, *cuts], [*cuts, None], strict=True)]
    batches.insert(chance.randrange(8, 20), batches.pop(chance.randrange(4)))
    return [*batches, *chance.sample(batches, 2)]


def without_ids(results):
    """Clusters and convoys are named by when and with whom they began."""
    history, events, convoys = results
    names = {"cluster": {None: None}, "convoy": {None: None}}
    for event in events:
        if event["type"] in ("formed", "convoy_started"):
            kind = "cluster" if event["type"] == "formed" else "convoy"
            assert event[kind] not in names[kind], "an id is used twice"
            names[kind][event[kind]] = f"{event['time']} {event['objects']}"

    def rename_event(event):
        related = names["convoy" if event["cluster"] is None else "cluster"]
        subjects = {kind: names[kind][event[kind]] for kind in names}
        moves = sorted((related[m["cluster"]], m["objects"]) for m in event.get("moves", ()))
        return (
            event
            | subjects
            | {"id": 0, "moves": moves, "related": sorted(map(related.get, event["related"]))}
        )

    def rename(documents, kind, *fields):
        renamed = [each | {f: names[kind][each[f]] for f in fields} for each in documents]
        return sorted(renamed, key=json.dumps)

    return (
        [each | {"clusters": rename(each["clusters"], "cluster", "id")} for each in history],
        sorted(map(rename_event, events), key=json.dumps),
        rename(convoys, "convoy", "id", "merged_into"),
    )


def apply_events(events):
    """The clusters and the convoys' ids that a listener is left with."""
    clusters, convoys = {}, set()
    for event in events:
        id_, objects = event["cluster"], set(event["objects"])
        match event["type"]:
            case "formed":
                assert clusters.setdefault(id_, objects) is objects
            case "joined":
                clusters[id_] |= objects
            case "left":
                assert objects <= clusters[id_]
                clusters[id_] -= objects
            case "dissolved":
                del clusters[id_]
            case "convoy_started":
                assert event["convoy"] not in convoys
                convoys.add(event["convoy"])
            case "convoy_ended":
                convoys.remove(event["convoy"])
    return {id_: sorted(objects) for id_, objects in clusters.items()}, convoys


def apply_loosely(events):
    """The same after a gap or an erasure, when events can name clusters that were never heard of.

    Convoys' starts and ends must still pair up.
    """
    clusters = {}
    for event in events:
        id_, objects = event["cluster"], set(event["objects"])
        if event["type"] == "formed":
            clusters[id_] = objects
        elif event["type"] == "dissolved":
            clusters.pop(id_, None)
        elif event["type"] == "joined" and id_ in clusters:
            clusters[id_] |= objects
        elif event["type"] == "left" and id_ in clusters:
            clusters[id_] -= objects
    _, convoys = apply_events([event for event in events if event["convoy"]])
    return {id_: sorted(objects) for id_, objects in clusters.items()}, convoys


def clusters_by_id(interval):
    return {cluster["id"]: cluster["members"] for cluster in interval["clusters"]}


def current_groups(stream):
    """What `apply_events` should be left with."""
    convoys = {convoy["id"] for convoy in stream.all("/convoys", active=True)}
    return clusters_by_id(stream.get("/clusters")), convoys


def told(stream, **query):
    """What a live listener gets, up to the first silence."""
    events = []
    url = f"{stream.path}/events/live"
    with (
        suppress(httpx.ReadTimeout),
        stream.api.stream("GET", url, params=query, timeout=0.4) as live,
    ):
        for line in live.iter_lines():
            if line.startswith("data: "):
                check_document(line.removeprefix("data: "), Event)
                events.append(json.loads(line.removeprefix("data: ")))
    return events

"""Encounters, and what attributes cost: `python -m loadtests.questions [PART...]`."""

import sys
from functools import partial
from statistics import median

import msgspec
import psutil

from .feeding import Feed, running_service
from .measuring import medians, ms, table, timed


def processor_seconds(service):
    return sum(psutil.Process(service.process.pid).cpu_times()[:2])


def encounters(size=10_000, intervals=360):
    with running_service() as service:
        feed = Feed(service, size)
        for step in range(intervals + 1):
            feed.post(feed.body(), flush=step == intervals)
        queries = {
            "the first page": {},
            "`by=pair`, which takes all": {"by": "pair"},
            "`by=pair` and `headway=120`": {"by": "pair", "headway": 120},
            "`by=pair` and `measure=closest`": {"by": "pair", "measure": "closest"},
            "`by=pair` and `max_others=0`": {"by": "pair", "max_others": 0},
            "one vehicle's": {"object": feed.fleet.ids[0]},
            "all, as CSV": {"format": "csv"},
        }
        answers, used = {}, {name: [] for name in queries}

        def ask(name):
            before = processor_seconds(service)
            answers[name] = feed.stream.raw("/encounters", **queries[name]).raise_for_status()
            used[name].append(processor_seconds(service) - before)

        times = medians(3, **{name: partial(ask, name) for name in queries})
    found = answers["all, as CSV"].text.count("\n") - 1
    title = f"An hour of {size:,} vehicles, with {found:,} encounters"
    rows = [[name, ms(each), ms(median(used[name][1:]))] for name, each in times.items()]
    table(title, ["", "time", "processor time"], rows)


def with_names(feed, shape):
    columns = feed.columns()
    names = [f"Vehicle {id_}" for id_ in columns["id"]]
    if shape == "columns":
        return msgspec.json.encode(columns | {"attributes": {"name": names}})
    columns["attributes"] = [{"name": name} for name in names]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return msgspec.json.encode({"positions": rows})


def names(size=100_000, rounds=20):
    """The first post also registers the ids, and stores the names."""
    rows = []
    with running_service() as service:
        for shape in "columns", "rows":
            plain, named = Feed(service, size), Feed(service, size)
            times = [
                (
                    timed(partial(plain.post, plain.body(shape))),
                    timed(partial(named.post, with_names(named, shape))),
                )
                for _ in range(1 + rounds)
            ]
            later = map(median, zip(*times[1:], strict=True))
            for when, (without, with_) in ("median", later), ("the first", times[0]):
                rows.append(
                    [f"{shape}, {when}", ms(without), ms(with_), f"{with_ / without - 1:.0%}"]
                )
    table(f"A post of {size:,} fixes", ["", "without names", "with", "added"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (encounters, names)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""Looking at a stream's archive as another program would."""

from datetime import datetime

import duckdb
import msgspec
import redis

from service.model.times import format_time
from service.store.fixes import LogEntry
from service.store.layout import decode
from tests.processes import eventually


def query(sql):
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        return database.sql(sql).fetchall()


def archived_fixes(archive, stream, axes="x, y"):
    files = f"{archive}/{stream.name}/fixes/**/*.parquet"
    return query(f"select id, epoch_us(time), {axes} from '{files}' order by time, id")


def fixes_before(stream, time, axes=("x", "y")):
    """The same from the service."""
    rows = [
        (
            fix["id"],
            round(datetime.fromisoformat(fix["time"]).timestamp() * 1e6),
            *map(fix.get, axes),
        )
        for fix in stream.all("/positions", limit=100_000)
    ]
    return [row for row in rows if row[1] < datetime.fromisoformat(time).timestamp() * 1e6]


def embedded(service):
    """Give a function that sends a command to a service's own store."""

    def call(*command):
        with redis.Redis.from_url((service.data / "lock").read_text(), protocol=2) as store:
            return store.execute_command(*command)

    return call


def shelf_of(stream, store):
    return msgspec.msgpack.decode(store("HGET", f"stc:{{{stream.name}}}:state", "shelf"))


def settled(stream, store):
    """The status, once nothing is left to do that `--hot-seconds 0` asks for."""

    def is_settled():
        status, key = stream.get(), f"stc:{{{stream.name}}}:"
        if status["revising"] or not status["archived_until"] or store("EXISTS", key + "reviser"):
            return None
        state = shelf_of(stream, store)
        if status["archived_until"] != format_time(state["until"]):
            return None  # Archiving went on between the two reads.
        logged = (
            decode(fields[b""], LogEntry) for _, fields in store("XRANGE", key + "log", "-", "+")
        )
        if any(entry.revision and entry.unpack().times.max() < state["until"] for entry in logged):
            return None  # Late fixes wait for their volume.
        oldest = store("ZRANGE", key + "blocks", 0, 0)
        if oldest and int.from_bytes(oldest[0][:8]) - 2**63 < state["until"]:
            return None
        # The last chapter stays, and so does one that ends within the gap.
        settings = status["settings"]
        stays = 64 * settings["interval_seconds"] + settings["max_gap_seconds"]
        closed = datetime.fromisoformat(status["closed_until"]).timestamp()
        is_behind = closed - state["until"] / 1e6 >= stays
        expected = 1 + (closed - state["until"] / 1e6 >= 64 * settings["interval_seconds"])
        is_mended = store("ZCOUNT", key + "chapters", 0, 0) <= expected
        return status if is_mended and not (is_behind or state["is_unsettled"]) else None

    return eventually(is_settled, 60)

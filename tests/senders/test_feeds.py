import gzip
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.scenes import clusters_by_id, reference_clusters
from tests.senders.test_protocols import gtfs
from tests.streams import Stream


def test_sydney_s_snapshots_give_the_reference_s_clusters_by_route_and_by_replay(
    stc, shared_data, new_stream, service_url
):
    files, rows = sorted((shared_data / "fleets").glob("sydney-*.pb.gz")), []
    for file in files:
        feed = FeedMessage.FromString(gzip.decompress(file.read_bytes()))
        for entity in feed.entity:
            vehicle, at = entity.vehicle, entity.vehicle.position
            name, time = vehicle.vehicle.id or entity.id, vehicle.timestamp or feed.header.timestamp
            if at.latitude or at.longitude:
                rows.append({"id": name, "time": time, "lat": at.latitude, "lon": at.longitude})
    expected, _ = reference_clusters(rows, 50, 60, 240)
    assert sum(map(len, expected.values())) > 300

    settings = {"coordinates": "wgs84", "eps": 50, "interval_seconds": 60, "lateness_seconds": 1e9}
    posted, replayed = new_stream(**settings), new_stream(**settings)
    for file in files:
        assert posted.api.post(
            f"{posted.path}/ingest/gtfs-rt", content=file.read_bytes()
        ).is_success
    posted.flush()
    stc("replay", *files, "--stream", replayed.name, "--url", service_url)
    for stream in posted, replayed:
        assert clusters_by_id(stream.all("/history")) == expected
        assert stream.get()["accepted"] == len({(row["id"], row["time"]) for row in rows})


@pytest.fixture
def feed():
    """A feed that needs a key, and gives the answers in its `script` in turn."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.conditions.append(self.headers["If-None-Match"])
            status, body = server.script.pop(0) if self.headers["X-Key"] == "s3cret" else (403, b"")
            self.send_response(status)
            self.send_header("ETag", f'"{len(server.conditions)}"')
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.conditions = []
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def test_follow_polls_conditionally_and_outlasts_failures(stc, feed, api, service_url):
    first, second = (gtfs("bus", second, 1, 1)["content"] for second in (0, 10))
    feed.script = [
        (200, first),
        (304, b""),
        (500, b""),
        (200, b"<html>"),
        (200, second),
        (200, second),
    ]
    stream, url = Stream(api), f"http://127.0.0.1:{feed.server_port}/feed?token=s3cret"
    command = (
        "follow",
        url,
        "--stream",
        stream.name,
        "--url",
        service_url,
        "--eps",
        50,
        "--interval",
        10,
    )

    result = stc(*command, "--header", "X-Key: s3cret", "--every", 0.01, "--polls", 6)
    assert result.out.splitlines() == ["1 new fix", "1 new fix", "0 new fixes, 1 duplicate"]
    assert feed.conditions == [None, '"1"', '"1"', '"1"', '"1"', '"5"']
    assert "again in 0.02 s" in result.err
    assert "again in 0.04 s" in result.err

    refused = stc(*command, status=1)
    assert "--header" in refused.err
    assert "s3cret" not in result.err + refused.err

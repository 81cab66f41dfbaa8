"""Listeners that come back: after an outage, or to a stream that was made anew."""

import json

import httpx
import pytest

from tests.processes import Service, Valkey, eventually, stc
from tests.streams import Stream, drive, problem

BROWSER = {"Accept": "text/event-stream"}


def listen(stream, count, headers):
    """The lines up to the end of this many events, with what came along with the last."""
    text = ""
    with stream.api.stream("GET", f"{stream.path}/events/live", headers=headers, timeout=5) as live:
        for block in live.iter_text():
            text += block
            if text.count("data: ") >= count and text.endswith("\n\n"):
                return text.splitlines()
    return []


def values(lines, field):
    return [line.removeprefix(f"{field}: ") for line in lines if line.startswith(f"{field}: ")]


def events_in(lines):
    return list(map(json.loads, values(lines, "data")))


@pytest.mark.parametrize(
    ("resumes_from", "new_start"),
    [("bookmark", -300), ("bookmark", 0), ("event id", -300), ("event id", -20)],
)
def test_a_listener_that_resumes_on_a_stream_made_anew_gets_all_of_it(
    new_stream, resumes_from, new_start
):
    stream = new_stream()
    mark = values(listen(stream, 0, {}), "id")[-1]
    stream.post(drive({"a": [0] * 3, "b": [1] * 3}), flush=True)
    heard = listen(stream, 1, {"Last-Event-ID": mark})
    mark = values(heard, "id")[-1] if resumes_from == "bookmark" else events_in(heard)[-1]["id"]
    assert stream.all("/events", cursor=mark) == []
    assert "event: reset" not in listen(stream, 0, BROWSER | {"Last-Event-ID": mark})

    stream.api.delete(stream.path)
    stream.create().post(drive({"c": [0] * 5, "d": [1] * 5}, new_start), flush=True)
    expected = stream.all("/events")
    heard = listen(stream, len(expected), BROWSER | {"Last-Event-ID": mark})
    assert (heard[0], events_in(heard)) == ("event: reset", expected)


def test_a_browser_listens_with_a_key_and_through_an_outage_of_the_store(tmp_path, browser):
    with Valkey(tmp_path / "valkey") as valkey:
        made = stc("key", "create", "wall", "--right", "read", "--redis-url", valkey.url)
        admin = {"Authorization": f"Bearer {'k' * 24}"}
        with (
            Service(tmp_path, "--redis-url", valkey.url, STC_ADMIN_KEY="k" * 24) as service,
            httpx.Client(base_url=service.url, headers=admin) as api,
            browser.new_page() as page,
        ):
            stream = Stream(api).create()
            url = f"{service.url}{stream.path}/events/live?key={made.stdout.strip()}"
            page.goto(f"{service.url}/healthz")
            page.evaluate(
                """url => {
                    Object.assign(window, { heard: [], opened: 0, source: new EventSource(url) });
                    source.onopen = () => opened++;
                    source.onmessage = (message) => heard.push(JSON.parse(message.data));
                }""",
                url,
            )
            page.wait_for_function("opened === 1", timeout=5000)
            valkey.kill()
            page.wait_for_function("opened > 2", timeout=15000)
            problem(httpx.get(url), 503)
            valkey.start()
            eventually(lambda: stream.raw().is_success)
            stream.post(drive({"a": [0] * 3, "b": [1] * 3}), flush=True)
            assert eventually(lambda: page.evaluate("heard")) == stream.all("/events")

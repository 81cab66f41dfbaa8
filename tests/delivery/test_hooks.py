import json
import threading
from contextlib import suppress

import httpx
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

import api_schemas as schemas
from service.client import Client
from tests.delivery.receivers import caught_up, hook_status, put_hook
from tests.processes import Service, eventually, free_port
from tests.streams import Stream, checked, drive, problem

APART, NEAR = [90], [1]
LANES = {"a": [0] * 30, "b": NEAR * 15 + APART * 15, "c": [200] * 30, "d": [300] * 5 + [201] * 25}
ROUTES = {"a": "7", "b": "7", "c": "7", "d": "9"}
BUSES = [
    row | {"attributes": {"name": f"Bus {row['id']}", "route": ROUTES[row["id"]]}}
    for row in drive(LANES)
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    options = "--webhook-host", "127.0.0.1"
    with Service(tmp_path_factory.mktemp("hooks"), *options, STC_MAX_HOOKS="5") as service:
        yield service
    assert "Traceback" not in service.log.read_text()
    assert "whsec_" not in service.log.read_text()


@pytest.fixture(scope="module")
def api(service):
    with httpx.Client(base_url=service.url, timeout=60) as client:
        yield client


def test_a_hook_gets_the_events_of_its_filters_with_names_and_signatures(new_stream, listen):
    stream = new_stream()
    asked = {
        "all": ({}, {}),
        "bunching": ({"events": ["formed"], "same": "route"}, {"type": "formed", "same": "route"}),
        "truck": (
            {"events": ["convoy_ended"], "object": "b"},
            {"type": "convoy_ended", "object": "b"},
        ),
        "area": ({"bbox": [0, 150, 999, 250]}, {"bbox": "0,150,999,250"}),
    }
    receivers = {name: listen() for name in asked}
    secrets = {n: put_hook(stream, n, receivers[n].url, **asked[n][0])["secret"] for n in asked}
    stream.post(BUSES, flush=True)
    for name, receiver in receivers.items():
        expected, status = stream.all("/events", **asked[name][1]), caught_up(stream, name)
        assert receiver.events() == expected != []
        assert (status["delivered"], "secret" in status) == (len(expected), False)
        for call in receiver.calls:
            assert Webhook(secrets[name]).verify(call.body, call.headers)["stream"] == stream.name
    [call] = receivers["bunching"].calls
    assert json.loads(call.body)["attributes"] == {
        "a": {"name": "Bus a", "route": "7"},
        "b": {"name": "Bus b", "route": "7"},
    }
    assert json.loads(receivers["truck"].calls[0].body)["attributes"]["b"]["name"] == "Bus b"
    listed = checked(stream.raw("/hooks"), schemas.HookList)["hooks"]
    assert listed == [hook_status(stream, name) for name in sorted(asked)]
    with pytest.raises(WebhookVerificationError):
        Webhook(secrets["all"]).verify(call.body, call.headers)


def test_a_hook_begins_now_keeps_its_secret_when_changed_and_can_be_deleted(
    new_stream, listen, service
):
    stream, dead, receiver = new_stream(), f"http://127.0.0.1:{free_port()}", listen()
    stream.post(drive({"a": [0] * 3, "b": NEAR * 3}), flush=True)
    earlier = len(stream.all("/events"))
    with Client(service.url) as client:
        own = client.stream(stream.name)
        secret = own.put_hook("h", dead, where={"route": 7}).secret
        assert "'route'" in own.hooks()[0].hint
        own.put_hook("h", dead)
        stream.post(drive({"a": [0] * 3, "b": APART * 3}, 30), flush=True)
        assert "cannot be reached" in eventually(lambda: own.hooks()[0].last_error)

        assert own.put_hook("h", receiver.url).secret is None
        assert caught_up(stream, "h")["failures"] == 0
        assert receiver.events() == stream.all("/events")[earlier:] != []
        assert Webhook(secret).verify(receiver.calls[0].body, receiver.calls[0].headers)
        own.delete_hook("h")
        assert own.hooks() == []
    problem(stream.raw("/hooks/h"), 404)


def test_a_stuck_or_failing_receiver_delays_nothing_else_and_shows(new_stream, listen):
    stream, released = new_stream(), threading.Event()
    stuck, failing, sound = (
        listen(lambda _: released.wait(30) and 204),
        listen(lambda _: 500),
        listen(),
    )
    for name, receiver in {"a-stuck": stuck, "b-failing": failing, "c-sound": sound}.items():
        put_hook(stream, name, receiver.url)
    stream.post(BUSES, flush=True)
    caught_up(stream, "c-sound")
    assert (sound.events(), stuck.calls) == (stream.all("/events"), [])
    assert hook_status(stream, "a-stuck")["failures"] == 0  # So its first call is still under way.

    eventually(lambda: hook_status(stream, "b-failing")["failures"] >= 3)
    status = hook_status(stream, "b-failing")
    assert status["last_error"] == "The receiver answered 500."
    assert (status["next_try"] > status["last_error_time"], status["last_delivery"]) == (True, None)
    assert status["backlog"] == len({event["interval"] for event in sound.events()})
    assert len({(call.headers["webhook-id"], call.body) for call in failing.calls}) == 1
    metrics, labels = stream.api.get("/metrics").text, f'hook="b-failing",stream="{stream.name}"'
    assert f"stc_hook_backlog_seconds{{{labels}}} 290.0" in metrics
    assert f'stc_hook_failures{{error="500",{labels}}}' in metrics

    released.set()
    failing.answer = sound.answer
    eventually(lambda: stuck.events() == failing.events() == sound.events())


@pytest.mark.parametrize("change", [{}, {"eps": 6}, {"interval_seconds": 20}])
def test_a_revision_fires_no_old_alert_again(new_stream, listen, change):
    stream, plain, curious = new_stream(), listen(), listen()
    put_hook(stream, "plain", plain.url)
    put_hook(stream, "curious", curious.url, events=["revised"])
    stream.post(BUSES, flush=True)
    caught_up(stream, "plain")
    before = plain.events()
    stream.post(drive({"late": [2] * 9}))
    revision = stream.revise(settings=change)
    [notice] = eventually(curious.events)
    assert notice == revision | {"id": "revision-1", "type": "revised"}

    newcomers = {"e": [500] * 9, "f": [501] * 9}
    stream.post(drive({n: lane[-1:] * 9 for n, lane in LANES.items()} | newcomers, 300), flush=True)
    caught_up(stream, "plain")
    news = [(event["type"], event["objects"]) for event in plain.events()[len(before) :]]
    assert [each for each in news if not each[0].startswith("convoy")] == [("formed", ["e", "f"])]
    assert len(curious.events()) == 1


def test_events_that_the_retention_takes_first_are_reported(new_stream, listen, service):
    stream, receiver = new_stream(retention_seconds=100), listen(lambda _: 503)
    put_hook(stream, "h", receiver.url)
    stream.post(BUSES, flush=True)
    eventually(lambda: hook_status(stream, "h")["missed_until"])
    receiver.answer = lambda _: 204
    caught_up(stream, "h")
    assert [each for each in receiver.events() if "correction" not in each] == stream.all("/events")
    assert any("retention" in message for message in service.messages("error"))


def test_no_redirect_is_followed_and_no_long_answer_is_read(new_stream, listen):
    stream, elsewhere, sent = new_stream(), listen(), []

    def talk_on(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
        with suppress(OSError):
            while len(sent) < 1000:
                sent.append(handler.wfile.write(bytes(2**18)))

    redirecting, talking = listen(lambda _: 307, {"location": elsewhere.url}), listen(talk_on)
    put_hook(stream, "redirect", redirecting.url)
    put_hook(stream, "talk", talking.url)
    stream.post(drive({"a": [0] * 3, "b": NEAR * 3}), flush=True)
    assert "not followed" in eventually(lambda: hook_status(stream, "redirect")["last_error"])
    assert caught_up(stream, "talk")["delivered"] == 1
    eventually(lambda: talking.calls)
    assert (elsewhere.calls, len(sent) < 100) == ([], True)


def test_a_bad_hook_is_refused_with_the_cause(new_stream, listen):
    stream, url = new_stream(), listen().url
    for fields, cause in [
        ({"url": url, "events": ["met"]}, "convoy_ended"),
        ({"url": url, "where": "route"}, "KEY:VALUE"),
        ({"url": url, "bbox": "1,2,3"}, "four numbers"),
        ({"url": url, "objects": ["a"]}, "objects"),
        ({"url": url.replace("http", "ftp")}, "must be like"),
        ({"url": url.replace("//", "//user:word@")}, "no user name"),
    ]:
        assert cause in problem(stream.api.put(f"{stream.path}/hooks/h", json=fields), 422)
    for number in range(5):
        put_hook(stream, f"h{number}", url)
    assert "STC_MAX_HOOKS" in problem(
        stream.api.put(f"{stream.path}/hooks/h", json={"url": url}), 422
    )


def test_only_listed_hosts_are_called_also_by_hooks_that_are_stored(tmp_path, listen):
    listed, other = listen(), listen()
    with (
        Service(tmp_path, "--webhook-host", listed.host) as service,
        httpx.Client(base_url=service.url) as api,
    ):
        stream = Stream(api).create()
        for url in (
            other.url,
            listed.url.replace("127.0.0.1", "localhost"),
            f"{other.url}#@{listed.host}",
        ):
            refusal = problem(api.put(f"{stream.path}/hooks/h", json={"url": url}), 422)
            assert "--webhook-host" in refusal
        put_hook(stream, "old", listed.url)

        service.stop()
        service.options = ["--webhook-host", other.host]
        service.start()
        put_hook(stream, "new", other.url)
        stream.post(BUSES, flush=True)
        caught_up(stream, "new")
        status = hook_status(stream, "old")
        assert f"--webhook-host {listed.host}" in status["last_error"]
        assert (listed.calls, status["backlog"] > 0) == ([], True)


def test_a_group_that_only_late_fixes_show_reaches_a_hook_that_takes_corrections(
    new_stream, listen
):
    stream, plain, thorough = new_stream(), listen(), listen()
    put_hook(stream, "plain", plain.url, events=["formed"])
    put_hook(stream, "thorough", thorough.url, events=["formed"], corrections=True)
    stream.post(drive({"a": [0] * 9, "c": [50] * 9, "d": [51] * 9}), flush=True)
    stream.post(drive({"b": [1] * 9}))
    stream.revise()
    eventually(lambda: len(thorough.events()) == 2)
    assert [each["objects"] for each in plain.events()] == [["c", "d"]]
    found = thorough.events()[1]
    assert (found["objects"], found["correction"]) == (["a", "b"], True)

"""How a hook treats its receiver: the size of a delivery, refusals, and secrets."""

import json
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

import api_schemas as schemas
from service.client import Client
from tests.delivery.receivers import caught_up, hook_status, put_hook
from tests.processes import eventually
from tests.revisions.fleets import apply_events, current_groups
from tests.streams import checked, drive, problem

PAIR = drive({"a": [0] * 3, "b": [1] * 3})


def named_vans(count, per_group, steps=2, prefix="van"):
    lanes = {
        f"{prefix}-{n}": [100 * (n // per_group) + n % per_group] * steps for n in range(count)
    }
    return [
        row | {"attributes": {"name": f"Van {row['id']} of the northern depot", "route": "208"}}
        for row in drive(lanes)
    ]


def refusing_over(most_bytes):
    return lambda handler: 413 if int(handler.headers["content-length"]) > most_bytes else 204


@pytest.mark.parametrize("per_group", [12, 1200])
def test_1200_named_vans_arrive_in_deliveries_of_at_most_20_kb(new_stream, listen, per_group):
    stream, receiver = new_stream(), listen(refusing_over(20_000))
    put_hook(stream, "h", receiver.url)
    stream.post(named_vans(1200, per_group), flush=True)
    assert caught_up(stream, "h")["last_error"] is None
    assert receiver.events() == stream.all("/events") != []
    bodies = [json.loads(call.body) for call in receiver.calls]
    named = {id_ for body in bodies for id_ in body["attributes"]}
    is_omitted = any(body.get("attributes_omitted") for body in bodies)
    assert (len(named), is_omitted) == ((1200, False) if per_group == 12 else (0, True))


def test_a_receiver_with_a_lower_limit_gets_smaller_deliveries(new_stream, listen):
    stream, receiver = new_stream(), listen(refusing_over(6000))
    put_hook(stream, "h", receiver.url)
    stream.post(named_vans(300, 3), flush=True)
    assert "half as large" in caught_up(stream, "h")["last_error"]
    assert receiver.events() == stream.all("/events")
    assert [call.status for call in receiver.calls].count(413) == 2


def test_an_event_that_fits_in_no_delivery_comes_in_parts_with_the_same_effect(new_stream, listen):
    statuses = iter([204, 500, 204, 204, None])
    stream, receiver = new_stream(idle_seconds=0), listen(lambda _: next(statuses, 204))
    put_hook(stream, "h", receiver.url, corrections=True)
    stream.post(named_vans(500, 500, steps=12, prefix="x" * 100), flush=True)
    caught_up(stream, "h")
    assert apply_events(receiver.events()) == current_groups(stream)
    [started] = [each for each in receiver.events() if each["type"] == "convoy_started"]
    assert len(started["objects"]) + started["unlisted_objects"] == 500

    stream.post(drive({"c": [-50] * 3, "d": [-51] * 3}, 500), flush=True)
    caught_up(stream, "h")
    assert apply_events(receiver.events()) == current_groups(stream)
    assert max(len(call.body) for call in receiver.calls) <= 20_000
    assert len({each["id"] for each in receiver.events()}) == len(receiver.events())


@pytest.mark.parametrize("form", ["seconds", "date"])
def test_retry_after_puts_the_next_try_off(new_stream, listen, form):
    in_an_hour = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    headers = {"retry-after": "3600" if form == "seconds" else in_an_hour}
    stream, receiver = new_stream(), listen(lambda _: 429, headers)
    put_hook(stream, "h", receiver.url)
    stream.post(PAIR, flush=True)
    eventually(lambda: hook_status(stream, "h")["failures"])
    status = schemas.HookStatus(**hook_status(stream, "h"))
    assert (status.next_try - status.last_error_time).total_seconds() == pytest.approx(3600, abs=99)


def test_410_stops_a_hook_until_its_put_is_repeated(new_stream, listen):
    stream, receiver, witness = new_stream(), listen(lambda _: 410), listen()
    put_hook(stream, "h", receiver.url)
    put_hook(stream, "witness", witness.url)
    stream.post(PAIR, flush=True)
    eventually(lambda: hook_status(stream, "h")["failures"])
    stream.post(drive({"a": [0] * 3, "b": [90] * 3}, 30), flush=True)
    caught_up(stream, "witness")
    status = hook_status(stream, "h")
    assert (status["stopped"], status["next_try"], len(receiver.calls)) == (True, None, 1)
    assert "Repeat the hook's PUT" in status["last_error"]

    receiver.answer = witness.answer
    assert not put_hook(stream, "h", receiver.url)["stopped"]
    caught_up(stream, "h")
    assert receiver.events() == stream.all("/events")


def test_a_rotated_secret_signs_beside_the_old_one_and_keeps_the_backlog(new_stream, listen):
    stream, receiver = new_stream(), listen(lambda _: 500)

    def rotate():
        response = stream.api.post(f"{stream.path}/hooks/h/secret")
        assert response.headers["cache-control"] == "no-store"
        return checked(response, schemas.HookStatus)["secret"]

    first = put_hook(stream, "h", receiver.url)["secret"]
    stream.post(PAIR, flush=True)
    eventually(lambda: receiver.calls)
    second, failed = rotate(), len(receiver.calls)
    eventually(lambda: len(receiver.calls) > failed + 1)
    receiver.answer = lambda _: 204
    caught_up(stream, "h")
    call = receiver.calls[-1]
    assert call.headers["webhook-id"] == receiver.calls[0].headers["webhook-id"]
    assert all(Webhook(each).verify(call.body, call.headers) for each in (first, second))

    with Client(str(stream.api.base_url)) as client:
        third = client.stream(stream.name).rotate_hook_secret("h", overlap_seconds=0)
    stream.post(drive({"a": [0] * 3, "b": [90] * 3}, 30), flush=True)
    caught_up(stream, "h")
    call = receiver.calls[-1]
    assert Webhook(third).verify(call.body, call.headers)
    for revoked in first, second:
        with pytest.raises(WebhookVerificationError):
            Webhook(revoked).verify(call.body, call.headers)
    assert "no hook 'x'" in problem(stream.api.post(f"{stream.path}/hooks/x/secret"), 404)

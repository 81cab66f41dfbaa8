import json
import random

import msgspec
import numpy as np
import pytest

from service.errors import ServiceError
from service.model.names import Names
from service.readers.formats.json_batch import read_json_batch
from service.readers.formats.json_columns import scan_rows, scan_values


def raw(text):
    return msgspec.json.decode(text, type=msgspec.Raw)


def decimal(dice):
    whole = dice.randrange(10 ** dice.randrange(1, 12))
    decimals = "".join(dice.choices("0123456789", k=dice.randrange(10)))
    return f"{dice.choice(['', '-'])}{whole}{'.' * bool(decimals)}{decimals}"


@pytest.mark.parametrize("separator", [",", ", ", " ,\n\t "])
def test_decimals_are_exactly_the_parser_s(separator):
    dice, compiled = random.Random(1), 0
    for _ in range(3000):
        text = f"[{separator.join(decimal(dice) for _ in range(3))}]"
        numbers = scan_values(raw(text)).numbers()
        assert np.array(numbers, float).tobytes() == np.array(json.loads(text), float).tobytes()
        compiled += isinstance(numbers, np.ndarray)
    assert 1000 < compiled < 3000


@pytest.mark.parametrize(
    "text",
    [
        *("[]", "[null]", '[1,"2"]', "[1,[2, {}], true]", "[1,2e3,-1.5E-2 ]", '[{"a":"]"},null]'),
        *("[1,9007199254740993]", "[1,18446744073709551617]", "[1,0.00000000000000000001]"),
        *('["a",["b"]]', r'["a\"b", "c\\", "\u00e9"]', '["a, b", "{", "Ørsted", ""]'),
    ],
)
def test_any_values_come_out_as_from_the_parser(text):
    expected = json.loads(text)
    rows = json.dumps([{"b": [value, "}"], "a": value} for value in expected], indent=1)
    for column in scan_values(raw(text)), *scan_rows(raw(rows), ("ab", "a")).values():
        assert column.values() == list(column.texts()) == list(column.numbers()) == expected


@pytest.mark.parametrize("text", ["7", '{"a":1}', '[{"a":1},2]', "[[]]", r'[{"\u0061":1}]'])
def test_what_is_no_list_of_plain_rows_is_left_to_the_parser(text):
    with pytest.raises(ValueError, match=r"no list|no object"):
        scan_rows(raw(text), ("a",))


@pytest.mark.parametrize(
    "style", [{"separators": (",", ":")}, {"ensure_ascii": False}, {"indent": 1}]
)
def test_columns_read_alike_however_they_are_written(style):
    ids = ["a,b", "[", "", "Ørsted", "]"]
    columns = {"id": ids, "time": [1.5] * 5, "x": [0, -0.25, 1e-7, 3, 1e22], "y": [1] * 5}
    batch = read_json_batch(json.dumps(columns, **style).encode(), "planar")
    assert list(batch.ids) == ids
    assert batch.points[:, 0].tolist() == columns["x"]
    assert batch.rejections.usable().tolist() == [0, 1, 3, 4]


def outcome(body):
    try:
        batch = read_json_batch(body, "planar")
    except ServiceError as error:
        return str(error)
    arrays = batch.times, batch.points, batch.rejections.codes, *batch.measures.values()
    return list(batch.ids), [array.tobytes() for array in arrays], batch.attributes


@pytest.mark.parametrize(
    "body",
    [
        b'{"id":["a","b"],"time":[10,0],"x":[0.5,-12.25],"y":[0,7]}',
        b' { "x": [1, 2], "name": ["p", null], "id": ["a", "b"],\n"time": [1, 2], "y": [3, 4] } ',
        b'{"id":["a"],"x":[5],"time":[1],"x":[2],"y":[3],"other":[4]}',
        b'{"id":["a"],"x":[5],"time":[1],"x":[2],"y":[3]}',
        b'{"positions":[{"id":"a","time":1,"x":2,"y":3}]}',
        b'{"positions": [{"y": 3, "x": -2.5, "id": 7, "time": "2024-01-01", "name": "p", "v": [1]},'
        b' {"id": "b", "time": 1, "x": null, "x": 1, "attributes": {"a": "b"}, "accuracy": 2}]}',
    ],
)
def test_a_damaged_body_is_read_or_refused_as_by_the_parser_alone(body, monkeypatch):
    dice, bodies = random.Random(1), [body]
    for _ in range(4000):
        at = dice.randrange(len(body))
        noise = bytes(dice.choices(b'[]{},:"\\-.01e \t\x0b\x01\xff', k=dice.randrange(3)))
        bodies.append(body[:at] + noise + body[at + dice.randrange(3) :])
    quickly = list(map(outcome, bodies))
    assert 100 < sum(isinstance(each, tuple) for each in quickly) < 3000
    monkeypatch.setattr("service.readers.formats.json_batch._read_quickly", lambda *_: None)
    for damaged, found in zip(bodies, quickly, strict=True):
        assert found == outcome(damaged), damaged


def test_ids_get_their_codes_in_any_order():
    known, names = [f"van-{number}" for number in range(300)], Names()
    names.add(np.arange(300) * 2, known)
    shuffled = random.Random(1).sample(known, 300)
    for ids in known + known, shuffled, known[::2], ["van-", *known[:5], "van-55x", *known[6:], ""]:
        expected = [2 * known.index(each) if each in known else -1 for each in ids]
        assert names.codes_of(ids).tolist() == expected

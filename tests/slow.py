"""Give the `slow` marker to the tests that `slow.txt` lists."""

from pathlib import Path

import pytest

LATER_CASES = "[1:]"


def listed_as_slow():
    lines = Path(__file__).with_suffix(".txt").read_text().splitlines()
    return {line for line in lines if line and not line.startswith("#")}


def mark_slow(items):
    listed, seen = listed_as_slow(), set()
    for item in items:
        test = item.nodeid.removeprefix("tests/").partition("[")[0]
        file = test.partition("::")[0]
        if file in listed or test in listed or (test in seen and test + LATER_CASES in listed):
            item.add_marker(pytest.mark.slow)
        seen.add(test)

"""The list of slow tests names only what exists."""

from pathlib import Path

from tests.slow import LATER_CASES, listed_as_slow


def exists(entry):
    name, _, test = entry.removesuffix(LATER_CASES).partition("::")
    file = Path(__file__).parent / name
    return file.is_file() and (not test or f"def {test}(" in file.read_text())


def test_every_test_that_is_listed_as_slow_exists():
    assert [entry for entry in sorted(listed_as_slow()) if not exists(entry)] == []

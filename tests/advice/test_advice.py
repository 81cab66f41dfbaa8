"""Each option that an error, a warning or a hint names is accepted, and removes that complaint."""

import re
from pathlib import Path

import pytest

from tests.advice.awkward import AWKWARD
from tests.advice.doors import Library, Service, Terminal

CASES = Path(__file__).parents[3] / "shared" / "cases" / "files"
BLANK = re.compile(r"\b(COLUMN|NAME|CODE|BLANK)\b")
# After this, a message quotes the option that was applied, which need only be accepted.
QUOTING = re.compile(r"^(warning: )?$|faster than $")
QUICK = "unknown id", "day or month", "restarted clock", "swapped axes"
# The two orders of a date, and the two kinds of position, rule each other out.
RIVALS = {"day_first", "month_first"}, {"lat", "lon", "x", "y"}


@pytest.fixture(params=["terminal", "library", "service"])
def door(request):
    if request.param == "terminal":
        return Terminal(request.getfixturevalue("stc"))
    return Library() if request.param == "library" else Service(request.getfixturevalue("api"))


def gist(message):
    """Give what stays the same in a complaint when its figures change."""
    return re.sub(r"[\d.,]+", "", re.split(r"\. |[.:]$", message)[0])


def plain(option):
    return option.lstrip("-").replace("-", "_")


def followed(advice, options, blanks):
    """Give the options of a user who takes the advice, or None if a blank cannot be filled."""
    if advice.before.endswith("leave out "):
        return {name: value for name, value in options.items() if name not in advice.options}
    given = {
        name: blanks.get(plain(name)) if BLANK.search(str(value)) else value
        for name, value in advice.options.items()
    }
    if None in given.values():
        return None
    if advice.question:
        return given
    outdated = set().union(*(each for each in RIVALS if each & set(map(plain, given))))
    return {name: value for name, value in options.items() if plain(name) not in outdated} | given


def follow_all(door, question, path, options, blanks, answer=None, depth=3):
    """Try all advice, and that of any error which it leads to. Return how much was tried."""
    answer, tried = answer or door.ask(question, path, options), 0
    for message in answer.complaints + ([] if depth < 3 else answer.remarks):
        for advice in door.advice_in(message):
            if (better := followed(advice, options, blanks)) is None:
                continue
            asked = advice.question or question
            after, story = door.ask(asked, path, better), f"{message}\nThen, with {better}:"
            tried += 1
            if QUOTING.search(advice.before):
                continue
            assert message not in after.remarks or advice.question, f"{story} the same."
            if message in answer.complaints:
                assert gist(message) not in map(gist, after.complaints), f"{story} the same."
            if after.has_failed:
                story += f" {after.complaints}"
                assert depth, story
                assert follow_all(door, asked, path, better, blanks, after, depth - 1), story
    return tried


@pytest.mark.parametrize(
    "name",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in AWKWARD],
)
def test_advice_works_when_followed(door, tmp_path, name):
    content, blanks, options = AWKWARD[name]
    path = tmp_path / "feed.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    tried = follow_all(door, "encounters", path, asking(door, options), blanks)
    # The library prints no choices, and the service's inspection runs under no settings.
    assert tried or not isinstance(door, Terminal)


def asking(door, options):
    """Ask for encounters at once. The service only inspects."""
    question = {} if isinstance(door, Service) else {"within": 50, "interval_seconds": 10}
    return door.spell(question | options)


@pytest.mark.slow
@pytest.mark.parametrize("question", ["convoys", "cluster", "inspect", "trips", "routes"])
@pytest.mark.parametrize("name", ["sparse", "restarted clock", "swapped axes", "unnamed time"])
def test_so_does_that_of_the_other_commands(stc, tmp_path, question, name):
    content, blanks, _ = AWKWARD[name]
    (path := tmp_path / "feed.csv").write_text(content)
    options = {"--preset": "road"} if question in ("convoys", "cluster") else {}
    follow_all(Terminal(stc), question, path, options, blanks)


@pytest.mark.slow
@pytest.mark.skipif(not CASES.is_dir(), reason="the known cases are not in ../shared/cases")
@pytest.mark.parametrize("path", sorted(CASES.glob("*")), ids=lambda path: path.name)
def test_so_does_that_for_the_known_cases(stc, path):
    blanks = {"id": "0", "time": "1", "lat": "2", "lon": "2"} if path.suffix == ".txt" else {}
    follow_all(Terminal(stc), "encounters", path, {"--within": 50}, blanks)

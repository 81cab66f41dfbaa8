"""The examples in the README and the docs run, and their links and test names exist."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.processes import Service, clean_environment, eventually, free_port

ROOT = Path(__file__).parents[1]
README, DOCS = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
STRICT_SHELL = """
set -euo pipefail
curl() { command curl --fail --silent --show-error "$@"; echo; }
"""
# Each block has a shell of its own, but a reader's variables last from one to the next.
KEEP_VARIABLES = "\ndeclare -p {} >> .variables\n"


def blocks_of(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def assert_part_of(shown, answer):
    if isinstance(shown, dict):
        for key, value in shown.items():
            assert_part_of(value, answer[key])
    elif isinstance(shown, list):
        for pair in zip(shown, answer, strict=True):
            assert_part_of(*pair)
    else:
        assert answer == (pytest.approx(shown, abs=0.005) if isinstance(shown, float) else shown)


def assert_printed(shown, output):
    """A shown line may be wrapped, or cut short with an ellipsis."""
    printed = " ".join(output.split())
    for line in shown.splitlines():
        assert " ".join(line.removesuffix("…").split()) in printed


def command_for(kind, text):
    if kind == "python":
        return ["python", "-c", text]
    names = " ".join(re.findall(r"^(\w+)=", text, re.MULTILINE))
    keep = KEEP_VARIABLES.format(names) if names else ""
    return ["bash", "-c", f"{STRICT_SHELL}source ./.variables\n{text}{keep}"]


def run_examples(page, url, folder):
    """A `json` or `text` block right after an example must be part of that example's output."""
    if not (shutil.which("curl") or os.environ.get("CI")):
        pytest.skip("curl is not installed")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = clean_environment(PATH=path, PYTHONPATH=str(ROOT), STC_URL=url)
    receiver_port, output = str(free_port()), None
    (folder / ".variables").touch()
    for kind, text in blocks_of(page):
        text = re.sub(r"\b9000\b", receiver_port, text)
        text = text.replace("localhost:8000", url.removeprefix("http://"))
        if kind in ("sh", "python"):
            command = command_for(kind, text)
            result = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True, timeout=180
            )
            assert result.returncode == 0, text + result.stderr
            output = result.stdout
            continue
        if kind == "json":
            assert_part_of(json.loads(text), json.loads(output.splitlines()[-1]))
        elif kind == "text" and output is not None:
            assert_printed(text, output)
        output = None


def test_the_walk_through_runs_on_the_service_that_it_starts(tmp_path):
    [options] = re.findall(r"^stc serve (.*)", README.read_text(), re.MULTILINE)
    with Service(tmp_path, *options.split()) as service:
        run_examples(README, service.url, tmp_path)
        hook = f"{service.url}/v1/streams/vans/hooks/alerts"
        assert eventually(lambda: httpx.get(hook).json()["delivered"] == 2)
        assert httpx.get(f"{service.url}/v1/streams/vans").json()["revisions"] == 1
        assert service.messages("error") == []


@pytest.mark.parametrize(
    "page",
    [page for page in DOCS if {"sh", "python"} & {kind for kind, _ in blocks_of(page)}],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, service_url, tmp_path):
    run_examples(page, service_url, tmp_path)


def test_the_readme_lists_every_page_once():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", README.read_text(), re.MULTILINE)
    assert sorted(listed) == [page.name for page in DOCS]


@pytest.mark.parametrize("page", [README, *DOCS], ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.is_file(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
    tests = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    for name in re.findall(r"`(test_\w+)`", page.read_text()):
        assert f"def {name}(" in tests

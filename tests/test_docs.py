"""The examples in the README and the docs run, and their links and test names exist."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import clean_environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STRICT_SHELL = 'set -eu; curl() { command curl --fail --silent --show-error "$@"; echo; }\n'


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


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"sh", "python"} & {kind for kind, _ in blocks_of(page)}],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, service_url, tmp_path):
    if not (shutil.which("curl") or os.environ.get("CI")):
        pytest.skip("curl is not installed")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment, output = (
        clean_environment(PATH=path, PYTHONPATH=str(ROOT), STC_URL=service_url),
        "",
    )
    for kind, text in blocks_of(page):
        text = text.replace("localhost:8000", service_url.removeprefix("http://"))
        if kind == "json":
            assert_part_of(json.loads(text), json.loads(output.splitlines()[-1]))
        elif kind in ("sh", "python"):
            command = (
                ["bash", "-c", STRICT_SHELL + text] if kind == "sh" else ["python", "-c", text]
            )
            result = subprocess.run(
                command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=180
            )
            assert result.returncode == 0, text + result.stderr
            output = result.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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

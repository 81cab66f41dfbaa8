"""What keeps the code easy to enter. `make lint` checks the directions of imports."""

import ast
import re
from collections import Counter, defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE = [file for top in ("service", "stc_engine") for file in (ROOT / top).rglob("*.py")]


def definitions(file):
    kinds = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef
    return {n.name: n for n in ast.parse(file.read_text()).body if isinstance(n, kinds)}


def test_no_folder_holds_more_than_18_python_files():
    others = [
        f for top in ("api_schemas", "tests", "loadtests") for f in ROOT.glob(f"{top}/**/*.py")
    ]
    sizes = Counter(file.parent for file in SOURCE + others)
    assert {folder: size for folder, size in sizes.items() if size > 18} == {}


def test_no_class_name_stands_for_two_things():
    places = defaultdict(list)
    for file in SOURCE:
        for name, node in definitions(file).items():
            if isinstance(node, ast.ClassDef) and not name.startswith("_"):
                places[name].append(file)
    assert {name: files for name, files in places.items() if len(files) > 1} == {}


@pytest.mark.parametrize("page", ["method.md", "architecture.md"])
def test_the_files_and_functions_that_a_page_names_exist(page):
    named = re.findall(r"`(\w[\w/]*/[\w.]*)(?:::(\w+))?`", (ROOT / "docs" / page).read_text())
    assert named
    for path, name in named:
        found = [top / path for top in (ROOT, ROOT / "service", ROOT / "stc_engine")]
        file = next((each for each in found if each.exists()), None)
        assert file, path
        assert not name or name in definitions(file), f"{path}::{name}"

"""Compiled kernels outlive the process, but not a change to the source."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import stc_engine

KERNEL = """
from .geometry._answer import answer
from .kernels import kernel

@kernel
def ask() -> int:
    return answer()
"""


def test_the_cache_is_used_until_a_file_that_a_kernel_draws_on_changes(tmp_path):
    engine, cache = tmp_path / "stc_engine", tmp_path / "cache"
    shutil.copytree(Path(stc_engine.__file__).parent, engine, ignore=lambda *_: ["__pycache__"])
    (engine / "_ask.py").write_text(KERNEL)

    def ask_with(answer):
        source = f"from ..kernels import inlined\n@inlined\ndef answer(): return {answer}\n"
        (engine / "geometry" / "_answer.py").write_text(source)
        command = [sys.executable, "-B", "-c", "from stc_engine._ask import ask; print(ask())"]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        printed = subprocess.check_output(command, cwd=tmp_path, env=variables)
        return int(printed), {file: file.stat().st_mtime_ns for file in cache.rglob("*.nbc")}

    first = ask_with(1)
    assert (first[0], len(first[1])) == (1, 1)
    assert ask_with(1) == first
    assert ask_with(2)[0] == 2


# Permissions do not bind root, so that gives them up once all is imported.
ASK_WITHOUT_PRIVILEGE = """
import os, numba, stc_engine._ask as module
from stc_engine.kernels import compiling
numba.njit(lambda: 0)()
if os.getuid() == 0:
    os.setuid(65534)
compiled = compiling._compilers[module.ask.__wrapped__]
print(module.ask(), len(compiled().stats.cache_hits))
"""


@pytest.mark.parametrize(
    ("folders", "files", "is_loaded"),
    [(0o555, 0o444, True), (0o000, 0o444, False), (0o777, 0o000, False)],
    ids=["read-only", "another user's folder", "another user's files"],
)
def test_a_cache_that_cannot_be_used_costs_only_time(folders, files, is_loaded):
    with tempfile.TemporaryDirectory() as name:  # Unlike `tmp_path`, it can be opened to others.
        root, engine, cache = Path(name), Path(name, "stc_engine"), Path(name, "cache")
        shutil.copytree(Path(stc_engine.__file__).parent, engine, ignore=lambda *_: ["__pycache__"])
        (engine / "_ask.py").write_text("from .kernels import kernel\n@kernel\ndef ask(): return 7")
        (engine / "__pycache__").touch()  # Neither this nor the home can take a cache.
        variables = os.environ | {"NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": os.devnull}

        def run(script):
            command = [sys.executable, "-B", "-c", script]
            return subprocess.check_output(command, cwd=root, env=variables, text=True).split()

        run("from stc_engine._ask import ask; ask()")
        root.chmod(0o755)
        for path in sorted([cache, *cache.rglob("*")], reverse=True):
            path.chmod(folders if path.is_dir() else files)
        assert run(ASK_WITHOUT_PRIVILEGE) == ["7", str(int(is_loaded))]

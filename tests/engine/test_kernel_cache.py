"""Compiled kernels outlive the process, but not a change to the source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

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

"""What an installation holds, and what it says when it first runs."""

import re
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from tests.processes import Service

ROOT = Path(__file__).parents[1]
NEW_KERNEL = """
from stc_engine.kernels import kernel

@kernel
def answer() -> int:
    return 42
"""


def test_the_command_prints_the_installed_version(stc):
    assert stc("--version").out == f"stc {version('stable-trajectory-clustering')}\n"


def test_only_a_start_that_has_to_compile_says_so(tmp_path):
    """A cold cache takes long to fill, so the service gets one kernel that no cache has."""
    (tmp_path / "sitecustomize.py").write_text(NEW_KERNEL)
    service = Service(tmp_path, PYTHONPATH=str(tmp_path))
    for messages in 1, 0:
        with service:
            assert service.log.read_text().count("Compiling the engine") == messages


def test_the_wheel_holds_every_file_of_the_packages_and_nothing_else(tmp_path):
    [built] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(built) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    packages = "api_schemas", "service", "stc", "stc_engine"
    assert held == {
        file.relative_to(ROOT).as_posix()
        for package in packages
        for file in (ROOT / package).rglob("[!.]*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    assert held >= {"service/store/server/commit.lua", "service/dashboard/index.html"}
    assert held >= {f"{package}/py.typed" for package in packages}


def test_the_image_s_command_to_compile_the_kernels_runs():
    """No test builds the image, so nothing else would notice a name that has moved."""
    [script] = re.findall(r'^RUN python -c "(.*)"$', (ROOT / "Dockerfile").read_text(), re.M)
    subprocess.run([sys.executable, "-c", script], check=True)

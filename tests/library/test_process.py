"""Importing or calling the library leaves the process as it was, and prints nothing."""

import subprocess
import sys
from pathlib import Path

import pytest

import stc
from tests.processes import clean_environment

ROOT = Path(__file__).parents[2]
# Other libraries add filters and loggers of their own when they load, so they are loaded first.
SCRIPT = """
import ctypes, gc, logging, os, signal, sys, warnings
import matplotlib, numba, numpy, openpyxl, pandas, pyarrow, scipy.sparse, scipy.special

def state():
    loggers = [logging.root, logging.getLogger("stc")]
    return {
        "collector": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
        "interpreter": (sys.getswitchinterval(), sys.getrecursionlimit(), sys.excepthook),
        "signals": [signal.getsignal(each) for each in signal.valid_signals()],
        "logging": [(each.level, list(each.handlers)) for each in loggers],
        "warnings": (list(warnings.filters), warnings.showwarning),
        "environment": (dict(os.environ), os.getcwd()),
        "numpy": (numpy.geterr(), numpy.random.get_state()[1].tobytes()),
        "arrow": (pyarrow.cpu_count(), pyarrow.default_memory_pool().backend_name),
        "matplotlib": (dict.copy(matplotlib.rcParams), "matplotlib.pyplot" in sys.modules),
    }

symbols = []
sys.addaudithook(lambda event, values: event == "ctypes.dlsym" and symbols.append(values[1]))
before = state()

import stc

frame = pandas.read_parquet("vans.parquet")
stc.convoys(frame, preset="road").to_pandas()
# More calls go here.

after = state()
assert before == after, {name: after[name] for name in after if after[name] != before[name]}
assert not {"mallopt", "malloc_trim"} & set(symbols)
"""
MORE_CALLS = """
for data in "vans.parquet", "vans.xlsx":
    stc.convoys(data, preset="road").write("convoys.csv")
fixes = stc.read(frame)
stc.inspect(fixes)
stc.clusters(fixes, eps="auto", interval_seconds=10, stabilize=True).to_pandas()
stc.encounters(fixes, within=40).plot().savefig("encounters.png")
stc.Client().close()
"""


def run(script, folder):
    environment = clean_environment(PYTHONPATH=str(ROOT))
    command = [sys.executable, "-W", "default::ResourceWarning", "-c", script]
    ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", ""), ran.stderr


@pytest.mark.parametrize(
    "more", ["", pytest.param(MORE_CALLS, marks=pytest.mark.slow)], ids=["one", "all"]
)
def test_calls_change_nothing_and_print_nothing(vans, tmp_path, more):
    vans.to_parquet(tmp_path / "vans.parquet")
    vans.assign(timestamp=vans["timestamp"].astype(str)).to_excel(
        tmp_path / "vans.xlsx", index=False
    )
    run(SCRIPT.replace("# More calls go here.", more), tmp_path)


def test_the_import_loads_nothing_heavy(tmp_path):
    run("import sys, stc; assert not {'numpy', 'service'} & sys.modules.keys()", tmp_path)


@pytest.mark.slow
def test_files_need_neither_pandas_nor_matplotlib(vans, tmp_path):
    vans.to_csv(tmp_path / "vans.csv", index=False)
    script = """
import sys

class Refuse:
    def find_spec(self, name, path, target=None):
        if name in ("pandas", "matplotlib", "geopandas", "pyproj", "shapely"):
            raise ModuleNotFoundError(name=name)

sys.meta_path.insert(0, Refuse())
import stc
found = stc.convoys("vans.csv", preset="road")
assert "007" in repr(found) and "007" in found._repr_html_() and len(found.to_arrow()) == 1
"""
    run(script, tmp_path)


def test_the_package_offers_its_public_names_alone():
    assert dir(stc) == sorted(stc.__all__)
    assert all(callable(getattr(stc, name)) for name in stc.__all__)
    assert not hasattr(stc, "stabilize")

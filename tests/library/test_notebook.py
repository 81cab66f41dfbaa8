"""The notebook and the README's three lines run on the harbor."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import clean_environment
from tests.test_docs import README, blocks_of

ROOT = Path(__file__).parents[2]
NOTEBOOK = ROOT / "examples" / "harbor.ipynb"
IN_A_KERNEL = """
import sys, nbclient, nbformat
notebook = nbformat.read(sys.argv[1], 4)
nbformat.write(nbclient.NotebookClient(notebook, timeout=300).execute(), "ran.ipynb")
"""


def code_cells(path):
    return [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]


@pytest.mark.filterwarnings("ignore:Skipped 2 rows")
def test_the_cells_and_the_readme_find_the_harbors_convoys():
    variables = {}
    for cell in code_cells(NOTEBOOK):
        assert cell["outputs"] == []  # They would put outside data into the repository.
        exec("".join(cell["source"]), variables)
    police_and_sea_fox = {"367639130", "367796040"}
    convoys = variables["convoys"].to_pandas()
    assert any(police_and_sea_fox <= set(members) for members in convoys["members"])
    assert variables["encounters"].to_pandas()["duration"].min() == 300
    assert variables["routes"].to_pandas()["size"].max() > 100

    (lines,) = [text for kind, text in blocks_of(README) if kind == "py"]
    exec(lines, in_readme := {"frame": variables["frame"]})
    assert in_readme["convoys"].to_pandas().equals(convoys)


@pytest.mark.slow
def test_a_kernel_shows_tables_and_maps(tmp_path):
    folders = dict.fromkeys(["IPYTHONDIR", "JUPYTER_DATA_DIR"], str(tmp_path))
    environment = clean_environment(PYTHONPATH=str(ROOT), **folders)
    command = [sys.executable, "-c", IN_A_KERNEL, NOTEBOOK]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    shown = {
        cell["source"][-1]: cell["outputs"][-1]["data"]
        for cell in code_cells(tmp_path / "ran.ipynb")
    }
    assert "<table>" in "".join(shown["convoys"]["text/html"])
    assert "leaflet" in "".join(shown["convoys.to_geopandas().explore()"]["text/html"])
    assert "image/png" in shown["convoys.plot()"].keys() & shown["encounters.plot()"].keys()
    assert "image/png" in shown["routes.plot()"]

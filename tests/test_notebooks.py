import json
import os
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(path.stem for path in FOLDER.glob("*.ipynb"))
WITHOUT_DATA = {"quickstart", "signals", "simulations"}


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def code(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def text(notebook):
    outputs = [output for cell in code(notebook) for output in cell.outputs]
    return "\n".join(each.get("text") or each.get("data", {}).get("text/plain", "") for each in outputs)


def files():
    return {path: path.stat().st_mtime_ns for path in FOLDER.rglob("*")}


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Run a notebook from its folder, on this interpreter, whatever kernels the machine has."""
    kernel = tmp_path / "kernels" / "under-test"
    kernel.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": argv, "display_name": "", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("BGMGEN_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    if folder := os.environ.get("BGMGEN_DATA"):
        monkeypatch.setenv("BGMGEN_DATA", os.path.abspath(folder))

    def run(notebook):
        before = files()
        resources = {"metadata": {"path": str(FOLDER)}}
        NotebookClient(notebook, kernel_name="under-test", timeout=1200, resources=resources).execute()
        assert files() == before
        assert not re.search(r"(Deprecation|Future|Runtime)Warning", text(notebook))
        return notebook

    return run


def n_figures(notebook):
    return sum("image/png" in output.get("data", {}) for cell in code(notebook) for output in cell.outputs)


@pytest.mark.notebooks
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.standalone) if name in WITHOUT_DATA else name
        for name in NOTEBOOKS
    ],
)
def test_it_runs(name, execute, request):
    if name not in WITHOUT_DATA:
        request.getfixturevalue("data_dir")
    assert n_figures(execute(read(name))) == n_figures(read(name))


@pytest.mark.notebooks
@pytest.mark.standalone
def test_one_cell_switches_to_a_readers_own_data(execute, tmp_path):
    treated = np.arange(200) % 2 == 1
    counts = np.random.default_rng(0).poisson(np.where(np.outer(treated, np.arange(30) < 3), 9, 5))
    cells = AnnData(pd.DataFrame(counts).rename(index=str, columns="G{}".format))
    cells.obs["condition"] = np.where(treated, "dex", "ctrl")
    cells.write_h5ad(path := tmp_path / "mine.h5ad")
    notebook = read("glucocorticoid")
    [cell] = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    cell.source = f"data, response, reference, panel = {str(path)!r}, 'condition', 'ctrl', ['G0', 'G1']"
    printed = text(execute(notebook))
    assert "from the file mine.h5ad" in printed
    assert "condition: dex vs ctrl" in printed


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_is_saved_with_clean_outputs(name):
    notebook = read(name)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert n_figures(notebook)
    assert not re.search(r"\r|%\||/(tmp|home|work|Users)/", text(notebook))
    assert (FOLDER / f"{name}.ipynb").stat().st_size < 600_000

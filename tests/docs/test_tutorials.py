"""The tutorials run, and are saved with clean outputs. Refresh one with `jupyter execute --inplace FILE`."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from julia_claims import HAS_JULIA
from nbclient import NotebookClient

TUTORIALS = sorted((Path(__file__).parents[2] / "tutorials").glob("*.ipynb"))
LOCAL_PATH = re.compile(r"(?<![\w.:/<])/(home|Users|root|opt|tmp|usr|var|work)/|\b[A-Z]:\\|site-packages")
JULIA_MARKS = [pytest.mark.julia, pytest.mark.skipif(not HAS_JULIA, reason="this tutorial needs Julia")]


def needs_julia(path):
    return nbformat.read(path, as_version=4).metadata.get("requires") == "julia"


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def assert_quiet(notebook):
    """Warnings and progress bars go to stderr."""
    assert [o for o in outputs(notebook) if o.output_type == "error" or o.get("name") == "stderr"] == []


def test_the_tutorials_are_found():
    assert len(TUTORIALS) >= 5


@pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.stem)
def test_it_is_saved_with_clean_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert_quiet(notebook)
    for output in outputs(notebook):
        assert not LOCAL_PATH.search(output.get("text") or output.data.get("text/plain", ""))
    for link in re.findall(r"\]\(([^):#]+)[)#]", "\n".join(cell.source for cell in notebook.cells)):
        assert (path.parent / link).exists(), link


@pytest.mark.parametrize(
    "path",
    [pytest.param(path, id=path.stem, marks=JULIA_MARKS if needs_julia(path) else ()) for path in TUTORIALS],
)
def test_it_runs_and_draws_what_is_saved(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    if cases := os.environ.get("PANDAPOWER_CYBER_CASES"):
        monkeypatch.setenv("PANDAPOWER_CYBER_CASES", str(Path(cases).resolve()))  # the kernel runs elsewhere
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel's own backend puts pictures in the outputs
    saved = pictures(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert_quiet(notebook)
    assert pictures(notebook) == saved
    assert saved > 0 or needs_julia(path)  # that one shows tables, and asserts its verdicts itself

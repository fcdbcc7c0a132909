"""What each way into the package loads, in a new process."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import pandapower_cyber as pc


def loaded_by(code):
    """The top-level modules that are loaded once the code has run."""
    script = f"import sys\n{code}\nprint(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    return {name.partition(".")[0] for name in output.splitlines()[-1].split()}


@pytest.mark.parametrize(
    "line", ["--version", "--help", "run --help", "timeseries --help", "assess --help", "sweep --help"]
)
def test_the_help_loads_only_standard_modules(line):
    code = f"""
from pandapower_cyber.cli import main
try:
    main({line.split()})
except SystemExit as stop:
    assert stop.code == 0
"""
    assert loaded_by(code) - loaded_by("") - sys.stdlib_module_names == {"pandapower_cyber"}


def test_the_solvers_load_no_pandas_and_no_pandapower():
    loaded = loaded_by("import pandapower_cyber.solve.runtime.workers")
    assert "numba" in loaded
    assert not {"pandas", "pandapower"} & loaded


def test_the_public_names_load_no_solver_and_no_julia():
    loaded = loaded_by("from pandapower_cyber import *")
    assert "pandapower" in loaded
    assert not {"pyomo", "highspy", "juliacall", "julia"} & loaded


def test_type_checkers_see_the_names_that_a_program_gets():
    tree = ast.parse(Path(pc.__file__).read_text(encoding="utf-8"))
    (branch,) = (node for node in tree.body if isinstance(node, ast.If))
    homes = {alias.name: node.module or "" for node in branch.body for alias in node.names}
    assert homes.keys() == set(pc.__all__) <= set(dir(pc))
    for name, home in homes.items():
        assert getattr(pc, name) is getattr(import_module(f".{home}", "pandapower_cyber"), name)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'run_opf'"):
        pc.run_opf  # noqa: B018

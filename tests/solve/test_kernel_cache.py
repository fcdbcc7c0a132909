"""The compiled kernel on disk, with a toy kernel that lies in two folders."""

import errno
import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import config

SOURCES = {
    "parts/records.py": """
from typing import NamedTuple
class Line(NamedTuple):
    flow: float
    rating: float
""",
    "parts/tuning.py": "MARGIN = 1.0\n",
    "parts/excess.py": """
from pandapower_cyber.solve.runtime.jit import compiled
from . import tuning
@compiled
def excess(line):
    return line.flow - line.rating + tuning.MARGIN
""",
    "entry/call.py": """
from pandapower_cyber.solve.runtime.jit import entry_point
from ..parts.excess import excess
@entry_point
def examine(line, out):
    out[0] = excess(line)
""",
}


class Toy:
    def __init__(self, folder):
        self.folder, self.records = folder / "toy", "records"
        for name, text in SOURCES.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)

    def edit(self, name, old, new):
        (self.folder / name).write_text((self.folder / name).read_text().replace(old, new))

    def run(self, record="Line"):
        """As a new process would: the answer, and whether it came from the cache."""
        importlib.invalidate_caches()
        try:
            examine = importlib.import_module("toy.entry.call").examine
            line = getattr(importlib.import_module(f"toy.parts.{self.records}"), record)
            examine(line(flow=10.0, rating=4.0), out := np.zeros(1))
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
                del sys.modules[name]
        return out[0], bool(examine.stats.cache_hits)

    @property
    def files(self):
        return list(self.folder.glob("entry/__pycache__/*"))


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    return Toy(tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new", "answer"),
    [
        ("parts/tuning.py", "1.0", "2.0", 8),
        ("parts/excess.py", "- line", "+ line", 15),
        ("parts/records.py", "flow: float\n    rating", "rating: float\n    flow", 7),
    ],
)
def test_a_change_in_any_folder_is_compiled_anew(toy, name, old, new, answer):
    assert toy.run() == (7, False)
    toy.edit(name, old, new)
    assert [toy.run(), toy.run()] == [(answer, False), (answer, True)]


def test_a_record_may_be_renamed_and_moved(toy):
    toy.run()
    toy.edit("parts/records.py", "Line", "Branch")
    assert toy.run("Branch") == (7, False)
    (toy.folder / "parts/records.py").rename(toy.folder / "parts/branches.py")
    toy.records = "branches"
    assert [toy.run("Branch"), toy.run("Branch")] == [(7, False), (7, True)]


def test_a_comment_keeps_the_cache_and_new_code_replaces_it(toy):
    toy.run()
    toy.edit("parts/excess.py", "@compiled", "# In MW.\n@compiled")
    assert toy.run() == (7, True)
    toy.edit("parts/tuning.py", "1.0", "2.0")
    toy.run()
    assert len(toy.files) == 1


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-99], lambda data: data[:999] + b"harm" + data[1003:]]
)
def test_a_damaged_file_is_replaced(toy, damage):
    toy.run()
    (file,) = toy.files
    file.write_bytes(damage(file.read_bytes()))
    assert [toy.run(), toy.run()] == [(7, False), (7, True)]


def test_a_full_disk_costs_a_warning_and_leaves_no_file(toy, monkeypatch, caplog):
    def fill(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert toy.run() == (7, False)
    assert "No space left" in caplog.text
    assert "NUMBA_CACHE_DIR" in caplog.text
    assert not toy.files

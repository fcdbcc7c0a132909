"""docs/api.md has every public name, with its present signature or fields."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import pandapower_cyber as pc
from pandapower_cyber import plotting

REFERENCE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
SECTIONS = {
    name: (signature, text)
    for name, signature, text in re.findall(r"^### `([\w.]+)(.*?)`$(.*?)(?=^#|\Z)", REFERENCE, re.M | re.S)
}


def public_names(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_names(value, f"{name}.")
        else:
            yield prefix + name, value


PUBLIC = dict([*public_names(pc), *public_names(plotting, "plotting.")])


def test_no_name_is_missing_or_left_over():
    assert SECTIONS.keys() == PUBLIC.keys()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_entry_is_current(name):
    value, (signature, text) = PUBLIC[name], SECTIONS[name]
    assert text.strip()
    if signature or inspect.isfunction(value):
        parameters = inspect.signature(value).parameters.values()
        assert signature == str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))
    elif dataclasses.is_dataclass(value):
        members = {field.name for field in dataclasses.fields(value)}
        members |= {member for member in dir(value) if not member.startswith("_")}
        first_column = " ".join(re.findall(r"^\| (.*?) \|", text, re.M))
        assert set(re.findall(r"`(\w+)`", first_column)) == members

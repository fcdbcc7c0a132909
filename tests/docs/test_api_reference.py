"""docs/api.md lists every public name, and the docstrings behind it describe every argument and field."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import pandapower_cyber as pc
from pandapower_cyber import plotting

REFERENCE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")


def public_names(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_names(value, f"{name}.")
        else:
            yield prefix + name, value


PUBLIC = dict([*public_names(pc), *public_names(plotting, "plotting.")])
MEMBERS = {
    f"{owner}.{name}": member
    for owner, value in PUBLIC.items()
    if inspect.isclass(value)
    for name, member in inspect.getmembers(value, lambda m: inspect.isfunction(m) or isinstance(m, property))
    if not name.startswith("_")
}
EVERYTHING = PUBLIC | MEMBERS


def described(value, section):
    """The names that have an entry in this section of the docstring."""
    body = re.search(rf"^{section}:\n(.*?)(?=^\S|\Z)", inspect.getdoc(value), re.M | re.S)
    return re.findall(r"^    \**(\w+): \S", body[1], re.M) if body else []


def test_each_public_name_is_listed_once():
    assert sorted(re.findall(r"^::: pandapower_cyber\.(\S+)$", REFERENCE, re.M)) == sorted(PUBLIC)


@pytest.mark.parametrize("name", EVERYTHING)
def test_it_opens_with_a_sentence(name):
    assert (EVERYTHING[name].__doc__ or "").partition("\n")[0].endswith(".")


@pytest.mark.parametrize("name", [name for name, value in EVERYTHING.items() if inspect.isfunction(value)])
def test_each_argument_is_described(name):
    arguments = [
        argument for argument in inspect.signature(EVERYTHING[name]).parameters if argument != "self"
    ]
    assert described(EVERYTHING[name], "Args") == arguments


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if dataclasses.is_dataclass(value)])
def test_each_field_is_described(name):
    fields = [field.name for field in dataclasses.fields(PUBLIC[name]) if not field.name.startswith("_")]
    assert sorted(described(PUBLIC[name], "Attributes")) == sorted(fields)

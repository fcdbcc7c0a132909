"""The help repeats the library's defaults and choices, which it must not import."""

import re
from typing import get_args

import pytest

from pandapower_cyber.cli import main
from pandapower_cyber.julia.request import LEVELS
from pandapower_cyber.model.problem import Method, Switching
from pandapower_cyber.results.settings import Settings


@pytest.fixture
def help_text(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "name",
    ["firewall_cost", "value_of_lost_load", "reserve_cost_ratio", "gap", "method", "switching", "solver"],
)
def test_a_default_is_the_librarys(help_text, name):
    default = getattr(Settings, name)
    shown = re.search(rf"--{name.replace('_', '-')} .*?\(default: (.*?)\)", help_text)[1]
    assert type(default)(shown) == default


@pytest.mark.parametrize(
    ("flag", "choices"),
    [("--method", get_args(Method)), ("--switching", get_args(Switching)), ("--cross-check-level", LEVELS)],
)
def test_the_choices_are_the_librarys(help_text, flag, choices):
    assert f"{flag} {{{','.join(choices)}}}" in help_text

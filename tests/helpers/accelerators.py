"""How to switch off each accelerator of the default method, for its benchmark and its test."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from pandapower_cyber.solve.benders.subproblem import Subproblem
from pandapower_cyber.solve.certify.kernel.network import factorise
from pandapower_cyber.solve.certify.upper.examiner import Examiner

NEVER = 10**18
_examine, _start = Examiner.examine, Subproblem.__init__


def _nothing(*_, **__):
    return None


def _without_twins(grid):
    return factorise(grid)._replace(circuit=np.arange(len(grid.branches)))


def _from_the_root(examiner, question, stop):
    return _examine(examiner, replace(question, whole_effort=None), stop)


def _searching_in_every_step(step, *arguments):
    _start(step, *arguments)
    step._looks = "widely"


# What to put in the place of what. A bare name is a constant of `search/tuning.py`.
SWITCHES = {
    "enumeration": {"ENUMERATED_BUDGET": -1},
    "cut strengthening": {"benders.subproblem.Subproblem.strengthen": lambda *_, **__: iter(())},
    "every firewall first": {"benders.master.Master.first_choice": _nothing},
    "rough MILPs": {"ROUGH_MILP": 0},
    "objective branching": {"BRANCHED_TARGETS": NEVER},
    "partial decomposition": {"SLOW_MILPS": NEVER},
    "lazy ratings": {"certify.lower.ratings.FLOW_ROUNDING": -1},
    "dropping idle rows": {"IDLE_ROWS": NEVER},
    "kept bases": {"KEPT_BASES": 0},
    "rough first search": {"ROUGH_SEARCH": 0},
    "attack search": {"search.attacks.Search._explore": lambda *_: False},
    "local search": {"search.local_search.Estimates.local_search": lambda *_: False},
    "minimum cut": {"MIN_CUT_SETS": NEVER**9},
    "survey": {"benders.separation.Separator._survey": lambda *_: False},
    "revisiting refuting sets": {"search.pacing.Pacer.revisit": _nothing},
    "screen": {"PAIRS_FOR_A_SCREEN": NEVER},
    "twins": {"certify.upper.examiner.factorise": _without_twins},
    "dominance": {"certify.upper.breach_sets.dominated_by": lambda grid: np.full(len(grid.targets), -1)},
    "sets shared by attackers": {"certify.reach.Reach.within": lambda *_: False},
    "resumed branching": {
        "certify.upper.examiner.Examiner.examine": _from_the_root,
        "LEAST_NODE_EFFORT": NEVER,
    },
    "attacker's MILP": {"MILP_SETS": NEVER},
    "charting": {"benders.trials.Trials.wants_chart": False},
    "shared cuts": {"SHARED_CUTS": 0},
    "no search in later steps": {"benders.subproblem.Subproblem.__init__": _searching_in_every_step},
}


@contextmanager
def without(*names):
    """In this process only, so run with `n_jobs=1`."""
    with ExitStack() as stack:
        for name in names:
            for place, stand_in in SWITCHES[name].items():
                path = f"search.tuning.{place}" if place.isupper() else place
                stack.enter_context(patch(f"pandapower_cyber.solve.{path}", stand_in))
        yield

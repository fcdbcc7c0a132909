"""Each heuristic in turn talks nonsense. That may cost time or the proof, but every bound stays true."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import brute_force
import numpy as np
import pytest
from accelerators import SWITCHES, without
from random_grids import random_problem, random_steps

from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.series import ListedSteps, Series
from pandapower_cyber.model.solution import Attack
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.certify.lower.logic_cuts import Choice
from pandapower_cyber.solve.certify.upper.screen import Relief
from pandapower_cyber.solve.search import tuning
from pandapower_cyber.solve.search.shared_cuts import SharedCuts

rng = np.random.default_rng(0)
N_TARGETS = 5


def some(count):
    return tuple(np.flatnonzero(rng.random(count) < 0.4).tolist())


def attacks(*_):
    """Most are beyond any attacker's reach, or open branches that they do not expose."""
    return [Attack(some(N_TARGETS), some(6)) for _ in range(6)]


def look(search, at, *_, **__):
    for attack in [*attacks(), Attack((99,), (99,))]:
        at.price(attack)


def haphazard(proof, _, order, *__):
    for index in rng.permutation(proof.weakest_first).tolist():
        sweep = proof.sweep(index, order.decisive, rng.normal(size=N_TARGETS))
        sweep.use_screen(Relief((0.9, -3.0), 7.0, 50.0))
        for _ in range(rng.integers(4)):
            sweep.advance(int(rng.integers(3)), int(rng.integers(9)), lambda _: 0, int(rng.integers(99)))
            sweep.loosen([some(N_TARGETS), *sweep.open_sets], rng.normal(), 50)
            sweep.branch([some(N_TARGETS), (99,), *sweep.open_sets], 99, 2, 30)
            yield ""


def everything(*_):
    return Choice(frozenset(range(N_TARGETS)), (0.0, 0.0))


# By where it is looked up.
NONSENSE = {
    "search.severity.Severity.of": lambda *_: rng.choice([np.nan, -1.0, 1e300], N_TARGETS),
    "search.memory.Memory.ranked": attacks,
    "search.attacks.Search.look": look,
    "search.attacks.min_cut_attacks": attacks,
    "search.attacks.Search.survey": attacks,
    "search.attacks.Search.proof_effort": lambda *_: (-1, np.nan),
    "search.local_search.Estimates.local_search": lambda *_: rng.random() < 0.5,
    "search.shared_cuts.SharedCuts.__add__": lambda _, new: SharedCuts(
        new.cuts[::-2], (some(N_TARGETS),), 99
    ),
    "search.incumbent.Comparison.gain": lambda *_: rng.normal(),
    "benders.subproblem.drive": haphazard,
    "benders.master.cheapest_variant": lambda *_: rng.choice([0.0, np.inf]),
    "benders.master.Master.first_choice": everything,
    "benders.trials.with_further_firewalls": lambda *_: Choice(frozenset(some(2)), (0.0, 0.0)),
    "benders.trials.likely_favourite": everything,
}


@cache
def posed(seed, n_steps, budget):
    """A series, and its optimum."""
    attackers = (Attacker(0.01, 2), Attacker(0.002, 1, True))
    problem = replace(random_problem(seed, [], max_buses=5), attackers=attackers, max_firewall_updates=budget)
    problem = replace(problem, switching="selective" if n_steps == 1 else "all")
    assert len(problem.grid.targets) == N_TARGETS
    grids = list(filter(brute_force.is_feasible, random_steps(problem.grid, seed, 9)))[:n_steps]
    series = Series(problem, ListedSteps(dict(enumerate(grids))), np.ones(n_steps) / n_steps)
    return series, grids, brute_force.series_optimum(problem, grids, series.weights)[0]


def solved_truthfully(monkeypatch):
    """With every heuristic in use: by enumeration, by MILPs, and for a series in batches."""
    for name, value in {"AMPLE_BUDGET": 3, "ENUMERATED_BUDGET": 2, "IN_PROCESS_STEPS": 1}.items():
        monkeypatch.setattr(tuning, name, value)
    statuses = []
    for series, grids, best in (posed(1, 1, 2), posed(4, 1, 3), posed(2, 2, 2), posed(1, 1, None)):
        solution = solve(series, Options(n_jobs=1))
        brute_force.check_series_bounds(series.problem, grids, series.weights, solution, best)
        assert solution.status != "optimal" or solution.total_cost == pytest.approx(best, rel=1e-5)
        statuses.append(solution.status)
    return statuses


@pytest.mark.parametrize("name", NONSENSE)
def test_the_bounds_stay_true(monkeypatch, name):
    global rng
    rng, calls = np.random.default_rng(0), []

    def nonsense(*arguments, **keywords):
        calls.append(name)
        return NONSENSE[name](*arguments, **keywords)

    monkeypatch.setattr(f"pandapower_cyber.solve.{name}", nonsense)
    if name.endswith("min_cut_attacks"):
        monkeypatch.setattr(tuning, "MIN_CUT_SETS", 0)
        monkeypatch.setattr(tuning, "MIN_CUT_BREACHES", 1)
    if name.endswith(("gain", "firewalls")):  # only a run with no proof compares its plans
        monkeypatch.setattr("pandapower_cyber.solve.benders.subproblem.drive", haphazard)
    solved_truthfully(monkeypatch)
    assert calls


def test_the_bounds_stay_true_with_every_count_at_its_least(monkeypatch):
    for name, value in vars(tuning).items():
        if (
            name.isupper()
            and isinstance(value, int)
            and name not in ("EFFORT_GROWTH", "MANY_BREACHES", "WIDE_BRANCHES")
        ):
            monkeypatch.setattr(tuning, name, 1)
    assert "optimal" in solved_truthfully(monkeypatch)


class WrongProposer(NamedTuple):
    """It serves every load from nothing, or gives any numbers at all, and now and then names no place."""

    response: np.ndarray
    turn: np.ndarray

    def begin_set(self, family):
        self.turn[0] += 1
        return self.turn[0] % 50, self.turn[0] % 3

    def begin_node(self, family, n_undecided):
        return self.turn[0] % 4

    def propose(self, network, offers, family, tree, verdict):
        self.turn[0] += 1
        kind = self.turn[0] % 4
        for column in range(len(self.response)):
            wild = 1e3 * np.sin(1.0 * self.turn[0] * column)
            whole = offers.cap[column] * (offers.price[column] <= 0)
            self.response[column] = (
                np.nan if kind == 0 else wild if kind == 1 else whole if kind == 2 else 1e9
            )
        return self.turn[0] % 7 > 0

    def choose_split(self, family):
        place = 0
        while family.state[place] != 0:
            place += 1
        return 99 if self.turn[0] % 1009 == 0 else place, self.turn[0] % 2 == 0

    def choose_child(self, family, tree, depth, worst, energy):
        self.turn[0] += 1
        return self.turn[0] % (family.n.exposed + 2) - 1, self.turn[0] % 2 == 0


def test_the_bounds_stay_true_with_a_wrong_proposer_in_the_kernel(monkeypatch):
    def allocate(grid, price, most_exposed, effort):
        return WrongProposer(np.zeros(len(price)), np.array([most_exposed + effort]))

    monkeypatch.setattr("pandapower_cyber.solve.benders.subproblem.allocate_proposer", allocate)
    assert "optimal" in solved_truthfully(monkeypatch)


@pytest.mark.parametrize("name", SWITCHES)
def test_the_optimum_needs_no_accelerator(name):
    series, _, best = posed(4, 1, 3)
    with without(name):
        solution = solve(series, Options(n_jobs=1))
    assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(best, rel=1e-5))

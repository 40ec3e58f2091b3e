"""Branch and cut over a list, against the integer solver over the same list."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import crewlab
from crewlab.search import listed_tree
from crewlab.search.enumeration import widest_listing
from crewlab.search.generation import solve_root
from crewlab.search.listed import ListedLP
from crewlab.search.run import Run
from crewlab.settings import SearchOptions

LIMITS = {
    "budget": {},
    "base minimum": {"base_limits": {"SAW": (9, 40)}},
    "priced credit": {"max_credit": {"ESB": 5000}, "excess_price": {"max_credit": 0.25}},
}


@cache
def airline():
    history = crewlab.demo_airline(daily_flights=64, airports=8, days=14)
    days = history.flights["date"].drop_duplicates().sort_values()
    schedule = history.schedule(days.iloc[10], days.iloc[-1], legs=130)
    return schedule, crewlab.build_scenarios(schedule, history)


def listed(limits, epsilon, fined=False, **options):
    """A robust search with no plan yet, the LP over its 600 best pairings, and their optimum."""
    schedule, scenarios = airline()
    rules = crewlab.Rules(bases=["ESB", "SAW"], **LIMITS[limits])
    run = Run(schedule, rules, scenarios, SearchOptions(gap=1e-3, progress=False, **options))
    run.solve(cheapest := run.begin())
    search = run.robust((1 + epsilon) * cheapest.proof.value)
    if fined:
        budget, *others = search.problem.rows
        search.proof.problem = replace(search.problem, rows=(replace(budget, fine=0.05), *others))
    master, root = solve_root(search)
    columns = search.proof.incumbent | widest_listing(search, root, math.inf, 600)[0]
    search.proof = replace(search.proof, gap=0, incumbent=None, value=math.inf, binding=False)
    objective, matrix, lower, upper, binaries = search.problem.program(columns)
    whole = np.arange(len(objective)) < binaries
    rows, bounds = LinearConstraint(matrix, lower, upper), Bounds(0, np.where(whole, 1, np.inf))
    optimum = milp(
        objective, constraints=rows, integrality=whole, bounds=bounds, options={"mip_rel_gap": 0}
    ).fun
    return search, ListedLP(search.problem, columns, master, root.solution.duals), optimum


@pytest.mark.parametrize("way", ["usual", "cuts", "branching alone", "fined"])
@pytest.mark.parametrize(
    ("limits", "epsilon"), [("budget", 0.004), ("budget", 0.02), *((name, 0.01) for name in LIMITS)]
)
def test_the_tree_proves_the_lists_optimum(limits, epsilon, way, monkeypatch):
    tuning = crewlab.Tuning(window_legs=60 if way == "cuts" else 250)
    search, lp, optimum = listed(limits, epsilon, way == "fined", tuning=tuning)
    if way == "branching alone":
        monkeypatch.setattr(ListedLP, "exhausted", lambda *_: (-math.inf, None))
    bounds = list(listed_tree.branch_and_cut(search, lp, math.inf))
    assert search.proof.value == pytest.approx(optimum, abs=1e-5)
    assert optimum - 1e-3 < bounds[-1] and max(bounds) <= optimum + 1e-6


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("most", [40, 120, 200])
def test_exhaustion_over_part_of_a_list_never_proves_too_much(limits, most):
    search, lp, optimum = listed(limits, 0.01)
    node = lp.solved(lp.root, optimum + 1, 15)
    bound, plan = lp.exhausted(node, optimum + 1, math.inf, most, 10**7)
    assert node.bound - 1e-6 <= bound <= optimum + 1e-6
    assert plan is None or (search.problem.is_solved_by(plan) and search.problem.value(plan) >= bound - 1e-6)


def test_cuts_are_broken_by_the_lp_and_kept_by_the_best_plan():
    search, lp, optimum = listed("budget", 0.02)
    node = lp.with_cuts(lp.solved(lp.root, math.inf, 30))
    list(listed_tree.branch_and_cut(search, lp, math.inf))
    cuts, rhs = lp.descent(node).lp.matrix[-len(node.cuts) :], node.rhs[-len(node.cuts) :]
    best = [key in search.proof.incumbent.keys for key in lp.columns.keys]
    assert (cuts @ node.x < rhs - 0.04).all()
    assert (cuts @ np.array(best, float) >= rhs).all()
    assert lp.solved(node, math.inf, 30).bound <= optimum

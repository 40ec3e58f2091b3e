"""Branch and cut over a list, against the integer solver over the same list."""

import math
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import crewlab
from crewlab.core.settings import SearchOptions
from crewlab.search import enumeration
from crewlab.search.enumerated_lp import EnumeratedLP
from crewlab.search.enumeration import ever_wider_lists
from crewlab.search.exhaustion import Rows, exhaust
from crewlab.search.generation import solve_root
from crewlab.search.run import Run

LIMITS = {
    "budget": {},
    "base minimum": {"base_limits": {"SAW": (6, 40)}},
    "priced credit": {"max_credit": {"ESB": 2600}, "excess_price": {"max_credit": 0.25}},
}


@cache
def airline(legs):
    history = crewlab.demo_airline(daily_flights=64, airports=8, days=14)
    days = history.flights["date"].drop_duplicates().sort_values()
    schedule = history.schedule(days.iloc[10], days.iloc[-1], legs=legs)
    return schedule, crewlab.build_scenarios(schedule, history)


def listed(limits, epsilon, fined=False, legs=70, **options):
    """A robust search with no plan yet, the LP over its 600 best pairings, and their optimum."""
    schedule, scenarios = airline(legs)
    rules = crewlab.Rules(bases=["ESB", "SAW"], **LIMITS[limits])
    run = Run(schedule, rules, scenarios, SearchOptions(gap=1e-3, progress=False, **options))
    run.solve(cheapest := run.begin())
    search = run.robust((1 + epsilon) * cheapest.proof.value)
    if fined:
        budget, *others = search.problem.rows
        search.proof.problem = replace(search.problem, rows=(replace(budget, fine=0.05), *others))
    master, root = solve_root(search)
    columns = search.proof.incumbent | list(ever_wider_lists(search, root, math.inf, 600))[-1][0]
    search.proof = replace(search.proof, gap=0, incumbent=None, value=math.inf, binding=False)
    objective, matrix, lower, upper, binaries = search.problem.program(columns)
    whole = np.arange(len(objective)) < binaries
    rows, bounds = LinearConstraint(matrix, lower, upper), Bounds(0, np.where(whole, 1, np.inf))
    optimum = milp(
        objective, constraints=rows, integrality=whole, bounds=bounds, options={"mip_rel_gap": 0}
    ).fun
    return search, EnumeratedLP(search.problem, columns, master, root.solution.duals), optimum


@pytest.mark.parametrize("way", ["usual", "cuts", "no exhaustion", "fined", "integer solver at once"])
@pytest.mark.parametrize(("limits", "epsilon"), [("budget", 0.1), *((name, 0.01) for name in LIMITS)])
def test_the_tree_proves_the_lists_optimum(limits, epsilon, way, monkeypatch):
    """At 1%, the budget has room for most of one dear pairing, and thousands of branches would not show that."""
    tuning = crewlab.Tuning(window_legs=30 if way == "cuts" else 250)
    search, lp, optimum = listed(limits, epsilon, way == "fined", tuning=tuning)
    if way == "no exhaustion":
        monkeypatch.setattr(EnumeratedLP, "exhausted", lambda *_: (-math.inf, None))
    if way == "integer solver at once":
        monkeypatch.setattr(enumeration, "_PAIRINGS_FOR_A_NODE", math.inf)
    bounds = list(islice(enumeration.branch_and_cut(search, lp, math.inf), 200))
    assert search.proof.value == pytest.approx(optimum, abs=1e-5)
    assert optimum - 1e-3 < bounds[-1] and max(bounds) <= optimum + 1e-6


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("most", [100, 150])
def test_exhaustion_over_part_of_a_list_never_proves_too_much(limits, most):
    search, lp, optimum = listed(limits, 0.01)
    node = lp.solved(lp.root, optimum + 1, 15)
    bound, plan = lp.exhausted(node, optimum + 1, math.inf, most, 10**7)
    assert node.bound - 1e-6 <= bound <= optimum + 1e-6
    assert plan is None or (search.problem.is_solved_by(plan) and search.problem.value(plan) >= bound - 1e-6)


@pytest.mark.parametrize("step", [1, 0.37], ids=["whole", "fractional"])
@pytest.mark.slow
def test_exhaustion_tells_apart_paths_that_fly_the_same_legs(step):
    """Short pairings in a row, so that many paths meet again, with different sums in a budget and two more rows."""
    rng, legs, size = np.random.default_rng(0), 8, 40
    for _ in range(25):
        first, length = np.arange(size) % legs, rng.integers(1, 3, size)
        cover = (np.arange(legs)[:, None] >= first) & (np.arange(legs)[:, None] < first + length)
        uses, objective = step * rng.integers(0, 5, (3, size)), rng.uniform(0, 9, size)
        matrix, rhs = np.vstack([cover, -uses]), np.append(np.ones(legs), [-8.5 * step] * 3)
        rows = Rows(rhs[legs:], np.zeros(3), np.full(3, np.inf), np.zeros(3, bool), 0)
        program = sparse.csc_array(matrix), objective, rows, np.zeros(legs), objective
        _, bound = exhaust(*program, 0.0, 1e3, math.inf, 10**7, lambda: None)
        truth = milp(objective, constraints=LinearConstraint(matrix, rhs), integrality=1).fun
        assert bound == pytest.approx(truth or 1e3, rel=1e-4)


@pytest.mark.slow
def test_cuts_are_broken_by_the_lp_and_kept_by_the_best_plan():
    search, lp, optimum = listed("budget", 0.02, legs=130)
    node = lp.with_cuts(lp.solved(lp.root, math.inf, 30))
    list(enumeration.branch_and_cut(search, lp, math.inf))
    cuts, rhs = lp.descent(node).lp.matrix[-len(node.cuts) :], node.rhs[-len(node.cuts) :]
    best = [key in search.proof.incumbent.keys for key in lp.columns.keys]
    assert (cuts @ node.x < rhs - 0.04).all()
    assert (cuts @ np.array(best, float) >= rhs).all()
    assert lp.solved(node, math.inf, 30).bound <= optimum


@pytest.mark.parametrize("limits", LIMITS)
def test_the_simplex_settles_a_node_on_which_the_descent_is_lost(limits):
    _, lp, optimum = listed(limits, 0.01)
    root = lp.solved(lp.root, math.inf, 30)
    lost = root._replace(x=np.zeros_like(root.x), duals=root.duals + 1e4, bound=root.bound - 1)
    assert root.bound - 1e-6 <= lp.solved(lost, optimum + 1, 1).bound <= optimum + 1e-6

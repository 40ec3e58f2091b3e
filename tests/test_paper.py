"""`crewlab.paper`: known answers, the brute force, a student's own parts, and what is refused."""

import json
import math
from collections import Counter
from itertools import combinations
from pathlib import Path

import pytest
from random_problems import problem
from test_cases import read

import crewlab
from crewlab import InputError, SolverError, paper
from crewlab.paper import master

CASES = Path(__file__).parent / "cases"
KNOWN = [*(f"shuttle-{number}" for number in range(1, 7)), "base-limits", "infeasible"]
PAPERS_FEATURES = [("turns",), ("pay",), ("short_rests",), ("base_limits",)]


def case(name):
    expected = json.loads((CASES / name / "expected.json").read_text())
    return read(CASES / name), expected


def crew_rows(expected):
    return [row for row in expected["robust"] if row["delay_model"] == "crew"]


def within_the_paper(seed, features):
    """A random problem, less those of its rules that the paper does not have."""
    schedule, rules, scenarios, _, epsilon, _ = problem(seed, *features)
    kept = {name: getattr(rules, name) for name in paper.RULES}
    return (schedule, crewlab.Rules(**kept), scenarios), epsilon


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
def test_known_optima(name):
    inputs, expected = case(name)
    cheapest = paper.solve(*inputs)
    assert cheapest.status == expected["status"]
    assert len(cheapest.searches[0].problem.pairings) == expected["pairings"]
    if expected["status"] == "infeasible":
        assert cheapest.plan is None
        return
    assert cheapest.cost == expected["min_cost"]
    for row in crew_rows(expected):
        robust = paper.solve(*inputs, epsilon=row["epsilon"])
        assert robust.status == "optimal"
        assert robust.expected_delay == pytest.approx(row["expected_delay"], abs=1e-4)
        assert robust.bound == pytest.approx(row["expected_delay"], abs=1e-4)
        assert robust.cost <= robust.budget + 1e-6


@pytest.mark.parametrize("features", PAPERS_FEATURES, ids="+".join)
@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_solve(seed, features):
    inputs, epsilon = within_the_paper(seed, features)
    fast = crewlab.solve(*inputs, epsilon=epsilon, gap=0, progress=False)
    plain = paper.solve(*inputs, epsilon=epsilon)
    assert plain.status == fast.status
    assert len(plain.searches[0].problem.pairings) == crewlab.count_pairings(*inputs[:2])
    if fast.plan is not None:
        assert plain.budget == pytest.approx(fast.budget)
        assert plain.expected_delay == pytest.approx(fast.expected_delay, abs=1e-5)


@pytest.mark.parametrize("name", KNOWN[:6])
def test_branch_and_cut_claims_only_the_roots_bound(name):
    inputs, expected = case(name)
    found = paper.solve(*inputs, method="cg-bc")
    assert found.cost >= expected["min_cost"]
    assert found.bound == pytest.approx(expected["min_cost_lp"], rel=1e-5)
    assert (found.status == "optimal") == (found.cost - expected["min_cost_lp"] < 1e-4)


def test_each_round_solves_the_pyomo_master(monkeypatch):
    solved = Counter()
    run = master.run
    monkeypatch.setattr(
        master, "run", lambda model, solver: solved.update([model.name]) or run(model, solver)
    )
    found = paper.solve(*read(CASES / "shuttle-2"), epsilon=0.05)
    assert solved["master"] >= sum(search.rounds for search in found.searches) > 2


def test_a_solvers_rounding_below_zero_loses_no_pairing(monkeypatch):
    run = master.run

    def rounding_down(model, solver):
        results = run(model, solver)
        for x in model.x.values():
            x.set_value(x.value or -1e-16, skip_validation=True)
        return results

    search = paper.solve(*read(CASES / "shuttle-2"), method="cg-bc").searches[0]
    search.value = math.inf  # with no plan to beat, no pairing may be ruled out
    pairings = list(search.problem.pairings)
    monkeypatch.setattr(master, "run", rounding_down)
    lp = master.Relaxation(search.problem, pairings, pairings, [])
    child = search.child(search.open_nodes[0], lp, paper.Row(lambda k: 1))
    assert set(child.allowed) == set(pairings)


def best_five(lp):
    return lp.improving[:5]


def crews_of_a_base(lp):
    base = lp.problem.pairings[0].base
    return lambda k: k.base == base


def odd_sets(lp):
    """Three legs need two pairings, unless one pairing flies them all."""
    split = sorted({leg for k, x in lp.x.items() if 0.01 < x < 0.99 for leg in k.legs})
    for legs in combinations(split[:12], 3):
        yield paper.Row(lambda k, legs=legs: (len(set(legs) & set(k.legs)) + 1) // 2, at_least=2)


OWN_PARTS = {
    "knapsack": {"pricer": paper.knapsack_pricer},
    "own pricer": {"pricer": best_five},
    "idle pricer": {"pricer": lambda lp: []},
    "own branching": {"branching": crews_of_a_base},
    "own cuts": {"cuts": odd_sets},
    "gurobi": {"solver": "gurobi"},
}


@pytest.mark.parametrize("parts", OWN_PARTS.values(), ids=OWN_PARTS)
def test_other_parts_reach_the_same_optimum(parts):
    if "solver" in parts:
        pytest.importorskip("gurobipy")
    inputs, expected = case("shuttle-3")
    row = crew_rows(expected)[-1]
    found = paper.solve(*inputs, epsilon=row["epsilon"], **parts)
    assert found.status == "optimal"
    assert found.expected_delay == pytest.approx(row["expected_delay"], abs=1e-4)


def test_a_cut_raises_the_roots_bound():
    inputs, expected = next(one for one in map(case, KNOWN) if one[1]["min_cost_lp"] < one[1]["min_cost"] - 1)
    least = paper.Row(lambda k: k.cost, at_least=expected["min_cost"])
    found = paper.solve(*inputs, method="cg-bc", cuts=lambda lp: [least])
    assert found.bound == pytest.approx(expected["min_cost"])


def test_a_whole_pool_proves_and_a_sample_does_not():
    inputs, expected = case("shuttle-1")
    pool = crewlab.list_pairings(*inputs[:2])
    row = crew_rows(expected)[-1]
    whole = paper.solve(*inputs, epsilon=row["epsilon"], pool=pool)
    assert whole.status == "optimal"
    assert whole.expected_delay == pytest.approx(row["expected_delay"], abs=1e-4)
    part = paper.solve(*inputs, pool=pool.sample(len(pool) // 2, containing=whole.plan))
    assert (part.status, part.bound, part.gap) == ("feasible", None, None)
    assert part.searches[0].proven
    with pytest.raises(InputError, match="no pairing of the sample flies leg"):
        paper.solve(*inputs, pool=pool.sample(1))
    with pytest.raises(InputError, match="another schedule"):
        paper.solve(*read(CASES / "shuttle-2"), pool=pool)


def test_without_time_it_keeps_a_plan_and_claims_no_proof():
    inputs, expected = case("shuttle-1")
    found = paper.solve(*inputs, time_limit=0)
    assert found.status == "feasible"
    assert found.bound <= expected["min_cost"] <= found.cost


@pytest.mark.parametrize("rule", [{"deadheads": True}, {"max_legs": 4}, {"max_flying": 300}], ids=str)
def test_rules_beyond_the_paper_are_refused_by_name(rule):
    schedule, rules, _ = read(CASES / "shuttle-1")
    with pytest.raises(InputError, match=f"beyond the paper's model: {next(iter(rule))};"):
        paper.solve(schedule, rules.replace(**rule))


def test_a_repeating_schedule_is_refused():
    with pytest.raises(InputError, match="a repeating schedule"):
        paper.solve(*within_the_paper(0, ("daily",))[0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "bp"}, "method"),
        ({"solver": "cplex"}, "solver"),
        ({"epsilon": -1}, "epsilon"),
        ({"epsilom": 0.1}, "epsilon"),
        ({"epsilon": 0.05, "branching": lambda lp: lambda k: 0.5}, "whole number"),
    ],
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        paper.solve(*read(CASES / "shuttle-3"), **options)


def test_a_failing_solver_is_named(monkeypatch):
    monkeypatch.setattr(master, "SolverFactory", lambda name: None)
    with pytest.raises(SolverError, match="highs could not solve the master model"):
        paper.solve(*read(CASES / "shuttle-1"))

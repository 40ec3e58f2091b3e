"""Problems with known answers."""

import json
from functools import cache
from pathlib import Path

import pytest
from tunings import TUNINGS

import crewlab

LOCAL = Path(__file__).parent / "cases"
SMALL = [*sorted(path.name for path in LOCAL.iterdir()), "hawaiian-one-day", "hawaiian-three-aircraft"]


@cache
def read(folder):
    return (
        crewlab.read_schedule(folder / "schedule.csv"),
        crewlab.read_rules(folder / "rules.toml"),
        crewlab.read_scenarios(folder / "scenarios.csv"),
    )


@pytest.fixture
def case(shared):
    def load(name, answers="expected.json"):
        folder = LOCAL / name if (LOCAL / name).exists() else shared(f"cases/{name}")
        return read(folder), json.loads((folder / answers).read_text())

    return load


def assert_meets(inputs, expected, rows=slice(None), **options):
    cheapest = crewlab.solve(*inputs, gap=0, progress=False, **options)
    assert cheapest.status == expected["status"]
    assert sorted(cheapest.uncovered["leg"]) == sorted(expected["uncovered"])
    if expected["status"] == "infeasible":
        assert cheapest.plan is None
        return
    assert cheapest.cost == cheapest.bound == expected["min_cost"]
    assert cheapest.effort["cheapest"].root_bound == pytest.approx(expected["min_cost_lp"], rel=1e-5)
    for row in expected["robust"][rows]:
        asked = {"epsilon": row["epsilon"], "delay_model": row["delay_model"]}
        result = crewlab.solve(*inputs, gap=0, progress=False, start=cheapest, **asked, **options)
        assert (result.status, result.gap) == ("optimal", 0), row
        assert result.expected_delay == pytest.approx(row["expected_delay"], abs=1e-4), row
        assert result.cost <= result.budget + 1e-6


@pytest.mark.parametrize("name", SMALL)
def test_known_optima(case, name):
    inputs, expected = case(name)
    assert crewlab.count_pairings(*inputs[:2]) == len(crewlab.list_pairings(*inputs)) == expected["pairings"]
    assert_meets(inputs, expected)


@pytest.mark.parametrize(
    "name", [*(f"shuttle-{number}" for number in range(1, 7)), "hawaiian-three-aircraft"]
)
def test_known_optima_of_the_network_model(case, name):
    assert_meets(*case(name, "network.json"))


@pytest.mark.parametrize("options", [{"method": "paper-bp"}, {"pricing": "greedy"}], ids=str)
def test_the_network_model_by_the_papers_ways(case, options):
    assert_meets(*case("shuttle-3", "network.json"), **options)


@pytest.mark.parametrize("name", ["shuttle-3", "shuttle-5"])
def test_cg_bc_finds_the_lp_bound_of_the_network_model(case, name):
    inputs, expected = case(name, "network.json")
    row = expected["robust"][1]
    options = {"budget": (1 + row["epsilon"]) * expected["min_cost"], "delay_model": "network", "gap": 0}
    result = crewlab.solve(*inputs, method="cg-bc", progress=False, **options)
    assert result.effort["robust"].root_bound == pytest.approx(row["lp"], abs=1e-3)
    assert result.expected_delay >= row["expected_delay"] - 1e-4


@pytest.mark.parametrize(
    ("path", "name"),
    [("tree_alone", name) for name in ("base-limits", "infeasible", "shuttle-3", "shuttle-6")]
    + [("large_scale", name) for name in ("infeasible", "shuttle-2", "shuttle-3")],
)
@pytest.mark.slow
def test_known_optima_by_every_path(case, name, path):
    assert_meets(*case(name), rows=slice(1, 5, 3), tuning=TUNINGS[path])


@pytest.mark.parametrize("select", ["greedy", "knapsack"])
@pytest.mark.parametrize("name", ["base-limits", "infeasible"])
def test_known_optima_by_pool_pricing(case, name, select):
    pricing = crewlab.PoolPricing(select=select, max_columns=30, drop_every=3, drop_above=5)
    assert_meets(*case(name), rows=slice(2, 3), pricing=pricing)


@pytest.mark.parametrize("name", ["base-limits", "infeasible", "shuttle-3"])
@pytest.mark.slow
def test_known_optima_with_gurobi(case, name):
    pytest.importorskip("gurobipy")
    assert_meets(*case(name), rows=slice(0, 3), solver="gurobi")


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_cg_bc_claims_only_the_lp_bound(case, solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    inputs, expected = case("shuttle-5")
    row = expected["robust"][1]
    options = {"method": "cg-bc", "solver": solver, "start": crewlab.solve(*inputs, progress=False)}
    result = crewlab.solve(*inputs, epsilon=row["epsilon"], progress=False, **options)
    assert (result.status, result.stop_reason) == ("feasible", "columns_exhausted")
    assert result.min_cost == expected["min_cost"]
    assert result.bound == pytest.approx(row["lp"], abs=1e-3)
    assert result.expected_delay >= row["expected_delay"] - 1e-6
    assert result.gap == pytest.approx(1 - row["lp"] / result.expected_delay, abs=1e-4)


@pytest.mark.slow
def test_hawaiian_376_count_and_root_bounds(case):
    from crewlab.core.settings import SearchOptions
    from crewlab.search.generation import solve_root
    from crewlab.search.run import Run

    inputs, known = case("hawaiian-376", "known.json")
    assert crewlab.count_pairings(*inputs[:2]) == known["pairings"]
    for row in known["robust"]:
        run = Run(*inputs, SearchOptions(delay_model=row["delay_model"], progress=False))
        with run.running():
            cheapest = run.begin()
            assert len(cheapest.problem.network.duties.delay) == known["duties"]
            assert sorted(run.uncovered["leg"]) == sorted(known["uncovered"])
            assert solve_root(cheapest)[1].bound == pytest.approx(known["min_cost_lp"], rel=1e-4)
            assert solve_root(run.robust(row["budget"], cheapest))[1].bound == pytest.approx(
                row["lp"], rel=1e-4, abs=0.01
            )

"""What a user of solve, frontier, the pool and the Pyomo models relies on."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from tunings import TUNINGS

import crewlab
from crewlab.core.settings import SearchOptions
from crewlab.model.pyomo_master import build_master
from crewlab.pricing import duties
from crewlab.search.generation import generate, solve_root
from crewlab.search.monitor import Monitor
from crewlab.search.run import Run
from crewlab.workbench.studies import home

CASES = Path(__file__).parent / "cases"
LEAST_COST, LEAST_DELAY = 3607.5, {0: 128.375, 0.01: 92.75, 0.05: 53.625}  # of shuttle-5


def read(name):
    folder = CASES / name
    schedule, scenarios = folder / "schedule.csv", folder / "scenarios.csv"
    return (
        crewlab.read_schedule(schedule),
        crewlab.read_rules(folder / "rules.toml"),
        crewlab.read_scenarios(scenarios),
    )


def solve(*inputs, **options):
    return crewlab.solve(*inputs, **{"progress": False, **options})


@pytest.fixture(scope="module")
def shuttle():
    return read("shuttle-5")


@pytest.fixture(scope="module")
def robust(shuttle):
    return solve(*shuttle, epsilon=0.01, gap=0)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_the_hot_loop_agrees_with_the_pyomo_model(solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    run = Run(*read("base-limits"), SearchOptions(solver=solver, progress=False))
    run.begin()
    master, root = solve_root(run.robust(1.01 * 3720))
    model = build_master(master.problem, master.columns)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    pyo.SolverFactory("highs").solve(model)
    for value in (root.bound, master.solve().value, master.solve(tolerance=1e-8).value, 258.9511):
        assert pyo.value(model.objective) == pytest.approx(value, abs=1e-4)


@pytest.mark.slow
def test_a_constraint_added_to_the_master_model_holds(shuttle, robust):
    _, rules, scenarios = shuttle
    model, excused = crewlab.master_model(robust, columns=3000), robust.uncovered["leg"]
    same = crewlab.evaluate(crewlab.solve_master(model), rules, scenarios, excused=excused)
    assert same.expected_delay == pytest.approx(LEAST_DELAY[0.01])

    fewer = sum(pairing.base == "IST" for pairing in robust.plan.pairings) - 1
    model.mine = pyo.Constraint(expr=model.crews["IST"] <= fewer)
    model.budget.deactivate()
    plan = crewlab.solve_master(model)
    assert sum(pairing.base == "IST" for pairing in plan.pairings) <= fewer
    assert crewlab.check(plan, rules, excused=excused).empty

    model.impossible = pyo.Constraint(expr=model.cost <= LEAST_COST - 1)
    with pytest.raises(crewlab.SolverError, match="no plan was found"):
        crewlab.solve_master(model)


def test_gurobis_size_limit_names_the_way_out(robust):
    gurobipy = pytest.importorskip("gurobipy")
    probe = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
    probe.addVars(2001)
    try:
        probe.optimize()
    except gurobipy.GurobiError:
        pass
    else:
        pytest.skip("this Gurobi licence has no size limit")
    with pytest.raises(crewlab.SolverError, match=r"^[^\n]*too large[^\n]*--solver highs[^\n]*$"):
        crewlab.solve_master(crewlab.master_model(robust, columns=2500), "gurobi")


@pytest.mark.parametrize("path", TUNINGS)
@pytest.mark.parametrize("reason", ["time_limit", "interrupted"])
def test_a_stop_at_any_point_leaves_a_legal_plan_and_a_true_bound(shuttle, monkeypatch, path, reason):
    check, statuses, handler = Monitor.check, [], signal.getsignal(signal.SIGINT)
    for allowed in (0, 3, 12, 40, 90, 200, 400)[reason == "interrupted" :: 2]:
        calls = iter(range(allowed, -(10**9), -1))

        def stop_in_time(monitor, calls=calls):
            left = next(calls)
            if reason == "time_limit" and left <= 0:
                monitor.deadline = 0
            elif left == 0:
                os.kill(os.getpid(), signal.SIGINT)
            check(monitor)

        monkeypatch.setattr(Monitor, "check", stop_in_time)
        result = solve(*shuttle, epsilon=0.01, gap=0, tuning=TUNINGS[path])
        statuses.append(result.status)
        assert result.stop_reason == ("gap_reached" if result.status == "optimal" else reason)
        assert (result.min_cost_bound or 0) <= LEAST_COST
        if result.plan is not None:
            assert crewlab.check(result.plan, shuttle[1], excused=result.uncovered["leg"]).empty
            assert result.cost <= result.budget + 1e-6
            assert result.bound <= LEAST_DELAY[0.01] + 1e-6
    assert "feasible" in statuses
    assert signal.getsignal(signal.SIGINT) is handler


def test_the_log_and_the_progress_lines_end_at_the_answer(shuttle, capsys):
    result = solve(*shuttle, epsilon=0.01, gap=0, progress=True)
    printed = capsys.readouterr()
    assert (printed.out + printed.err).split()[-4:] == ["robust", "92.75", "92.75", "0.00%"]
    assert set(result.log["event"]) == {"plan", "iteration", "node"}
    for _, rows in result.log.groupby("problem"):
        assert rows["bound"].is_monotonic_increasing
        assert rows["best"].dropna().is_monotonic_decreasing


def test_the_same_seed_gives_the_same_plan_on_the_threaded_path(shuttle):
    first, second = (
        solve(*shuttle, epsilon=0.05, gap=0.02, seed=3, tuning=TUNINGS["large_scale"]) for _ in range(2)
    )
    assert first.plan.pairings == second.plan.pairings


@pytest.mark.slow
def test_a_start_lends_its_bounds_only_to_the_same_problem(shuttle, robust):
    schedule, rules, scenarios = shuttle
    again = solve(*shuttle, epsilon=0.01, gap=0, start=robust)
    assert (again.status, again.effort["robust"].root_iterations) == ("optimal", 0)
    wider = solve(*shuttle, epsilon=0.05, gap=0, start=robust)
    assert wider.expected_delay == pytest.approx(LEAST_DELAY[0.05])
    for other in (rules.replace(trip_rig=0, duty_rig=0), rules.replace(max_turn=60)):
        assert (
            solve(schedule, other, gap=0, start=robust).cost
            == solve(schedule, other, gap=0).cost
            != LEAST_COST
        )
    aircraft = solve(*shuttle, epsilon=0.01, gap=0, delay_model="aircraft", start=robust)
    assert aircraft.expected_delay == pytest.approx(9.375)


def test_infeasibility_names_the_limit_that_causes_it(shuttle):
    assert "at most 2 pairings from IST" in solve(*read("infeasible")).cause
    result = solve(shuttle[0], shuttle[1].replace(base_limits={"IST": (0, 1), "ESB": (0, 500)}))
    assert result.status == "infeasible"
    assert result.cause.endswith("base_limits: at most 1 pairing from IST")


def test_uncovered_legs_come_with_their_reasons(shuttle):
    schedule, rules, _ = shuttle
    reasons = crewlab.uncovered_legs(schedule, rules).set_index("leg")["reason"]
    legs = schedule.legs.set_index("leg")
    assert reasons["L1"] == f"no crew can get from a base to {legs.origin['L1']} in time"
    assert reasons["L57"] == f"no crew can get back to a base from {legs.destination['L57']} afterwards"
    nothing = solve(schedule, rules.replace(max_duty=31))
    assert len(nothing.uncovered) == len(schedule)
    assert nothing.uncovered["reason"].str.startswith("no legal duty").all()
    assert (len(nothing.plan), nothing.cost) == (0, 0)


def test_too_many_duties_are_refused_only_where_they_must_be_listed(shuttle, monkeypatch):
    schedule, rules, _ = shuttle
    monkeypatch.setattr(duties, "MAX_DUTIES", 150)
    assert solve(schedule, rules, gap=0, tuning=crewlab.Tuning(listed_duties=150)).cost == LEAST_COST
    rules = rules.replace(duty_rule=lambda duties: 0 * duties["legs"])
    with pytest.raises(crewlab.InputError, match=r"set max_legs = (\d+)") as refusal:
        solve(schedule, rules)
    legs = int(str(refusal.value).split("max_legs = ")[1].split(",")[0])
    assert solve(schedule, rules.replace(max_legs=legs)).status == "optimal"
    with pytest.raises(crewlab.InputError, match="too many duties"):
        solve(schedule, rules.replace(max_legs=legs + 1))


def test_the_checker_stops_a_wrong_answer(shuttle, monkeypatch):
    from crewlab.pricing import network

    build = network.build_limits
    monkeypatch.setattr(network, "build_limits", lambda *inputs: build(*inputs)._replace(trip_rig=1.0))
    with pytest.raises(crewlab.SolverError, match="checker rejects"):
        solve(*shuttle)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": -0.1}, "epsilon must be"),
        ({"epsilon": float("nan")}, "epsilon must be"),
        ({"gap": "0"}, "gap must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"method": "bnp"}, "bp, paper-bp, cg-bc"),
        ({"solver": "cplex"}, "highs, gurobi"),
        ({"pricing": "pool"}, "PoolPricing"),
        ({"start": "results/demo"}, "Result or a Plan"),
    ],
)
def test_bad_arguments_are_named(shuttle, options, message):
    with pytest.raises(crewlab.InputError, match=message):
        solve(*shuttle, **options)


def test_samples_nest_hold_the_plan_and_claim_only_their_pool(shuttle, robust):
    pool = crewlab.list_pairings(*shuttle)
    small, large = (pool.sample(size, containing=robust.cheapest_plan) for size in (60, 600))
    assert (len(small), len(large)) == (60, 600)
    assert {small[k] for k in range(60)} <= {large[k] for k in range(600)}
    result = solve(*shuttle, epsilon=0.01, gap=0, pricing=crewlab.PoolPricing(small))
    assert result.min_cost == LEAST_COST
    assert result.expected_delay > LEAST_DELAY[0.01]
    assert "that pool alone" in result.notes[0]
    assert solve(*shuttle, epsilon=0.01, gap=0, start=result).expected_delay == pytest.approx(
        LEAST_DELAY[0.01]
    )
    with pytest.raises(crewlab.InputError, match="listed for another"):
        solve(shuttle[0], shuttle[1].replace(max_turn=60), pricing=crewlab.PoolPricing(pool))


def test_frontier_points_are_the_separate_optima(shuttle):
    front = crewlab.frontier(*shuttle, epsilons=[0.05, 0, 0.0001, 0.01], gap=0, progress=False)
    assert [point.epsilon for point in front.points] == [0, 0.0001, 0.01, 0.05]
    table = front.to_frame()  # without the second point, whose plan is the first's
    assert dict(zip(table["epsilon"], table["expected_delay"], strict=True)) == pytest.approx(LEAST_DELAY)
    assert table["bound"].tolist() == table["expected_delay"].tolist()


def test_frontier_runs_from_zero_to_the_least_delay_at_any_cost(shuttle):
    front = crewlab.frontier(*shuttle, points=5, gap=0, progress=False)
    assert (len(front.points), front.points[0].epsilon) == (5, 0)
    assert {point.status for point in front.points} == {"optimal"}
    assert front.points[-1].expected_delay == pytest.approx(
        solve(*shuttle, epsilon=100, gap=0).expected_delay
    )
    assert front.points[-1].cost == pytest.approx((1 + front.points[-1].epsilon) * LEAST_COST)
    table = front.to_frame()
    assert (np.diff(table["cost"]) > 0).all()
    assert (np.diff(table["expected_delay"]) < 0).all()


@pytest.mark.parametrize("fate", ["dropped at another node", "kept"])
def test_a_pinned_pairing_stays_in_its_nodes_proof(shuttle, fate):
    from crewlab.model.rows import AT_LEAST, AT_MOST, Row
    from crewlab.model.terms import OnePairing

    run = Run(*shuttle, SearchOptions(gap=0, progress=False))
    search = run.begin()
    master, root = solve_root(search)
    wasteful = master.columns.keys[master.reduced_costs(root.solution.duals).argmax()]
    if fate == "dropped at another node":
        master.drop(np.array([key == wasteful for key in master.columns.keys]))
    master.restrict([Row(OnePairing(wasteful), sense, 1) for sense in (AT_LEAST, AT_MOST)])
    *_, node = generate(search, master)
    assert node.solution.shortfall == 0
    assert LEAST_COST < node.bound == pytest.approx(node.solution.value)


def test_windows_go_on_after_a_paused_root_has_changed_its_columns(shuttle):
    from crewlab.search.generation import Root
    from crewlab.search.windows import improve

    tuning = crewlab.Tuning(interior_legs=1, window_legs=4)
    search = Run(*shuttle, SearchOptions(gap=0, tuning=tuning, progress=False)).begin()
    root = Root(search)
    root.solve(until=lambda: True)
    windows = improve(lambda: search, root)
    next(windows)
    first, columns = search.proof.value, len(root.master.columns)
    root.solve()
    assert len(root.master.columns) != columns
    next(windows)
    assert LEAST_COST <= search.proof.value <= first


def test_a_dive_that_is_stopped_leaves_a_plan_made_from_its_lp(shuttle, monkeypatch):
    from crewlab.search import dive
    from crewlab.search.monitor import Stopped

    def stop(*_):
        raise Stopped(crewlab.StopReason.TIME_LIMIT)

    search = Run(*shuttle, SearchOptions(gap=0, progress=False)).begin()
    master, root = solve_root(search)
    planless = search.part(search.problem, 0)
    monkeypatch.setattr(dive, "relax", stop)
    with pytest.raises(Stopped):
        dive.dive(planless, master, root.solution, dive.Manner())
    assert search.problem.is_solved_by(planless.proof.incumbent)
    assert LEAST_COST <= planless.proof.value < 2 * LEAST_COST


@pytest.mark.parametrize("legs", [125, 200])
def test_a_budget_that_does_not_bind_is_not_lost_among_ties(legs):
    flown = crewlab.demo_airline(days=9)
    dates = flown.flights["date"].drop_duplicates().sort_values()
    schedule = flown.schedule(dates.iloc[5], dates.iloc[-1], legs=legs)
    scenarios, rules = crewlab.build_scenarios(schedule, flown), crewlab.Rules(bases=["ESB", "SAW"])
    found = crewlab.solve(schedule, rules, scenarios, epsilon=10, progress=False)
    assert found.gap <= 1e-4
    assert found.effort["robust"].nodes < 50


def test_a_failing_solver_does_not_lose_the_plan(shuttle, monkeypatch):
    from crewlab.search.backends.highs import HighsSimplex

    def fail(*_):
        raise crewlab.SolverError("HiGHS gave up")

    monkeypatch.setattr(HighsSimplex, "solve", fail)
    result = solve(*shuttle)
    assert (result.status, result.stop_reason) == ("feasible", "solver_failed")
    assert result.bound <= LEAST_COST < result.cost
    assert "HiGHS gave up" in result.notes[0]


def test_costs_too_large_to_prove_anything_with_are_refused(shuttle):
    with pytest.raises(crewlab.InputError, match="inf to forbid"):
        solve(shuttle[0], shuttle[1].replace(duty_rule=lambda duties: duties["legs"] * 1e10))
    with pytest.raises(crewlab.InputError, match="hotel_cost"):
        shuttle[1].replace(hotel_cost=1e8)


def test_an_integer_solver_that_ignores_the_clock_is_left_behind(shuttle, monkeypatch):
    from crewlab.search.backends import highs

    release, returned = threading.Event(), threading.Event()

    def deaf(program, controls):
        controls.monitor.deadline = 0
        release.wait(60)
        returned.set()

    monkeypatch.setattr(highs, "solve_integer", deaf)
    try:
        result = solve(*shuttle, method="cg-bc", gap=0, time_limit=600)
        assert (result.status, result.stop_reason, returned.is_set()) == ("feasible", "time_limit", False)
    finally:
        release.set()


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
def test_the_descent_comes_as_near_to_the_simplex_as_asked(tolerance):
    study = crewlab.Study.load(home() / "data/small.toml")
    pool = crewlab.list_pairings(study.schedule, study.rules).columns
    master = crewlab.parts.Master(crewlab.parts.Problem.cheapest(pool.network), pool)
    assert master.solve(tolerance).value == pytest.approx(master.solve().value, rel=2 * tolerance)

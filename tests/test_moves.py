"""How bp shares out its work and its time."""

import math

import pytest
from numba.core import event
from random_problems import problem
from test_solver import LEAST_COST, LEAST_DELAY, read, solve

import crewlab
from benchmarks import ordinary
from crewlab.core import clock, work
from crewlab.core.settings import SearchOptions
from crewlab.parts import Network, Problem
from crewlab.pricing.jit import on_two_cores
from crewlab.search import master as masters
from crewlab.search import solving
from crewlab.search.generation import Root
from crewlab.search.monitor import Monitor, Stopped
from crewlab.search.moves import Move
from crewlab.search.run import Run
from crewlab.search.tree import Tree
from crewlab.workbench.studies import home


@pytest.fixture(scope="module")
def shuttle():
    return read("shuttle-5")


def test_the_move_that_closes_the_gap_gets_most_of_the_work_and_the_other_gets_some():
    gap = [1.0]

    def steps(factor):
        while True:
            work.spend(10_000)
            gap[0] *= factor
            yield

    idle, useful = Move(lambda: steps(1.0), hope=0.2), Move(lambda: steps(0.95), hope=0.05)
    for _ in range(100):
        max(idle, useful, key=lambda move: move.promise(10_000)).step(lambda: gap[0])
    assert 3 < len(idle.works) < len(useful.works) / 4


def test_a_move_that_is_stopped_starts_anew():
    starts = []

    def steps():
        starts.append(None)
        if len(starts) == 1:
            raise Stopped(crewlab.StopReason.TIME_LIMIT)
        yield

    move = Move(steps, hope=1.0)
    with pytest.raises(Stopped):
        move.step(lambda: 1.0)
    move.step(lambda: 1.0)
    assert (len(starts), move.over) == (2, False)


def test_the_work_of_two_threads_counts_as_the_time_that_they_take():
    before = work.spent()
    on_two_cores(work.spend, [9000, 100])
    assert work.spent() - before == 9000


@pytest.mark.slow
def test_a_run_that_takes_every_move_repeats_step_for_step():
    flown = crewlab.demo_airline(days=9)
    dates = flown.flights["date"].drop_duplicates().sort_values()
    schedule = flown.schedule(dates.iloc[5], dates.iloc[-1], legs=170)
    inputs = (schedule, crewlab.Rules(bases=["ESB", "SAW"]), crewlab.build_scenarios(schedule, flown))
    first, second = (solve(*inputs, epsilon=0.01).log.drop(columns="seconds") for _ in range(2))
    assert first["node"].max() > 1
    assert first.equals(second)


def test_a_cheapest_search_that_was_cut_at_its_share_gets_the_time_that_is_left(shuttle, monkeypatch):
    monkeypatch.setattr(solving, "SHARE_FOR_THE_CHEAPEST", 0.0)
    result = solve(*shuttle, epsilon=0.01, gap=0, time_limit=1000)
    turns = result.log["problem"]
    assert list(turns[turns != turns.shift()])[:4] == ["cheapest", "robust", "cheapest", "robust"]
    assert (result.status, result.budget) == ("optimal", pytest.approx(1.01 * LEAST_COST))
    assert result.expected_delay == pytest.approx(LEAST_DELAY[0.01])


def test_the_held_crews_are_those_of_the_cheapest_plan_that_is_found_last(shuttle, monkeypatch):
    usual = solve(*shuttle, epsilon=0.01, gap=0, hold_crews=True)
    monkeypatch.setattr(solving, "SHARE_FOR_THE_CHEAPEST", 0.0)
    result = solve(*shuttle, epsilon=0.01, gap=0, hold_crews=True, time_limit=1000)
    assert (result.log["problem"] != result.log["problem"].shift()).sum() > 2
    assert result.limits.query("rule == 'hold_crews'")["limit"].sum() == result.cheapest_crews
    assert (result.status, result.min_cost) == ("optimal", usual.min_cost)


def test_the_earlier_plans_stand_where_no_time_is_left_for_a_lower_budget(shuttle, monkeypatch):
    budgets, robust = [], solving._robust

    def out_of_time_at_the_second(run, cheapest, budget, *more):
        budgets.append(budget)
        if len(budgets) == 2:
            run.monitor.deadline = 0
        return robust(run, cheapest, budget, *more)

    monkeypatch.setattr(solving, "SHARE_FOR_THE_CHEAPEST", 0.0)
    monkeypatch.setattr(solving, "_robust", out_of_time_at_the_second)
    result = solve(*shuttle, epsilon=0.01, gap=0, time_limit=1000)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert result.budget == budgets[0] > budgets[1]
    assert result.budget == pytest.approx(1.01 * crewlab.evaluate(result.cheapest_plan, result.rules).cost)
    assert result.min_cost_bound <= LEAST_COST < result.min_cost


def test_a_cheapest_search_with_no_plan_yet_keeps_all_the_time(shuttle, monkeypatch):
    monkeypatch.setattr(solving, "SHARE_FOR_THE_CHEAPEST", 0.0)
    monkeypatch.setattr("crewlab.search.run.greedy", lambda search: None)
    schedule, rules, scenarios = shuttle
    most = len(solve(schedule, rules).plan)
    rules = rules.replace(constraints=crewlab.Constraint("pairings", pairings=1, at_least=most, at_most=most))
    assert solve(schedule, rules, scenarios, epsilon=0.01, time_limit=1000).min_cost == LEAST_COST


def test_a_frontier_resumes_its_last_point_under_that_points_budget(shuttle, monkeypatch):
    stopped, finish = [], Root._keep_duals

    def stop_once_without_a_budget(root):
        if root.search.problem.name == "robust" and root.search.problem.budget is None:
            stopped.append(root)
            raise Stopped(crewlab.StopReason.TIME_LIMIT)
        finish(root)

    monkeypatch.setattr(Root, "_keep_duals", stop_once_without_a_budget)
    front = crewlab.frontier(*shuttle, points=3, time_limit=1000, progress=False)
    assert stopped
    assert front.points[-1].status == "optimal"


def test_compiling_does_not_count_against_a_time_limit(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(clock.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(clock._Pauses, "seconds", 0.0)
    monitor = Monitor(10)
    with event.trigger_event("numba:compile"):
        now[0] += 30
        with event.trigger_event("numba:compile"):
            now[0] += 30
        assert monitor.remaining == 10
    now[0] += 4
    assert monitor.remaining == 6


def robust_root(schedule, rules, scenarios, budget, **options):
    run = Run(schedule, rules, scenarios, SearchOptions(progress=False, **options))
    run.solve(run.begin())
    root = Root(run.robust(budget))
    root.solve()
    return root


@pytest.mark.parametrize("interior_legs", [1, 1000], ids=["descent", "simplex"])
@pytest.mark.parametrize("epsilon", LEAST_DELAY)
def test_branching_on_stakes_proves_the_optimum_on_its_own(shuttle, epsilon, interior_legs):
    tuning = crewlab.Tuning(interior_legs=interior_legs)
    root = robust_root(*shuttle, (1 + epsilon) * LEAST_COST, gap=0, tuning=tuning)
    proof = root.search.proof
    for _ in Tree(root.search, root.master, root.precision, settles=True).explore():
        assert proof.bound <= LEAST_DELAY[epsilon] + 1e-6
    assert (proof.fault, proof.value) == (None, pytest.approx(LEAST_DELAY[epsilon]))


@pytest.mark.slow
def test_the_costly_rests_of_a_tight_budget_are_branched_on_first():
    study = crewlab.Study.load(home() / "data/demo.toml")
    inputs = (study.schedule, study.rules, study.scenarios_for("network"))
    root = robust_root(*inputs, 1.01 * 25_930, delay_model="network")
    _, children = Tree(root.search, root.master).brancher.at_highest_stake(root.master, (), root.relaxation)
    [rest] = children[0][0].term.rests
    assert root.search.problem.network.link_delays.rest[rest] > root.relaxation.bound / 4


def test_the_simplex_takes_over_from_a_descent_that_does_not_converge(shuttle, monkeypatch):
    master = robust_root(*shuttle, 1.01 * LEAST_COST).master
    exact = master.solve().value
    monkeypatch.setattr(masters.Descent, "error", math.inf)
    values = [master.solve(1e-3).value for _ in range(30)]
    assert master.error == 0
    assert values[-1] == pytest.approx(exact, abs=1e-9)


def test_a_fee_for_deadheads_lets_a_robust_plan_pay_for_a_second_crew(shuttle):
    schedule, rules, scenarios = shuttle
    network = Network(
        schedule, rules.replace(deadheads=True, deadhead_fee=10, pay_rate=60, currency="EUR"), scenarios
    )
    [row] = (row for row in Problem.cheapest(network).robust(1e6).rows if row.family == "one_crew")
    assert row.excess.price == 10


def test_a_pairing_that_flies_a_leg_on_two_days_is_told_from_the_others():
    twice = 0
    for seed in range(6):
        case = problem(seed, "daily")
        columns = crewlab.list_pairings(case.schedule, case.rules).columns
        legs = [[step.leg for step in pairing.steps] for pairing in columns.pairings]
        assert columns.fly_no_leg_twice.tolist() == [len(set(own)) == len(own) for own in legs]
        twice += not columns.fly_no_leg_twice.all()
    assert twice


def test_the_ordinary_problems_are_the_same_for_a_seed_and_of_every_kind():
    drawn = ordinary.draw(2)
    assert drawn == ordinary.draw(2) != ordinary.draw(1)
    assert {problem.rules for problem in drawn} == set(ordinary.RULES)
    assert {problem.aim for problem in drawn} == set(ordinary.AIMS)
    assert {problem.repeat for problem in drawn} == {None, "daily", "weekly"}
    assert {problem.limits for problem in drawn} == {"none", "credit", "held crews"}

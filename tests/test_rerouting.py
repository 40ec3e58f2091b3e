import json
import random
import signal
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from brute_force import BruteForce
from hand_made import history_of, plan_of, schedule_of
from random_problems import problem, random_schedule

from crewlab import (
    InputError,
    Plan,
    PoolPricing,
    Rules,
    Scenarios,
    Study,
    check,
    list_pairings,
    load_result,
    read_rotations,
    save_result,
    simulate,
    solve,
)
from crewlab.cli import main
from crewlab.evaluation.simulation.simulator import flown_delay
from crewlab.planning import joint
from crewlab.planning.routing import annealing
from crewlab.planning.routing.swaps import fly_stale
from crewlab.search.monitor import Monitor
from crewlab.search.run import Run
from crewlab.workbench.studies import home

SMALL = home() / "data/small.toml"
# "late" is late by habit, and its aircraft leaves again first, while the other one waits.
SCHEDULE = schedule_of(
    ("early", "AB", 500, 560, "T"),
    ("late", "AB", 510, 570, "U"),
    ("soon", "BA", 600, 660, "U"),
    ("after", "BA", 680, 740, "T"),
)
RULES = Rules(bases=["A"], max_turn=130)
BAD = Scenarios(pd.DataFrame({"day": [0, 60, 0, 0]}, SCHEDULE.ids))
OPTIONS = {"epsilon": 0.1, "delay_model": "network", "reroute": True, "progress": False}


def tails(schedule):
    return "".join(schedule.legs["tail"])


@pytest.fixture(scope="module")
def swapped():
    return solve(SCHEDULE, RULES, BAD, **OPTIONS)


def test_the_late_aircraft_gets_the_longer_turn(swapped):
    assert (tails(swapped.schedule), tails(swapped.cheapest_plan.schedule), swapped.swaps) == (
        "TUTU",
        "TUUT",
        2,
    )
    assert (swapped.status, swapped.stop_reason, swapped.gap) == ("feasible", "gap_reached", 0)
    assert "heuristic" in str(swapped) and "one fleet" in str(swapped)
    plans = {"rerouted": swapped.plan, "as planned": None, "aircraft": Plan(swapped.schedule, ())}
    flown = simulate(plans, RULES, history_of(SCHEDULE, {"late": 60}), runs=1)
    assert flown.runs["propagated_delay"].tolist() == [0, 60, 0]


@pytest.mark.parametrize(
    "changes",
    [{"fleets": {"jet": "T", "prop": "U"}}, {"fleets": {"jet": "t*"}}, {"aircraft_turn": 111}],
    ids=str,
)
def test_what_forbids_the_swap(changes):
    result = solve(SCHEDULE, RULES.replace(**changes), BAD, **OPTIONS)
    assert (tails(result.schedule), result.swaps) == ("TUUT", 0)


@pytest.mark.slow
def test_a_held_tail_swaps_back_before_the_night():
    legs = [
        (leg.leg, leg.origin + leg.destination, *times, leg.tail)
        for leg, *times in zip(
            SCHEDULE.legs.itertuples(), (500, 510, 600, 680), (560, 570, 660, 740), strict=True
        )
    ]
    schedule = schedule_of(*legs, ("to-b", "AB", 900, 960, "U"), ("to-c", "AC", 905, 965, "T"))
    scenarios = Scenarios(pd.DataFrame({"day": [0, 60, 0, 0, 0, 0]}, schedule.ids))
    assert tails(solve(schedule, RULES, scenarios, **OPTIONS).schedule) == "TUTUTU"
    for held in ("U", "*"):
        assert (
            tails(solve(schedule, RULES.replace(night_stops=held), scenarios, **OPTIONS).schedule) == "TUTUUT"
        )


TWO_DAYS = schedule_of(
    ("a", "AB", 500, 560, "T"),
    ("b", "AB", 540, 600, "U"),
    ("c", "BA", 620, 680, "T"),
    ("d", "BC", 700, 760, "U"),
    ("x", "CA", 800, 860, "V"),
    ("e", "AB", 2000, 2060, "T"),
    ("f", "CB", 2000, 2060, "U"),
)
SWAP = {"c": "U", "e": "U", "d": "T", "f": "T"}


@pytest.mark.parametrize(
    ("new", "changes", "faults"),
    [
        (SWAP, {"aircraft_turn": 20}, set()),
        (SWAP, {"aircraft_turn": 21}, {"aircraft_turn"}),
        (SWAP, {"aircraft_turn": 20, "fleets": {"jet": ["T", "V"], "prop": "U"}}, {"fleets"}),
        (SWAP, {"aircraft_turn": 20, "night_stops": "T"}, {"night_stops"}),
        (SWAP, {"aircraft_turn": 20, "night_stops": "V"}, set()),
        ({"e": "U", "f": "T"}, {}, {"same_airport"}),
        ({"x": "W"}, {}, {"same_aircraft"}),
        ({"x": ""}, {}, {"same_aircraft", "overnight_aircraft"}),
        ({"x": "T", "a": "V", "c": "V", "e": "V"}, {}, {"aircraft_start"}),
    ],
)
def test_the_checker_verifies_rotations(new, changes, faults):
    plan = plan_of(TWO_DAYS.rerouted(new))
    assert set(check(plan, RULES.replace(**changes), excused=TWO_DAYS.ids)["rule"]) == faults


def assert_the_same_aircraft_fly(schedule, planned, rules):
    old, new = (
        {t: list(own.itertuples()) for t, own in s.legs.groupby("tail") if t} for s in (planned, schedule)
    )
    assert {t: legs[0].origin for t, legs in new.items()} == {t: legs[0].origin for t, legs in old.items()}
    assert all(new[tail][0].departure >= legs[0].departure for tail, legs in old.items())
    assert Counter(legs[-1].destination for legs in new.values()) == Counter(
        legs[-1].destination for legs in old.values()
    )
    known = {(a.leg, b.leg) for legs in old.values() for a, b in pairwise(legs)}
    for a, b in (turn for legs in new.values() for turn in pairwise(legs)):
        long_enough = b.departure - a.arrival >= pd.Timedelta(minutes=rules.aircraft_turn)
        assert (a.leg, b.leg) in known or (a.destination == b.origin and long_enough)
    assert (schedule.legs["tail"] == "").equals(planned.legs["tail"] == "")


KINDS = ("aircraft", "turns", "deadheads", "daily", "weekly", "change_cost", "duty_rule", "base_limits")


@pytest.mark.parametrize("kind", KINDS)
def test_the_crews_are_optimal_for_the_final_rotations(kind):
    schedule, rules, scenarios, model, _, truth = problem(1, kind, "network")
    result = solve(schedule, rules, scenarios, **OPTIONS, gap=0, rounds=3)
    if truth.cheapest is None:
        assert result.status == "infeasible"
        return
    assert_the_same_aircraft_fly(result.schedule, schedule, rules)
    assert check(result.plan, rules, excused=truth.uncovered).empty
    assert result.budget == pytest.approx(1.1 * truth.cheapest.value) and result.cost <= result.budget + 1e-6
    again = BruteForce(result.schedule, rules, scenarios, model)
    best = again.robust(result.budget / again.cheapest.value - 1)
    assert (result.expected_delay, result.bound) == pytest.approx((best.value, best.value), abs=1e-5)


@pytest.mark.parametrize("kind", ["aircraft", "daily", "weekly"])
@pytest.mark.parametrize(
    "limits",
    [{}, {"night_stops": "*"}, {"night_stops": "T1", "fleets": {"a": "T*[0-5]", "b": "T*[6-9]"}}],
    ids=str,
)
def test_annealing_keeps_every_rule_and_never_does_worse(kind, limits):
    moved = 0
    for seed in range(6):
        schedule, rng = (
            random_schedule(random.Random(seed), [kind], 9 if kind == "daily" else 3),
            np.random.default_rng(seed),
        )
        rules, plan = Rules(bases=["AAA"], **limits), Plan(schedule, ())
        scenarios = Scenarios(pd.DataFrame(rng.choice([-5, 0, 20, 90], (len(schedule), 9)), schedule.ids))
        found = Plan(annealing.improve_rotations(plan, rules, scenarios, rng, Monitor()), ())
        assert_the_same_aircraft_fly(found.schedule, schedule, rules)
        assert check(found, rules, excused=schedule.ids).empty
        if not schedule.period:
            assert flown_delay(found, rules, scenarios) <= flown_delay(plan, rules, scenarios)
        moved += bool(found.schedule.planned_tails)
    assert moved


@pytest.mark.parametrize("kind", ["aircraft", "turns", "deadheads", "short_rests"])
def test_the_search_flies_as_the_simulator_does(kind):
    schedule, rules, scenarios, _, _, truth = problem(0, kind, "network")
    plan, flown = truth.plan(truth.cheapest.columns), annealing._flown(schedule, scenarios)
    fly_stale(annealing._ground(schedule, rules), annealing._crews(plan, rules), flown, 0, len(schedule) - 1)
    assert flown.waited.sum() / len(scenarios) == pytest.approx(flown_delay(plan, rules, scenarios))


def test_the_cheapest_bound_is_lent_to_the_planned_rotations_alone():
    # As planned, the cheapest crews change aircraft. After the swap they need not, and are cheaper.
    rules = RULES.replace(max_turn=110, aircraft_change_cost=5)
    result = solve(SCHEDULE, rules, BAD, **OPTIONS)
    again = solve(result.schedule, rules, start=result, progress=False)
    assert (result.min_cost - again.cost, again.status) == (10, "optimal")
    assert again.notes == ("Of the start's 2 pairings, 2 could be used.",)


def test_it_is_saved_whole(swapped, tmp_path):
    saved = load_result(save_result(swapped, tmp_path))
    assert (str(saved), tails(saved.schedule), tails(saved.cheapest_plan.schedule)) == (
        str(swapped),
        "TUTU",
        "TUUT",
    )
    table = pd.read_csv(tmp_path / "rotations.csv")
    assert list(table)[:3] == ["leg", "tail", "flight"]
    assert table[["leg", "tail", "planned_tail"]].sum(axis=1).tolist() == [
        "earlyTT",
        "soonTU",
        "lateUU",
        "afterUT",
    ]
    assert read_rotations(tmp_path / "rotations.csv", SCHEDULE).planned_tails == {"soon": "U", "after": "T"}
    assert json.loads((tmp_path / "summary.json").read_text())["swaps"] == 2


def test_rotations_csv_goes_with_its_result_and_a_users_own_stays(swapped, tmp_path):
    plain, path = solve(SCHEDULE, RULES, progress=False), tmp_path / "rotations.csv"
    save_result(swapped, tmp_path)
    save_result(plain, tmp_path)
    assert not path.exists()
    path.write_text("mine")
    save_result(plain, tmp_path)
    assert path.read_text() == "mine"
    save_result(swapped, tmp_path)
    assert (tmp_path / "rotations.kept-1.csv").read_text() == "mine"


def test_bad_input_is_refused():
    for rules, options, message in [
        (RULES, {"epsilon": None}, "reroute is for the robust plan"),
        (RULES, {"reroute": False, "rounds": 2}, "give reroute or retime as well"),
        (RULES, {"pricing": PoolPricing(list_pairings(SCHEDULE, RULES))}, "does not go with reroute"),
        (RULES, {"method": "rule-of-thumb"}, "do not go together"),
        (RULES.replace(night_stops="N1"), {}, "night_stops names N1, which flies no leg"),
        (RULES.replace(fleets={"a": "*", "b": "U"}), {}, "puts U in both a and b"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(SCHEDULE, rules, BAD, **OPTIONS | options)
    with pytest.raises(InputError, match="the schedule has no tails"):
        solve(schedule_of(*((leg, "AB", 0, 9, "") for leg in SCHEDULE.ids)), RULES, BAD, **OPTIONS)
    with pytest.raises(InputError, match="breaks same_aircraft"):
        solve(SCHEDULE.rerouted({"soon": "W"}), RULES)
    with pytest.raises(InputError, match="has no rows"):
        read_rotations(pd.DataFrame(columns=["leg", "tail"]), SCHEDULE)
    with pytest.raises(InputError, match="row 2: the schedule has no such leg"):
        read_rotations(pd.DataFrame({"leg": ["soon", "gone"], "tail": "T"}), SCHEDULE)


def test_ctrl_c_keeps_the_best_plan_so_far(monkeypatch):
    def interrupted(*arguments):
        signal.getsignal(signal.SIGINT)(signal.SIGINT, None)
        return annealing.improve_rotations(*arguments)

    monkeypatch.setattr(joint, "improve_rotations", interrupted)
    result = solve(SCHEDULE, RULES, BAD, **OPTIONS)
    assert (result.status, result.stop_reason, result.swaps) == ("feasible", "interrupted", 0)
    assert check(result.plan, RULES).empty


@pytest.mark.parametrize("budget", [{}, {"epsilon": None, "budget": 500}])
def test_ctrl_c_keeps_the_rotations_that_the_search_holds(monkeypatch, budget):
    def interrupted(*arguments):
        rotations = annealing.improve_rotations(*arguments)
        signal.getsignal(signal.SIGINT)(signal.SIGINT, None)
        return rotations

    rules = RULES.replace(min_turn_other=0, max_turn=200)
    crews = solve(SCHEDULE, rules, BAD, **OPTIONS | budget | {"reroute": False})
    monkeypatch.setattr(joint, "improve_rotations", interrupted)
    result = solve(SCHEDULE, rules, BAD, **OPTIONS | budget)
    assert (result.stop_reason, result.swaps, result.bound) == ("interrupted", 2, None)
    assert flown_delay(result.plan, rules, BAD) < flown_delay(crews.plan, rules, BAD)
    assert check(result.plan, rules).empty and result.schedule is result.plan.schedule


def test_a_limit_that_allows_one_solve_is_not_spent_on_setting_up_more(monkeypatch):
    now = [0.0]
    begin = Run.begin

    def slow_to_begin(run, start=None):
        now[0] += 30
        return begin(run, start)

    monkeypatch.setattr("crewlab.core.clock.time.monotonic", lambda: now[0])
    monkeypatch.setattr(Run, "begin", slow_to_begin)
    result = solve(SCHEDULE, RULES, BAD, time_limit=80, **OPTIONS)
    assert (result.seconds, result.stop_reason, result.swaps) == (30, "time_limit", 2)


@pytest.mark.slow
def test_the_command_from_solve_to_simulate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study = ["--study", str(SMALL)]
    solving = ["solve", *study, "--delay-model", "network", "--quiet"]
    assert main([*solving, "--out", "crews"]) == main([*solving, "--reroute", "--out", "both"]) == 0
    crews, both = load_result("crews"), load_result("both")
    assert both.swaps > 0 and crews.swaps is None and both.budget == crews.budget
    assert flown_delay(both.plan, both.rules, both.scenarios) < flown_delay(
        crews.plan, both.rules, both.scenarios
    )

    assert main(["simulate", "both", "crews", "both/result.zip", *study, "--out", "flown"]) == 0
    plans = {"both": both.plan, "crews": crews.plan, "both/result.zip": both.plan}
    expected = simulate(plans, both.rules, Study.load(SMALL).future).summary
    assert pd.read_csv("flown/simulation.csv")["mean"].tolist() == pytest.approx(expected["mean"].tolist())

    assert main([*solving, "--reroute", "--rounds", "1", "--start", "both", "--out", "again"]) == 0
    assert load_result("again").schedule.same_as(both.schedule)

    assert main(["check", "both"]) == 0
    table = pd.read_csv("both/rotations.csv")
    table.assign(tail=table["tail"].mask(table.index == 1, "OTHER")).to_csv("both/rotations.csv", index=False)
    capsys.readouterr()
    assert main(["check", "both"]) == 1
    assert "same_aircraft" in capsys.readouterr().out

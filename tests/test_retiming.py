import json
import signal
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hand_made import history_of, plan_of, schedule_of
from random_problems import problem

import crewlab
from crewlab import (
    InputError,
    Plan,
    Rules,
    Scenarios,
    Study,
    check,
    evaluate,
    load_result,
    read_shifts,
    retime,
    save_result,
    simulate,
    solve,
)
from crewlab.cli import main
from crewlab.evaluation.simulation.simulator import flown_delay
from crewlab.planning.timing.decomposition import Decomposition
from crewlab.planning.timing.waiting import Waiting
from crewlab.plots.gantt_data import chart_data
from crewlab.plots.style import risk_scale
from crewlab.workbench.studies import home

SMALL = home() / "data/small.toml"
# "b" is late by habit, and "c" leaves right after it, while the other two turns have time to spare.
SCHEDULE = schedule_of(
    ("a", "AB", 500, 560),
    ("b", "BA", 610, 670),
    ("c", "AB", 700, 760),
    ("d", "BA", 810, 870),
    zones={"A": "UTC", "B": "UTC"},
)
RULES = Rules(bases=["A"])
PLAN = plan_of(SCHEDULE, "a b c d")
LATE = Scenarios(pd.DataFrame({"day": [0, 20, 0, 0]}, SCHEDULE.ids))
ENDS = ("departure", "arrival")
QUIET = {"progress": False}
OPTIONS = {"epsilon": 0, "delay_model": "network", "retime": 10, **QUIET}


def moved(schedule):
    return {leg: shift for leg, shift in schedule.shifts.items() if shift}


def broken(schedule, rules=RULES):
    return check(Plan(schedule, ()), rules, excused=schedule.ids).drop(columns="pairing").values.tolist()


@pytest.fixture(scope="module")
def solved():
    return solve(SCHEDULE, RULES, LATE, **OPTIONS)


def test_the_buffer_goes_after_the_late_flight():
    found = retime(PLAN, RULES, LATE, gap=0, **QUIET)
    assert moved(found.plan.schedule) == {"b": -10, "c": 10}
    assert (found.delay_before, found.delay, found.cost) == (20, 0, 240)
    assert found.bound == pytest.approx(0, abs=0.01)
    assert found.moves[["flight", "shift", "saves"]].values.tolist() == [["b", -10, 10], ["c", 10, 10]]
    assert "demand" in str(found) and "Lower bound" in found._repr_html_()


def test_a_solve_moves_flights_within_the_planned_budget(solved):
    assert (moved(solved.schedule), solved.moves, solved.budget) == ({"b": -10, "c": 10}, 2, 240)
    assert solved.cheapest_plan.schedule.same_as(SCHEDULE) and solved.schedule.as_planned.same_as(SCHEDULE)
    assert (solved.status, solved.gap, solved.label) == ("feasible", 0, "re-timed, ε = 0%")
    assert "the times are a heuristic's" in str(solved) and "less than 0" in str(solved)


@pytest.mark.parametrize(
    ("limits", "delay"),
    [
        ({"fixed_flights": ["c"]}, 10),
        ({"slot_airports": ["B"]}, 20),
        ({"curfews": {"A": ["11:50", "12:30"]}}, 5),
        ({"curfews": {"B": ["09:30", "10:05"]}}, 5),
        ({"max_moves": 1}, 10),
        ({"max_moves": 0}, 20),
        ({"move_price": 11}, 20),
        ({"move_price": 9}, 0),
        (
            {"aircraft_turn": 45},
            30,
        ),  # the turn that was planned shorter cannot become long enough to gain slack
        ({"min_turn_other": 45}, 20),
    ],
    ids=str,
)
def test_each_limit_holds_the_search_back(limits, delay):
    rules = RULES.replace(**limits)
    found = retime(PLAN, rules, LATE, gap=0, **QUIET)
    assert found.delay == delay
    assert check(found.plan, rules).empty and found.gap < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"longer_days": True, "duty_rig": 0.7},
        {"longer_days": True, "aircraft_turn": 35, "move_price": 1},
        {"longer_days": True, "max_fdp": {"08:20": [400], "00:00": [370]}},
        {"avoid": [{"name": "short sits", "connections": {"minutes": {"below": 50}}, "price": 9}]},
    ],
    ids=lambda changes: " ".join(changes),
)
def test_the_bound_and_the_times_against_every_timing(changes):
    rules = RULES.replace(**changes)
    days = Scenarios(pd.DataFrame([[33, 0, 24], [18, 7, -4], [-6, 41, 26], [0, 0, 0]], SCHEDULE.ids))
    budget = evaluate(PLAN, rules).cost + 4
    values = []
    for shifts in product((-5, 0, 5), repeat=4):
        plan = replace(PLAN, schedule=SCHEDULE.retimed(dict(zip("abcd", shifts, strict=True))))
        judged = evaluate(plan, rules)
        if judged.legal and judged.cost <= budget:
            values.append(flown_delay(plan, rules, days) + rules.move_price * np.count_nonzero(shifts))
    found = retime(PLAN, rules, days, within=5, budget=budget, gap=0, **QUIET)
    assert found.bound <= min(values) + 1e-9 <= found.objective_value + 2e-9
    assert evaluate(found.plan, rules).legal and found.cost <= budget
    if not {"max_fdp", "avoid"} & set(changes):  # which the model leaves to the checker
        assert found.objective_value == pytest.approx(min(values)) == pytest.approx(found.bound, abs=0.01)


TWO_AIRCRAFT = schedule_of(
    ("in", "CA", 500, 560, "T"),
    ("back", "AC", 595, 655, "T"),
    ("first", "BA", 400, 460, "U"),
    ("onward", "AB", 595, 655, "U"),
    ("last", "BA", 700, 760, "U"),
    zones=dict.fromkeys("ABC", "UTC"),
)


@pytest.mark.parametrize(
    ("shifts", "limits", "faults"),
    [
        ({"onward": -5}, {}, []),
        ({"onward": -10}, {}, [["passenger_turn", 25, 30, "in to onward"]]),
        ({"onward": -10}, {"passenger_turn": "none"}, []),
        ({"back": -10}, {}, [["aircraft_turn", 25, 30, "T, in to back"]]),
        ({"back": -5}, {"aircraft_turn": 40}, [["aircraft_turn", 30, 35, "T, in to back"]]),
        ({"first": -5}, {}, [["longer_days", -5, 0, "shift of leg first"]]),
        ({"last": 5}, {}, [["longer_days", 5, 0, "shift of leg last"]]),
        ({"first": -5, "last": 5}, {"longer_days": True}, []),
        ({"onward": 5}, {"slot_airports": "B"}, [["slot_airports", 5, 0, "shift of leg onward"]]),
        ({"onward": 5}, {"fixed_flights": "ONWARD"}, [["fixed_flights", 5, 0, "shift of leg onward"]]),
        ({"onward": 5}, {"curfews": {"B": ["11:00", "11:10"]}}, [["curfews", 5, 4, "shift of leg onward"]]),
        ({"onward": 5}, {"curfews": {"B": ["10:00", "11:10"]}}, []),
        ({"onward": 5, "first": 5}, {"max_moves": 1}, [["max_moves", 2, 1, "moved flights"]]),
        ({"onward": 3}, {}, [["shift_step", 3, "a multiple of 5", "flight onward A-B"]]),
        ({"first": 15}, {}, [["retime", 15, 10, "flight first B-A"]]),
    ],
    ids=str,
)
def test_the_checker_verifies_each_limit(shifts, limits, faults):
    assert broken(TWO_AIRCRAFT.retimed(shifts, 10), RULES.replace(**limits)) == faults


def test_a_flight_moves_alike_on_all_days():
    schedule = schedule_of(("mon", "AB", 500, 560), ("home", "BA", 700, 760), ("tue", "AB", 1940, 2000))
    schedule = replace(schedule, legs=schedule.legs.assign(flight=["7", "8", "7"]))
    rules = RULES.replace(longer_days=True)
    assert broken(schedule.retimed({"mon": 5, "tue": 5}), rules) == []
    assert broken(schedule.retimed({"mon": 5}), rules) == [["same_shift", 0, 5, "flight 7 A-B"]]


def limits_kept(planned, new, rules, most):
    """The timetable's limits, worked out apart from crewlab's own."""
    shift = new.shifts or dict.fromkeys(new.ids, 0)
    legs = planned.legs.assign(
        out=planned.departures, back=planned.arrivals, day=(planned.local_departures - 180) // 1440
    )
    legs = legs.assign(
        shift=legs["leg"].map(shift), new_tail=legs["leg"].map(new.legs.set_index("leg")["tail"])
    )
    assert legs["shift"].isin(range(-most, most + 1, 5)).all() and not legs["shift"][planned.is_ride].any()
    assert (legs.groupby(["flight", "origin", "destination"])["shift"].nunique() == 1).all()
    for one, other in product(legs.itertuples(), repeat=2):
        gap = other.out - one.back
        gap = gap % planned.period if planned.period else gap
        if one.destination == other.origin and other.destination != one.origin and gap >= 30:
            assert gap + other.shift - one.shift >= 30
    for _, own in legs[(legs["new_tail"] != "") & ~planned.is_ride].groupby("new_tail"):
        for one, other in pairwise(own.itertuples()):
            gap = other.out - one.back
            least = min(gap, rules.aircraft_turn) if one.tail == other.tail else rules.aircraft_turn
            assert gap + other.shift - one.shift >= least
        if not planned.period:
            days = own.groupby("day")["shift"]
            assert (days.first() >= 0).all() and (days.last() <= 0).all()
    return True


FEATURES = [
    "daily",
    "weekly",
    "deadheads",
    "rides",
    "day_pay",
    "avoid",
    "max_crews",
    "report_tables",
    "money",
]


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("reroute", [False, True])
def test_random_problems_keep_every_limit_and_the_same_legs(feature, reroute):
    problems = (problem(seed, "mixed", feature, "network") for seed in range(3, 9))
    schedule, rules, scenarios, *_ = next(one for one in problems if one.truth.cheapest)
    asked = {"epsilon": 0.03, "delay_model": "network", **QUIET}
    plain = solve(schedule, rules, scenarios, **asked)
    result = solve(schedule, rules, scenarios, retime=15, reroute=reroute, rounds=2, **asked)
    assert check(result.plan, rules, excused=plain.uncovered["leg"]).empty
    assert sorted(result.plan.unflown) == sorted(plain.plan.unflown)
    assert result.cost <= plain.budget + 1e-6 and result.budget == pytest.approx(plain.budget)
    assert limits_kept(schedule, result.schedule, rules, 15)
    flown = flown_delay(result.plan, rules, scenarios)
    assert result.settings["timing_bound"] <= flown + 1e-6
    waiting = Waiting(result.plan, rules, scenarios, 0)
    if not rules.rest_covers_duty:
        assert waiting.total(waiting.shifts_now) == pytest.approx(flown)


def test_a_leg_that_new_times_make_coverable_stays_unflown():
    # At the planned times no crew can get home from C within max_turn.
    legs = [("a", "AB", 500, 560), ("b", "BA", 610, 670), ("c", "AB", 700, 760), ("d", "BA", 810, 870)]
    schedule = schedule_of(*legs, ("stray", "AC", 400, 440, "V"), ("late", "CA", 505, 545, "V"))
    days = Scenarios(pd.DataFrame({"day": 0.0}, schedule.ids))
    rules = RULES.replace(longer_days=True)
    start = replace(plan_of(schedule, "a b c d"), schedule=schedule.retimed({"late": -5}))
    assert not len(crewlab.uncovered_legs(start.schedule, rules))
    result = solve(schedule, rules, days, **OPTIONS | {"epsilon": 1, "start": start, "rounds": 1})
    assert sorted(result.uncovered["leg"]) == sorted(result.plan.unflown) == ["late", "stray"]


def test_a_locked_pairing_keeps_its_times():
    assert solve(SCHEDULE, RULES, LATE, lock=PLAN, **OPTIONS).moves == 0


def test_the_users_own_constraint_and_objective():
    def together(m):
        m.bank = pyo.Constraint(expr=m.shift["b", "B", "A"] >= m.shift["c", "A", "B"] - 5)

    def fewest_moves(m):
        m.enough = pyo.Constraint(expr=m.delay <= 10)
        m.objective.set_value(m.moves)

    assert retime(PLAN, RULES, LATE, extend=together, gap=0, **QUIET).delay == 15
    found = retime(PLAN, RULES, LATE, extend=fewest_moves, gap=0, **QUIET)
    assert (found.delay, found.objective_value, len(found.moves)) == (10, pytest.approx(1), 1)
    with pytest.raises(InputError, match="no legal timing"):
        retime(PLAN, RULES, LATE, extend=lambda m: m.shift["a", "A", "B"].fix(-5), **QUIET)
    with pytest.raises(InputError, match="the objective is not linear"):
        retime(PLAN, RULES, LATE, extend=lambda m: m.objective.set_value(m.delay**2), **QUIET)


def test_the_planner_evens_out_the_slack_whatever_the_history():
    other = Scenarios(pd.DataFrame({"day": [40, 0, 0, 0]}, SCHEDULE.ids))
    for days in (LATE, other):
        result = solve(SCHEDULE, RULES, days, method="rule-of-thumb", **OPTIONS)
        turns = result.schedule.departures[1:] - result.schedule.arrivals[:-1]
        assert sorted(turns) == [40, 45, 45] and result.bound is None
        assert result.label == "rule of thumb, re-timed, ε = 0%"


@pytest.mark.parametrize("draws", ["days", "stand-ins", "flights"])
def test_a_moved_leg_meets_the_same_draws_though_the_order_changes(draws):
    plan = Plan(TWO_AIRCRAFT, ())
    passed = replace(plan, schedule=TWO_AIRCRAFT.retimed({"onward": -5, "back": 5}))
    assert passed.schedule.ids != plan.schedule.ids
    future = history_of(TWO_AIRCRAFT, {"back": 30}, {"onward": 11}, {"onward": "cancelled", "in": 9})
    flown = simulate(
        {"planned": plan, "moved": passed}, RULES, future, draws=draws, runs=30, operation="waiting"
    )
    own = flown.by_leg.pivot(index="leg", columns="plan", values="own_delay")
    assert own["planned"].equals(own["moved"]) and own.loc["back", "moved"] > 0
    alone = simulate(passed, RULES, future, draws=draws, runs=30, operation="waiting")
    assert alone.mean("plan") == flown.mean("moved") < flown.mean("planned")


def test_saving_reading_editing_and_checking(solved, tmp_path, capsys):
    save_result(solved, tmp_path)
    times = pd.read_csv(tmp_path / "times.csv")
    assert list(times)[:3] == ["leg", "shift", "flight"] and times["shift"].tolist() == [0, -10, 10, 0]
    assert (
        crewlab.read_schedule(tmp_path / "times.csv").departures.tolist()
        == solved.schedule.departures.tolist()
    )
    assert read_shifts(tmp_path / "times.csv", SCHEDULE).same_as(solved.schedule)
    assert json.loads((tmp_path / "summary.json").read_text())["moves"] == 2
    again = load_result(tmp_path)
    assert (again.schedule.shifts, again.schedule.max_shift) == (solved.schedule.shifts, 10)
    assert again.cheapest_plan.schedule.same_as(SCHEDULE) and str(again) == str(solved)
    assert main(["check", str(tmp_path)]) == 0

    times.assign(shift=[0, -15, 10, 0]).to_csv(tmp_path / "times.csv", index=False)
    assert main(["check", str(tmp_path)]) == 1
    assert "retime" in capsys.readouterr().out
    save_result(solve(SCHEDULE, RULES, **QUIET), tmp_path)
    assert [path.name for path in tmp_path.glob("times*")] == ["times.kept-1.csv"]


def test_the_workbook_the_chart_and_the_comparison_show_the_moves(solved, tmp_path):
    sheets = pd.read_excel(crewlab.export_workbook(solved, tmp_path / "plan.xlsx"), None)
    first = sheets["Moves"].iloc[0]
    clocks = [f"{first[name]:%H:%M}" for name in ("planned departure (local)", "departure (local)")]
    assert (first["flight"], clocks, first["saves (min)"]) == ("b", ["10:10", "10:00"], 10)
    assert len(sheets["Times"]) == 4
    subjects = crewlab.planning.subject.judged_alike({"plan": solved}, None, None, None)
    bars = chart_data(subjects, risk_scale(60))["plans"][0]["crews"][0]["bars"]
    assert [("10 min earlier" in bar["tip"], bar["shift"]) for bar in bars if "shift" in bar] == [
        (True, -10),
        (False, 10),
    ]
    compared = crewlab.compare([PLAN, solved], RULES, history_of(SCHEDULE, {"b": 20}))
    assert compared.table["delay"].tolist() == pytest.approx([20, 0]) and "different schedules" not in str(
        compared
    )


@pytest.mark.parametrize(
    ("limits", "options", "message"),
    [
        ({"fixed_flights": ["cc"]}, {}, "fixed_flights names cc, .* did you mean 'c'"),
        ({"slot_airports": ["QQQQQ"]}, {}, "slot_airports names QQQQQ"),
        ({"curfews": {"A": ["22:00"]}}, {}, r"curfews\[A\] must be two different times"),
        ({"curfews": {"A": ["22:00", "25:00"]}}, {}, r"curfews\[A\] takes times"),
        ({"passenger_turn": -1}, {}, "passenger_turn must be"),
        ({"max_moves": 1.5}, {}, "max_moves must be a whole number"),
        ({}, {"retime": 3}, "retime must be at least 5"),
        ({}, {"retime": -10}, "retime must be"),
        ({}, {"epsilon": None}, "retime is for the robust plan"),
        ({}, {"near": PLAN}, "near does not go with retime"),
        ({}, {"extend": print}, "crewlab.retime takes one"),
    ],
    ids=str,
)
def test_a_bad_limit_or_option_gets_one_line(limits, options, message):
    with pytest.raises(InputError, match=message) as error:
        solve(SCHEDULE, RULES.replace(**limits), LATE, **OPTIONS | options)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("row", "message"), [("b,2.5", "whole minutes"), ("z,5", "no such leg"), ("b,soon", "soon")]
)
def test_a_bad_file_of_shifts(row, message, tmp_path):
    (tmp_path / "times.csv").write_text(f"leg,shift\na,0\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_shifts(tmp_path / "times.csv", SCHEDULE)


def test_ctrl_c_keeps_the_best_times_so_far(monkeypatch):
    offer = Decomposition._offer

    def interrupted(self):
        outcome = offer(self)
        signal.getsignal(signal.SIGINT)(signal.SIGINT, None)
        return outcome

    monkeypatch.setattr(Decomposition, "_offer", interrupted)
    result = solve(SCHEDULE, RULES, LATE, **OPTIONS)
    assert (result.stop_reason, result.moves, result.bound) == ("interrupted", 2, None)
    assert check(result.plan, RULES).empty and retime(PLAN, RULES, LATE, **QUIET).plan.cut_short


def test_no_time_gives_the_plan_as_it_was():
    found = retime(PLAN, RULES, LATE, time_limit=0, **QUIET)
    assert (found.delay, found.bound, found.plan.cut_short, len(found.moves)) == (20, None, True, 0)


def test_gurobi_finds_the_same_times():
    pytest.importorskip("gurobipy")
    assert moved(retime(PLAN, RULES, LATE, solver="gurobi", **QUIET).plan.schedule) == {"b": -10, "c": 10}


@pytest.mark.slow
def test_the_command_and_the_backtest(tmp_path):
    flags = ["--delay-model", "network", "--retime", "10", "--reroute", "--rounds", "2", "--quiet"]
    assert main(["solve", "--study", str(SMALL), *flags, "--out", str(tmp_path)]) == 0
    assert main(["check", str(tmp_path)]) == main(["simulate", str(tmp_path), "--study", str(SMALL)]) == 0
    result = load_result(tmp_path)
    study = Study.load(SMALL)
    assert result.moves and result.swaps and limits_kept(study.schedule, result.schedule, study.rules, 10)

    asked = {"windows": 1, "days": 1, "past_days": 30, "future_days": 10, "runs": 20, "workers": 1}
    found = crewlab.backtest(study.history, study.rules, retime=10, **asked, **QUIET)
    assert found.names[-2:] == ["rule-of-thumb+retime", "network+retime"]
    assert found.plans["uncovered"].nunique() == 1 and "Flights moved (%)" in str(found)


def later(schedule, minutes):
    step = pd.Timedelta(minutes=minutes)
    return replace(schedule, legs=schedule.legs.assign(**{end: schedule.legs[end] + step for end in ENDS}))


def test_the_bound_allows_for_legal_times_that_the_search_does_not_try():
    near_midnight = later(SCHEDULE, 735)  # "c" leaves at 23:55, and keeps its date
    found = retime(replace(PLAN, schedule=near_midnight), RULES, LATE, gap=0, **QUIET)
    assert (found.delay, found.bound) == (10, pytest.approx(0, abs=0.01))
    with_a_fault = retime(PLAN, RULES.replace(max_turn=45), LATE, gap=0, **QUIET)
    assert (with_a_fault.delay, with_a_fault.bound) == (20, pytest.approx(0, abs=0.01))


@pytest.mark.parametrize("delays", [[120, 0, 0, 60], [5, 0, 0, 120]], ids=str)
def test_a_rotation_that_never_rests_starts_afresh_at_the_same_stop(delays):
    legs = [("a", "AB", 200, 620), ("b", "BA", 700, 1120), ("c", "AB", 1160, 1330), ("d", "BA", 1370, 1565)]
    schedule = schedule_of(*legs, period=1440)
    days = Scenarios(pd.DataFrame({"day": delays}, schedule.ids))
    found = retime(Plan(schedule, ()), RULES.replace(longer_days=True), days, within=5, gap=0, **QUIET)
    assert found.bound <= found.delay + 1e-9 <= found.delay_before + 2e-9


def test_legs_that_were_left_out_are_no_fault_of_the_plan(tmp_path):
    strays = [("x", "AC", 400, 440), ("y", "CA", 505, 545), ("z", "AC", 575, 615), ("w", "CA", 700, 740)]
    both = schedule_of(*((*leg, "V") for leg in strays)).legs
    schedule = replace(SCHEDULE, legs=pd.concat([SCHEDULE.legs, both]))
    days = Scenarios(pd.DataFrame({"day": [20.0 * (leg in "by") for leg in schedule.ids]}, schedule.ids))
    result = solve(schedule, RULES, days, **OPTIONS)
    assert (
        "x" in result.plan.unflown
        and "x" not in crewlab.uncovered_legs(result.schedule, RULES)["leg"].tolist()
    )
    assert main(["check", str(save_result(result, tmp_path))]) == 0
    assert crewlab.what_if(result, leg="b").proven


def test_planning_again_on_new_times_keeps_those_of_the_lock(solved, tmp_path):
    again = solve(solved.schedule, RULES, LATE, lock=solved, **OPTIONS)
    assert moved(again.schedule) == moved(solved.schedule)
    assert "was re-timed" in str(solve(SCHEDULE, RULES, LATE, lock=solved, **OPTIONS))
    with pytest.raises(InputError, match="retime is 5, but a flight has been moved by 10"):
        solve(solved.schedule, RULES, LATE, **OPTIONS | {"retime": 5})
    further = solve(SCHEDULE.retimed({"b": -5}), RULES, LATE, **OPTIONS)
    saved = load_result(save_result(further, tmp_path))
    assert (moved(saved.cheapest_plan.schedule), moved(saved.schedule)) == ({"b": -5}, {"b": -10, "c": 10})
    assert solved.schedule.with_rides(SCHEDULE).rides == ()


def test_the_users_model_sees_the_true_cost_and_each_flights_waiting():
    rules = RULES.replace(avoid=[{"name": "middling", "connections": {"minutes": 40}, "price": 30}])

    def thrifty(m):
        m.cheap = pyo.Constraint(expr=m.cost <= 250)

    assert retime(PLAN, rules, LATE, budget=1000, extend=thrifty, **QUIET).cost <= 250
    own = retime(PLAN, RULES, LATE, extend=lambda m: m.objective.set_value(m.waiting["c", "A", "B"]), **QUIET)
    assert own.objective_value == pytest.approx(0)
    with pytest.raises(InputError, match="unbounded"):
        retime(PLAN, RULES, LATE, extend=lambda m: m.objective.set_value(-m.delay), **QUIET)


def test_a_curfew_is_kept_on_the_night_when_the_clocks_change():
    night = later(schedule_of(("a", "AB", 415, 475), zones={"A": "America/New_York"}), 69 * 1440)
    rules = Rules(bases=["A"], longer_days=True, curfews={"A": ["02:30", "06:00"]})
    assert broken(night.retimed({"a": 10}), rules) == [["curfews", 10, 4, "shift of leg a"]]

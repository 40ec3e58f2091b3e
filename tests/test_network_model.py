"""The network delay model and the cost of a change of aircraft, by hand. test_exactness has the property tests."""

import pandas as pd
import pytest
from hand_made import plan_of, schedule_of

from crewlab import InputError, Rules, Scenarios, evaluate, list_pairings, solve
from crewlab.evaluation.simulation.simulator import flown_delay

# A crew goes from "in" to the aircraft of "out", which then flies "next" and "last" for other crews.
SCHEDULE = schedule_of(
    ("in", "AB", 480, 540, "T"),
    ("out", "BA", 560, 620, "U"),
    ("next", "AB", 660, 720, "U"),
    ("last", "BA", 775, 835, "U"),
)
RULES = Rules(bases=["A"])


def scenarios_of(schedule, *days):
    return Scenarios(
        pd.DataFrame([[day.get(leg, 0.0) for day in days] for leg in schedule.ids], schedule.ids)
    )


def test_a_connection_is_charged_for_the_whole_rotation():
    plan, scenarios = plan_of(SCHEDULE, "in out"), scenarios_of(SCHEDULE, {"in": 60, "next": -5}, {})
    found = evaluate(plan, RULES, scenarios, delay_model="network")
    assert found.expected_delay == (50 + 40 + 10) / 2
    assert found.connections[["probability", "rest"]].to_numpy().tolist() == [[0.5, False]]
    assert evaluate(plan, RULES, scenarios, delay_model="aircraft").expected_delay == 50 / 2


def test_one_connection_alone_adds_just_what_the_simulator_sees():
    scenarios = scenarios_of(
        SCHEDULE, {"in": 60, "out": 25}, {"in": 200, "next": 30}, {"out": 90}, {"in": 15}
    )
    plan = plan_of(SCHEDULE, "in out")
    added = flown_delay(plan, RULES, scenarios) - flown_delay(plan_of(SCHEDULE), RULES, scenarios)
    assert evaluate(plan, RULES, scenarios, delay_model="network").expected_delay == pytest.approx(added) != 0


def test_delay_crosses_a_rest():
    schedule = schedule_of(("eve", "AB", 1200, 1260, "T"), ("dawn", "BA", 1930, 1990, "U"))
    rules, scenarios = RULES.replace(brief=30, debrief=10), scenarios_of(schedule, {"eve": 100})
    found = evaluate(plan_of(schedule, "eve | dawn"), rules, scenarios, delay_model="network")
    assert (found.expected_delay, found.aircraft_changes) == (70, 0)
    assert found.connections[["duty", "minutes", "slack", "rest"]].to_numpy().tolist() == [[2, 670, 30, True]]
    assert list_pairings(schedule, rules, scenarios, delay_model="network").delay.tolist() == [70]
    assert "rest" not in evaluate(plan_of(schedule, "eve | dawn"), rules, scenarios).connections


def test_a_change_of_aircraft_has_its_cost():
    rules = RULES.replace(aircraft_change_cost=7.5)
    plan = plan_of(SCHEDULE, "in out", "next last")
    assert evaluate(plan, rules).cost == evaluate(plan, RULES).cost + 7.5
    assert solve(SCHEDULE, rules, progress=False).cost == solve(SCHEDULE, RULES, progress=False).cost + 7.5
    assert "aircraft_change_cost" not in RULES.to_dict()
    assert Rules.from_dict(rules.to_dict()) == rules
    blank = schedule_of(("in", "AB", 480, 540, ""), ("out", "BA", 560, 620, ""))
    with pytest.raises(InputError, match="aircraft_change_cost needs to know the aircraft"):
        solve(blank, rules)

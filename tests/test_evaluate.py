import random

import pandas as pd
import pytest
from brute_force import BruteForce
from hand_made import plan_of, schedule_of
from random_problems import FEATURES, problem

from crewlab import (
    InputError,
    Pairing,
    Plan,
    Rules,
    Scenarios,
    check,
    evaluate,
    read_plan,
    read_rules,
    read_schedule,
)

RULES = Rules(bases=["A"])
TWO_DAYS = schedule_of(("a", "AB", 0, 100), ("b", "BC", 160, 260), ("c", "CA", 900, 1000))


@pytest.mark.parametrize(
    ("pairing", "changes", "cost"),
    [
        ("a b | c", {}, 200 + 120),
        ("a b | c", {"duty_rig": 1}, 260 + 120),
        ("a b | c", {"duty_guarantee": 0}, 200 + 100),
        ("a b | c", {"trip_rig": 0.5, "brief": 20, "debrief": 10}, 515),
        ("a b | c", {"trip_rig": 0.5, "hotel_cost": 70, "duty_rule": lambda d: 3 * d["legs"]}, 500 + 70 + 9),
        ("a ~b | c", {}, 200 + 120),
        ("a ~b | c", {"deadheads": True, "deadhead_credit": 0.4}, 140 + 120),
    ],
)
def test_cost_by_hand(pairing, changes, cost):
    assert evaluate(plan_of(TWO_DAYS, pairing), RULES.replace(**changes)).cost == cost


def test_delay_by_hand_under_both_models():
    schedule = schedule_of(
        ("a", "AB", 0, 60), ("x", "CB", 0, 60, "U"), ("b", "BC", 100, 160, "U"), ("c", "CA", 190, 250, "U")
    )
    delays = pd.DataFrame({"bad": [70, 25, -5, 0], "fine": [-9, 0, 25, 0]}, index=["a", "x", "b", "c"])
    plan, scenarios = plan_of(schedule, "a b c"), Scenarios(delays)

    # Bad day: b waits 70 - 30 and c waits 35 - 20. Fine day: c waits 25 - 20.
    crew = evaluate(plan, RULES, scenarios, excused=["x"])
    assert (crew.expected_delay, crew.aircraft_changes, crew.legal) == ((40 + 15 + 5) / 2, 1, True)
    risks = crew.connections[["from_leg", "to_leg", "slack", "probability", "expected_delay"]]
    assert risks.to_numpy().tolist() == [["a", "b", 30, 0.5, 20], ["b", "c", 20, 1, 10]]

    # On the bad day their aircraft alone holds b for 15 and c for 10; on the fine day it holds c for 25.
    aircraft = evaluate(plan, RULES, scenarios, delay_model="aircraft")
    assert aircraft.expected_delay == ((40 - 15) + (15 - 10)) / 2
    assert all(text in str(aircraft) for text in ("expected delay 15", "not_flown", "Riskiest connections"))
    with pytest.raises(InputError, match="did you mean 'aircraft'"):
        evaluate(plan, RULES, scenarios, delay_model="aircaft")


def test_what_is_unknown_is_none():
    evaluation = evaluate(
        plan_of(schedule_of(("a", "AB", 0, 60, ""), ("b", "BA", 90, 150, "")), "a b"), RULES
    )
    assert (evaluation.expected_delay, evaluation.aircraft_changes) == (None, None)
    assert evaluation.connections[["probability", "expected_delay"]].isna().all(axis=None)
    empty = evaluate(Plan(TWO_DAYS, ()), RULES)
    assert (empty.cost, empty.crews, len(empty.faults)) == (0, 0, 3)


@pytest.mark.parametrize(("second", "crews"), [(750, 1), (749, 2)])
def test_a_crew_is_free_again_after_its_rest(second, crews):
    legs = ("a", "AB", 0, 60), ("b", "BA", 90, 150), ("c", "AB", second, 810), ("d", "BA", 840, 900)
    assert evaluate(plan_of(schedule_of(*legs), "a b", "c d"), RULES).crews == crews


@pytest.mark.parametrize(
    ("pairings", "min_rest", "crews"),
    [
        (["out | back+1"], 640, 1),  # away 800 and rest 640 fill the day exactly
        (["out | back+1"], 641, 2),
        (["out | back+2"], 640, 2),
        (["out | back+1", "a b"], 100, 1),  # busy 1000-1900 and 460-710
        (["out | back+1", "a b"], 101, 2),
    ],
)
def test_crews_of_a_repeating_schedule(pairings, min_rest, crews):
    legs = ("back", "BA", 300, 360), ("a", "AB", 460, 520), ("b", "BA", 550, 610), ("out", "AB", 1000, 1060)
    plan = plan_of(schedule_of(*legs, period=1440), *pairings)
    assert evaluate(plan, RULES.replace(min_rest=min_rest)).crews == crews


@pytest.mark.parametrize("feature", [*FEATURES, "mixed"])
def test_the_checker_agrees_with_the_brute_force_on_legal_and_illegal_pairings(feature):
    rejected = 0
    for seed in range(3):
        schedule, rules, scenarios, delay_model, _, truth = problem(seed, feature)
        legal = Plan(schedule, tuple(Pairing(column.base, column.duties) for column in truth.columns))
        table = evaluate(legal, rules, scenarios, delay_model=delay_model).pairings
        assert table["cost"].tolist() == pytest.approx([column.cost for column in truth.columns])
        assert table["expected_delay"].tolist() == pytest.approx([column.delay for column in truth.columns])

        kept = {
            key: getattr(rules, key) for key in ("bases", "min_rest", "max_rest", "max_duties", "deadheads")
        }
        loose = BruteForce(schedule, Rules(**kept, max_turn=180, max_duty_in_24h=1440)).columns
        sample = random.Random(seed).sample(loose, min(len(loose), 300))
        plan = Plan(schedule, (*legal.pairings, *(Pairing(column.base, column.duties) for column in sample)))
        faulty = set(check(plan, rules).query("rule != 'operated_twice' and pairing != ''")["pairing"])
        allowed = set(legal.pairings)
        assert faulty == {name for name, p in zip(plan.names, plan.pairings, strict=True) if p not in allowed}
        rejected += len(faulty)
    assert rejected


@pytest.mark.parametrize(
    ("instance", "cost", "broken"),
    [
        (1, 124_630, {}),
        (2, 127_503.5, {}),
        (4, 585_825, {"max_legs": 2}),
        (7, 1_341_377, {"min_turn": 3, "not_flown": 1}),
    ],
)
def test_the_published_gerad_plans(shared, instance, cost, broken):
    folder, rules = shared(f"data/gerad/instance{instance}"), read_rules(shared("data/gerad/rules.toml"))
    evaluation = evaluate(read_plan(folder / "initialSolution.in", read_schedule(folder), rules), rules)
    assert evaluation.cost == cost
    assert evaluation.faults.groupby("rule")["pairing"].nunique().to_dict() == broken
    missing = evaluation.faults.query("rule == 'not_flown'")["where"].tolist()
    assert missing == ["leg LEG_02_234"] * (instance == 7)

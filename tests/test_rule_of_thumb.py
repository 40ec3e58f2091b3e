import json

import pandas as pd
import pytest
from hand_made import history_of, schedule_of
from random_problems import problem

from crewlab import (
    InputError,
    Objective,
    PoolPricing,
    Rules,
    Scenarios,
    evaluate,
    frontier,
    list_pairings,
    load_result,
    recommend,
    save_result,
    solve,
)
from crewlab.cli import main
from crewlab.evaluation.simulation.simulator import flown_delay
from crewlab.workbench.studies import home

# Two crews meet at B. Swapping aircraft costs 300 and staying 360, so a charge of over 30 keeps them on board.
LEGS = (
    ("early", "AB", 510, 630, "T"),
    ("late", "AB", 640, 670, "U"),
    ("soon", "BA", 690, 810, "T"),
    ("after", "BA", 760, 790, "U"),
)
SCHEDULE = schedule_of(*LEGS)
RULES = Rules(bases=["A"], max_turn=130, duty_rig=0, aircraft_turn=10)
BAD = Scenarios(pd.DataFrame({"day": [0, 50, 0, 0]}, SCHEDULE.ids))
QUIET = {"method": "rule-of-thumb", "progress": False}


@pytest.mark.parametrize(
    ("asked", "cost", "changes", "delay"),
    [({"epsilon": 0.2}, 360, 0, 0), ({"epsilon": 0.19}, 300, 2, 40), ({"budget": 360}, 360, 0, 0)],
)
def test_the_charge_is_searched_within_the_budget(asked, cost, changes, delay):
    result = solve(SCHEDULE, RULES, BAD, **asked, **QUIET)
    assert (result.cost, result.aircraft_changes, result.expected_delay) == (cost, changes, delay)
    assert (result.status, result.stop_reason, result.bound, result.gap) == (
        "feasible",
        "heuristic",
        None,
        None,
    )
    assert (result.settings["charge"] >= 30) == (changes == 0)
    assert result.rules == RULES and result.min_cost == 300
    assert "min for a change of aircraft" in str(result)


def test_the_scenarios_choose_among_the_charges():
    calm = Scenarios(BAD.delays * 0)
    assert solve(SCHEDULE, RULES, calm, epsilon=0.2, **QUIET).cost == 300


@pytest.mark.parametrize("seed", range(3))
def test_each_charge_gets_its_cheapest_plan_and_none_beats_the_optimum(seed):
    schedule, rules, scenarios, model, _, truth = problem(seed, "network")
    result = solve(schedule, rules, scenarios, epsilon=0.03, delay_model=model, gap=0, **QUIET)
    assert evaluate(result.plan, rules, excused=truth.uncovered).legal and result.cost <= result.budget + 1e-6
    assert result.expected_delay >= truth.robust(0.03).value - 1e-6
    tried = pd.DataFrame(result.settings["charges"])
    assert (
        flown_delay(result.plan, rules, scenarios)
        == tried.query("cost <= @result.budget")["flown_delay"].min()
    )
    charge, cost, changes, _ = tried.iloc[-1]
    charged = solve(schedule, rules.replace(aircraft_change_cost=charge), gap=0, progress=False)
    assert charge > 0 and charged.cost == pytest.approx(cost + charge * changes)


def test_a_plan_that_only_a_narrow_range_of_charges_gives_is_found():
    # In a second meeting, staying on board costs 62 and not 60. Only a charge from 30 to 31 buys the first alone.
    later = [(f"{leg}2", route, out + 2000, back + 2000, tail) for leg, route, out, back, tail in LEGS]
    later[1], later[3] = ("late2", "AB", 2641, 2670, "U"), ("after2", "BA", 2760, 2789, "U")
    schedule = schedule_of(*LEGS, *later)
    scenarios = Scenarios(pd.DataFrame({"day": [0, 50, 0, 0] * 2}, schedule.ids))
    result = solve(schedule, RULES, scenarios, budget=660, **QUIET)
    assert (result.cost, result.aircraft_changes, result.settings["charge"]) == (658, 2, 30.5)


def test_a_budget_that_nothing_fits_gives_no_plan():
    result = solve(SCHEDULE, RULES, BAD, budget=299, **QUIET)
    assert (result.plan, result.cost) == (None, None) and "more than the budget" in str(result)
    assert (
        solve(SCHEDULE, RULES.replace(base_limits={"A": [0, 1]}), BAD, epsilon=0, **QUIET).status
        == "infeasible"
    )


def test_it_is_saved_whole_and_lends_no_bound_on_delay(tmp_path):
    result = solve(SCHEDULE, RULES, BAD, epsilon=0.19, **QUIET)
    saved = load_result(save_result(result, tmp_path))
    assert (str(saved), saved.settings) == (str(result), result.settings)
    assert solve(SCHEDULE, RULES, BAD, epsilon=0.2, start=saved, progress=False).expected_delay == 0


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match="rule-of-thumb is for the robust plan"):
        solve(SCHEDULE, RULES, BAD, **QUIET)
    with pytest.raises(InputError, match="do not go together"):
        solve(SCHEDULE, RULES, BAD, epsilon=0, objective=Objective("duties", duties=1), **QUIET)
    blank = schedule_of(*((*leg[:4], "") for leg in LEGS))
    with pytest.raises(InputError, match="the schedule has no tails"):
        solve(blank, RULES, BAD, epsilon=0, **QUIET)
    assert (
        frontier(blank, RULES, BAD, epsilons=[0], delay_model="network", progress=False).rule_of_thumb == ()
    )


@pytest.mark.slow
def test_it_stands_beside_the_frontier():
    options = {"epsilons": [0, 0.2], "progress": False}
    assert frontier(SCHEDULE, RULES, BAD, **options).rule_of_thumb == ()
    pool = PoolPricing(list_pairings(SCHEDULE, RULES, BAD))
    for asked in ({"delay_model": "network"}, {"rule_of_thumb": True, "pricing": pool}):
        front = frontier(SCHEDULE, RULES, BAD, **options, **asked)
        assert front.to_frame()["rule_of_thumb_cost"].tolist() == [300, 360]
        assert "rule of thumb, ε = 20%" in str(front)


def test_it_is_a_candidate_of_recommend():
    past, future = (
        history_of(SCHEDULE, *[{"late": 50}] * 6, start=-20),
        history_of(SCHEDULE, *[{"late": 50}] * 3),
    )
    advice = recommend(
        SCHEDULE, RULES, past, future, epsilons=[0, 0.2], delay_model="network", progress=False
    )
    assert advice.table.query("rule_of_thumb")["cost"].tolist() == [300, 360]
    assert (advice.result.method, advice.rule_of_thumb.cost, advice.saving_over_rule.mean) == ("bp", 360, 0)
    assert advice.saving.mean == pytest.approx(78.17 * 40 - 16.26 * 60)
    assert advice.simulation.settings["draws"] == "stand-ins"
    assert "against the best rule of thumb" in str(advice)


@pytest.mark.slow
def test_the_command(tmp_path, capsys):
    study = ["--study", str(home() / "data/small.toml"), "--out", str(tmp_path)]
    assert main(["frontier", *study, "--delay-model", "network", "--epsilons", "0.01"]) == 0
    assert "rule of thumb, ε = 1%" in capsys.readouterr().out
    ours, rule = (
        json.loads((tmp_path / f"{n}-0.01/summary.json").read_text()) for n in ("epsilon", "rule-of-thumb")
    )
    assert ours["budget"] == rule["budget"] and ours["expected_delay"] <= rule["expected_delay"] + 1e-3
    assert ours["scenarios"] == rule["scenarios"] and "by the recipe" in " ".join(ours["notes"])
    assert main(["frontier", *study, "--delay-model", "network", "--no-rule-of-thumb"]) == 0
    assert "rule of thumb" not in capsys.readouterr().out

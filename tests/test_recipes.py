"""Scenarios and simulated days that keep the long delays."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hand_made import history_of, plan_of, schedule_of

from crewlab import InputError, Rules, Study, build_scenarios, simulate
from crewlab.delays import scenarios as module
from crewlab.workbench.studies import home

SMALL = home() / "data/small.toml"
SCHEDULE = schedule_of(("1", "AB", 480, 540, "T"), ("2", "BA", 570, 630, "T"), ("3", "AB", 900, 960, "T"))


def delays(days, recipe, flown=SCHEDULE):
    return build_scenarios(SCHEDULE, history_of(flown, *days, start=-len(days)), recipe=recipe).delays


def test_a_missing_day_takes_a_recorded_delay_and_not_the_mean():
    days = [{"2": 200}, *[{"2": 0}] * 3, *[{"2": "absent"}] * 4] * 25
    assert set(delays(days, "plain").loc["2"]) == {0, 50, 200}
    drawn = delays(days, "stand-ins").loc["2"].to_numpy()
    assert set(drawn) == {0, 200}
    assert drawn[[day["2"] != "absent" for day in days]].tolist() == [200, 0, 0, 0] * 25


def test_draws_keep_the_mean_and_follow_the_days_severity():
    rng = np.random.default_rng(0)
    weather = rng.exponential(30, 360).round()
    days = [{"1": bad, "3": bad, "2": bad if number % 2 else "absent"} for number, bad in enumerate(weather)]
    drawn = delays(days, "stand-ins").loc["2"].to_numpy()[::2]
    assert drawn.mean() == pytest.approx(weather[1::2].mean(), rel=0.1)
    assert np.corrcoef(drawn, weather[::2])[0, 1] > 0.8


def test_a_renumbered_flight_is_matched_by_its_time():
    flown = schedule_of(
        ("1", "AB", 480, 540), ("77", "AB", 495, 555), ("2", "BA", 570, 630), ("3", "AB", 900, 960)
    )
    days = [
        {"1": "absent", "77": 11, "3": 99},
        {"1": "absent", "77": 22, "3": 99},
        {"1": 33, "77": 44, "3": 99},
    ]
    assert delays(days, "plain", flown).loc["1"].tolist() == [33, 33, 33]
    assert delays(days, "stand-ins", flown).loc["1"].tolist() == [11, 22, 33]


def test_pooling_stays_within_each_day_and_the_hedge_doubles():
    found = delays([{"1": 1, "2": 2, "3": 3}, {"1": 100, "2": 200, "3": 300}], "pooled+hedged")
    assert found.shape == (3, 16) and found.columns.is_unique
    assert set(found.iloc[:, 0:8:2].to_numpy().ravel()) == {1, 2, 3}
    assert set(found.iloc[:, 1:8:2].to_numpy().ravel()) == {100, 200, 300}
    assert found.loc["1"].iloc[1:8:2].nunique() > 1
    assert (found.iloc[:, 8:].to_numpy() == 2 * found.iloc[:, :8].to_numpy()).all()


@pytest.mark.parametrize(
    ("early", "late", "recipe"),
    [
        ({"3": 100}, {"3": 100}, "hedged"),  # one flight is late by habit
        ({"3": 100}, {"2": 100}, "pooled+hedged"),  # it was luck
    ],
)
def test_the_last_third_of_the_past_chooses_the_recipe(early, late, recipe):
    history = history_of(SCHEDULE, *[early] * 20, *[late] * 10, start=-30)
    found = build_scenarios(SCHEDULE, history, recipe="validated")
    assert f"by the recipe {recipe}, which foretold" in found.notes[-1]
    assert found.delays.equals(build_scenarios(SCHEDULE, history, recipe=recipe).delays)


def test_too_few_days_take_the_richest_recipe():
    found = build_scenarios(SCHEDULE, history_of(SCHEDULE, {}, {"1": 5}, start=-2), recipe="validated")
    assert len(found) == 16 and "too few to choose" in found.notes[-1]


def test_a_long_history_gives_its_latest_days(monkeypatch):
    monkeypatch.setattr(module, "_MOST_DAYS", 3)
    assert delays([{"1": day} for day in range(9)], "stand-ins").loc["1"].tolist() == [6, 7, 8]


def test_the_future_reaches_no_recipe():
    study = Study.load(SMALL)
    flights = study.history.flights
    worse = flights["arrival_delay"].mask(flights["date"] >= study.split, 500.0)
    other = replace(study.history, flights=flights.assign(arrival_delay=worse))
    ours, theirs = (build_scenarios(study.schedule, one, recipe="validated") for one in (study.past, other))
    pd.testing.assert_frame_equal(ours.delays, theirs.delays)


@pytest.mark.slow
def test_a_study_enriches_for_the_network_model_alone(tmp_path):
    study = Study.load(SMALL, solve={"delay_model": "network"})
    assert len(study.scenarios) == len(study.solve(delay_model="aircraft", progress=False).scenarios) == 31
    assert study.solve(progress=False).scenarios is study.scenarios_for("network")
    assert "by the recipe" in study.scenarios_for("network").notes[-1]
    assert len(Study.load(SMALL, recipe="plain").scenarios_for("network")) == 31
    assert len(Study.load(SMALL, recipe="hedged").scenarios) == 62

    study.scenarios.delays.iloc[:, :5].to_csv(tmp_path / "five.csv")
    assert len(Study.load(SMALL, scenarios=tmp_path / "five.csv").scenarios_for("network")) == 5
    with pytest.raises(InputError, match="takes no recipe"):
        Study.load(SMALL, scenarios=tmp_path / "five.csv", recipe="pooled")
    study.scenarios = replace(study.scenarios, delays=study.scenarios.delays.iloc[:, :2])
    assert len(study.scenarios_for("network")) == 2
    with pytest.raises(InputError, match="did you mean 'pooled'"):
        build_scenarios(study.schedule, study.past, recipe="poled")


def test_stand_ins_keep_the_delay_that_means_would_hide():
    schedule = schedule_of(("1", "AB", 480, 540, "T"), ("2", "BA", 620, 680, "T"))
    future = history_of(schedule, *[{"1": 200}, *[{"1": 0}] * 3, *[{"1": "absent"}] * 4] * 40)
    options = {"runs": 320, "cancel_after": None}
    found = {
        draws: simulate(plan_of(schedule), Rules(bases=["A"]), future, draws=draws, **options)
        for draws in ("days", "stand-ins")
    }
    assert found["days"].runs["propagated_delay"].mean() == 150 / 8
    assert found["stand-ins"].runs["propagated_delay"].mean() == pytest.approx(150 / 4, rel=0.25)
    assert found["days"].by_day["propagated_delay"].tolist() == [150, 0, 0, 0, 0, 0, 0, 0] * 40

"""A function from history to scenarios is a recipe, wherever a recipe is taken."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import crewlab
from crewlab import InputError, Scenarios, Study, build_scenarios
from crewlab.core.schedule import COLUMNS
from crewlab.workbench.studies import home

SMALL = home() / "data/small.toml"
STUDY = Study.load(SMALL)
LEGS = STUDY.schedule.ids


@dataclass
class Predictor:
    """Like many a model, it cannot be hashed."""

    seen: list

    def __call__(self, past, schedule):
        self.seen.append(past)
        assert list(schedule.legs) == list(COLUMNS)  # so it tells no delay or cancellation
        by_origin = crewlab.split_delays(past).groupby("origin")["independent"].quantile([0.5, 0.99])
        return by_origin.unstack().loc[schedule.legs["origin"]].set_axis(schedule.ids)

    @property
    def spans(self):
        return [past.span for past in self.seen]


def test_it_gets_the_past_alone():
    dates = pd.to_datetime(["2013-01-05", "2013-02-01"])
    aside = pd.DataFrame({"file": "a.csv", "row": [2, 3], "reason": "no arrival", "date": dates})
    found = build_scenarios(
        STUDY.schedule, replace(STUDY.history, set_aside=aside), recipe=(f := Predictor([]))
    )
    assert f.spans == ["2013-01-01 to 2013-01-31"]
    assert f.seen[0].set_aside["row"].tolist() == [2]
    assert list(found.delays) == ["0.5", "0.99"]
    assert "enter no scenario" in found.notes[0]
    assert found.notes[1] == "the scenarios come from synthetic history by the recipe Predictor"


def test_each_window_of_a_backtest_gives_it_its_own_past_once(tmp_path):
    options = {"windows": 2, "days": 1, "past_days": 20, "future_days": 10, "runs": 10, "workers": 1}
    found = crewlab.backtest(STUDY.history, STUDY.rules, recipe=(f := Predictor([])), out=tmp_path, **options)
    assert found.plans["window"].unique().tolist() == ["2013-01-21", "2013-02-22"]
    assert f.spans == ["2013-01-01 to 2013-01-20", "2013-02-02 to 2013-02-21"]
    saved = crewlab.load_result(tmp_path / "2013-02-22/network")
    assert np.array_equal(saved.scenarios.delays, f(f.seen[1], saved.schedule))


def test_recommend_keeps_its_held_out_days_from_it():
    problem = (STUDY.schedule, STUDY.rules, STUDY.past, STUDY.future)
    advice = crewlab.recommend(*problem, recipe=(f := Predictor([])), epsilons=[0.01], progress=False)
    assert f.spans == ["2013-01-01 to 2013-01-21"]
    assert len(advice.result.scenarios) == 2


def test_a_study_stops_at_its_split_and_its_result_is_saved(tmp_path):
    study = Study.load(SMALL, split="2013-01-25", recipe=(f := Predictor([])))
    result = study.solve(delay_model="network", progress=False)
    assert study.scenarios is result.scenarios
    assert f.spans == ["2013-01-01 to 2013-01-24"]
    saved = crewlab.load_result(crewlab.save_result(result, tmp_path))
    assert saved.settings["study"]["recipe"] == "Predictor"
    assert np.array_equal(saved.scenarios.delays, result.scenarios.delays)


@pytest.mark.parametrize(
    "recipe",
    [
        lambda past: pd.DataFrame({"calm": 7}, LEGS),
        lambda past, minutes=7: pd.DataFrame({"leg": LEGS[::-1], "calm": minutes}),
        lambda history, *, schedule: Scenarios(pd.DataFrame({"calm": 7.0}, schedule.ids)),
    ],
)
def test_the_forms_that_it_may_take(recipe):
    found = build_scenarios(STUDY.schedule, STUDY.past, recipe=recipe)
    assert found.matrix(STUDY.schedule).tolist() == [[7]] * len(LEGS)


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        (lambda schedule, past: None, r"must take \(past\) or \(past, schedule\), not \(schedule, past\)"),
        (lambda past: None, "must return Scenarios or a DataFrame by leg id, not NoneType"),
        (lambda past: np.zeros((len(LEGS), 2)), "not ndarray"),
        (lambda past: pd.DataFrame({"a": 1}, LEGS[1:]), f"lack 1 planned legs, first {LEGS[0]}"),
        (lambda past: pd.DataFrame({"a": 1}, [*LEGS, LEGS[3]]), f"leg {LEGS[3]} has two rows"),
        (lambda past: pd.DataFrame({"a": 1, "origin": "ESB"}, LEGS), "'origin' does not hold minutes"),
        (lambda past: pd.DataFrame({"a": pd.Timedelta("5min")}, LEGS), "'a' does not hold minutes"),
        (lambda past: pd.DataFrame({"a": np.nan}, LEGS), "finite delay"),
        (lambda past: pd.DataFrame(index=LEGS), "at least one column"),
    ],
)
def test_a_wrong_function_is_named(recipe, message):
    with pytest.raises(InputError, match=f"^the recipe <lambda>: .*{message}"):
        build_scenarios(STUDY.schedule, STUDY.past, recipe=recipe)

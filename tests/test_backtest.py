import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from crewlab import (
    Backtest,
    CrewlabError,
    InputError,
    Objective,
    Study,
    backtest,
    calibrate,
    load_result,
    simulate,
)
from crewlab.cli import main
from crewlab.core.trial_settings import BacktestOptions
from crewlab.delays.scenarios import build_scenarios
from crewlab.evaluation.simulation.outcome import METRICS
from crewlab.workbench.backtesting import rolling
from crewlab.workbench.backtesting.rolling import list_windows
from crewlab.workbench.studies import home

SMALL = home() / "data/small.toml"
STUDY = Study.load(SMALL)
OPTIONS = {"windows": 2, "days": 2, "past_days": 20, "future_days": 10, "runs": 40, "progress": False}
ONE_DAY = OPTIONS | {"windows": 1, "days": 1, "workers": 1}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    out = tmp_path_factory.mktemp("backtest")
    return backtest(STUDY.history, STUDY.rules, out=out, reroute=True, workers=1, **OPTIONS), out


@pytest.fixture
def made(monkeypatch):
    jobs, run = [], rolling.PlanJob.run
    monkeypatch.setattr(rolling.PlanJob, "run", lambda job: jobs.append((job.window, job.name)) or run(job))
    return jobs


def test_windows_lie_between_their_past_and_future_and_move_through_the_week():
    windows = list_windows(STUDY.history, BacktestOptions(windows=5, days=2, past_days=20, future_days=14))
    assert [window.name[5:] for window in windows] == ["01-21", "01-27", "02-02", "02-08", "02-14"]
    assert (windows[1].past.span, windows[1].future.span) == (
        "2013-01-07 to 2013-01-26",
        "2013-01-27 to 2013-02-09",
    )
    assert {leg[-8:] for leg in windows[1].schedule.ids} == {"20130127", "20130128"}


@pytest.mark.slow
def test_it_holds_the_crews(tmp_path):
    options = OPTIONS | {"windows": 1, "epsilon": 0.3, "hold_crews": True}
    found = backtest(STUDY.history, STUDY.rules, out=tmp_path, workers=1, **options)
    cheapest, *others = found.plans["crews"]
    assert len(others) == 2 and max(others) <= cheapest
    assert set(load_result(tmp_path / found.plans["window"].iat[0] / "network").limits["rule"]) == {
        "hold_crews"
    }


@pytest.mark.slow
def test_its_figures_are_those_of_its_saved_plans(done):
    found, out = done
    assert found.names == ["cheapest", "rule-of-thumb", "network", "network+reroute"]
    for window in list_windows(STUDY.history, BacktestOptions(**OPTIONS)):
        results = {name: load_result(out / window.name / name) for name in found.names}
        budget = pytest.approx(1.01 * results["cheapest"].cost)
        assert [result.budget for result in results.values()] == [None, budget, budget, budget]
        own = found.plans[found.plans["window"] == window.name]
        assert own["crews"].tolist() == [result.crews for result in results.values()]
        plans = {name: result.plan for name, result in results.items()}
        for operation, policy in {
            "waiting": {"cancel_after": None},
            "recovery": {"recovery": "reserves"},
        }.items():
            flown = simulate(plans, STUDY.rules, window.future, draws="stand-ins", runs=40, **policy)
            own = found.windows.groupby(["window", "operation"]).get_group((window.name, operation))
            assert own[list(METRICS)].to_numpy().ravel() == pytest.approx(flown.summary["mean"].to_numpy())
    assert pd.read_csv(out / "backtest.csv")["ratio"].tolist() == pytest.approx(
        found.summary["ratio"].tolist()
    )
    assert "synthetic" in str(found) and "<table" in found._repr_html_()


@pytest.mark.slow
def test_no_plan_sees_its_future(done, tmp_path):
    found, out = done
    flights, last = STUDY.history.flights, found.plans["window"].max()
    worse = flights["arrival_delay"].mask(
        flights["date"] >= last, flights["arrival_delay"].iloc[::-1].to_numpy() + 30
    )
    other = replace(STUDY.history, flights=flights.assign(arrival_delay=worse))
    again = backtest(other, STUDY.rules, out=tmp_path, reroute=True, workers=1, **OPTIONS)
    for name in found.names:
        assert (tmp_path / last / name / "pairings.csv").read_text() == (
            out / last / name / "pairings.csv"
        ).read_text()
    assert (again.summary["propagated_delay"] > found.summary["propagated_delay"]).all()


@pytest.mark.slow
def test_it_resumes_and_redoes_what_has_changed(done, made, tmp_path):
    found, out = done
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    first = found.plans["window"].min()
    (tmp_path / first / "network/result.zip").write_text("cut short")
    options = OPTIONS | {"out": tmp_path, "reroute": True, "workers": 1}
    pd.testing.assert_frame_equal(backtest(STUDY.history, STUDY.rules, **options).summary, found.summary)
    assert made == [(first, "network")]
    backtest(STUDY.history, STUDY.rules.replace(hotel_cost=5), **options | {"reroute": False})
    assert len(made) == 1 + 2 * 3


def scaled(factor):
    def recipe(past, schedule):
        return factor * build_scenarios(schedule, past).delays

    return recipe


def changes(weight):
    return Objective("changes", connections=lambda connections: weight * connections["aircraft_change"])


def test_the_robust_plans_alone_get_the_objective(tmp_path):
    found = backtest(STUDY.history, STUDY.rules, out=tmp_path, objective=changes(2), **ONE_DAY)
    cheapest, rule, robust = (load_result(tmp_path / "2013-01-21" / name) for name in found.names)
    assert cheapest.objective is None and rule.objective is None
    assert robust.objective_value == 2 * robust.aircraft_changes <= 2 * rule.aircraft_changes
    assert "given the objective 'changes'" in str(found)


def test_the_robust_plans_alone_get_the_edited_model_and_are_never_reused(made, tmp_path):
    def twice_the_changes(m):
        m.objective.set_value(2 * m.total(connections=lambda c: c["aircraft_change"]))

    found = backtest(STUDY.history, STUDY.rules, out=tmp_path, extend=twice_the_changes, **ONE_DAY)
    cheapest, rule, robust = (load_result(tmp_path / "2013-01-21" / name) for name in found.names)
    assert "extend" not in cheapest.settings | rule.settings
    assert robust.objective_value == pytest.approx(2 * robust.aircraft_changes)
    assert robust.aircraft_changes <= rule.aircraft_changes
    assert "given the model of twice_the_changes" in str(found)
    made.clear()
    backtest(STUDY.history, STUDY.rules, out=tmp_path, extend=twice_the_changes, **ONE_DAY)
    assert [name for _, name in made] == ["network"]


@pytest.mark.slow
def test_no_plan_of_another_objective_or_recipe_is_reused(made, tmp_path):
    for options, expected in [
        ({}, ["cheapest", "rule-of-thumb", "network"]),
        ({"objective": changes(1)}, ["network"]),
        ({"objective": changes(2)}, ["network"]),
        ({"objective": Objective("size", pairings=1)}, ["network"]),
        ({"objective": Objective("size", pairings=1)}, []),
        ({"objective": Objective("size", duties=1)}, ["network"]),
        ({}, ["network"]),
        ({"recipe": scaled(1)}, ["rule-of-thumb", "network"]),
        ({"recipe": scaled(2)}, ["rule-of-thumb", "network"]),
        ({"recipe": scaled(2)}, []),  # the very same scenarios
    ]:
        made.clear()
        backtest(STUDY.history, STUDY.rules, out=tmp_path, **ONE_DAY, **options)
        assert [name for _, name in made] == expected, options


@pytest.mark.cluster
def test_processes_and_a_cluster_give_the_same_plans():
    options = ONE_DAY | {"windows": 2, "workers": None, "recipe": scaled(2), "objective": changes(1)}
    expected = backtest(STUDY.history, STUDY.rules, **options | {"workers": 1}).summary

    def assert_same(**where):
        pd.testing.assert_frame_equal(
            backtest(STUDY.history, STUDY.rules, **options | where).summary, expected
        )

    assert_same(workers=2)
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "silence_logs": 50}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    with distributed.LocalCluster(scheduler_kwargs=scheduler, **size, **local) as cluster:
        assert_same(scheduler=cluster.scheduler_address)


def by_hand(delays):
    """From each window's delay on each of its dates, for the rule of thumb and for ours."""
    rows = [
        {"window": window, "operation": "waiting", "plan": plan, "date": date, **dict.fromkeys(METRICS, 0.0)}
        | {"propagated_delay": float(delay)}
        for window, dates in delays.items()
        for date, both in dates.items()
        for plan, delay in zip(("rule-of-thumb", "ours"), both, strict=True)
    ]
    days = pd.DataFrame(rows)
    plans = (
        days[["window", "plan"]].drop_duplicates().assign(cost=1, crews=1, aircraft_changes=0, swaps=np.nan)
    )
    return Backtest(plans, days, {"seed": 0, "days": 2, "epsilon": 0.01}, True, ())


def test_the_summary_by_hand():
    found = by_hand({"a": {1: (100, 50), 2: (300, 150)}, "b": {2: (300, 330), 3: (100, 110)}})
    row = found.summary.set_index("plan").loc["ours"]
    assert row[["ratio", "delay_difference", "worst_ratio"]].tolist() == pytest.approx([0.8, -40, 1.1])
    assert (row["worst_window"], row["p95_day"]) == ("b", pytest.approx(303 / 2))
    assert row["ratio_low"] < 0.5 and row["ratio_high"] > 1.1
    assert np.isnan(by_hand({"a": {1: (9, 8), 2: (7, 5)}}).ratio("ours").low)
    with pytest.raises(InputError, match="did you mean 'ours'"):
        found.ratio("our")


@pytest.mark.slow
def test_intervals_hold_the_truth_though_windows_share_their_days():
    rng, held = np.random.default_rng(0), 0
    for _ in range(40):
        of_window, of_day = rng.normal(0, 3, 8), rng.normal(0, 20, 40)
        delays = {
            w: {d: (100, 90 + of_window[w] + of_day[d]) for d in range(2 * w, 2 * w + 20)} for w in range(8)
        }
        _, low, high = by_hand(delays).ratio("ours")
        held += low < 0.9 < high
        assert high - low < 0.4
    assert held >= 36


@pytest.mark.slow
def test_without_tails_the_cheapest_plan_is_the_reference():
    history = replace(STUDY.history, flights=STUDY.history.flights.assign(tail=""))
    found = backtest(history, STUDY.rules, workers=1, **OPTIONS)
    assert (found.reference, found.names) == ("cheapest", ["cheapest", "network"])
    assert "no rule of thumb" in str(found)


@pytest.mark.slow
def test_bad_input_is_refused():
    for options, message in [
        ({"windows": 40}, "has room for 33 windows"),
        ({"first": "2013-01-01"}, "no day before the first window"),
        ({"first": "soon"}, "is not a date"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"objective": "changes"}, "objective must be an Objective"),
        ({"objective": changes(1), "reroute": True}, "does not go with objective"),
        ({"extend": print, "reroute": True}, "does not go with extend"),
        ({"recipe": lambda past: None}, "the window of 2013-01-21: the recipe <lambda>: it must return"),
        ({"window": 2}, "did you mean 'windows'"),
    ]:
        with pytest.raises(InputError, match=message):
            backtest(STUDY.history, STUDY.rules, **OPTIONS | options)
    with pytest.raises(InputError, match="the window of 2013-01-21: bases names LHR"):
        backtest(STUDY.history, STUDY.rules.replace(bases=["LHR"]), workers=1, **OPTIONS)
    with pytest.raises(CrewlabError, match="no window has all its plans.*base_limits"):
        backtest(STUDY.history, STUDY.rules.replace(base_limits={"ESB": [0, 1]}), workers=1, **OPTIONS)


@pytest.mark.slow
def test_the_command(tmp_path, capsys):
    flags = "--windows 2 --days 1 --future-days 9 --delay-models crew aircraft --epsilon 0.05 --workers 1"
    assert main(["backtest", "--study", str(SMALL), "--out", str(tmp_path), *flags.split()]) == 0
    assert "2 windows of 1 day at ε = 5%" in capsys.readouterr().out
    plans = pd.read_csv(tmp_path / "plans.csv")
    assert plans["plan"].tolist() == ["cheapest", "rule-of-thumb", "crew", "aircraft"] * 2
    assert plans["window"][0] == "2013-02-01"  # the study's split


@pytest.mark.slow
def test_it_fits_the_realistic_operation_to_the_first_windows_past(tmp_path):
    options = ONE_DAY | {
        "operations": ["waiting", "realistic"],
        "calibrate": True,
        "reserves": 1,
        "delay_price": 9,
    }
    found = backtest(STUDY.history, STUDY.rules, out=tmp_path, **options)
    [window] = list_windows(STUDY.history, BacktestOptions(**ONE_DAY))
    plans = {name: load_result(tmp_path / window.name / name).plan for name in found.names}
    fit = calibrate(window.past, STUDY.rules, days=1, reserves=1, progress=False)
    flown = simulate(plans, STUDY.rules, window.future, **fit.options, runs=40, delay_price=9)
    assert found.operations == ["waiting", "realistic"]
    assert found.settings["quickest_turn"] == fit.options["quickest_turn"]
    assert found.ratio("network", operation="realistic", metric="total_cost").mean == pytest.approx(
        flown.mean("network", "total_cost") / flown.mean("rule-of-thumb", "total_cost")
    )
    assert "Total cost (USD)" in str(found)
    with pytest.raises(InputError, match="no operation named 'recovery'"):
        found.ratio("network", operation="recovery")


@pytest.mark.parametrize("option", [{"reserves": 1}, {"calibrate": True}])
def test_options_of_the_realistic_operation_need_it(option):
    with pytest.raises(InputError, match="is for the operation realistic: add that to operations"):
        backtest(STUDY.history, STUDY.rules, **ONE_DAY, **option)

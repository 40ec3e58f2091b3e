from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import crewlab
from crewlab import Status, StopReason, experiments, plots
from crewlab.delays.scenarios import daily_delays
from crewlab.experiments import methods
from crewlab.experiments.wording import change


@pytest.fixture(scope="module")
def study():
    return crewlab.Study.load(Path(__file__).parents[2] / "data/small.toml")


@pytest.fixture(scope="module")
def front(study):
    return study.frontier(progress=False)


def cut_short(result):
    return replace(result, status=Status.FEASIBLE, stop_reason=StopReason.TIME_LIMIT, bound=10.0, gap=0.25)


def runs_of(*rows):
    """Each row: B&P's seconds, delay and verdict, then B&C's."""
    named = [
        {
            "run": str(run),
            "method": method,
            "tree_seconds": seconds,
            "expected_delay": delay,
            "verdict": verdict,
        }
        for run, row in enumerate(rows, 1)
        for method, (seconds, delay, verdict) in zip(methods.METHODS, (row[:3], row[3:]), strict=True)
    ]
    return pd.DataFrame(named).assign(limited=lambda table: table["verdict"] == "time limit")


def test_pools_are_the_papers_or_its_shares():
    assert methods.pool_sizes(15_631_026) == [3_000_000, 4_000_000, 5_000_000, 6_000_000, 15_631_026]
    assert methods.pool_sizes(6894) == [3000, 4000, 5000, 6000, 6894]


def test_the_methods_finding_follows_the_runs_against_the_paper():
    runs = runs_of(
        (8, 50, "optimal", 2, 51, "root columns only"),
        (4, 40, "optimal", 2, 40, "optimal"),
        (30, 39, "time limit", 300, 38, "root columns only"),
    )
    assert experiments.methods_finding(runs) == (
        "Of 3 runs, B&P found the better plan in 1 and B&C in 1; B&P proved its plan optimal in 2 "
        "and B&C in 1. After the root, B&C took 0.25 to 0.5 times as long as B&P in the 2 runs that both "
        "finished, so B&P was faster in 0. The time limit ended 1 of the 6 solves, whose plans may be far "
        "from the best. The paper reports B&P up to 4.8 times as fast."
    )


def test_with_too_many_pairings_only_the_network_runs_and_both_methods_share_a_budget(
    study, front, monkeypatch
):
    monkeypatch.setattr(methods, "MOST_LISTED", 10)
    runs = experiments.compare_methods(study, 0.01, time_limit=600)
    assert runs["run"].tolist() == ["network", "network"]
    assert runs["budget"].tolist() == pytest.approx([1.01 * front.cheapest.cost] * 2)
    table = experiments.methods_table(runs.assign(limited=[True, False]))
    assert table.frame["Time limit hit"][0] == "B&P"
    assert table.frame["B&P (s)"].tolist()[1:] == [718, 1053, 1488, 1646, 2600]
    assert "too many pairings to list" in table.note and "another airline and machine" in table.note


def test_a_search_cut_short_is_never_called_optimal(study, front):
    point = front.points[1]
    assert "It is proven optimal." in experiments.plan_finding(point)
    assert "not proven optimal (time limit)" in experiments.plan_finding(cut_short(point))
    assert "feasible (stopped by the time limit)" in cut_short(point).summary()
    assert "10 min of delay, gap 25.00%" in cut_short(point).summary()

    stopped = replace(front, points=(front.points[0], cut_short(point)))
    simulation = crewlab.simulate(experiments.named_plans(stopped), study.rules, study.future, runs=10)
    for table in (
        experiments.frontier_table(stopped, study.scenarios),
        experiments.simulation_table(simulation, stopped),
        experiments.plans_table(cut_short(point)),
    ):
        assert (table.frame == "time limit").to_numpy().sum() == 1
        assert "A time limit or an interruption ended" in table.note
    assert "time limit" not in repr(experiments.frontier_table(front, study.scenarios))


def test_a_result_with_no_plan_says_why(study):
    rules = study.rules.replace(base_limits={"ESB": [0, 1], "SAW": [0, 1]})
    result = crewlab.solve(study.schedule, rules, study.scenarios, epsilon=0.01, progress=False)
    assert "infeasible (proven)" in repr(result) and result.cause in repr(result)
    with pytest.raises(crewlab.CrewlabError, match="base_limits"):
        experiments.need_plan(result)


def test_the_frontier_is_drawn_in_and_out_of_sample(study, front):
    future = daily_delays(study.schedule, study.future, study.rules.aircraft_turn)
    ax = plots.frontier(front, future, ax=Figure().subplots())
    lines = {line.get_label(): list(line.get_ydata()) for line in ax.lines}
    assert lines["in sample: the past"] == [result.expected_delay for result in front.results]
    assert lines["proven lower bound"] == [result.bound for result in front.results]
    later = [crewlab.evaluate(result.plan, study.rules, future).expected_delay for result in front.results]
    assert lines["out of sample: the future"] == later != lines["in sample: the past"]


def test_convergence_ends_at_the_result(front):
    result = front.points[1]
    ax = plots.convergence(result, ax=Figure().subplots())
    ends = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
    assert ends == pytest.approx({"best plan": result.expected_delay, "proven lower bound": result.bound})


def test_delay_removed_is_a_share_of_what_the_cheapest_plans_crews_add(study, front):
    points = experiments.simulate_frontiers([front], study.future)
    assert points["model"].tolist() == ["cheapest", "crew", "crew", "crew"]
    assert points["removed"].tolist() == pytest.approx(
        (100 * (1 - points["added"] / points["added"][0])).tolist()
    )
    both = pd.concat([points, points[1:].assign(model="aircraft", removed=-5.0)], ignore_index=True)
    assert experiments.models_finding(both).endswith("plan with the crew model.")


def test_changes_are_worded_in_the_right_direction():
    pairs = [(101, 100), (50, 100), (3, 3), (2, 0)]
    assert [change(*pair) for pair in pairs] == ["1.00% more", "50.0% less", "the same", "2.0 minutes more"]

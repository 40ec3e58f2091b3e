import io
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import crewlab
from crewlab import Status, StopReason, experiments, plots
from crewlab.delays.scenarios import daily_delays
from crewlab.evaluation.simulation.intervals import Estimate
from crewlab.experiments.earlier_notebooks import whole_experiments
from crewlab.experiments.earlier_notebooks.findings import shift
from crewlab.experiments.wording import change
from crewlab.parts import Columns


@pytest.fixture(scope="module")
def study():
    return crewlab.Study.load(Path(__file__).parents[2] / "data/small.toml")


@pytest.fixture(scope="module")
def front(study):
    return study.frontier(progress=False)


def cut_short(result):
    return replace(result, status=Status.FEASIBLE, stop_reason=StopReason.TIME_LIMIT, bound=10.0, gap=0.25)


def runs_of(*rows):
    """Each row: the seconds, delay and verdict of the paper's B&P, then B&C's."""
    named = [
        {
            "run": str(run),
            "method": method,
            "tree_seconds": seconds,
            "expected_delay": delay,
            "verdict": verdict,
        }
        for run, row in enumerate(rows, 1)
        for method, (seconds, delay, verdict) in zip(("paper-bp", "cg-bc"), (row[:3], row[3:]), strict=True)
    ]
    return pd.DataFrame(named).assign(limited=lambda table: table["verdict"] == "time limit")


def test_pools_are_the_papers_or_its_shares():
    assert whole_experiments.pool_sizes(15_631_026) == [
        3_000_000,
        4_000_000,
        5_000_000,
        6_000_000,
        15_631_026,
    ]
    assert whole_experiments.pool_sizes(6894) == [3000, 4000, 5000, 6000, 6894]


def test_pools_by_rank_are_nested_and_hold_the_plan(study, front):
    whole, plan = crewlab.list_pairings(study.schedule, study.rules), front.cheapest.plan
    assert whole.legs.tolist() == [len(pairing.steps) for pairing in whole.columns.pairings]
    small, large = (whole.lowest(size, whole.legs, containing=plan) for size in (100, 300))
    assert (len(small), len(large), small.complete) == (100, 300, False)
    assert set(Columns.of(whole.columns.network, plan.pairings).keys) <= set(small.columns.keys)
    assert set(small.columns.keys) < set(large.columns.keys)
    assert sorted(whole.lowest(300, whole.legs).legs) == sorted(whole.legs)[:300]
    for rank in (whole.legs[1:], whole.legs * float("nan")):
        with pytest.raises(crewlab.InputError, match="one finite number for each"):
            whole.lowest(100, rank)


def test_the_methods_finding_follows_the_runs_against_the_paper():
    runs = runs_of(
        (8, 50, "optimal", 2, 51, "root columns only"),
        (4, 40, "optimal", 2, 40, "optimal"),
        (30, 39, "time limit", 300, 38, "root columns only"),
    )
    assert experiments.methods_finding(runs) == (
        "Column generation, then branch-and-cut had the best plan found in 2 of 3 runs, and proved an optimum in 1; it "
        "took a median of 2.00 s after the root. The paper's branch-and-price had the best plan found in 2 of 3 runs, "
        "and proved an optimum in 2; it took a median of 8.00 s after the root, and hit the time limit in 1. The paper "
        "reports its branch-and-price up to 4.8 times as fast as its branch-and-cut."
    )


@pytest.mark.slow
def test_with_too_many_pairings_only_the_network_runs_and_all_methods_share_a_budget(
    study, front, monkeypatch
):
    monkeypatch.setattr(whole_experiments, "MOST_LISTED", 10)
    runs = experiments.compare_methods(study, 0.01, time_limit=600, methods=["bp", "cg-bc", "paper-bp"])
    assert runs["run"].tolist() == ["network"] * 3
    assert runs["budget"].tolist() == pytest.approx([1.01 * front.cheapest.cost] * 3)
    table = experiments.methods_table(runs.assign(limited=[True, False, True]))
    assert table.frame["", "Time limit hit"][0] == "bp, paper-bp"
    papers = table.frame["The paper's branch-and-price (paper-bp)"]
    assert papers["Time (s)"].tolist() == [runs["tree_seconds"][2], 718, 1053, 1488, 1646, 2600]
    assert table.frame["Our full method (bp)", "Time (s)"].dropna().tolist() == [runs["tree_seconds"][0]]
    assert "too many pairings to list" in table.note and "another airline and machine" in table.note
    assert pd.read_csv(io.StringIO(table.to_csv()))["synthetic"].tolist() == [True] + [False] * 5

    timed = runs.assign(root_seconds=1.0, tree_seconds=[2.0, 4.0, 6.0], verdict="time limit", gap=1.5)
    labels = [text.get_text() for text in plots.method_comparison(timed, ax=Figure().subplots()).texts]
    assert labels == [f"{seconds}.00 s, time limit, gap 1.50%" for seconds in (3, 5, 7)]


def test_table_3_has_no_row_that_must_be_zero_and_explains_itself(study, front):
    def table(rules, uncovered=front.cheapest.uncovered, **options):
        flown = crewlab.simulate(experiments.named_plans(front), rules, study.future, runs=50, **options)
        cheapest = replace(front.cheapest, rules=rules, uncovered=uncovered)
        return experiments.simulation_table(flown, replace(front, cheapest=cheapest))

    usual, reserves = table(study.rules), table(study.rules, recovery="reserves")
    assert set(reserves.frame["Measure"]) - set(usual.frame["Measure"]) == {"Reserve crews called"}
    assert "reserves" not in usual.data["metric"].tolist()
    assert "We count actual times" in usual.note and "no legal pairing" not in usual.note
    stranded = pd.DataFrame({"leg": ["a", "b"], "reason": ["no crew can get from a base", "no legal duty"]})
    unlimited = table(study.rules.replace(max_duty_in_24h=1440), stranded)
    assert "8-in-24 violations" not in unlimited.frame["Measure"].tolist()
    assert "Of our 60, 2 lie in no legal pairing. For 1 of them" in unlimited.note


def test_the_riskiest_connections_stand_once_for_all_days(study, front):
    result = front.cheapest
    table = experiments.risk_table(result).frame
    assert not table.duplicated(["From flight", "To flight"]).any()
    worst = table.iloc[0]
    each = crewlab.evaluate(result.plan, study.rules, study.scenarios).connections
    same = each[
        each["from_leg"].str.startswith(worst["From flight"].split()[0] + "-")
        & each["to_leg"].str.startswith(worst["To flight"].split()[0] + "-")
    ]
    assert worst["Times in the plan"] == len(same) == 2
    assert worst["Expected delay in all (min)"] == pytest.approx(same["expected_delay"].sum())


def test_the_rules_table_adds_each_rule_that_was_changed(study):
    usual, changed = (
        experiments.rules_table(r).frame for r in (study.rules, study.rules.replace(max_legs=5))
    )
    assert usual.set_index("Rule")["Value"][["bases", "max_duty"]].tolist() == ["ESB, SAW", "480"]
    assert set(changed["Rule"]) - set(usual["Rule"]) == {"max_legs"}


def test_a_search_cut_short_is_never_called_optimal(study, front):
    point = front.points[1]
    assert "The plan is proven optimal." in experiments.plan_finding(replace(point, gap=0.0))
    assert "proven within 25.00%" in experiments.plan_finding(cut_short(point))
    assert (
        "a time limit or an interruption ended this search"
        in experiments.plan_finding(cut_short(point)).lower()
    )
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
    both = pd.concat([points, points[1:].assign(model="aircraft", delay=1e6)], ignore_index=True)
    assert experiments.models_finding(both).endswith("the crew model does best.")


def test_changes_are_worded_in_the_right_direction():
    pairs = [(101, 100), (50, 100), (3, 3), (2, 0)]
    assert [change(*pair) for pair in pairs] == ["1.00% more", "50.0% less", "the same", "2.0 minutes more"]


@pytest.mark.parametrize(
    ("difference", "words"),
    [
        ((-41, -90, -8), "41 minutes less (95% interval: 8 to 90 less)"),
        ((41, 8, 90), "41 minutes more (95% interval: 8 to 90 more)"),
        ((-41, -90, 8), "41 minutes less (95% interval: 90 less to 8 more)"),
        ((41, float("nan"), float("nan")), "41 minutes more"),
    ],
)
def test_a_difference_has_a_direction_and_a_unit(difference, words):
    assert shift(Estimate(*difference), "minutes") == words


@pytest.mark.parametrize("stopped", [False, True])
def test_every_finding_says_when_a_search_behind_it_was_cut_short(study, front, stopped):
    points = tuple(map(cut_short, front.points)) if stopped else front.points
    front = replace(front, points=points)
    results = {"cheapest": front.cheapest, "robust": points[1]}
    plans = {name: result.plan for name, result in results.items()}
    flown = crewlab.simulate(plans | {"aircraft alone": None}, study.rules, study.future, runs=10)
    contest = experiments.Contest(results, flown, "cheapest", 16, 39, "USD")
    table = experiments.simulated_points(results, flown)
    said = [
        experiments.simulation_finding(flown, "robust"),
        experiments.frontier_finding(front, study.scenarios),
        experiments.plan_finding(points[1]),
        experiments.change_finding("a budget", front.cheapest, points[1]),
        experiments.models_finding(table),
        experiments.models_table(table).note,
        experiments.variants_table([flown], *results).note,
        experiments.caveats(results),
        contest.delay_finding(),
        contest.cost_finding(),
        contest.interval_finding(),
        *crewlab.compare(plans, study.rules).notes[-1:],
        " ".join(front.summary().split()),
        " ".join(str(flown).split()),
    ]
    assert ["or an interruption ended" in text for text in said] == [stopped] * len(said)


def test_unflown_legs_stand_beside_costs(study):
    usual, short = (
        study.solve(rules={"max_duty": minutes}, epsilon=None, progress=False) for minutes in (480, 8)
    )
    assert "0 min, with 60 legs unflown" in short.summary()
    assert "legs unflown 60" in repr(crewlab.evaluate(short.plan, short.rules))
    for text in (
        experiments.change_finding("short duties", usual, short),
        experiments.change_finding("long duties", short, usual),
        experiments.plans_table(usual, {"short": short}).note,
        experiments.caveats({"usual": usual, "short": short}),
    ):
        assert "do not fly the same legs" in text and "60 for" in text


def test_a_simulation_says_when_its_plans_fly_other_legs(study, front):
    whole = front.cheapest.plan
    flown = crewlab.simulate(
        {"cheapest": whole, "part": whole.select([1])}, study.rules, study.future, runs=10
    )
    assert "do not fly the same legs" in flown.notes[-1]
    assert "do not fly the same legs" in experiments.simulation_finding(flown, "part")

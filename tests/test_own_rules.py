"""A researcher's constraints, objectives and rules on whole pairings, against the brute force."""

import random
from collections import Counter
from functools import cache, partial
from itertools import islice

import numpy as np
import pytest
from brute_force import BruteForce
from hand_made import schedule_of
from random_problems import problem
from tunings import TUNINGS

import crewlab
from crewlab import Constraint, InputError, Objective
from crewlab.core.settings import SearchOptions
from crewlab.parts import Columns
from crewlab.search.generation import Root
from crewlab.search.planner import Planner, with_soft_limits
from crewlab.search.run import Run
from crewlab.workbench.studies import home

CLOSE = 1e-5
# Between them they read every column of every table.
SUMS = {
    "aircraft changes": {"connections": lambda c: c["aircraft_change"]},
    "overnights": {"rests": lambda r: r["airport"].isin(["CCC", "DDD"])},
    "operated block": {"legs": lambda legs: legs["block"] * ~legs["deadhead"]},
    "pairings": {"pairings": 1},
    "long duties": {"duties": lambda d: d["length"] > 200},
    "tight links": {
        "connections": lambda c: (
            np.exp(-c["slack"] / 20) + c["arrival"].dt.day % 2 + c["to_leg"].str.endswith("1")
        ),
        "rests": lambda r: (
            100 / (r["slack"] + 50) + r["minutes"] % 7 + r["aircraft_change"] + r["arrival"].dt.day % 3
        ),
    },
    "early legs": {
        "legs": lambda x: (
            1e-4 * (x["departure_clock"] < 480) * (x["departure"].dt.day % 2 + 1 + x["deadhead"])
        ),
        "duties": 1e-5,
    },
    "share of changes": {
        "connections": lambda c: c["aircraft_change"] - 0.3 - c["from_leg"].str.endswith("2")
    },
    "rests less duties": {"rests": 3, "duties": lambda d: -d["legs"], "pairings": 2},
}
NEVER_NEGATIVE = list(SUMS)[:7]
FEATURES = ["turns", "deadheads", "daily", "base_limits", "short_rests", "weekly", "mixed"]
WAYS = {
    "usual": {},
    "tree_alone": {"tuning": TUNINGS["tree_alone"]},
    "large_scale": {"tuning": crewlab.Tuning(interior_legs=1, last_legs=12, window_legs=12, listed_duties=0)},
    "pool": {"pricing": "greedy", "tuning": TUNINGS["tree_alone"]},
    "paper": {"method": "paper-bp"},
}
CASES = range(27)
solve = partial(crewlab.solve, gap=0, progress=False)


def whole_pairings(p):
    cost = (
        25.0 * (p["duties"] == 2) * (p["base"] == "AAA") + p["away"] % 7 + p["block"] % 3 + 4 * p["deadheads"]
    )
    cost += (
        p["report"].dt.day % 2
        + p["release"].dt.hour % 3
        + p["duty_time"] % 11 / 3
        + 9 * (p["aircraft_changes"] > 1)
    )
    barred = p["rests_at"].map(lambda airports: airports[:1] == ("DDD",)) & (p["legs"] % 2 == 0)
    return cost.mask(barred | p["leg_ids"].map(lambda legs: legs[-1].endswith("7")), np.inf)


@cache
def case(seed):
    """A problem with limits that its cheapest plan without them breaks, and perhaps a rule and an objective too."""
    rng = random.Random(seed)
    schedule, rules, scenarios, delay_model, epsilon, free = problem(seed, FEATURES[seed % len(FEATURES)])
    constraints = []
    for name in dict.fromkeys([list(SUMS)[seed % len(SUMS)], *rng.sample(list(SUMS), seed % 4 // 3)]):
        own = SUMS[name] | {"base": rng.choice([None, None, "AAA", "BBB"])}
        added = free.coefficients(
            Constraint(name, at_most=0, **own), free.cheapest.columns if free.cheapest else []
        )
        step = max(np.abs(added).max(initial=0) * rng.choice([0.1, 0.4]), 1e-5)
        side = {"at_most": added.sum() - step} if rng.random() < 0.5 else {"at_least": added.sum() + step}
        constraints.append(Constraint(name, **own, **side))
    rules = rules.replace(constraints=constraints if seed % 6 != 5 else [])
    rules = rules.replace(pairing_rule=whole_pairings if seed % 3 == 2 else None)
    name = rng.choice(NEVER_NEGATIVE)
    objective = Objective(name, **SUMS[name], base=rng.choice([None, None, "AAA"])) if seed % 2 else None
    options = {"delay_model": delay_model, "objective": objective}
    return (
        (schedule, rules, scenarios),
        options,
        epsilon + 0.02,
        BruteForce(schedule, rules, scenarios, delay_model),
    )


@pytest.mark.parametrize(
    ("seed", "way"),
    [
        (seed, way)
        for seed in CASES
        for turn, way in enumerate(WAYS)
        if way == "usual" or seed // 3 % 2 == turn % 2
    ],
)
def test_own_rules_are_solved_exactly(seed, way):
    inputs, options, epsilon, truth = case(seed)
    result = solve(*inputs, epsilon=epsilon, **options, **WAYS[way])
    assert sorted(result.uncovered["leg"]) == truth.uncovered
    if truth.cheapest is None:
        assert (result.status, result.plan) == ("infeasible", None)
        return
    best = truth.robust(epsilon, options["objective"]).value
    assert result.status == "optimal"
    assert (result.min_cost, result.min_cost_bound) == pytest.approx([truth.cheapest.value] * 2, abs=CLOSE)
    assert (result.robustness, result.bound) == pytest.approx([best] * 2, abs=CLOSE)
    for constraint in inputs[1].constraints:
        low, high = constraint.limits
        assert low - 1e-8 <= result.totals[constraint.label] <= high + 1e-8


@pytest.mark.slow
def test_the_cases_include_each_kind_of_limit_that_binds():
    seen = Counter()
    for seed in CASES:
        (schedule, rules, _), *_, truth = case(seed)
        free = BruteForce(schedule, rules.replace(constraints=[])).cheapest
        for constraint in rules.constraints if free else ():
            if truth.cheapest is None or truth.cheapest.value > free.value + CLOSE:
                side = "infeasible" if truth.cheapest is None else "≥" if constraint.at_most is None else "≤"
                seen[side, bool(constraint.base)] += 1
    assert len(seen) == 6, seen


@pytest.mark.parametrize("seed", [seed for seed in CASES if seed % 3 == 2])
def test_a_rule_on_pairings_holds_in_the_count_and_the_pool(seed):
    inputs, options, _, truth = case(seed)
    assert crewlab.count_pairings(*inputs[:2]) == truth.count
    assert sorted(crewlab.list_pairings(*inputs).cost) == pytest.approx(sorted(c.cost for c in truth.columns))


@pytest.mark.parametrize("seed", CASES[:8])
def test_own_rules_hold_along_a_frontier_and_at_a_fixed_budget(seed):
    inputs, options, _, truth = case(seed)
    front = crewlab.frontier(*inputs, points=3, gap=0, progress=False, **options)
    assert bool(front.points) == (truth.cheapest is not None)
    for point in front.points:
        best = truth.robust(point.budget / truth.cheapest.value - 1, options["objective"]).value
        fixed = solve(*inputs, budget=point.budget, **options)
        assert [point.robustness, point.bound, fixed.robustness] == pytest.approx([best] * 3, abs=CLOSE)


@pytest.mark.parametrize("seed", CASES)
def test_the_checker_sums_and_costs_as_the_brute_force_does(seed):
    (schedule, rules, _), _, _, truth = case(seed)
    free = BruteForce(schedule, rules.replace(constraints=[], base_limits={})).cheapest
    columns = free.columns if free else []
    if rules.deadheads and sum(len(column.covers) for column in columns) > len(truth.covered):
        columns = columns[:1]  # the plan would show a second crew on a leg as riding
    every = [
        Constraint(name, **own, at_most=-1e6, base=base)
        for name, own in SUMS.items()
        for base in (None, "AAA")
    ]
    found = crewlab.evaluate(truth.plan(columns), rules.replace(constraints=every))
    assert found.totals == pytest.approx({one.label: truth.coefficients(one, columns).sum() for one in every})
    assert found.cost == pytest.approx(sum(column.cost for column in columns))
    assert found.faults.query("rule == 'constraints'")["where"].tolist() == [one.label for one in every]


@pytest.fixture(scope="module")
def small():
    return crewlab.Study.load(home() / "data/small.toml", solve={"gap": 0})


def changes(**limits):
    return Constraint("aircraft changes", **SUMS["aircraft changes"], **limits)


def test_the_checker_names_a_forbidden_pairing(small):
    plan = small.solve(progress=False).plan
    first = tuple(step.leg for step in plan.pairings[0].steps)
    faults = crewlab.check(plan, small.rules.replace(pairing_rule=lambda p: p["leg_ids"] == first))
    assert faults[["pairing", "rule"]].to_numpy().tolist() == [["1", "pairing_rule"]]


@pytest.mark.parametrize("method", ["bp", "paper-bp", "cg-bc"])
def test_the_constraint_that_leaves_no_plan_is_named_alone(small, method):
    few = Constraint("duties", duties=1, at_most=3)
    result = small.solve(rules={"constraints": [changes(at_most=500), few]}, method=method, progress=False)
    assert result.status == "infeasible"
    assert result.cause == "no plan flies every coverable leg within constraints: at most 3 duties"


def test_constraints_that_leave_no_plan_together_are_named_together(small):
    few = Constraint("duties", duties=lambda d: np.where(d["length"] >= 400, 5000, 1), at_most=40)
    many = Constraint("pairings", pairings=1, at_least=45)
    cause = small.solve(rules={"constraints": [few, changes(at_most=60), many]}, progress=False).cause
    assert cause.endswith("constraints: at most 40 duties and at least 45 pairings")


@pytest.mark.parametrize("way", ["usual", "tree_alone", "paper"])
def test_the_tree_ends_where_the_lp_would_take_a_pairing_ever_more_often(way):
    legs = [
        ("a", "AB", 0, 30, ""),
        ("b", "BA", 60, 90, ""),
        ("c", "AB", 300, 340, ""),
        ("d", "BA", 360, 400, ""),
    ]
    balance = Constraint(
        "balance", duties=lambda d: np.where(d["block"] == 60, 0.3, -0.3), at_least=0.1, at_most=0.1
    )
    rules = crewlab.Rules(bases=["A"], max_duties=1, constraints=balance)
    result = solve(schedule_of(*legs), rules, time_limit=60, **WAYS[way])
    assert result.status == "infeasible" and "0.1 balance" in result.cause


@pytest.mark.parametrize(("crews", "status"), [(2, "optimal"), (3, "optimal"), (4, "infeasible")])
def test_an_objective_that_tells_riding_from_operating_gets_one_crew_on_each_leg(crews, status):
    schedule = schedule_of(("a", "AB", 0, 30, ""), ("b", "BA", 60, 90, ""))
    rules = crewlab.Rules(bases=["A"], deadheads=True, base_limits={"A": [crews, 9]})
    result = solve(
        schedule, rules, epsilon=1, objective=Objective("operated", legs=lambda legs: ~legs["deadhead"])
    )
    assert (result.status, result.objective_value) == (status, 2 if status == "optimal" else None)
    assert (result.min_cost is None) == (status == "infeasible")


@pytest.mark.slow
def test_addends_and_budgets_at_the_ends_of_floating_point_do_no_harm(small):
    faint = Constraint("faint", connections=lambda c: np.where(c["aircraft_change"], 1, 1e-320), at_least=9)
    result = small.solve(rules={"constraints": faint}, budget=1e308, gap=0.5, progress=False)
    assert result.status == "optimal" and result.aircraft_changes >= 9


def test_a_limit_that_no_sum_of_the_addends_meets_is_named(small):
    half = Constraint("doubled pairings", pairings=2, at_least=41, at_most=41)
    assert "41 doubled pairings" in small.solve(rules={"constraints": half}, progress=False).cause


def test_a_dive_that_ends_past_a_constraint_is_tried_again_with_a_margin(small):
    run = Run(
        small.schedule,
        small.rules.replace(constraints=changes(at_most=3)),
        None,
        SearchOptions(progress=False),
    )
    search = run.begin()
    root = Root(search)
    root.solve()
    search.proof.incumbent, search.proof.value = None, np.inf
    planner = Planner(root)
    planner.lenient = with_soft_limits(search, root.relaxation)
    planner.lenient.offer(Columns.of(search.problem.network, small.solve(progress=False).plan.pairings))
    assert planner.lenient.proof.incumbent is not None and search.proof.incumbent is None
    for _ in islice(planner.dives(), 4):
        pass
    assert crewlab.evaluate(search.proof.incumbent.to_plan(), run.rules).legal


def test_a_plan_may_need_more_pairings_than_there_are_legs(small):
    schedule = small.history.schedule("2013-02-01", "2013-02-01", legs=24)
    rules = small.rules.replace(constraints=Constraint("pairings", pairings=1, at_least=20), max_turn=240)
    result = solve(schedule, rules)
    assert len(result.plan) >= 20 > len(schedule) - len(result.uncovered) - 4
    assert (result.status, result.cost) == ("optimal", BruteForce(schedule, rules).cheapest.value)


def test_own_sums_are_saved_by_name_and_never_dropped_unnoticed(small, tmp_path):
    rules = small.rules.replace(constraints=changes(at_most=3), pairing_rule=lambda p: p["legs"] > 9)
    objective = Objective("tight links", **SUMS["tight links"])
    result = solve(small.schedule, rules, epsilon=0.05, objective=objective)
    saved = crewlab.load_result(crewlab.save_result(result, tmp_path))
    assert saved.summary() == result.summary()
    assert saved.rules.to_dict() == rules.to_dict()
    assert (
        f"{result.totals['aircraft changes']:.0f} aircraft changes" in saved.summary().split("Constraints")[1]
    )
    with pytest.raises(InputError, match=r"rules.replace\(constraints="):
        crewlab.check(saved.plan, saved.rules.replace(pairing_rule=None))
    with pytest.raises(InputError, match=r"rules.replace\(pairing_rule="):
        crewlab.check(saved.plan, saved.rules.replace(constraints=[]))
    with pytest.raises(InputError, match="saved; pass the function again with objective="):
        solve(small.schedule, rules, epsilon=0, objective=saved.objective)


def test_a_start_lends_no_bound_that_rests_on_a_function(small):
    weight = [1.0]
    rules = small.rules.replace(
        constraints=Constraint("changes", connections=lambda c: weight[0] * c["aircraft_change"], at_most=0)
    )
    strict = solve(small.schedule, rules)
    weight[0] = 0.0
    assert (
        solve(small.schedule, rules, start=strict).cost
        == solve(small.schedule, small.rules).cost
        < strict.cost
    )


@pytest.mark.slow
def test_the_pyomo_master_holds_own_constraints_and_objective(small):
    objective = Objective("tight links", **SUMS["tight links"])
    result = small.solve(
        rules={"constraints": changes(at_most=2)}, epsilon=0.05, objective=objective, progress=False
    )
    model = crewlab.master_model(result)
    same = crewlab.evaluate(crewlab.solve_master(model, gap=0), result.rules, objective=objective)
    assert same.legal and same.objective_value == pytest.approx(result.objective_value)
    model.at_most["aircraft changes"].deactivate()
    assert not crewlab.evaluate(crewlab.solve_master(model, gap=0), result.rules).legal


def test_a_constraint_of_plain_numbers_can_stand_in_a_rules_file(tmp_path):
    text = 'bases = ["ESB"]\n[[constraints]]\nname = "overnights"\nrests = 1\nat_most = 4\n'
    (tmp_path / "rules.toml").write_text(text)
    assert crewlab.read_rules(tmp_path / "rules.toml").constraints == (
        Constraint("overnights", rests=1, at_most=4),
    )
    (tmp_path / "rules.toml").write_text(text.replace("= 1", '= "airport"'))
    with pytest.raises(InputError, match="constraints takes a Python function"):
        crewlab.read_rules(tmp_path / "rules.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"constraints": Constraint("x", at_most=1)}, "sums nothing"),
        (lambda: {"constraints": Constraint("x", legs=1)}, "needs at_least, at_most or both"),
        (lambda: {"constraints": Constraint("x", legs=1, at_least=2, at_most=1)}, "above at_most"),
        (lambda: {"constraints": Constraint("x", legs=1, atmost=1)}, "did you mean 'at_most'"),
        (lambda: {"constraints": Constraint("x", legs="block", at_most=1)}, "legs must be a function"),
        (lambda: {"constraints": changes(at_most=float("nan"))}, "at_most must be a number"),
        (lambda: {"constraints": changes(at_most=1, base="ESP")}, "not a base; did you mean 'ESB'"),
        (lambda: {"constraints": [changes(at_most=1), changes(at_least=0)]}, "two constraints are named"),
        (lambda: {"constraints": [len]}, "must be a list of Constraint"),
        (
            lambda: {"constraints": Constraint("x", rests=lambda r: r["city"], at_most=1)},
            "'city', which is no column",
        ),
        (
            lambda: {"constraints": Constraint("x", legs=lambda r: r["origin"], at_most=1)},
            "one number or boolean",
        ),
        (
            lambda: {"constraints": Constraint("x", duties=lambda d: d["shortest_turn"], at_most=1)},
            "'x' gave nan",
        ),
        (lambda: {"pairing_rule": lambda p: -p["legs"]}, "pairing_rule gave -"),
        (lambda: {"objective": Objective("x", connections=lambda c: -c["minutes"])}, "each addend is from 0"),
        (lambda: {"objective": Objective("x", legs=1, base="ESP")}, "not a base"),
        (lambda: {"constraints": Constraint("x", pairings=1e-10, at_least=1e-9)}, "scale it up"),
        (lambda: {"objective": len}, "must be an Objective"),
    ],
)
def test_a_bad_rule_or_objective_is_refused_with_its_cause(small, options, message):
    with pytest.raises(InputError, match=message):
        rules = options()
        small.solve(objective=rules.pop("objective", None), rules=rules, progress=False)

"""The solver against the brute force, on seeded random problems with every feature."""

from collections import Counter
from functools import cache
from itertools import islice

import pytest
from brute_force import BruteForce
from random_problems import FEATURES, problem
from tunings import TUNINGS

from crewlab import (
    PoolPricing,
    check,
    count_pairings,
    evaluate,
    frontier,
    list_pairings,
    solve,
    uncovered_legs,
)

CLOSE = 1e-5
STAFFED = """
    money+deadheads money+airports+network airports+daily
    fleets fleets+deadheads+daily nights+short_rests nights+deadheads+daily
    duty_week+week_limits max_crews+rest_covers_duty+crossings max_crews+soft+daily
    max_credit+deadheads max_crew_days+short_rests+deadheads max_crew_days+soft+daily+deadheads
    max_crews+max_credit+max_crew_days+soft+weekly+short_rests
""".split()  # noqa: SIM905
CONTRACTS = """
    day_pay+deadheads day_pay+max_days+short_rests+daily day_pay+money+max_crew_days+weekly
    domiciles+max_crews+max_crew_days+soft+rest_covers_duty domiciles+base_limits+min_credit
    domiciles+min_credit+max_credit+soft+deadheads rides+fleets rides+deadheads+network+daily
    max_days+day_pay+weekly avoid+short_rests bans+deadheads avoid_whole+deadheads+fdp_buffer+report_tables
""".split()  # noqa: SIM905
IN_PAIRS = [
    *((seed, feature, 1) for feature in FEATURES for seed in range(2)),
    *((seed, "mixed", 1) for seed in range(10)),
    *((seed, feature, 2) for feature in ("base_limits", "daily", "mixed") for seed in range(1, 3)),
]
CASES = [
    *IN_PAIRS,
    *(
        (0, f"network+{other}", 1)
        for other in ("aircraft", "turns", "short_rests", "deadheads", "daily", "weekly")
    ),
    *((seed, "mixed+network", 1) for seed in range(3)),
    (0, "network", 2),
    (0, "change_cost", 1),
    (0, "change_cost+duty_rule+deadheads+network", 1),
    *((0, features, 1) for features in STAFFED + CONTRACTS),
    (1, "crossings+report_tables+nights", 1),
    (0, "crossings+deadheads", 1),
    (0, "acclimatising+report_tables+nights+short_rests", 1),
    (0, "acclimatising+report_tables+deadheads+daily", 1),
]
# A method, a source of pricing and a tuning.
EXACT = [
    *(f"bp network {tuning}" for tuning in TUNINGS),
    *("bp pool usual", "bp pool tree_alone", "paper-bp network usual"),
]


def case_problem(case):
    seed, features, size = case
    return problem(seed, *features.split("+"), size=size)


@cache
def solved(case, way):
    schedule, rules, scenarios, delay_model, epsilon, _ = case_problem(case)
    method, source, tuning = way.split()
    options = {
        "method": method,
        "tuning": TUNINGS[tuning],
        "delay_model": delay_model,
        "pricing": PoolPricing() if source == "pool" else None,
    }
    return solve(schedule, rules, scenarios, epsilon=epsilon, gap=0, progress=False, **options)


def assert_the_plan_is_as_claimed(result, truth):
    plan = evaluate(
        result.plan, result.rules, result.scenarios, delay_model=result.delay_model, excused=truth.uncovered
    )
    assert plan.legal
    assert (result.cost, result.expected_delay) == pytest.approx((plan.cost, plan.expected_delay), abs=CLOSE)
    assert result.cost <= result.budget + CLOSE
    assert check(result.cheapest_plan, result.rules, excused=truth.uncovered).empty


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_search_finds_the_same_pairings(case):
    schedule, rules, scenarios, delay_model, _, truth = case_problem(case)
    assert count_pairings(schedule, rules) == truth.count
    assert sorted(uncovered_legs(schedule, rules)["leg"]) == truth.uncovered
    pool = list_pairings(schedule, rules, scenarios, delay_model=delay_model)
    assert sorted(pool.cost) == pytest.approx(sorted(column.cost for column in truth.columns))
    assert sorted(pool.delay) == pytest.approx(sorted(column.delay for column in truth.columns), abs=CLOSE)


# Two seeds of one feature share the ways between them.
@pytest.mark.parametrize(
    ("case", "way"),
    [
        (case, way)
        for case in CASES
        for turn, way in enumerate(EXACT)
        if way == "bp network usual" or case not in IN_PAIRS or case[0] % 2 == turn % 2
    ],
    ids=str,
)
def test_branch_and_price_is_exact(case, way):
    *_, epsilon, truth = case_problem(case)
    result = solved(case, way)
    if truth.cheapest is None:
        assert (result.status, result.plan) == ("infeasible", None)
        return
    best = truth.robust(epsilon).value
    assert result.status == "optimal"
    assert (result.min_cost, result.min_cost_bound) == pytest.approx([truth.cheapest.value] * 2, abs=CLOSE)
    assert (result.expected_delay, result.bound) == pytest.approx([best] * 2, abs=CLOSE)
    assert_the_plan_is_as_claimed(result, truth)


@pytest.mark.parametrize("way", ["cg-bc network usual"])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_cg_bc_brackets_the_optimum(case, way):
    truth, result = case_problem(case).truth, solved(case, way)
    if truth.cheapest is None:
        assert result.status in ("infeasible", "unknown")
        return
    assert result.status != "infeasible"
    if result.plan is None:  # the root's columns need not hold a plan within the limits
        rules = result.rules
        assert (
            rules.base_limits
            or rules.min_credit
            or rules.max_crews
            or rules.max_credit
            or rules.max_crew_days
        )
        return
    # Its budget follows from its own cheapest plan, which may be dearer than the true one.
    best = truth.robust(result.budget / truth.cheapest.value - 1).value
    assert result.min_cost_bound - CLOSE <= truth.cheapest.value <= result.min_cost + CLOSE
    assert result.bound - CLOSE <= best <= result.expected_delay + CLOSE
    if result.status == "optimal":
        assert (result.min_cost, result.expected_delay) == pytest.approx(
            (truth.cheapest.value, best), abs=CLOSE
        )
    assert_the_plan_is_as_claimed(result, truth)


@pytest.mark.parametrize("way", ["bp network tree_alone", "bp pool tree_alone", "paper-bp network usual"])
@pytest.mark.slow
def test_the_cases_include_trees_that_branch(way):
    trees = (case for case in CASES if any(effort.nodes > 1 for effort in solved(case, way).effort.values()))
    assert len(list(islice(trees, 5))) == 5


@pytest.mark.parametrize("gap", [0, 0.1])
@pytest.mark.parametrize("tuning", ["usual", "tree_alone"])
@pytest.mark.parametrize("case", CASES[:2], ids=str)
def test_bounds_and_plans_handed_along_a_frontier_stay_true(case, tuning, gap):
    schedule, rules, scenarios, delay_model, _, truth = case_problem(case)
    front = frontier(
        schedule,
        rules,
        scenarios,
        points=4,
        delay_model=delay_model,
        gap=gap,
        tuning=TUNINGS[tuning],
        progress=False,
    )
    assert bool(front.points) == (truth.cheapest is not None)
    for point in front.points:
        best = truth.robust(point.budget / truth.cheapest.value - 1).value
        assert point.bound - CLOSE <= best <= point.expected_delay + CLOSE
        assert point.expected_delay - point.bound <= gap * max(point.expected_delay, 1) + CLOSE
        assert_the_plan_is_as_claimed(point, truth)


@pytest.mark.slow
def test_the_cases_include_the_hard_kinds_of_optimum():
    seen = Counter()
    for case in CASES:
        schedule, rules, *_, truth = case_problem(case)
        if truth.cheapest is None:
            seen["infeasible"] += 1
            continue
        columns = truth.cheapest.columns
        seen["leg covered twice"] += sum(len(column.covers) for column in columns) > len(truth.covered)
        steps = [step for column in columns for duty in column.duties for step in duty]
        seen["deadhead"] += any(step.deadhead for step in steps)
        seen["wrap"] += any(step.shift for step in steps)
        for low, _ in rules.base_limits.values():
            free = BruteForce(schedule, rules.replace(base_limits={})).cheapest.value
            seen["lower limit" if low else "upper limit"] += truth.cheapest.value > free + CLOSE
    assert len(+seen) == 6, seen


@pytest.mark.parametrize(
    "lifted",
    [
        {"max_duty_in_24h": 1440},
        {"max_flying": None},
        {"max_legs": None},
        {"max_away": None},
        {"min_turn_at": {}},
        {"aircraft_change_turn": 0},
        {"max_fdp": {}},
        {"max_flying_by_report": {}},
        {"rest_covers_duty": False},
        {"max_fdp_in_168h": None},
        {"min_free_in_168h": None},
        {"duty_rule": None},
        {"max_turn_at": {}},
        {"min_rest_at": {}},
        {"max_rest_at": {}},
        {"no_overnight": ()},
        {"families": {}},
        {"local_clock_within": 0},
        {"min_rest_after_crossing": 0},
        {"max_nights_in_a_row": None},
        {"max_night_legs": None},
        {"max_duty_in_168h": None},
        {"max_days": None},
        {"fdp_buffer": 0},
        {"avoid": ()},
    ],
    ids=str,
)
def test_each_rule_binds_in_some_case(lifted):
    assert any(
        BruteForce(schedule, rules.replace(**lifted)).count != truth.count
        for schedule, rules, *_, truth in map(case_problem, CASES)
        if rules.replace(**lifted) != rules
    )

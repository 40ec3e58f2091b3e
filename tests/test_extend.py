"""`extend=`: known answers, the same edits on a Pyomo model of all pairings, and what is refused."""

import json
import math
from functools import cache
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import BruteForce
from pyomo.contrib.solver.common.factory import SolverFactory
from random_problems import problem
from tunings import TUNINGS

import crewlab
from crewlab import InputError, Objective, Scenarios
from crewlab.core.constraints import Total

CASES = Path(__file__).parent / "cases"
EXACTLY = {"gap": 0, "progress": False}


@cache
def shuttle(number=1):
    folder = CASES / f"shuttle-{number}"
    return (
        crewlab.read_schedule(folder / "schedule.csv"),
        crewlab.read_rules(folder / "rules.toml"),
        crewlab.read_scenarios(folder / "scenarios.csv"),
    )


def worst_days(m):
    m.level = pyo.Var(bounds=(0, None))
    m.over = pyo.Var(m.W, bounds=(0, None))
    m.tail = pyo.Constraint(m.W, rule=lambda m, w: m.over[w] >= m.scenario_delay[w] - m.level)
    m.objective.set_value(m.level + sum(m.over.values()) / (0.25 * len(m.W)))


def worst_half_with_a_free_level(m):
    m.level = pyo.Var()
    m.over = pyo.Var(m.W, domain=pyo.NonNegativeReals)
    m.tail = pyo.Constraint(m.W, rule=lambda m, w: m.over[w] + m.level >= m.scenario_delay[w])
    m.objective.set_value(m.level + sum(m.over.values()) / (0.5 * len(m.W)) + 0.1 * m.delay)


def worst_day_and_cost(m):
    m.worst = pyo.Var(bounds=(-5, 1e6))
    m.each = pyo.Constraint(m.W, rule=lambda m, w: m.worst >= m.scenario_delay[w] + m.cost / 10)
    m.objective.deactivate()
    m.mine = pyo.Objective(expr=3 * m.worst - 5000)


def spread_of_delay(m):
    """It rewards delay in some scenarios."""
    m.above = pyo.Var(m.W, domain=pyo.NonNegativeReals)
    m.below = pyo.Var(m.W, domain=pyo.NonNegativeReals)
    m.apart = pyo.Constraint(m.W, rule=lambda m, w: m.above[w] - m.below[w] == m.scenario_delay[w] - m.delay)
    m.objective.set_value(m.objective.expr + sum(m.above[w] + m.below[w] for w in m.W) / 2)


def even_bases(m):
    first, second = (
        m.total(legs=lambda legs: legs["block"] * ~legs["deadhead"], base=b) for b in ("AAA", "BBB")
    )
    m.gap = pyo.Var(domain=pyo.NonNegativeReals)
    m.more = pyo.Constraint(expr=m.gap >= first - second)
    m.less = pyo.Constraint(expr=m.gap >= second - first)
    m.objective.set_value(m.objective.expr + 0.7 * m.gap)


def named_sums(m):
    m.money = pyo.Var(bounds=(0, None))
    m.fee = pyo.Var(bounds=(2, 9))
    m.rate = pyo.Var()
    m.rate.fix(1.5)
    tight = m.total(connections=lambda turns: turns["slack"] < 15, duties=lambda duties: duties["legs"] == 1)
    m.pay = pyo.Constraint(expr=m.money == m.rate * m.cost + 40 * tight + m.fee)
    m.objective.set_value(m.money + 2 * m.delay - 3 * m.fee)


def rewarded_rests(m):
    rests = m.total(rests=lambda rests: rests["airport"] == "CCC")
    m.objective.set_value(m.cost + m.delay - 35 * rests)


def limits_alone(m):
    m.first_day = pyo.Constraint(expr=m.scenario_delay[0] <= 1.2 * m.delay + 10)
    m.mix = pyo.Constraint(
        expr=pyo.inequality(-3, m.total(pairings=1, base="AAA") - m.total(pairings=0.5), 1)
    )


def cost_near_a_target(m):
    """It rewards cost, up to the target."""
    m.miss = pyo.Var(domain=pyo.NonNegativeReals)
    target = 1.9 * m.total(legs=lambda legs: legs["block"])
    m.under = pyo.Constraint(expr=m.miss >= target - m.cost)
    m.objective.set_value(m.miss + m.cost / 3 + m.delay)


MODELS = [
    worst_days,
    worst_half_with_a_free_level,
    worst_day_and_cost,
    spread_of_delay,
    even_bases,
    named_sums,
    rewarded_rests,
    limits_alone,
    cost_near_a_target,
]
FEATURES = [
    "turns",
    "network+short_rests",
    "aircraft+base_limits",
    "deadheads+money",
    "daily+network",
    "max_crews+max_credit+soft",
    "mixed",
]
WAYS = {name: {"tuning": tuning} for name, tuning in TUNINGS.items()}
WAYS["paper"] = {"method": "paper-bp", "pricing": "greedy"}


@cache
def delays_by_scenario(case):
    schedule, rules, scenarios, delay_model, *_ = problem(*case)
    days = (Scenarios(scenarios.delays[[day]]) for day in scenarios.delays)
    return [
        [column.delay for column in BruteForce(schedule, rules, day, delay_model).columns] for day in days
    ]


@cache
def optimum(edit, case, budget):
    """The same edit of an integer model of all pairings, in which the plan's sums are plain expressions."""
    truth = problem(*case).truth
    rows, cost, _ = truth.program(one_crew=edit in (even_bases, cost_near_a_target))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(cost)), domain=lambda _, k: pyo.Binary if k < truth.count else pyo.NonNegativeReals
    )

    def over_the_plan(weights):
        return sum(float(weight) * m.x[k] for k, weight in enumerate(weights) if weight or not k)

    m.rows = pyo.ConstraintList()
    for weights, low, high in [*rows, (cost, 0, math.inf if budget is None else budget + 1e-6)]:
        m.rows.add((low, over_the_plan(weights), high))
    days = delays_by_scenario(case)
    m.W = pyo.Set(initialize=range(len(days)))
    m.cost = pyo.Expression(expr=over_the_plan(cost))
    m.delay = pyo.Expression(expr=over_the_plan(np.mean(days, axis=0)))
    m.scenario_delay = pyo.Expression(m.W, rule=lambda _, w: over_the_plan(days[w]))
    m.total = lambda **parts: over_the_plan(truth.coefficients(Total("sum", **parts)))
    m.objective = pyo.Objective(expr=m.cost if budget is None else m.delay)
    edit(m)
    found = SolverFactory("highs").solve(
        m, rel_gap=0, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    assert found.termination_condition.name in ("convergenceCriteriaSatisfied", "provenInfeasible")
    return found.incumbent_objective


def assert_is_the_optimum(result, edit, case):
    best = optimum(edit, case, result.budget)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert (result.objective_value, result.bound) == pytest.approx((best, best), abs=2e-3)


def drawn(seed):
    """Over the seeds, each model meets each set of rules and each way of solving."""
    edit = MODELS[seed % len(MODELS)]
    features = FEATURES[seed % len(FEATURES)]
    if edit is cost_near_a_target:  # the integer model would raise an excess, just to raise the cost
        features = features.removesuffix("+soft")
    return edit, (seed // 63, *features.split("+")), list(WAYS.values())[seed % len(WAYS)]


@pytest.mark.parametrize("seed", range(63))
def test_an_edited_model_is_solved_over_all_pairings(seed):
    edit, case, way = drawn(seed)
    schedule, rules, scenarios, delay_model, epsilon, truth = problem(*case)
    asked = {"epsilon": None if seed % 4 == 3 else epsilon, "delay_model": delay_model}
    result = crewlab.solve(schedule, rules, scenarios, extend=edit, **asked, **way, **EXACTLY)
    if truth.cheapest is None:
        assert result.status == "infeasible"
    else:
        assert_is_the_optimum(result, edit, case)


@pytest.mark.parametrize("edit", [worst_half_with_a_free_level, limits_alone])
@pytest.mark.parametrize("points", [{"epsilons": [0, 0.02, 0.2]}, {"points": 3}], ids=str)
def test_each_point_of_a_frontier_is_of_the_edited_model(edit, points):
    case = (1, "turns")
    front = crewlab.frontier(*problem(*case)[:3], extend=edit, **points, **EXACTLY)
    assert front.cheapest.cost == problem(*case).truth.cheapest.value
    assert front.cheapest.objective_name is None
    for point in front.points:
        assert_is_the_optimum(point, edit, case)
    assert list(front.to_frame()["objective_value"]) == [point.objective_value for point in front.results]
    assert f"objective of {edit.__name__}" in front.summary()


@pytest.mark.slow
@pytest.mark.parametrize("number", range(1, 7))
def test_the_known_worst_days(number):
    inputs = shuttle(number)
    cheapest = crewlab.solve(*inputs, **EXACTLY)
    for known in json.loads((CASES / f"shuttle-{number}" / "worst-days.json").read_text()):
        assert known["share"] == 0.25
        asked = {"epsilon": known["epsilon"], "delay_model": known["delay_model"]}
        result = crewlab.solve(*inputs, extend=worst_days, start=cheapest, **asked, **EXACTLY)
        assert (result.status, result.gap) == ("optimal", 0)
        assert result.objective_value == pytest.approx(known["objective_value"], abs=1e-4)


@cache
def tail_plan():
    return crewlab.solve(*shuttle(), epsilon=0.05, extend=worst_days, **EXACTLY)


def test_the_result_gives_the_variables_and_keeps_them_when_saved(tmp_path):
    result = tail_plan()
    days = crewlab.evaluate(result.plan, result.rules, result.scenarios).scenario_delays
    level = result.variables["level"]
    assert [result.variables[f"over[{w}]"] for w in range(len(days))] == pytest.approx(
        np.maximum(days - level, 0)
    )
    assert result.objective_value == pytest.approx(np.sort(days)[-len(days) // 4 :].mean())
    crewlab.save_result(result, tmp_path / "plan")
    loaded = crewlab.load_result(tmp_path / "plan")
    assert (loaded.variables, loaded.objective_value) == (result.variables, result.objective_value)
    assert "least objective of worst_days at ε = 5%" in loaded.summary()


def test_bounds_pass_neither_to_nor_from_an_edited_model():
    plain = crewlab.solve(*shuttle(), epsilon=0.05, **EXACTLY)
    assert plain.expected_delay < tail_plan().bound
    after = crewlab.solve(*shuttle(), epsilon=0.05, start=tail_plan(), **EXACTLY)
    assert (after.status, after.expected_delay) == ("optimal", pytest.approx(plain.expected_delay))

    def halved(m):
        m.objective.set_value(m.objective.expr / 2)

    for epsilon, whole in ((0.05, plain.expected_delay), (None, plain.min_cost)):
        half = crewlab.solve(*shuttle(), epsilon=epsilon, extend=halved, start=plain, **EXACTLY)
        assert (half.status, half.objective_value, half.bound) == ("optimal", *[pytest.approx(whole / 2)] * 2)
    assert half.min_cost is None


def test_an_edit_does_what_the_same_constraint_and_objective_do():
    schedule, rules, scenarios = shuttle()
    changes = {"connections": lambda turns: turns["aircraft_change"], "pairings": 0.5}
    options = {"budget": 4200, "objective": Objective("duties", duties=1), **EXACTLY}
    limited = rules.replace(constraints=[crewlab.Constraint("changes", at_least=7, **changes)])

    def many_changes(m):
        m.total(**changes).setlb(7)

    usual = crewlab.solve(schedule, limited, **options)
    assert (
        crewlab.solve(schedule, rules, extend=many_changes, **options).objective_value
        == usual.objective_value
    )
    cheapest = crewlab.solve(schedule, rules, extend=many_changes, **EXACTLY)
    assert cheapest.min_cost == cheapest.objective_value == crewlab.solve(schedule, limited, **EXACTLY).cost
    assert cheapest.min_cost > crewlab.solve(schedule, rules, **EXACTLY).cost


@pytest.mark.parametrize("option", ["lock", "near", "hold_crews"])
def test_an_edit_goes_with_earlier_plans(option):
    earlier = crewlab.solve(*shuttle(), **EXACTLY).plan
    given = {"lock": earlier.select([1, 2]), "near": earlier}
    options = {option: given.get(option, True), "epsilon": 0.05, **EXACTLY}

    def through_a_variable(m):
        m.most = pyo.Var()
        m.mean = pyo.Constraint(expr=m.most >= sum(m.scenario_delay.values()) / len(m.W))
        m.objective.set_value(m.most)

    edited = crewlab.solve(*shuttle(), extend=through_a_variable, **options)
    assert edited.status == "optimal"
    assert edited.objective_value == pytest.approx(crewlab.solve(*shuttle(), **options).expected_delay)


def test_a_model_that_gains_from_more_crews_gets_no_pairing_twice():
    def late(m):
        m.objective.set_value(-m.delay)

    result = crewlab.solve(*problem(0, "deadheads")[:3], extend=late, epsilon=0.5, **EXACTLY)
    assert len({pairing.duties for pairing in result.plan.pairings}) == len(result.plan)
    assert result.objective_value == pytest.approx(-67.5)


def test_an_infeasible_model_is_named_by_its_constraints():
    def impossible(m):
        m.spare = pyo.Var(bounds=(0, 3))
        m.harmless = pyo.Constraint(expr=m.delay <= 10**6)
        m.few_crews = pyo.Constraint(expr=m.total(pairings=1) <= m.spare - 2)

    for epsilon in (None, 0.05):
        result = crewlab.solve(*shuttle(), epsilon=epsilon, extend=impossible, **EXACTLY)
        assert result.status == "infeasible"
        assert result.cause.endswith("within impossible: the constraint few_crews and the bounds of spare")


def test_a_cause_names_the_equation_that_defines_a_variable():
    def half_a_crew(m):
        m.spare = pyo.Var(bounds=(0, 0.2))
        m.crews = pyo.Constraint(expr=m.total(pairings=1) + m.spare == 1.5)

    result = crewlab.solve(*shuttle(), extend=half_a_crew, **EXACTLY)
    assert result.status == "infeasible"
    assert result.cause.endswith("the bounds of spare with the constraint crews")


def huge_weights(m):
    m.y = pyo.Var(bounds=(0, None))
    m.idle = pyo.Constraint(expr=1e8 / 7 * m.y >= 1e8 / 3 * m.cost + 1e8 / 11 * m.delay)


def faint_weights(m):
    m.y = pyo.Var([1, 2], bounds=(0, None))
    m.either = pyo.Constraint(expr=m.y[1] + m.y[2] >= 1e8 * m.delay)
    m.objective.set_value(5e-8 * m.y[1] + 1e-8 * m.y[2])


def limits_that_stand_for_none(m):
    m.y = pyo.Var(bounds=(-1e30, 1e30))
    m.above = pyo.Constraint(expr=m.y >= m.delay)
    m.objective.set_value(m.y)


@pytest.mark.parametrize("method", ["bp", "paper-bp"])
@pytest.mark.parametrize("edit", [huge_weights, faint_weights, limits_that_stand_for_none])
def test_the_size_of_its_numbers_does_not_change_a_models_optimum(edit, method):
    schedule, rules, scenarios, *_, truth = problem(4, "turns")
    result = crewlab.solve(schedule, rules, scenarios, extend=edit, epsilon=0.1, method=method, **EXACTLY)
    assert result.status == "optimal"
    assert (result.objective_value, result.bound) == pytest.approx([truth.robust(0.1).value] * 2)


def test_a_stop_is_heard_while_the_model_is_checked_for_a_least_value(monkeypatch):
    def stop_then_list(network, checkpoint):
        checkpoint.__self__.interrupt()
        checkpoint()

    def dear(m):
        m.most = pyo.Constraint(expr=m.cost <= 10**4)
        m.objective.set_value(m.delay - m.cost / 2)

    monkeypatch.setattr("crewlab.extend.cost_rewards.list_pool", stop_then_list)
    result = crewlab.solve(*shuttle(), extend=dear, **EXACTLY)
    assert (result.status, result.stop_reason, result.bound) == ("feasible", "interrupted", None)


def test_a_reward_for_the_pairings_of_an_earlier_plan_is_unbounded_too():
    def many_crews(m):
        m.objective.set_value(m.cost - 1000 * m.total(pairings=1))

    earlier = crewlab.solve(*shuttle(), **EXACTLY).plan
    with pytest.raises(InputError, match="rewards ever more crews"):
        crewlab.solve(*shuttle(), extend=many_crews, near=earlier, change_price=10**5, **EXACTLY)


def crews_through_a_variable(m):
    m.y = pyo.Var(bounds=(0, None))
    m.crews = pyo.Constraint(expr=m.y >= m.total(pairings=1))
    m.objective.set_value(m.y - 2 * m.total(pairings=1))


def unset_bound(m):
    m.most = pyo.Param(mutable=True)
    m.y = pyo.Var(bounds=(0, m.most))


def adding(**components):
    def edit(m):
        m.y = pyo.Var()
        for name, make in components.items():
            m.add_component(name, make(m))

    return edit


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (adding(square=lambda m: pyo.Constraint(expr=m.y * m.delay <= 3)), "constraint square is not linear"),
        (lambda m: m.objective.set_value(abs(m.delay - 3)), "objective objective is not linear"),
        (adding(on=lambda m: pyo.Var([1, 2], domain=pyo.Binary)), r"variable on\[1\] takes whole numbers"),
        (adding(one=lambda m: pyo.SOSConstraint(var=m.scenario_delay, sos=1)), "one is a SOSConstraint"),
        (
            adding(other=lambda m: pyo.Objective(expr=m.cost)),
            "one active objective, and has objective and other",
        ),
        (lambda m: m.objective.deactivate(), "one active objective, and has none"),
        (lambda m: m.objective.set_sense(pyo.maximize), "objective is maximised"),
        (
            lambda m: (adding()(m), m.objective.set_value(m.delay + m.y)),
            "objective is unbounded.* as y moves",
        ),
        (lambda m: m.objective.set_value(m.cost - 10**4 * m.total(pairings=1)), "unbounded.* more crews"),
        (
            adding(gone=lambda m: pyo.Constraint(expr=math.nan * m.y <= 3)),
            "constraint gone has a number that is",
        ),
        (
            adding(span=lambda m: pyo.Constraint(expr=(m.y, m.delay, 9))),
            "constraint span needs numbers as its",
        ),
        (
            adding(faint=lambda m: pyo.Constraint(expr=1e-10 * m.y >= 1e-10 * m.delay)),
            "constraint faint weighs y by under",
        ),
        (
            lambda m: (adding()(m), m.objective.set_value(m.delay - 1e-10 * m.y)),
            "objective weighs y by under",
        ),
        (lambda m: (adding()(m), m.objective.set_value(m.delay - 2e-8 * m.y)), "unbounded.* as y moves"),
        (crews_through_a_variable, "unbounded.* more crews"),
        (unset_bound, "bounds of y needs numbers"),
        (adding(far=lambda m: pyo.Constraint(expr=m.delay >= 1e25)), "constraint far has a limit that is"),
        (lambda m: m.total(leg=1), "did you mean .legs"),
        (lambda m: m.total(), "sums nothing"),
        (lambda m: m.total(pairings=1, base="XYZ"), "XYZ"),
        (lambda m: m.clone(), "returned another model"),
        ("worst_days", "extend must be a function"),
    ],
)
def test_what_cannot_be_solved_is_refused_in_one_line(edit, message):
    with pytest.raises(InputError, match=message) as refused:
        crewlab.solve(*shuttle(), extend=edit, **EXACTLY)
    assert "\n" not in str(refused.value)


def test_options_that_would_ignore_the_model_are_refused():
    with pytest.raises(InputError, match="no delays for the objective objective"):
        crewlab.solve(*shuttle()[:2], epsilon=0.05, extend=lambda m: None)
    for options in ({"reroute": True}, {"method": "rule-of-thumb"}):
        with pytest.raises(InputError, match="extend does not go with"):
            crewlab.solve(*shuttle(), epsilon=0.05, extend=worst_days, **options)
    with pytest.raises(InputError, match="does not go with extend"):
        crewlab.frontier(*shuttle(), extend=worst_days, rule_of_thumb=True)
    with pytest.raises(InputError, match="cannot hold what extend added"):
        crewlab.master_model(tail_plan())


def test_the_checker_rejects_a_plan_that_breaks_the_model(monkeypatch):
    monkeypatch.setattr("crewlab.extend.linear_form.LinearForm._always_holds", lambda *_: True)

    def on_time(m):
        m.calm = pyo.Constraint(expr=m.scenario_delay[1] + m.delay <= 1)

    with pytest.raises(crewlab.SolverError, match="checker rejects .* outside the constraint calm"):
        crewlab.solve(*shuttle(), extend=on_time, **EXACTLY)

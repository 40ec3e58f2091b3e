"""Limits on a base's crews, by hand and against the brute force."""

import pytest
from hand_made import plan_of, schedule_of
from random_problems import problem
from tunings import TUNINGS

import crewlab
from crewlab import InputError, Rules, check, evaluate, frontier, solve
from crewlab.workbench.studies import home

# Two round trips from A on one day, too far apart for one duty. B's crews can fly "b c" and little else.
SCHEDULE = schedule_of(
    ("a", "AB", 360, 420), ("b", "BA", 450, 510), ("c", "AB", 900, 960), ("d", "BA", 990, 1050)
)
RULES = Rules(bases=["A"])


def solved(rules, schedule=SCHEDULE, **options):
    return solve(schedule, rules, gap=0, progress=False, **options)


@pytest.mark.parametrize(
    ("rule", "most", "use", "words"),
    [
        ("max_crews", 1, 2, "at most 1 crew at A"),
        ("max_credit", 230, 240, "at most 230 minutes of credit at A"),
        ("max_crew_days", 1, 2, "at most 1 crew of A at work on 2023-01-02"),
    ],
)
def test_a_limit_is_named_where_it_is_hard_and_charged_where_it_has_a_price(rule, most, use, words):
    hard = RULES.replace(**{rule: {"A": most}})
    refused = solved(hard)
    assert (refused.status, refused.cause) == (
        "infeasible",
        f"no plan flies every coverable leg within {rule}: {words}",
    )
    faults = check(plan_of(SCHEDULE, "a b", "c d"), hard)
    assert faults[["rule", "value", "limit"]].to_numpy().tolist() == [[rule, use, most]]

    soft = solved(hard.replace(excess_price={rule: 7}))
    [row] = soft.limits.to_dict("records")
    assert (row["limit"], row["use"], row["excess"]) == (most, use, use - most)
    assert row["shadow_price"] == pytest.approx(7)
    assert soft.cost == soft.bound == 240 + 7 * (use - most) == evaluate(soft.plan, soft.rules).cost
    assert soft.breakdown["cost"].sum() == soft.cost
    assert f"{use} of {most}" in soft.summary()
    assert solved(RULES.replace(**{rule: {"A": use}})).cost == 240


def test_only_the_limit_that_is_to_blame_is_named():
    cause = solved(RULES.replace(max_crews={"A": 5}, max_credit={"A": 230}, max_crew_days={"A": 9})).cause
    assert "max_credit" in cause and "crew " not in cause and "crews" not in cause


@pytest.mark.parametrize(("gap", "crews"), [(600, 1), (599, 2)])
def test_a_crew_is_free_again_when_its_rest_at_home_ends(gap, crews):
    later = [("c", "AB", 510 + gap, 570 + gap), ("d", "BA", 600 + gap, 660 + gap)]
    schedule = schedule_of(("a", "AB", 360, 420), ("b", "BA", 450, 510), *later)
    rules = RULES.replace(max_duties=1)
    assert solved(rules, schedule).crews == crews
    assert solved(rules.replace(max_crews={"A": 1}), schedule).status == ["optimal", "infeasible"][crews - 1]


@pytest.mark.slow
def test_a_shadow_price_is_what_one_more_minute_of_credit_saves_the_lp():
    study = crewlab.Study.load(home() / "data/small.toml")
    free = study.solve(epsilon=None, rules={"max_credit": {"ESB": 10**5}}, progress=False)
    assert free.limits["shadow_price"].tolist() == [0]
    most = int(0.9 * free.limits["use"].iat[0])
    tight, looser = (
        study.solve(epsilon=None, gap=0, rules={"max_credit": {"ESB": most + more}}, progress=False)
        for more in (0, 1)
    )
    saved = tight.effort["cheapest"].root_bound - looser.effort["cheapest"].root_bound
    assert saved > 0.01 and tight.limits["shadow_price"].iat[0] == pytest.approx(saved, abs=1e-3)


def most_under_way(truth, base, kind, columns):
    return max(map(sum, truth.under_way(base, columns, kind)), default=0)


HELD = [(0, "network"), (1, "deadheads"), (0, "daily"), (0, "fleets"), (2, "short_rests"), (3, "turns")]


@pytest.mark.parametrize("tuning", ["usual", "tree_alone", "on_demand"])
@pytest.mark.slow
def test_holding_the_crews_is_exact(tuning):
    bound_in = 0
    for seed, feature in HELD:
        schedule, rules, scenarios, model, _, truth = problem(seed, feature)
        options = {"delay_model": model, "tuning": TUNINGS[tuning], "epsilon": 0.3, "hold_crews": True}
        result = solved(rules, schedule, scenarios=scenarios, **options)
        column_of = {(column.base, column.duties): column for column in truth.columns}
        cheapest = [
            column_of[one.base, one.duties if rules.deadheads else operating(one)]
            for one in result.cheapest_plan.pairings
        ]
        rows = [
            (row, 0, most_under_way(truth, base, kind, cheapest))
            for base in rules.bases
            for kind in {leg.kind for leg in truth.legs}
            for row in truth.under_way(base, truth.columns, kind)
        ]
        best = truth.optimum(result.budget, more_rows=rows).value
        assert (result.expected_delay, result.bound) == pytest.approx((best, best), abs=1e-5)
        assert result.crews <= result.cheapest_crews == result.limits["limit"].sum()
        bound_in += best > truth.robust(0.3).value + 1e-5
    assert bound_in


def operating(pairing):
    return tuple(tuple(step._replace(deadhead=False) for step in duty) for duty in pairing.duties)


@pytest.mark.slow
def test_every_way_of_planning_holds_the_crews_and_shows_them():
    study = crewlab.Study.load(home() / "data/small.toml")
    given = {"hold_crews": True, "delay_model": "network", "gap": 0.01, "progress": False}
    inputs = (study.schedule, study.rules, study.scenarios)
    front = frontier(*inputs, epsilons=[0.3], **given)
    others = [*front.everything[1:], solve(*inputs, epsilon=0.3, reroute=True, rounds=1, **given)]
    assert len(others) == 3 and all(one.crews <= front.cheapest.crews for one in others)
    assert all(
        one.limits.query("rule == 'hold_crews'")["limit"].sum() == front.cheapest.crews for one in others
    )
    assert "Crews" in front.summary() and front.to_frame()["crews"].tolist() == [others[0].crews]


def test_a_saved_result_keeps_its_limits(tmp_path):
    result = solved(RULES.replace(max_crew_days={"A": [1]}, excess_price={"max_crew_days": 600}))
    loaded = crewlab.load_result(crewlab.save_result(result, tmp_path))
    assert loaded.rules == result.rules and loaded.limits.equals(result.limits)
    assert loaded.summary() == result.summary()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_crews": {"B": 3}}, "max_crews names B, which is not a base"),
        ({"max_crews": {"A": -1}}, "max_crews"),
        ({"max_crews": {"A": 2.5}}, "max_crews"),
        ({"max_crews": 30}, "max_crews.*table"),
        ({"max_credit": {"A": "lots"}}, "max_credit"),
        ({"max_crew_days": {"A": []}}, "max_crew_days"),
        ({"max_crew_days": {"A": [1, -1]}}, "max_crew_days"),
        ({"excess_price": {"max_crews": 5}}, "excess_price names max_crews, which no base has"),
        ({"max_crews": {"A": 1}, "excess_price": {"max_crew": 5}}, "excess_price.*max_crew"),
        ({"max_crews": {"A": 1}, "excess_price": {"max_crews": 0}}, "excess_price"),
        ({"max_crews": {"A": 1}, "excess_price": {"max_crews": float("nan")}}, "excess_price"),
    ],
    ids=str,
)
def test_a_bad_limit_gets_one_line(changes, message):
    with pytest.raises(InputError, match=message) as caught:
        RULES.replace(**changes)
    assert "\n" not in str(caught.value)


def test_limits_that_do_not_fit_the_run_are_refused():
    two_days = schedule_of(("a", "AB", 360, 420), ("b", "BA", 1800, 1860))
    with pytest.raises(InputError, match=r"max_crew_days\[A\] has 1 of the 2 days from 2023-01-02"):
        solved(RULES.replace(max_crew_days={"A": [1]}), two_days)
    with pytest.raises(InputError, match="hold_crews.*give epsilon"):
        solved(RULES, hold_crews=True)

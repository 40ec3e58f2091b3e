"""Locked pairings, staying near an earlier plan, and starting from one."""

import random
from dataclasses import replace
from itertools import count

import pandas as pd
import pytest
from hand_made import plan_of, schedule_of
from random_problems import problem
from tunings import TUNINGS

import crewlab
from crewlab import InputError, Rules, check, read_plan, solve
from crewlab.io.results import pairings_csv

LEGS = [
    *(("a", "AB", 360, 420), ("b", "BA", 450, 510), ("c", "AB", 540, 600), ("d", "BA", 630, 690)),
    *(("e", "AB", 1200, 1260), ("f", "BA", 1900, 1960), ("g", "AB", 2000, 2060), ("h", "BA", 2090, 2150)),
]
SCHEDULE, RULES = schedule_of(*LEGS), Rules(bases=["A"], duty_guarantee=200)
EARLIER = plan_of(SCHEDULE, "a b", "c d", "e | f", "g h")  # 1,000 minutes; two joins would save 360


def solved(schedule=SCHEDULE, rules=RULES, **options):
    return solve(schedule, rules, gap=0, progress=False, **options)


def flown(result):
    return {
        name: " | ".join(" ".join("~" * step.deadhead + step.leg for step in duty) for duty in one.duties)
        for name, one in zip(result.plan.names, result.plan.pairings, strict=True)
    }


def changes(result):
    return dict(result.changes[["pairing", "change"]].to_numpy())


def test_locked_pairings_stay_as_they_are_with_their_names():
    assert solved().cost == 640
    result = solved(lock=EARLIER.select(["2"]))
    assert flown(result) == {"3": "a b", "2": "c d", "4": "e | f g h"}
    assert (result.status, result.cost, result.bound) == ("optimal", 800, 800)
    assert changes(result) == {"2": "locked", "3": "new", "4": "new"}


def test_a_wholly_locked_plan_is_its_own_answer():
    result = solved(lock=EARLIER)
    assert (result.status, result.cost, result.bound, len(result.plan)) == ("optimal", 1000, 1000, 4)


@pytest.mark.parametrize(
    ("pairings", "rules", "message"),
    [
        (["a b c"], {}, "the locked pairing 1 breaks ends_at_base"),
        (["a b c d"], {"max_duty": 300}, "the locked pairing 1 breaks max_duty.*330.*300"),
        (["a b", "a b c d"], {}, "the locked pairing 2 breaks operated_twice"),
        (["a b", "c d"], {"max_crews": {"A": 1}}, "the locked pairings together break max_crews"),
    ],
)
def test_a_faulty_lock_is_refused_with_its_fault(pairings, rules, message):
    with pytest.raises(InputError, match=message) as caught:
        solved(rules=RULES.replace(**rules), lock=plan_of(SCHEDULE, *pairings))
    assert "\n" not in str(caught.value)


def test_a_lock_on_a_cancelled_leg_is_refused():
    with pytest.raises(InputError, match="locked pairing 2 holds leg d, which is not in the schedule"):
        solved(schedule_of(*LEGS[:3], *LEGS[4:]), lock=EARLIER)


def test_a_lock_that_leaves_no_plan_says_so():
    result = solved(rules=RULES.replace(max_crews={"A": 1}), lock=EARLIER.select([1]))
    assert result.status == "infeasible"
    assert "keeps the locked pairings" in result.cause and "max_crews" in result.cause


@pytest.mark.parametrize("from_a_file", [False, True])
def test_a_pairing_is_carried_in_from_before_the_window(from_a_file, tmp_path):
    second_day, earlier = schedule_of(*LEGS[5:]), EARLIER
    if from_a_file:
        (tmp_path / "last.csv").write_text(pairings_csv(EARLIER))
        earlier = read_plan(tmp_path / "last.csv", second_day, RULES, earlier=True, zones={"B": "UTC"})
    assert solved(second_day).uncovered["leg"].tolist() == ["f"]
    result = solved(second_day, lock=earlier, lock_before="2023-01-03")
    assert flown(result) == {"3": "e | f", "4": "g h"} and changes(result) == {"3": "locked", "4": "new"}
    assert (result.schedule.carried, len(result.uncovered), result.cost) == (("e",), 0, 600)
    loaded = crewlab.load_result(crewlab.save_result(result, tmp_path / "saved"))
    assert loaded.schedule.carried == ("e",) and check(loaded.plan, loaded.rules).empty
    assert loaded.changes.equals(result.changes)


def test_a_carried_leg_has_the_aircraft_type_of_its_pairing():
    second_day = schedule_of(*LEGS[5:])
    mixed = replace(second_day, legs=second_day.legs.assign(aircraft_type=["320", "AT7", "AT7"]))
    result = solved(mixed, lock=plan_of(schedule_of(*((*leg, "") for leg in LEGS)), "e | f"))
    assert result.schedule.aircraft_types == ["320", "320", "AT7", "AT7"] and len(result.plan) == 2


@pytest.mark.parametrize(("price", "cost", "new"), [(79, 640, 2), (81, 800, 1), (101, 1000, 0)])
def test_a_change_is_made_only_where_it_saves_more_than_its_price(price, cost, new):
    result = solved(near=EARLIER, change_price=price)
    assert (result.cost, result.change_charge, result.bound) == (
        cost,
        2 * new * price,
        cost + 2 * new * price,
    )
    counts = result.changes["change"].value_counts()
    assert [counts.get(kind, 0) for kind in ("new", "dropped", "kept")] == [new, 2 * new, 4 - 2 * new]


def test_a_schedule_change_says_what_was_broken_kept_and_new():
    # "a" now lands too late for "b", "d" leaves a little later, and "i" replaces "h".
    changed = [("a", "AB", 385, 445), ("d", "BA", 635, 695), ("i", "BA", 2100, 2160)]
    result = solved(schedule_of(*LEGS[1:3], *LEGS[4:7], *changed), near=EARLIER, change_price=500)
    assert result.changes.to_numpy().tolist() == [
        ["1", "broken", "it breaks min_turn (duty 1, a to b at B: 5 against 10)"],
        ["4", "broken", "leg h is not in the schedule"],
        ["5", "new", ""],
        ["2", "kept", "retimed"],
        ["3", "kept", ""],
    ]
    assert "2 broken, 1 new, 2 kept" in result.summary()


def test_the_days_beyond_an_earlier_plan_are_planned_at_their_own_cost():
    result = solved(
        rules=RULES.replace(duty_guarantee=0, duty_rig=1), near=EARLIER.select([3, 4]), change_price=999
    )
    assert flown(result) == {"5": "a b", "6": "c d", "3": "e | f", "4": "g h"} and result.change_charge == 0


def test_last_weeks_plan_is_taken_a_week_later():
    week = pd.Timedelta(days=7)
    legs = SCHEDULE.legs.assign(leg=SCHEDULE.legs["leg"] + "2")
    later = replace(
        SCHEDULE, legs=legs.assign(departure=legs["departure"] + week, arrival=legs["arrival"] + week)
    )
    result = solved(later, near=EARLIER, change_price=500)
    assert set(changes(result).values()) == {"kept"} and "1 week later" in result.summary()


def test_a_start_says_how_many_of_its_pairings_it_could_use():
    [note] = solved(schedule_of(*LEGS[:3], *LEGS[4:]), start=EARLIER).notes
    assert note.startswith("Of the start's 4 pairings, 3 could be used.") and "2: leg d is not" in note


@pytest.mark.parametrize("option", ["lock", "near", "start"])
def test_a_plan_of_another_airline_is_refused(option):
    other = plan_of(schedule_of(("x", "AC", 360, 420), ("y", "CA", 450, 510)), "x y")
    with pytest.raises(InputError, match="schedule"):
        solved(**{option: other})


CASES = """turns deadheads daily money+deadheads max_crews+soft max_credit+deadheads fleets+deadheads network
    base_limits max_crew_days+soft+daily+deadheads""".split()  # noqa: SIM905


def earlier_columns(truth, seed):
    """Of a plan that is good for other costs. No leg is in two of them."""
    rng, columns, taken = random.Random(seed), [], set()
    for column in truth.optimum(surcharge=[rng.uniform(0, 400) for _ in truth.columns]).columns:
        if taken.isdisjoint(column.covers):
            columns.append(column)
            taken |= column.covers
    return columns


@pytest.mark.parametrize("tuning", ["usual", "tree_alone", "on_demand"])
@pytest.mark.parametrize(("features", "seed"), [*((one, 0) for one in CASES), ("airports+daily+fleets", 555)])
def test_locking_and_staying_near_are_exact(features, tuning, seed):
    schedule, rules, scenarios, model, epsilon, truth = problem(seed, *features.split("+"))
    if truth.cheapest is None:
        pytest.skip("this problem has no plan")
    earlier = earlier_columns(truth, seed)
    locked = earlier[:2]
    result = solved(
        schedule,
        rules,
        scenarios=scenarios,
        delay_model=model,
        epsilon=epsilon,
        tuning=TUNINGS[tuning],
        lock=truth.plan(locked),
        near=truth.plan(earlier),
        change_price=45,
    )
    shares = {leg: 45 / len(column.covers) for column in earlier[2:] for leg in column.covers}
    given = {
        "more_rows": [([column is one for column in truth.columns], 1, 1) for one in locked],
        "surcharge": [
            0
            if column in earlier
            else sum(shares.get(step.leg, 0) for duty in column.duties for step in duty if not step.deadhead)
            for column in truth.columns
        ],
    }
    cheapest, robust = truth.optimum(**given).value, truth.optimum(result.budget, **given).value
    assert (result.min_cost, result.min_cost_bound) == pytest.approx((cheapest, cheapest), abs=1e-5)
    assert (result.expected_delay, result.bound) == pytest.approx((robust, robust), abs=1e-5)
    assert result.cost + result.change_charge <= result.budget + 1e-5
    assert {one.duties for one in truth.plan(locked).pairings} <= {one.duties for one in result.plan.pairings}


@pytest.mark.parametrize("deadheads", [False, True])
@pytest.mark.parametrize(("price", "change", "charge"), [(199, "dropped", 199), (201, "kept", 0)])
def test_giving_up_a_pairing_that_only_rides_has_its_price(deadheads, price, change, charge):
    earlier = plan_of(SCHEDULE, "a b c d", "e | f g h", "~a ~b")
    result = solved(rules=RULES.replace(deadheads=deadheads), near=earlier, change_price=price)
    assert (changes(result)["3"], result.change_charge) == (change, charge)
    assert (
        result.bound == result.cost + charge == crewlab.evaluate(earlier, RULES).cost - (change == "dropped")
    )


@pytest.mark.parametrize("tuning", ["usual", "tree_alone"])
@pytest.mark.parametrize("features", ["deadheads", "deadheads+base_limits", "deadheads+max_crews+soft"])
def test_staying_near_pairings_that_only_ride_is_exact(features, tuning, first_seed=0):
    problems = (problem(seed, *features.split("+")) for seed in count(first_seed))
    schedule, rules, scenarios, _, epsilon, truth = next(one for one in problems if one.truth.cheapest)
    riders = sorted((column for column in truth.columns if not column.covers), key=lambda one: one.cost)[:4]
    price = riders[1].cost + 5
    options = {"scenarios": scenarios, "epsilon": epsilon, "tuning": TUNINGS[tuning], "change_price": price}
    result = solved(schedule, rules, near=truth.plan(riders), **options)
    refunds = [-price * (column in riders) for column in truth.columns]
    assert result.min_cost == pytest.approx(truth.optimum(surcharge=refunds).value + price * len(riders))
    robust = truth.optimum(result.budget - price * len(riders), surcharge=refunds).value
    assert (result.expected_delay, result.bound) == pytest.approx((robust, robust))
    assert result.change_charge == pytest.approx(price * sum(result.changes["change"] == "dropped"))


def test_lock_legal_keeps_what_is_still_legal_and_reports_the_rest():
    turns = [("a", "AB", 0, 60), ("b", "BA", 90, 150), ("c", "AB", 300, 360), ("d", "BA", 390, 450)]
    later = [("e", "AB", 600, 660), ("f", "BA", 690, 750)]
    earlier = plan_of(
        schedule_of(*turns, *later, ("gone", "BA", 100, 160)), "a b", "c d", "~a gone", "e f", "e f"
    )
    schedule = schedule_of(*turns[:3], ("d", "BA", 365, 425), *later, ("new", "BA", 400, 460))
    rules = Rules(bases=["A"])
    with pytest.raises(InputError, match="lock_legal keeps only those that are still legal"):
        crewlab.solve(schedule, rules, lock=earlier)
    for near in (None, earlier):
        result = crewlab.solve(schedule, rules, lock=earlier, lock_legal=True, near=near, progress=False)
        changes = result.changes.set_index("pairing")
        assert changes.query("change == 'locked'").index.tolist() == ["1", "4"]
        assert changes.loc[["2", "3"], "change"].tolist() == ["broken", "broken"]
        assert "min_turn" in changes.loc["2", "reason"] and "gone" in changes.loc["3", "reason"]
        assert changes.query("change == 'new'").index.tolist() == ["6"]
        assert "2 are kept, and 3 are no longer legal" in result.notes[0]
    assert "operated_twice" in changes.loc["5", "reason"]
    with pytest.raises(InputError, match="give lock as well"):
        crewlab.solve(schedule, rules, lock_legal=True)

"""Rates and fees, and the limits by airport, on one pairing that is priced by hand."""

import pytest
from hand_made import plan_of, schedule_of

import crewlab
from crewlab import InputError, Rules, check, count_pairings, evaluate, solve

# Out to B, on to C after 40 minutes, a rest of 12 hours there, and home.
SCHEDULE = schedule_of(("a", "AB", 360, 480), ("b", "BC", 520, 580), ("c", "CA", 1300, 1360))
MONEY = {"currency": "EUR", "pay_rate": 300, "per_diem": 12, "duty_fee": 25}
RULES = Rules(bases=["A"], hotel_rate=200, hotel_rate_at={"C": 350}, **MONEY)


def test_each_kind_of_cost_is_priced_by_hand(tmp_path):
    result = solve(SCHEDULE, RULES, gap=0, progress=False)
    # 240 minutes are flown, and the second duty's guarantee adds 60. The crew is away for 1,000.
    by_hand = {
        "flying pay": 1200,
        "guarantees and rigs": 300,
        "per diem": 200,
        "hotels": 350,
        "duty fees": 50,
    }
    assert dict(result.breakdown[["kind", "money"]].to_numpy()) == pytest.approx(by_hand)
    assert (result.money, result.cost, result.bound) == pytest.approx((2100, 420, 420))
    assert "2,100 EUR" in result.summary() and "350 hotels" in result.summary()
    loaded = crewlab.load_result(crewlab.save_result(result, tmp_path))
    again = evaluate(loaded.plan, loaded.rules)
    assert again.legal and again.money == pytest.approx(2100) and again.breakdown.equals(loaded.breakdown)


def test_a_deadhead_is_charged_once_to_the_base_that_rides():
    schedule = schedule_of(("a", "AB", 360, 420), ("b", "BA", 450, 510), ("c", "BA", 460, 520))
    rules = Rules(bases=["A"], deadheads=True, currency="USD", pay_rate=60, deadhead_fee=80)
    result = solve(schedule, rules, gap=0, progress=False)
    assert result.money == result.bound == 120 + 120 + 80
    assert result.breakdown.query("kind == 'deadhead fees'")[["base", "money"]].to_numpy().tolist() == [
        ["A", 80]
    ]


def test_a_dear_hotel_moves_the_night_to_another_city():
    ways = [("b", "BC", 450, 510), ("c", "CA", 1500, 1560), ("d", "BC", 1410, 1470)]
    schedule = schedule_of(("a", "AB", 360, 420), *ways)
    for dear, other in ("BC", "CB"):
        rules = Rules(bases=["A"], currency="USD", pay_rate=60, hotel_rate_at={dear: 500})
        pool = crewlab.list_pairings(schedule, rules).columns
        assert sorted(pool.cost) == [300, 800]
        last_leg = pool.pairings[pool.cost.argmin()].duties[0][-1].leg
        assert schedule.legs.set_index("leg")["destination"][last_leg] == other


@pytest.mark.parametrize(
    ("kept", "broken", "rule"),
    [
        ({"max_turn_at": {"B": 40}, "max_turn": 30}, {"max_turn_at": {"B": 39}}, "max_turn"),
        ({"min_rest_at": {"C": 720}}, {"min_rest_at": {"C": 721}}, "min_rest"),
        (
            {"min_rest_at": {"C": 720}, "min_rest": 800},
            {"min_rest_at": {"B": 720}, "min_rest": 800},
            "min_rest",
        ),
        ({"max_rest_at": {"C": 720}, "max_rest": 700}, {"max_rest_at": {"C": 719}}, "max_rest"),
        ({"no_overnight": ["B"]}, {"no_overnight": ["C"]}, "no_overnight"),
    ],
)
def test_a_limit_by_airport_holds_there_alone(kept, broken, rule):
    plan = plan_of(SCHEDULE, "a b | c")
    assert check(plan, RULES.replace(**kept)).empty and count_pairings(SCHEDULE, RULES.replace(**kept)) == 1
    assert check(plan, RULES.replace(**broken))["rule"].tolist() == [rule]
    assert count_pairings(SCHEDULE, RULES.replace(**broken)) == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"per_diem": 3}, "per_diem needs pay_rate"),
        ({"currency": "EUR"}, "currency needs pay_rate"),
        ({"pay_rate": 300}, "name its currency"),
        (MONEY | {"pay_rate": 0}, "pay_rate"),
        (MONEY | {"pay_rate": "300 EUR"}, "pay_rate"),
        (MONEY | {"hotel_rate": -1}, "hotel_rate"),
        (MONEY | {"hotel_rate_at": {"C": float("inf")}}, "hotel_rate_at"),
        (MONEY | {"duty_fee": 10**8}, "duty_fee.*over a million minutes"),
        (MONEY | {"deadhead_fee": 50}, "deadhead_fee needs deadheads"),
        ({"min_rest_at": {"C": 2000}}, r"min_rest_at\[C\] \(2000\) is above max_rest"),
        ({"max_turn_at": {"A": 15}}, r"min_turn_base \(20\) is above max_turn_at\[A\]"),
    ],
    ids=str,
)
def test_a_bad_rate_gets_one_line(changes, message):
    with pytest.raises(InputError, match=message) as caught:
        Rules(bases=["A"], **changes)
    assert "\n" not in str(caught.value)


def test_an_airport_that_no_flight_touches_is_noted_if_it_exists_and_refused_if_not():
    notes = solve(SCHEDULE, RULES.replace(hotel_rate_at={"FRA": 9}), progress=False).notes
    assert "hotel_rate_at names FRA, which no flight touches." in notes
    with pytest.raises(InputError, match="no_overnight names CC, which no flight touches"):
        solve(SCHEDULE, RULES.replace(no_overnight=["CC"]), progress=False)

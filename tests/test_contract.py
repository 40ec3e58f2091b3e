"""A real contract, on cases worked by hand: days, guarantees by legs, domiciles, min_credit and what to avoid."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hand_made import plan_of, schedule_of

import crewlab
from crewlab import Constraint, InputError, Rules, check, evaluate, solve
from crewlab.core.calendar import day_of, red_eyes
from crewlab.core.schedule import to_minutes

LOOSE = {"max_turn": 300, "max_duty": 900, "max_duty_in_24h": 1440, "trip_rig": 0, "duty_rig": 0}


def rules_of(**changes):
    return Rules.from_dict({"bases": ["A"], **LOOSE, **changes})


def overnight(lands=1530, zone="UTC"):
    """Out at 10:00 UTC, and home after a rest, by default at 01:30 the next day."""
    return schedule_of(("a", "AB", 600, 660), ("b", "BA", lands - 60, lands), zones={"A": zone})


def kinds_of(found):
    return found.breakdown.groupby("kind")["cost"].sum().to_dict()


@pytest.mark.parametrize(
    ("changes", "zone", "days"),
    [
        ({}, "UTC", 2),
        ({"day_starts": "02:00"}, "UTC", 1),
        ({"day_starts": "02:00", "debrief": 29}, "UTC", 1),
        ({"day_starts": "02:00", "debrief": 30}, "UTC", 2),
        ({"day_starts": "09:30", "brief": 31}, "UTC", 2),
        ({}, "America/New_York", 1),
        ({"day_starts": "05:15", "debrief": 600}, "America/New_York", 3),
    ],
    ids=str,
)
def test_days_count_from_report_to_release_on_the_clock_of_the_base(changes, zone, days):
    rules = rules_of(day_guarantee=300, min_rest=60, **changes)
    result = solve(overnight(zone=zone), rules, progress=False)
    assert result.cost == 300 * days
    assert kinds_of(result) == {
        "flying pay": 120,
        "guarantees and rigs": 120,
        "day guarantee": 300 * days - 240,
    }
    assert solve(overnight(zone=zone), rules.replace(max_days=days), progress=False).uncovered.empty


def test_a_pairing_of_too_many_days_is_a_fault_and_a_reason():
    rules = rules_of(max_days=1)
    faults = check(plan_of(overnight(), "a | b"), rules)
    assert faults[["rule", "value", "limit"]].to_numpy().tolist() == [["max_days", 2, 1]]
    assert set(crewlab.uncovered_legs(overnight(), rules)["reason"]) == {
        "a trip could fly it with max_days at 2 instead of 1"
    }


@pytest.mark.parametrize(
    ("starts", "utc", "day"),
    [
        ("02:30", "2023-03-12 06:59", "2023-03-11"),  # the clocks jump from 02:00 to 03:00
        ("02:30", "2023-03-12 07:00", "2023-03-12"),
        ("01:30", "2023-11-05 05:29", "2023-11-04"),  # they show 01:30 twice
        ("01:30", "2023-11-05 05:30", "2023-11-05"),
        ("01:30", "2023-11-05 06:10", "2023-11-05"),
    ],
)
def test_a_day_begins_once_when_the_clocks_change(starts, utc, day):
    minutes = to_minutes(pd.Series([pd.Timestamp(utc, tz="UTC")]))
    [found] = day_of(overnight(zone="America/New_York"), "A", starts, minutes).tolist()
    assert str(np.datetime64(found, "D")) == day


def test_the_guarantee_by_legs_counts_ridden_ones_and_its_last_holds_for_more():
    schedule = schedule_of(
        *((leg, "BA" if k % 2 else "AB", 60 * k, 60 * k + 30) for k, leg in enumerate("abcd"))
    )
    rules = rules_of(duty_guarantee=[100, 150, 400], deadheads=True)
    assert evaluate(plan_of(schedule, "a ~b"), rules).cost == 150
    assert evaluate(plan_of(schedule, "a b c d"), rules).cost == 400
    assert solve(schedule, rules, progress=False).cost == 300


def test_a_trip_sheet_shows_each_way_to_pay_and_the_days_left():
    rules = rules_of(day_guarantee=315, trip_rig=0.25, max_days=3, domiciles={"NORTH": ["A"]})
    sheet = crewlab.trip_sheet(plan_of(overnight(), "a | b"), 1, rules)
    assert (
        sheet.facts["Pay"]
        == "the largest of 4:00 for its duties, 3:52 for its time away and 10:30 for its days"
    )
    assert "from A in the domicile NORTH" in sheet.facts["Pairing"]
    assert "390 min day guarantee" in sheet.facts["Cost"]
    assert sheet.margins.set_index("rule").loc["max_days", "margin"] == 1


TWO_TURNS = schedule_of(
    ("a", "AX", 0, 100), ("b", "XA", 120, 220), ("c", "BX", 1440, 1540), ("d", "XB", 1560, 1660),
    zones={"A": "UTC", "B": "UTC"},
)  # fmt: skip
ONE_DOMICILE = {"bases": ["A", "B"], "domiciles": {"A": ["A", "B"]}}


def test_a_domicile_shares_its_crews_and_its_name_means_all_its_bases():
    limits = {"max_crews": {"A": 1}, "min_credit": {"A": 400}, "max_credit": {"A": 400, "B": 200}}
    own = [Constraint("legs", legs=1, base="A", at_least=4)]
    rules = rules_of(**ONE_DOMICILE, **limits, base_limits={"A": [2, 2]}, constraints=own)
    result = solve(TWO_TURNS, rules, progress=False)
    assert (result.status, result.crews) == ("optimal", 1)
    assert result.limits["use"].tolist() == [1, 400, 400, 200]
    assert set(result.breakdown["base"]) == set(result.staffing["base"]) == {"A"}
    assert solve(TWO_TURNS, rules_of(bases=["A", "B"]), progress=False).crews == 2


def test_avoid_and_the_master_model_take_a_domicile():
    trips = [{"name": "trips", "pairings": {"base": "EAST"}, "price": 7}]
    rules = rules_of(
        bases=["A", "B", "X"], domiciles={"EAST": ["A", "B"]}, avoid=trips, no_overnight=["A", "B"]
    )
    limits = {"base_limits": {"EAST": [2, 5]}, "min_credit": {"X": 0}, "max_crews": {"X": 1}}
    result = solve(TWO_TURNS, rules.replace(**limits), progress=False)
    assert result.cost == 414
    assert len(crewlab.solve_master(crewlab.master_model(result))) == 2


def test_a_pairing_still_ends_where_it_began():
    schedule = schedule_of(("a", "AX", 0, 100), ("b", "XB", 120, 220), zones={"A": "UTC", "B": "UTC"})
    assert len(crewlab.uncovered_legs(schedule, rules_of(**ONE_DOMICILE))) == 2
    assert check(plan_of(schedule, "a b"), rules_of(**ONE_DOMICILE))["rule"].tolist() == ["ends_at_base"]


def test_too_little_credit_is_a_fault_a_cause_or_a_charge():
    rules = rules_of(bases=["A", "B"], min_credit={"B": 250})
    result = solve(TWO_TURNS, rules, progress=False)
    assert "min_credit: at least 250 minutes of credit at B" in result.cause
    soft = solve(TWO_TURNS, rules.replace(excess_price={"min_credit": 2}), progress=False)
    assert soft.cost == 400 + 2 * 50
    assert "200 against 250; 50 short, at a cost of 100 min" in str(soft)
    assert check(soft.plan, rules)[["rule", "value", "limit"]].to_numpy().tolist() == [
        ["min_credit", 200, 250]
    ]


def test_a_locked_plan_may_still_lack_credit():
    rules = rules_of(**ONE_DOMICILE, min_credit={"A": 400})
    assert solve(TWO_TURNS, rules, lock=plan_of(TWO_TURNS, "a b"), progress=False).cost == 400


@pytest.mark.parametrize(
    ("route", "leaves", "lands", "is_red_eye"),
    [
        ("WE", 8 * 60, 13 * 60, True),  # 00:00 in the west to 08:00 in the east
        ("WE", 11 * 60, 16 * 60, False),  # from 03:00
        ("EW", 3 * 60, 9 * 60, False),  # 22:00 to 01:00
        ("EW", 5 * 60, 11 * 60, True),  # to 03:00
        ("WT", 19 * 60, 30 * 60, False),  # by day over the date line
        ("TW", 9 * 60, 19 * 60, True),  # by night, to the same date
    ],
)
def test_a_red_eye_flies_through_three_in_the_morning(route, leaves, lands, is_red_eye):
    zones = {"W": "America/Los_Angeles", "E": "America/New_York", "T": "Asia/Tokyo"}
    assert red_eyes(schedule_of(("a", route, leaves, lands), zones=zones)).tolist() == [is_red_eye]


# A red-eye to B, and home at once, after a long sit, or after a rest. The other two bring the other crews.
NIGHT_OUT = schedule_of(
    ("red", "AB", 60, 300), ("soon", "BA", 340, 400), ("late", "BA", 540, 600), ("next", "BA", 1800, 1860)
)
RIDING = {"deadheads": True, "duty_guarantee": 0, "deadhead_credit": 0, "max_rest": 2000}


@pytest.mark.parametrize(
    ("entry", "pairing", "where"),
    [
        ({"connections": {"after_red_eye": True}}, "red soon", "duty 1, red to soon at B"),
        ({"connections": {"minutes": {"above": "03:59"}}}, "red late", "duty 1, red to late at B"),
        ({"connections": {"arrival_clock": {"above": "22:00", "at_most": "05:00"}}}, "red late", "duty 1"),
        ({"rests": {"minutes": {"at_least": 1500}, "airport": "b"}}, "red | next", "rest after duty 1"),
        ({"reports": {"jump": 300, "earlier": False}}, "red | next", "report for duty 2"),
        ({"duties": {"legs": 1, "origin": ["A"]}}, "red | next", "duty 1"),
        ({"pairings": {"duties": {"above": 1}}}, "red | next", "pairing"),
    ],
    ids=str,
)
def test_what_is_avoided_is_priced_or_forbidden(entry, pairing, where):
    plan = plan_of(NIGHT_OUT, pairing)
    priced = rules_of(**RIDING, avoid=[{"name": "this", **entry, "price": 25}])
    found = evaluate(plan, priced, excused=plan.unflown)
    assert (found.cost, found.legal, kinds_of(found)["price of this"]) == (325, True, 25)
    assert crewlab.trip_sheet(plan, 1, priced).facts["Priced"].startswith(f"this ({where}")
    banned = rules_of(**RIDING, avoid=[{"name": "this", **entry}])
    [fault] = check(plan, banned, excused=plan.unflown).itertuples()
    assert (fault.rule, fault.value) == ("avoid", "this")
    uncovered = solve(NIGHT_OUT, banned, progress=False).uncovered.set_index("leg")["reason"]
    assert "avoid 'this' lifted" in uncovered[pairing.split()[-1]]


def test_the_buffer_keeps_a_duty_inside_its_flight_duty_limit():
    rules = rules_of(max_fdp={"00:00": [560]}, fdp_buffer=20, **RIDING)
    plan = plan_of(NIGHT_OUT, "red late")
    assert check(plan, rules, excused=plan.unflown).empty
    tighter = rules.replace(fdp_buffer=21)
    faults = check(plan, tighter, excused=plan.unflown)
    assert faults[["rule", "value", "limit"]].to_numpy().tolist() == [["fdp_buffer", 20, 21]]
    assert solve(NIGHT_OUT, tighter, progress=False).uncovered["leg"].tolist() == ["late"]


def test_the_contract_is_saved_with_its_result(tmp_path):
    (tmp_path / "rules.toml").write_text(
        'bases = ["A", "B"]\nduty_guarantee = [120, 180]\nday_guarantee = 315\nday_starts = "2:00"\nmax_days = 4\n'
        'monthly_hours = 80\n[domiciles]\nA = ["A", "B"]\n[min_credit]\nA = 10\n'
        '[[avoid]]\nname = "sits"\nconnections = { minutes = { above = "0:10" }, airport = "X" }\nprice = 5\n'
    )
    rules = crewlab.read_rules(tmp_path / "rules.toml")
    result = solve(TWO_TURNS, rules, progress=False)
    opened = crewlab.load_result(crewlab.save_result(result, tmp_path / "plan"))
    assert opened.rules == rules == eval(repr(rules))
    assert opened.staffing.equals(result.staffing)
    summary = json.loads((tmp_path / "plan/summary.json").read_text())
    assert summary["cost"] == 2 * (2 * 315 + 5)
    assert summary["rules"]["avoid"] == [
        {"name": "sits", "connections": {"minutes": {"above": 10}, "airport": ["X"]}, "price": 5}
    ]


def avoid(**entry):
    return {"avoid": [{"name": "x", **entry}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domiciles": {"N": ["A", "Q"]}}, "the domicile N names Q, which is not a base"),
        ({"domiciles": {"N": ["A"], "S": ["A", "B"]}}, "puts A in both N and S"),
        ({"domiciles": {"A": ["B"]}}, "the name of a base that it lacks"),
        ({"domiciles": {"NORTH": ["A"]}, "min_credit": {"NORT": 1}}, "did you mean 'NORTH'"),
        ({"min_credit": {"A": 9}, "max_credit": {"A": 8}}, r"min_credit\[A\] \(9\) is above"),
        ({"duty_guarantee": []}, "duty_guarantee must be a list such as"),
        ({"duty_guarantee": [120, -1]}, "duty_guarantee must be a number from 0"),
        ({"day_starts": "24:00"}, "day_starts takes times from"),
        ({"max_days": 0}, "max_days must be a whole number from 1"),
        ({"fdp_buffer": 30}, "fdp_buffer needs a limit"),
        ({"monthly_days_off": 31}, "monthly_days_off must be a number from 0 to 30"),
        ({"avoid": ["long sits"]}, "each entry of avoid is a table with a name"),
        ({"avoid": False}, "each entry of avoid is a table with a name"),
        ({"avoid": 2 * avoid(duties={"legs": 1})["avoid"]}, "2 entries of avoid are named 'x'"),
        (avoid(pairings={"base": "Q"}), "avoid 'x' names Q, which is not a base"),
        (avoid(price=3), "avoid 'x': needs exactly one of connections, rests"),
        (avoid(conections={"minutes": 1}), "did you mean 'connections'"),
        (avoid(rests={"minuts": 1}), "did you mean 'minutes'"),
        (avoid(rests={"minutes": {"over": 1}}), "unknown end of the range of minutes 'over'"),
        (avoid(rests={"minutes": {"above": 9, "below": 10}}), "holds no value"),
        (avoid(rests={"minutes": [180, 240]}), "give a range"),
        (avoid(rests={"airport": {"above": "A"}}), "not a range"),
        (avoid(rests={"arrival_clock": "25:00"}), "a time of day"),
        (avoid(rests={"after_red_eye": "yes"}), "true or false"),
        (avoid(duties={"legs": 1}, price=-1), "price must be a number from 0"),
        (avoid(duties={"legs": 1}, max_days=4), r"move it above the \[\[avoid\]\] line"),
    ],
    ids=str,
)
def test_a_bad_contract_gets_one_line(changes, message):
    with pytest.raises(InputError, match=message):
        rules_of(bases=["A", "B"], **changes)


def test_rules_that_need_a_clock_or_tails_say_so():
    schedule = schedule_of(("a", "AB", 0, 60, ""), ("b", "BA", 90, 150, ""), zones={"B": "UTC"})
    with pytest.raises(InputError, match="day_guarantee needs the local time at base A"):
        solve(schedule, rules_of(day_guarantee=1))
    with pytest.raises(InputError, match="avoid 'x' needs to know the aircraft"):
        solve(schedule, rules_of(**avoid(connections={"aircraft_change": True})))


@pytest.mark.slow
def test_americans_own_plan_has_the_pay_and_the_faults_that_its_case_states(shared):
    case = shared("cases/american-737-week")
    rules = crewlab.read_rules(case / "rules.toml")
    schedule = crewlab.read_schedule(case / "schedule.csv").with_rides(crewlab.read_rides(case / "rides.csv"))
    found = evaluate(crewlab.read_plan(case / "published.csv", schedule, rules), rules)
    assert round(found.cost) == 1_358_825
    assert (found.shape["layovers"], round(60 * found.shape["hours away"])) == (2527, 4_411_302)
    assert found.faults.query("rule in ['min_turn', 'max_turn']")["pairing"].nunique() == 11
    printed = pd.read_csv(case / "published-pay.csv", index_col="pairing")["pay"]
    assert (found.pairings.set_index("pairing")["cost"] - printed).abs().le(1).sum() == 1170
    example = crewlab.read_rules(Path(__file__).parents[1] / "data/rules/american-737.toml")
    by_base = {key: getattr(rules, key) for key in ("bases", "domiciles", "min_credit", "max_credit")}
    assert example.replace(**by_base) == rules

"""The realistic way of operating: cases worked by hand, and what must hold in every run."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hand_made import ZERO, history_of, plan_of, schedule_of

import crewlab
from crewlab import InputError, Rules, simulate

RULES = Rules(bases=["A"], max_duty=720, max_duty_in_24h=1440, max_turn=240)
# A duty of 12:55, which reports at 06:00 under a limit of 13:00.
LONG_DAY = schedule_of(("out", "AB", 405, 645), ("back", "BA", 895, 1135))
FAA = Rules.preset("faa117", bases=["A"], max_turn=300)
# Two aircraft meet at A. The crew of T is 140 minutes ahead of the crew of U.
HUB = schedule_of(
    ("t1", "AB", 400, 460), ("t2", "BA", 500, 560), ("t3", "AC", 600, 660), ("t4", "CA", 700, 760),
    ("u1", "AD", 400, 460, "U"), ("u2", "DA", 500, 560, "U"), ("u3", "AD", 740, 800, "U"), ("u4", "DA", 840, 900, "U"),
)  # fmt: skip
WITH_THEIR_AIRCRAFT = plan_of(HUB, "t1 t2 t3 t4", "u1 u2 u3 u4")
OFF = {
    "recovery": "push-back",
    "timeouts": "count",
    "swap_saving": None,
    "stranded_for": None,
    "cancel_after": None,
    "makes_up_time": False,
}


def fly(plan, day, rules=RULES, **options):
    options = {"operation": "realistic", "runs": 2, "draws": "days"} | options
    # Each flight arrives on the first day, so the second may cancel any.
    return simulate(plan, rules, history_of(plan.schedule, {}, day), **options)


def figures(plan, day, *metrics, **options):
    return fly(plan, day, **options).by_day.iloc[-1][list(metrics)].tolist()


def legs(plan, day, **options):
    simulation = fly(plan, day, **options)
    return simulation.replay(date=simulation.by_day["date"].max()).legs.set_index("leg")


def cancelled(plan, day, **options):
    return legs(plan, day, **options).query("cancelled").index.tolist()


@pytest.mark.parametrize("operation", ["waiting", "recovery"])
@pytest.mark.parametrize(
    ("late", "expected"), [(5, [0, 0]), (6, [1, 0]), (125, [1, 0]), (126, [0, 1]), (150, [0, 1])]
)
def test_every_simulation_counts_extensions_and_timeouts(operation, late, expected):
    plan = plan_of(LONG_DAY, "out back")
    assert figures(plan, {"back": late}, "extensions", "timeouts", rules=FAA, operation=operation) == expected


def test_the_limit_follows_the_rules():
    plan = plan_of(LONG_DAY, "out back")

    def timeouts(late, rules):
        return figures(plan, {"back": late}, "timeouts", rules=rules, operation="waiting")[0]

    assert [timeouts(late, FAA.replace(fdp_extension=30)) for late in (35, 36)] == [0, 1]
    assert [timeouts(late, RULES.replace(max_duty=740, debrief=10)) for late in (120, 121)] == [0, 1]
    # Riding home after the last operated leg is no flight duty.
    riding = plan_of(LONG_DAY, "out ~back")
    assert figures(riding, {"back": 600}, "timeouts", "extensions", rules=FAA, operation="waiting") == [0, 0]


def test_a_crew_that_would_time_out_does_not_leave():
    plan = plan_of(LONG_DAY, "out back")
    metrics = ("timeouts", "extensions", "reserves", "cancellations", "propagated_delay")
    assert figures(plan, {"back": 125}, *metrics, rules=FAA) == [0, 1, 0, 0, 0]
    assert figures(plan, {"back": 150}, *metrics, rules=FAA, reserves=0) == [0, 0, 0, 1, 0]
    assert [figures(plan, {"back": late}, "timeouts_prevented", rules=FAA)[0] for late in (125, 126)] == [
        0,
        1,
    ]
    # The reserve takes 120 minutes to call out, 240 to get there and 10 to board, of which 150 pass anyway.
    assert figures(plan, {"back": 150}, *metrics, rules=FAA, reserves=1) == [0, 0, 1, 0, 220]
    assert figures(plan, {"back": 150}, *metrics, rules=FAA, reserves=1, cancel_after=219) == [0, 0, 0, 1, 0]


CHANGING = schedule_of(
    ("a1", "AB", 400, 460), ("a2", "BA", 500, 560), ("a3", "AB", 600, 660, "V"), ("a4", "BA", 700, 760, "V"),
    ("b1", "AC", 410, 470, "U"), ("b2", "CA", 510, 570, "U"), ("b3", "AC", 610, 670, "W"), ("b4", "CA", 710, 770, "W"),
)  # fmt: skip
TWO_CHANGES = plan_of(CHANGING, "a1 a2 a3 a4", "b1 b2 b3 b4")


@pytest.mark.parametrize(
    ("options", "reserves", "waits"),
    [
        (
            {"reserves": 2},
            2,
            [120, 120],
        ),  # each is called at the planned departure, as the inbound leaves later
        ({"reserves": {"A": 1}}, 1, [120, 280]),
        ({"reserves": 0}, 0, [280, 280]),
        ({"reserves": 2, "call_out": 30}, 2, [30, 30]),
        ({"reserves": 2, "call_out": 220}, 0, [280, 280]),
        ({"flights_per_reserve": 8}, 1, [120, 280]),
        ({"flights_per_reserve": None}, 2, [120, 120]),
    ],
)
def test_reserves_are_so_many_and_take_time(options, reserves, waits):
    flown = legs(TWO_CHANGES, {"a2": 300, "b2": 300}, swap_saving=None, **options)
    assert flown["reserve"].sum() == reserves
    assert flown.loc[["a3", "b3"], "crew_delay"].tolist() == waits


def test_a_reserve_is_called_when_the_late_flight_leaves():
    schedule = schedule_of(("a", "AB", 0, 60), ("b", "BA", 100, 400), ("c", "AB", 440, 500, "V"))
    flown = legs(plan_of(schedule, "a b c"), {"b": 200}, reserves=1)
    assert flown.loc["c", ["crew", "arrival_delay"]].tolist() == [
        "reserve 1",
        0,
    ]  # called at 300, ready at 420


def test_the_nearest_base_with_a_reserve_sends_it():
    rules = RULES.replace(bases=["A", "B"])
    flown = legs(TWO_CHANGES, {"a2": 400}, rules=rules, swap_saving=None, reserves={"B": 1})
    assert flown.loc["a3", "crew_delay"] == 120 + 60 + 20


def test_a_reserve_is_missing_until_its_pairing_ends():
    schedule = schedule_of(
        ("a1", "AB", 400, 460), ("a2", "BA", 500, 560), ("a3", "AB", 600, 660, "V"), ("a4", "BA", 1900, 1960, "V"),
        ("b1", "AC", 1840, 1900, "U"), ("b2", "CA", 1940, 2000, "U"), ("b3", "AD", 2040, 2100, "W"),
    )  # fmt: skip
    day = {"a2": 300, "b2": 300}
    options = {"reserves": 1, "swap_saving": None}
    assert legs(plan_of(schedule, "a1 a2 a3 | a4", "b1 b2 b3"), day, **options)["reserve"].sum() == 1
    assert legs(plan_of(schedule, "a1 a2 a3", "b1 b2 b3"), day, **options)["reserve"].sum() == 2


def test_a_cancellation_leaves_its_aircraft_and_crew_where_they_are():
    alone = {"swap_saving": None, "reserves": 0}
    assert cancelled(WITH_THEIR_AIRCRAFT, {"t1": "cancelled"}, **alone) == ["t1", "t2"]
    # At B from 500, the aircraft could be at A by 680, and at C by 740.
    assert cancelled(WITH_THEIR_AIRCRAFT, {"t2": "cancelled"}, **alone) == ["t2", "t3", "t4"]
    assert cancelled(WITH_THEIR_AIRCRAFT, {"u2": "cancelled"}, **alone) == ["u2"]
    assert cancelled(WITH_THEIR_AIRCRAFT, {"u2": "cancelled"}, **alone, stranded_for=151) == ["u2", "u3"]
    assert cancelled(WITH_THEIR_AIRCRAFT, {"t2": "cancelled"}, **alone, stranded_for=None) == ["t2"]
    # The crew sets off from B at 620, and needs 60 minutes and a turn.
    assert legs(TWO_CHANGES, {"a2": "cancelled"}, **alone).loc["a3", "crew_delay"] == 100


def test_a_stranded_crew_travels_and_then_rests():
    schedule = schedule_of(("a", "AB", 600, 660), ("b", "BA", 1300, 1360, "U"))
    flown = legs(plan_of(schedule, "a | b"), {"a": "cancelled"}, reserves=0)
    assert flown.loc["b", "crew_delay"] == 600 + 120 + 60 + 600 - 1300


def test_a_flight_leaves_a_very_late_rider_behind():
    schedule = schedule_of(("a", "AB", 600, 660), ("b", "AB", 610, 670, "U"), ("c", "BA", 700, 760))
    plan = plan_of(schedule, "a c", "b ~c")
    assert [legs(plan, {"b": late}).loc["c", "crew_delay"] for late in (80, 81)] == [60, 0]


def test_anothers_flight_waits_for_nobody_and_may_be_cancelled():
    own = schedule_of(("a", "AB", 600, 660), ("b", "CA", 800, 860, "U"))
    plan = plan_of(own.with_rides(schedule_of(("link", "BC", 700, 760, "X"))), "a ~link b")
    waits = [
        legs(plan, day, reserves=0).loc["b", "crew_delay"]
        for day in ({"a": 30}, {"a": 31}, {"link": "cancelled"})
    ]
    assert waits == [0, 90, 90]  # it sets off at 820, and flies for 60 minutes


def test_aircraft_and_crews_are_swapped_together():
    flown = legs(WITH_THEIR_AIRCRAFT, {"t2": 100})
    assert flown.loc[["t3", "t4", "u3", "u4"], "tail"].tolist() == ["U", "U", "T", "T"]
    assert flown.loc[["t3", "t4", "u3", "u4"], "crew"].tolist() == ["2", "2", "1", "1"]
    assert figures(WITH_THEIR_AIRCRAFT, {"t2": 100}, "swaps", "propagated_delay") == [2, 0]


@pytest.mark.parametrize(
    ("late", "changes", "swaps", "delay"),
    [
        (40, {}, 0, 30 + 20),  # which saves no more than 30 minutes
        (41, {}, 2, 0),
        (200, {}, 2, 50 + 40),  # the later flight waits instead
        (100, {"fleets": {"one": ["T"], "other": ["U"]}}, 0, 90 + 80),
        (100, {"max_duty": 499}, 0, 90 + 80),  # the late crew would end after 500 minutes
        (100, {"max_duty": 500}, 2, 0),
        (100, {"max_away": 499}, 0, 90 + 80),
        (100, {"max_fdp": {"00:00": [499]}}, 0, 90 + 80),
        (100, {"aircraft_change_turn": 40}, 2, 0),  # each crew keeps its aircraft
    ],
)
def test_a_swap_must_clearly_save_delay_and_be_legal(late, changes, swaps, delay):
    options = {"rules": RULES.replace(**changes), "reserves": 0}
    assert figures(WITH_THEIR_AIRCRAFT, {"t2": late}, "swaps", "propagated_delay", **options) == [
        swaps,
        delay,
    ]


def test_an_aircraft_or_a_crew_is_swapped_alone():
    assert figures(plan_of(HUB), {"t2": 100}, "swaps", "propagated_delay") == [1, 0]
    flown = legs(plan_of(HUB, "t1 t2 t3 t4", "u1 u2 u3 u4"), {"t2": 100}, holds="crews")
    assert flown.loc["t3", ["tail", "crew", "arrival_delay"]].tolist() == ["T", "2", 0]


def test_crews_of_other_families_or_other_ends_are_not_swapped():
    types = np.where(HUB.legs["tail"] == "T", "717", "330")
    typed = replace(HUB, legs=HUB.legs.assign(aircraft_type=types))
    assert figures(plan_of(typed, "t1 t2 t3 t4", "u1 u2 u3 u4"), {"t2": 100}, "swaps", reserves=0) == [0]
    assert legs(plan_of(HUB, "t1 t2 t3 t4", "u1 u2 u3"), {"t2": 100}, reserves=0).loc["t3", "crew"] == "1"


def test_a_swapped_crew_goes_on_with_its_own_pairing():
    schedule = schedule_of(
        ("a1", "AB", 400, 460), ("a2", "BC", 500, 560, "V"), ("a3", "CA", 1500, 1560, "V"),
        ("b1", "AB", 400, 460, "U"), ("b2", "BC", 640, 700, "W"), ("b3", "CA", 1600, 1660, "W"),
    )  # fmt: skip
    plan = plan_of(schedule, "a1 a2 | a3", "b1 b2 | b3")
    assert legs(plan, {"a1": 120}).loc[["a2", "a3", "b2", "b3"], "crew"].tolist() == ["2", "1", "1", "2"]
    assert not legs(plan, {"a1": 120}, rules=RULES.replace(min_rest=801))["swap"].any()


@pytest.mark.parametrize(
    "changes", [{"max_nights_in_a_row": 3, "night": ["14:50", "16:00"]}, {"max_days": 1}]
)
def test_no_swap_makes_a_night_duty_or_risks_another_day(changes):
    assert figures(WITH_THEIR_AIRCRAFT, {"t2": 100}, "swaps", rules=RULES.replace(**changes), reserves=0) == [
        0
    ]


def test_a_swapped_aircraft_takes_over_the_gaps_of_its_new_rotation():
    later = schedule_of(("t5", "DA", 880, 940), ("twice", "AB", 900, 960))
    schedule = replace(HUB, legs=pd.concat([HUB.legs, later.legs]))
    flown = legs(plan_of(schedule), {"t2": 100, "t4": 50})
    # From A it needs 60 minutes to D, and a turn.
    assert flown.loc["t5", ["tail", "aircraft_delay"]].tolist() == ["U", 760 + 50 + 90 - 880]
    assert flown.loc["twice", "tail"] == "T (2)"


def test_a_remedy_that_saves_little_is_better_than_cancelling():
    options = {"swap_saving": None, "reserves": 1, "call_out": 250}
    flown = [
        legs(TWO_CHANGES, {"a2": 300}, cancel_after=most, **options).loc["a3"] for most in (280, 279, 249)
    ]
    assert [(leg["crew_delay"], leg["cancelled"]) for leg in flown] == [(280, False), (250, False), (0, True)]


def test_no_reserve_is_called_that_would_come_after_the_crew():
    assert figures(TWO_CHANGES, {"a2": 90, "a3": 120}, "reserves", swap_saving=None) == [0]


def test_waiting_for_a_rider_never_takes_a_crew_past_its_limit():
    schedule = schedule_of(("a", "AB", 600, 660), ("b", "AB", 610, 670, "U"), ("c", "BA", 700, 760))
    options = {"rules": RULES.replace(max_duty=180, fdp_extension=0)}
    plan = plan_of(schedule, "a c", "b ~c")
    assert figures(plan, {"b": 70}, "timeouts", "cancellations", **options) == [0, 0]
    assert figures(plan, {"b": 70}, "timeouts", "cancellations", stranded_for=None, **options) == [0, 1]


def test_no_rest_is_owed_before_riding_home_where_the_rules_say_so():
    plan = plan_of(schedule_of(("a", "AB", 600, 660), ("b", "BA", 800, 860, "U")), "a | ~b")
    assert figures(plan, {}, "propagated_delay", rules=FAA, operation="waiting") == [0]


def test_a_turn_that_always_forces_a_swap_needs_a_buffer():
    turns = simulate(
        WITH_THEIR_AIRCRAFT, RULES, history_of(HUB, {"t2": 100}), operation="realistic", runs=1
    ).by_turn
    assert turns.loc[0, ["outbound", "delay", "remedies"]].tolist() == ["t3", 0, 1]


def test_a_flight_that_was_early_makes_up_time():
    day = {"t1": 40, "t2": -12}
    late = [
        legs(WITH_THEIR_AIRCRAFT, day, makes_up_time=on).loc["t2", "arrival_delay"] for on in (False, True)
    ]
    assert late == [30, 18]


def test_a_researcher_replaces_the_dispatcher():
    seen = []

    def cancel_the_longest(late):
        seen.append(late)
        return np.where(late["wait"] > 85, "cancel", "wait")

    assert cancelled(WITH_THEIR_AIRCRAFT, {"t2": 100}, dispatcher=cancel_the_longest) == ["t3", "t4"]
    assert seen[0].iloc[0].to_dict() == {
        **{
            "leg": "t3",
            "origin": "A",
            "destination": "C",
            "legs_left": 2,
            "own_delay": 0,
            "reserves_left": 1,
        },
        **{"aircraft_wait": 90, "crew_wait": 80, "wait": 90, "swap": 0, "reserve": 120},
    }
    metrics = ("swaps", "reserves", "propagated_delay")
    for choice, expected in {"wait": [0, 0, 170], "swap": [2, 0, 0], "reserve": [0, 1, 230]}.items():
        assert (
            figures(WITH_THEIR_AIRCRAFT, {"t2": 100}, *metrics, dispatcher=lambda _, c=choice: c) == expected
        )
    # No rule can send a crew beyond its limit.
    assert cancelled(
        plan_of(LONG_DAY, "out back"), {"back": 150}, rules=FAA, dispatcher=lambda _: "wait"
    ) == ["back"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dispatcher": lambda late: "swop"}, "returned 'swop'; did you mean 'swap'"),
        ({"dispatcher": lambda late: None}, "returned None"),
        ({"dispatcher": lambda late: ["wait"] * 9}, "one for each of the 1 rows"),
        ({"dispatcher": "wait"}, "must be a function"),
        ({"reserves": {"B": 1}}, "reserves names B, which is not a base"),
        ({"reserves": -1}, "reserves must be a whole number"),
        ({"reserves": {"A": 1.5}}, r"reserves\[A\] must be a whole number"),
        ({"reserves": 2, "operation": "waiting"}, "reserves needs reserves to be called"),
        ({"operation": "real"}, "operation must be one of waiting, recovery, realistic"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fly(WITH_THEIR_AIRCRAFT, {"t2": 100}, **options)


def test_the_total_in_money():
    rules = FAA.replace(duty_rig=1, duty_guarantee=0)  # so the duty is paid its 790 minutes
    plan = plan_of(LONG_DAY, "out back")
    prices = {
        "crew_price": 2,
        "delay_price": 3,
        "overrun_price": 5,
        "reserve_price": 700,
        "cancellation_price": 9000,
    }

    def total(day, **options):
        return figures(plan, day, "total_cost", rules=rules, **prices | options)[0] - 2 * 790

    assert total({}) == 0
    assert total({"out": 250}) == 30 * 3 + 30 * 5
    assert total({"back": 150}, reserves=1, overrun_price=0) == 700 + 220 * 3
    assert total({"back": "cancelled"}, overrun_price=0) == 9000
    assert (
        total({"out": 500}, operation=None, overrun_price=0) == 9000
    )  # and not its 180 minutes of waiting too
    simulation = fly(plan, {"out": 250}, rules=rules)
    costs = simulation.costs.set_index("plan").loc["plan"]
    assert costs.to_dict() == pytest.approx(
        {
            "planned_pay": 790 * 16.26,
            "overruns": 15 * 16.26,
            "delay": 15 * 78.17,
            "reserves": 0,
            "cancellations": 0,
        }
        | {"total_cost": simulation.mean("plan", "total_cost")}
    )
    assert costs.iloc[:-1].sum() == pytest.approx(costs["total_cost"])


def test_prices_in_dollars_are_not_added_to_euros():
    rules = RULES.replace(currency="EUR", pay_rate=600)
    unpriced = fly(WITH_THEIR_AIRCRAFT, {}, rules=rules)
    assert np.isnan(unpriced.mean("plan", "total_cost"))
    assert "give delay_price and cancellation_price" in " ".join(unpriced.notes)
    priced = fly(WITH_THEIR_AIRCRAFT, {}, rules=rules, delay_price=50, cancellation_price=4000)
    assert (priced.currency, priced.mean("plan", "total_cost")) == ("EUR", 10 * (240 + 250))


@pytest.mark.parametrize(
    ("bad_days", "needed"), [((0, 0), 0), ((1, 0), 0), ((2, 0), 1), ((1, 1), 1), ((0, 2), 2)]
)
def test_the_reserves_that_get_through_95_percent_of_days(bad_days, needed):
    days = [{"a2": 300}] * bad_days[0] + [{"a2": 300, "b2": 300}] * bad_days[1]
    future = history_of(CHANGING, *days, *[{}] * (20 - len(days)))
    simulation = simulate(
        TWO_CHANGES, RULES, future, operation="realistic", swap_saving=None, reserves=0, runs=40
    )
    assert simulation.staffing[["base", "peak_crews", "reserves_needed"]].to_numpy().tolist() == [
        ["A", 2, needed]
    ]


def test_a_leg_that_borrows_its_delays_shares_the_days_cancellations():
    others = [(f"x{number}", "AB", 100 * number, 100 * number + 60, f"X{number}") for number in range(1, 6)]
    planned = schedule_of(("same route", "AB", 900, 960), ("other route", "CD", 900, 960, "U"))
    everything = schedule_of(
        *others, ("same route", "AB", 900, 960), ("other route", "CD", 900, 960, "U"), ("y", "EF", 0, 60)
    )
    storm = {
        "x1": "cancelled",
        "x2": "cancelled",
        "y": "cancelled",
        "same route": "absent",
        "other route": "absent",
    }
    future = history_of(everything, {}, storm)
    for draws in ("days", "stand-ins"):
        simulation = simulate(plan_of(planned), RULES, future, draws=draws, runs=4000)
        shares = 2 * simulation.by_leg["cancellations"]
        assert shares.tolist() == pytest.approx([2 / 5, 3 / 6], abs=0.04)
    fewer = simulate(plan_of(planned), RULES, future, runs=4000, kept_cancellations=0.5)
    assert fewer.mean("plan", "cancellations") == pytest.approx(0.9 / 4, abs=0.03)


def test_a_note_tells_cancelled_flights_from_unknown_ones():
    schedule = schedule_of(
        ("a", "AB", 0, 60), ("b", "AB", 100, 160), ("c", "BC", 200, 260), ("d", "CD", 300, 360)
    )
    notes = simulate(
        plan_of(schedule), RULES, history_of(schedule, {"b": "cancelled", "c": "cancelled", "d": "absent"})
    ).notes
    assert [note.partition(", and borrow")[0] for note in notes[1:4]] == [
        "1 of 4 planned legs (first b) have a flight that was always cancelled or diverted",
        "1 of 4 planned legs (first c) have a route whose flights were all cancelled or diverted",
        "1 of 4 planned legs (first d) have a route that the history lacks",
    ]


@cache
def stormy(kind):
    """A solved plan of a synthetic airline, and days on which much goes wrong."""
    history = crewlab.demo_airline(daily_flights=48, airports=6, days=12)
    first = history.flights["date"].min()
    schedule = history.schedule(first, first + pd.Timedelta(days=0 if kind == "daily" else 2))
    schedule = schedule.repeating("daily") if kind == "daily" else schedule
    if kind == "gaps":
        schedule = replace(schedule, legs=schedule.legs.drop(index=range(5, len(schedule), 11)))
    if kind == "no tails":
        schedule = replace(schedule, legs=schedule.legs.assign(tail=""))
    preset = kind if kind in ("paper", "easa") else "faa117"
    rules = Rules.preset(
        preset, bases=["ESB", "SAW"], deadheads=True, aircraft_change_turn=10 * schedule.has_tails
    )
    plan = crewlab.solve(schedule, rules, gap=0.05, progress=False).plan
    rng = np.random.default_rng(0)
    flights = history.flights
    extra = (rng.random(len(flights)) < 0.12) * rng.exponential(150, len(flights)).round()
    flights = flights.assign(
        arrival_delay=flights["arrival_delay"] + extra, cancelled=rng.random(len(flights)) < 0.03
    )
    return plan, rules, replace(history, flights=flights)


KINDS = ["faa117", "easa", "paper", "daily", "gaps", "no tails"]


@pytest.mark.parametrize("kind", KINDS)
def test_with_everything_switched_off_flights_simply_wait(kind):
    plan, rules, future = stormy(kind)
    off = simulate(plan, rules, future, operation="realistic", runs=24, **OFF)
    waiting = simulate(plan, rules, future, draws="stand-ins", runs=24, cancel_after=None)
    assert off.runs.equals(waiting.runs)
    assert waiting.mean("plan", "timeouts") > 0


def at_random(late, rng=np.random.default_rng(0)):  # noqa: B008
    return rng.choice(["wait", "swap", "reserve", "cancel"], len(late), p=[0.2, 0.5, 0.25, 0.05])


def minutes(times):
    return (times - ZERO) / pd.Timedelta(minutes=1)


def assert_in_one_place(journeys, schedule, notice=120):
    """Between two airports, there must be time for the notice and for the shortest flight of all."""
    shortest = (schedule.arrivals - schedule.departures).min()
    for before, after in pairwise(journeys.sort_values("departure").itertuples()):
        ground = minutes(after.departure) - minutes(before.arrival)
        assert ground >= (0 if before.destination == after.origin else notice + shortest - 1), (before, after)


@pytest.mark.parametrize("dispatcher", [None, at_random])
@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_in_two_places_and_no_crew_leaves_illegally(kind, dispatcher):
    plan, rules, future = stormy(kind)
    simulation = simulate(
        plan, rules, future, operation="realistic", reserves=2, runs=24, dispatcher=dispatcher
    )
    assert simulation.mean("plan", "timeouts") == 0
    assert all(simulation.mean("plan", metric) > 0 for metric in ("swaps", "reserves", "cancellations"))
    for date in simulation.by_day["date"][:3]:
        replay = simulation.replay(date=date)
        schedule = replay.flown.schedule
        for _, journeys in schedule.legs.query("tail != ''").groupby("tail"):
            assert_in_one_place(journeys, schedule, 0 if kind == "gaps" else 120)
        for _, journeys in replay.flown.to_frame().groupby("pairing"):
            assert_in_one_place(journeys, schedule)

        # The checker reads each duty's limit from its actual report.
        flown = replay.legs.query("not cancelled and crew != ''")
        for crew, own in flown.groupby("crew"):
            duties = own.groupby("report").agg(end=("actual_arrival", "max"), legs=("leg", "size"))
            base = next(pairing.base for pairing in replay.flown.pairings if pairing.name == crew)
            for report, (end, count) in duties.iterrows():
                clock = f"{report.tz_convert(schedule.zone(base)):%H:%M}"
                bands = rules.max_fdp or {"00:00": [rules.max_duty]}
                limits = bands[max([start for start in bands if start <= clock] or bands)]
                assert minutes(end) - minutes(report) <= limits[:count][-1] + 120 + 1
            rests = minutes(duties.index[1:]) - minutes(duties["end"]).to_numpy()[:-1] - rules.debrief
            assert (rests >= rules.min_rest - 1).all()


@pytest.mark.parametrize("operation", ["waiting", "recovery", "realistic"])
@pytest.mark.parametrize("kind", ["faa117", "daily"])
def test_the_tables_add_up_to_the_totals(kind, operation):
    plan, rules, future = stormy(kind)
    simulation = simulate(plan, rules, future, operation=operation, runs=24)
    delay = simulation.mean("plan")
    for table in (simulation.by_leg, simulation.by_airport):
        assert table[["aircraft_delay", "crew_delay"]].sum().sum() == pytest.approx(delay)
        for metric in ("cancellations", "timeouts", "reserves", "swaps"):
            assert table[metric].sum() == pytest.approx(simulation.mean("plan", metric))
    if operation == "waiting":
        assert simulation.by_turn["delay"].sum() + simulation.by_connection["delay"].sum() == pytest.approx(
            delay
        )
        assert simulation.by_leg["caused"].sum() == pytest.approx(delay)


def test_a_turn_says_what_it_passes_on_and_what_a_buffer_saves():
    def flown(plan):
        return simulate(
            plan, RULES, history_of(HUB, {"t1": 40}, {"t1": 15, "u3": 100}), operation="waiting", runs=2
        )

    simulation = flown(WITH_THEIR_AIRCRAFT)
    turns = simulation.by_turn.set_index("outbound")
    columns = ["inbound", "airport", "minutes", "delay", "probability", "knock_on", "buffer_saves"]
    assert turns.index[0] == "t2"
    assert turns.loc["t2", columns].tolist() == ["t1", "B", 40, (30 + 5) / 2, 1, (20 + 10) / 2, (3 + 1) / 2]
    assert simulation.by_leg.set_index("leg").query("caused > 0")["caused"].to_dict() == {
        "t1": 32.5,
        "u3": 45,
    }
    sooner = HUB.legs["arrival"] - pd.to_timedelta((HUB.legs["leg"] == "t1") * 1, unit="m")
    buffered = replace(WITH_THEIR_AIRCRAFT, schedule=replace(HUB, legs=HUB.legs.assign(arrival=sooner)))
    assert simulation.mean("plan") - flown(buffered).mean("plan") == 2

    changing = simulate(TWO_CHANGES, RULES, history_of(CHANGING, {"a2": 50}), runs=1).by_connection
    assert changing.loc[0, ["pairing", "outbound", "rest", "delay", "knock_on"]].tolist() == [
        "1",
        "a3",
        False,
        30,
        20,
    ]


def test_a_replay_is_of_the_worst_day_unless_one_is_named():
    future = history_of(HUB, {"t1": 20}, {"t1": "cancelled"}, {})
    simulation = simulate({"ours": WITH_THEIR_AIRCRAFT}, RULES, future, operation="realistic", runs=3)
    assert simulation.replay("ours").date == simulation.by_day["date"][1]
    assert simulation.replay("ours").flown.unflown == ["t1", "t2"]
    assert "Of 8 legs, 2 were cancelled" in repr(simulation.replay("ours"))
    with pytest.raises(InputError, match="no flights on 2020-01-01"):
        simulation.replay("ours", "2020-01-01")
    with pytest.raises(InputError, match="no plan named 'plan'"):
        simulation.replay()

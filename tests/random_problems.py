"""Seeded small synthetic problems, on a coarse grid of times so that limits are often met exactly."""

import random
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd
from brute_force import BruteForce, TooMany

from crewlab import Rules, Scenarios, Schedule

ZONES = {"AAA": "America/New_York", "BBB": "+05:30", "CCC": "Europe/Istanbul", "DDD": "Pacific/Honolulu"}
START = pd.Timestamp("2023-03-11", tz="UTC")  # New York moves its clocks the next day

FEATURES = (
    "base_limits",
    "short_rests",
    "aircraft",
    "duty_limits",
    "turns",
    "pay",
    "report_tables",
    "rest_covers_duty",
    "week_limits",
    "deadheads",
    "daily",
    "weekly",
    "duty_rule",
)
# Only where they are asked for, alone or beside "mixed". "soft" gives the four limits on crews a price.
NAMED_FEATURES = (
    *("network", "change_cost", "money", "airports", "fleets", "nights", "crossings", "duty_week"),
    *("max_crews", "max_credit", "max_crew_days", "soft", "acclimatising"),
    *(
        "day_pay",
        "max_days",
        "domiciles",
        "min_credit",
        "rides",
        "avoid",
        "bans",
        "avoid_whole",
        "fdp_buffer",
    ),
)
PRICED = [
    {"name": "long sits", "connections": {"minutes": {"above": 50}}, "price": 17},
    {"name": "legs after red-eyes", "connections": {"after_red_eye": True}, "price": 60},
    {
        "name": "long layovers",
        "rests": {"minutes": {"at_least": "20:00"}, "airport": ["CCC", "AAA"]},
        "price": 45,
    },
    {"name": "late hotels", "rests": {"arrival_clock": {"above": "23:00", "below": "01:30"}}, "price": 9.5},
    {"name": "one-leg duties", "duties": {"legs": 1}, "price": 35},
    {"name": "jumps", "reports": {"jump": {"above": 120}}, "price": 50},
    {
        "name": "earlier starts",
        "reports": {"jump": {"at_least": 30, "at_most": 90}, "earlier": True},
        "price": 8,
    },
]
WHOLE = [
    {"name": "full duties", "duties": {"legs": {"above": 2}, "shortest_turn": {"below": 40}}, "price": 25},
    {"name": "long trips", "pairings": {"duties": {"above": 1}, "legs": {"above": 4}}, "price": 70},
    {"name": "riding trips", "pairings": {"deadheads": {"above": 1}}},
]


class Problem(NamedTuple):
    schedule: Schedule
    rules: Rules
    scenarios: Scenarios
    delay_model: str
    epsilon: float
    truth: BruteForce


def own_rule(duties):
    """Reads every kind of column. It forbids some duties whose extensions it allows."""
    cost = 15.0 * duties["aircraft_changes"] + 20 * (duties["shortest_turn"] < 30) + duties["block"] % 7
    cost += 25 * (duties["report_clock"] < 360) + 10 * (duties["release_clock"] > 1200)
    cost += duties["report"].dt.day % 3 + duties["release"].dt.hour % 2 + (duties["longest_turn"] > 50)
    cost += 5 * (duties["origin"] == duties["destination"]) + duties["first_leg"].str.endswith("1")
    short_hop = (duties["legs"] == 1) & (duties["length"] % 30 == 0)
    return cost.mask(short_hop | duties["last_leg"].str.endswith("13"), np.inf)


@cache
def problem(seed, *features, size=1):
    """A problem with these `FEATURES`, or with "mixed" a random choice of them. `size` scales its fleet."""
    rng = random.Random(f"{seed} {features} {size}")
    if features[0] == "mixed":
        features = [*rng.sample(FEATURES, rng.randint(2, 6)), *features[1:]]
    assert set(features) <= {*FEATURES, *NAMED_FEATURES}, features
    for attempt in count():
        schedule = random_schedule(rng, features, size)
        rules = _rules(rng, features)
        if set(schedule.airports) != set(ZONES):
            continue
        delays = [[rng.choice([-10, -5, 0, 0, 5, 15, 30, 70]) for _ in range(4)] for _ in schedule.ids]
        if "network" in features:  # a day on which delays outlast rests
            delays = [[*row, rng.choice([0, 0, 40, 200, 700])] for row in delays]
        scenarios = Scenarios(pd.DataFrame(delays, index=schedule.ids, dtype=float))
        delay_model = next((model for model in ("network", "aircraft") if model in features), "crew")
        try:
            truth = BruteForce(schedule, rules, scenarios, delay_model, most=1500 * size)
        except TooMany:
            continue
        thin = truth.count < len(schedule) or len(truth.uncovered) > len(schedule.without_rides) / 2
        if not truth.count or (thin and attempt < 20):  # some mixes of rules leave few pairings at best
            continue
        if "base_limits" in features:
            rules = rules.replace(base_limits=_base_limits(rng, truth))
            truth = BruteForce(schedule, rules, scenarios, delay_model)
        if truth.cheapest and (limits := _crew_limits(rng, features, truth)):
            truth = BruteForce(schedule, rules := rules.replace(**limits), scenarios, delay_model)
        return Problem(schedule, rules, scenarios, delay_model, rng.choice([0, 0.01, 0.03, 0.1]), truth)


def random_schedule(rng, features, size):
    """Aircraft wander between four airports, and now and then a leg has no tail."""
    aircraft, days, legs = 3, [0, 1], (3, 6)
    if "short_rests" in features:
        aircraft, days, legs = 2, [0, 0.3, 0.6, 0.9, 1.2], (1, 3)
    if "week_limits" in features:
        aircraft, days, legs = 2, sorted(rng.sample(range(11), 8)), (1, 2)
    period = None
    if "weekly" in features:
        period, days = 7 * 1440, [0, 2, 3, 5, 6] if "week_limits" in features else [0, 5, 6]
        days = [0, 0.3, 6, 6.25, 6.5] if "short_rests" in features else days
    elif "daily" in features:
        period, days = 1440, [0, 0.3] if "short_rests" in features else [0]
    if "deadheads" in features:
        legs = (min(legs[0], 2), min(legs[1], 4))
    rows = []
    for tail in range(round(aircraft * size)):
        here, time = rng.choice(list(ZONES)), 0
        for day in days:
            time = max(time, round(day * 144) * 10 + rng.randrange(300, 480, 10))
            for _ in range(rng.randint(*legs)):
                weights = [1, 1, 3, 3] if {"week_limits", "short_rests"} & set(features) else [4, 2, 2, 1]
                weights[list(ZONES).index(here)] = 0
                there, block = rng.choices(list(ZONES), weights)[0], rng.randrange(30, 100, 10)
                times = [START + pd.Timedelta(minutes=minute) for minute in (time, time + block)]
                name = "" if rng.random() < 0.05 else f"T{tail}"
                rows.append((f"L{len(rows)}", str(len(rows)), here, there, *times, name))
                here, time = there, time + block + rng.randrange(20, 70, 10)
    columns = ["leg", "flight", "origin", "destination", "departure", "arrival", "tail"]
    table = pd.DataFrame(rows, columns=columns)
    if "fleets" in features:
        table["aircraft_type"] = [{"T0": "320", "T1": "321"}.get(tail, "AT7") for tail in table["tail"]]
    rides = ()
    if "rides" in features:
        rides = tuple(leg for leg in table["leg"] if rng.random() < 0.25)
    return Schedule(table, ZONES, period, synthetic=True, rides=rides)


def _rules(rng, features):
    def pick(**choices):
        return {key: rng.choice(values) for key, values in choices.items()}

    def bands():
        return [f"{minute // 60}:{minute % 60:02}" for minute in rng.sample(range(0, 1440, 10), 12)]

    values = pick(
        max_turn=[60, 90, 120],
        brief=[0, 30],
        debrief=[0, 10],
        max_duty=[300, 400, 480],
        max_duty_in_24h=[400, 480, 600, 1440],
        max_rest=[1200, 1440],
        max_duties=[2, 3],
    )
    if "short_rests" in features:
        values |= pick(min_rest=[60, 120, 200], max_rest=[400, 600], max_duties=[3, 4, 5])
        values |= pick(max_duty_in_24h=[250, 300, 400])
    if "week_limits" in features:
        values |= pick(max_rest=[2880, 4320], max_duties=[5, 6, 7], max_fdp_in_168h=[None, 400, 500, 600])
        values |= pick(min_free_in_168h=[None, 2700, 2800, 4000, 7200])
    if "aircraft" in features:
        values |= pick(aircraft_turn=[20, 30, 45])
    if "duty_limits" in features:
        values |= pick(max_flying=[150, 200, 240], max_legs=[2, 3, 4], max_away=[None, 1500, 1700, 3000])
    if "turns" in features:
        values |= pick(aircraft_change_turn=[10, 20], min_turn_at=[{"CCC": 40}, {"AAA": 0, "DDD": 30}])
    if "pay" in features:
        values |= pick(hotel_cost=[0, 40, 75.5], trip_rig=[0, 0.2, 2 / 7], duty_rig=[0, 0.7, 1])
        values |= pick(duty_guarantee=[0, 200])
    if "report_tables" in features:
        rows = {band: sorted(rng.choices(range(120, 420, 20), k=3), reverse=True) for band in bands()}
        values |= {"max_fdp": rows, "max_flying_by_report": {b: rng.randrange(120, 300, 20) for b in bands()}}
    if "rest_covers_duty" in features:
        values |= {"rest_covers_duty": True, **pick(min_rest=[30, 60, 100])}
    if "deadheads" in features:
        values |= {"deadheads": True, **pick(deadhead_credit=[0, 0.5, 0.5, 1])}
    if "change_cost" in features:
        values |= pick(aircraft_change_cost=[0.3, 12, 40])
    if "money" in features:
        values |= {"currency": "EUR", "hotel_rate_at": {"CCC": 500}, "hotel_rate": 180}
        values |= pick(
            pay_rate=[240, 333],
            per_diem=[0, 9],
            duty_fee=[0, 70],
            deadhead_fee=[90, 400] if "deadheads" in features else [0],
        )
    if "airports" in features:
        low, high = values.get("min_rest", 600), values["max_rest"]
        values |= pick(max_turn_at=[{"AAA": 40, "CCC": 150}], no_overnight=[["BBB"], ["DDD"]])
        values |= {
            "min_rest_at": {"AAA": low // 2, "CCC": (low + 2 * high) // 3},
            "max_rest_at": {"AAA": high + 200, "BBB": (low + 2 * high) // 3},
        }
    if "fleets" in features:
        values |= pick(families=[{"A320": ["320", "321"]}, {"A320": ["320", "321"]}, {}])
    if "nights" in features:
        values |= pick(
            night=[["02:00", "05:59"], ["22:00", "09:00"], ["11:00", "20:00"]], night_to_release=[False, True]
        )
        values |= rng.choice(
            [
                {"max_nights_in_a_row": 1},
                {"max_night_legs": 1},
                {"max_nights_in_a_row": 2, "max_night_legs": 2},
            ]
        )
    if "crossings" in features:
        values |= pick(local_clock_within=[150, 480], zone_crossing=[240, 500], min_rest_home=[0, 900])
        values |= {"min_rest_after_crossing": (values.get("min_rest", 600) + 2 * values["max_rest"]) // 3}
    if "acclimatising" in features:
        values |= pick(local_clock_within=[0, 150, 480], own_clock_for=[500, 1000, 2000])
        values |= pick(max_fdp_unacclimatised=[[], [200, 160, 0], [400, 300]])
        values |= pick(acclimatised_after=[{"00:00": 900, "06:00": 1500}, {"00:00": 1400, "08:01": 3000}])
    if "duty_week" in features:
        values |= pick(max_duty_in_168h=[350, 500])
    if "duty_rule" in features:
        values["duty_rule"] = own_rule
    if "day_pay" in features:
        values |= pick(day_guarantee=[130, 200, 315], duty_guarantee=[[60, 180], [200, 100, 150], 0])
    if "max_days" in features:
        values |= pick(max_days=[1, 2, 2])
    if {"day_pay", "max_days"} & set(features):
        values |= pick(day_starts=["00:00", "02:00", "03:30", "13:10"])
    if "domiciles" in features:
        values |= pick(domiciles=[{"AAA": ["AAA", "CCC"]}, {"EAST": ["BBB", "CCC"]}])
    if "fdp_buffer" in features:
        values |= pick(fdp_buffer=[20, 40])
    avoid = [*PRICED] if "avoid" in features else []
    if "bans" in features:
        banned = rng.sample(PRICED, 3)
        avoid = [{**entry, "price": None} if entry in banned else entry for entry in PRICED]
    values["avoid"] = [*avoid, *WHOLE] if "avoid_whole" in features else avoid
    bases = ["AAA", "BBB", "CCC"] if "domiciles" in features else ["AAA", "BBB"]
    return Rules(bases=bases, **values)


def _crew_limits(rng, features, truth):
    """Limits that the cheapest plan without them breaks at one base, and keeps narrowly at the other."""
    names = list(dict.fromkeys(map(truth.rules.domicile_of, truth.rules.bases)))
    limits, columns, tight = {}, truth.cheapest.columns, rng.choice(names)
    for base in names:
        less = 1 if base == tight else -1 if "soft" not in features else rng.choice([0, 1])
        days = truth.at_work(base, columns)
        listed = [sum(days.get(day, [])) for day in range(12)]
        listed[listed.index(max(listed))] -= less
        values = {
            "max_crews": max(max(map(sum, truth.under_way(base, columns)), default=0) - less, 0),
            "max_credit": max(int(sum(truth.credit(base, columns))) - (25 if less > 0 else 300) * less, 0),
            "max_crew_days": [max(crews + (less < 0), 0) for crews in listed],
        }
        if base != tight or "max_credit" not in features:
            credit = int(sum(truth.credit(base, columns)))
            values["min_credit"] = max(
                credit + 25 if (base == tight) != ("max_credit" in features) else credit - 200, 0
            )
        for rule in (rule for rule in values if rule in features):
            limits.setdefault(rule, {})[base] = values[rule]
    if "min_credit" in limits and "max_credit" in limits:
        limits["max_credit"] = {tight: limits["max_credit"][tight]}
    prices = {
        "max_crews": rng.choice([30, 400]),
        "max_credit": rng.choice([0.3, 2]),
        "max_crew_days": rng.choice([20, 300]),
    }
    prices["min_credit"] = prices["max_credit"]
    return limits | ({"excess_price": {rule: prices[rule] for rule in limits}} if "soft" in features else {})


def _base_limits(rng, truth):
    """Limits that the cheapest plan without them breaks."""
    base = truth.rules.domicile_of(rng.choice(["AAA", "BBB"]))
    used = sum(truth.is_from(base, column) for column in truth.cheapest.columns)
    if used and rng.random() < 0.4:
        return {base: [0, used - 1]}
    low = used + rng.choice([1, 1, 2, 5])
    return {base: [low, low + rng.choice([0, 9])]}

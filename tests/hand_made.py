"""Tiny schedules, plans and histories written out by hand. Times are minutes after ZERO."""

from collections import defaultdict

import pandas as pd

from crewlab import History, Pairing, Plan, Schedule, Step

ZERO = pd.Timestamp("2023-01-02", tz="UTC")


def at(minutes):
    return ZERO + pd.to_timedelta(minutes, unit="m")


def schedule_of(*legs, zones=None, period=None):
    """Each leg is (id, route, departure, arrival) and perhaps a tail; the route "AB" flies from A to B."""
    rows = [(leg, leg, *route, out, back, *(tail or ["T"])) for leg, route, out, back, *tail in legs]
    table = pd.DataFrame(
        rows, columns=["leg", "flight", "origin", "destination", "departure", "arrival", "tail"]
    )
    table = table.assign(departure=at(table["departure"]), arrival=at(table["arrival"]))
    return Schedule(table, zones or {"A": "UTC"}, period, synthetic=True)


def plan_of(schedule, *pairings, base="A"):
    """A pairing reads "a b | ~c d+1": a bar is a rest, ~ a deadhead, and +1 a shift by one period."""

    def step(word):
        leg, _, shift = word.lstrip("~").partition("+")
        return Step(leg, word.startswith("~"), int(shift or 0))

    trips = [tuple(tuple(map(step, duty.split())) for duty in text.split("|")) for text in pairings]
    return Plan(schedule, tuple(Pairing(base, duties) for duties in trips))


def history_of(schedule, *days, start=30):
    """Each day maps legs to their independent delay (0 if not given), to "cancelled" or to "absent".

    Every flight has its own aircraft, so that all its delay is independent.
    """
    columns = defaultdict(list)
    for number, day in enumerate(days, start):
        for leg in schedule.legs.itertuples():
            delay = day.get(leg.leg, 0)
            if delay == "absent":
                continue
            departure = at(1440 * number) + (leg.departure - leg.departure.normalize())
            row = {
                "date": at(1440 * number).tz_localize(None),
                **{key: getattr(leg, key) for key in ("flight", "origin", "destination")},
                "departure": departure,
                "arrival": departure + (leg.arrival - leg.departure),
                "tail": leg.leg,
                "departure_delay": 0.0,
                "arrival_delay": float("nan" if delay == "cancelled" else delay),
                "cancelled": delay == "cancelled",
                "diverted": False,
            }
            for key, value in row.items():
                columns[key].append(value)
    return History(pd.DataFrame(columns), schedule.zones, synthetic=True)

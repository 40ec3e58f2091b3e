"""A user's own rules and sums, on tables that the checker builds from the plan alone."""

import math
from collections.abc import Callable, Iterator
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.avoidance import report_table
from crewlab.core.calendar import day_of, red_eyes
from crewlab.core.constraints import PARTS, Total, extra_costs
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.evaluation.acclimatisation import set_clocks
from crewlab.evaluation.timeline import (
    Duty,
    Flight,
    Trip,
    between,
    changes_aircraft,
    clocks,
    lay_out,
    to_times,
)


def lay_out_on_clocks(plan: Plan, rules: Rules) -> list[Trip]:
    """As `lay_out`, with each duty's `clock` and each trip's `days`."""
    trips = lay_out(plan, rules)
    set_clocks(trips, plan.schedule, rules)
    _count_days(trips, plan.schedule, rules)
    return trips


def lay_out_in_full(plan: Plan, rules: Rules) -> list[Trip]:
    """The same, with what the user's own rules say of the duties and trips."""
    rules.check_against(schedule := plan.schedule)
    trips = lay_out_on_clocks(plan, rules)
    duties = [duty for trip in trips for duty in trip.duties]
    _find_avoided(trips, schedule, rules)
    if rules.duty_rule and trips:
        for duty, cost in zip(duties, rules.duty_costs(_duties(schedule, duties)), strict=True):
            duty.extra_cost = float(cost)
    if rules.pairing_rule and trips:
        for trip, cost in zip(
            trips, extra_costs(rules.pairing_rule, _pairings(schedule, trips), "pairing"), strict=True
        ):
            trip.extra_cost = float(cost)
    return trips


def _count_days(trips: list[Trip], schedule: Schedule, rules: Rules) -> None:
    for base in {trip.base for trip in trips}:
        own = [trip for trip in trips if trip.base == base]
        ends = [(trip.duties[0].report, trip.duties[-1].release) for trip in own]
        for trip, (first, last) in zip(
            own, day_of(schedule, base, rules.day_starts, ends).tolist(), strict=True
        ):
            trip.days = last - first + 1


def _find_avoided(trips: list[Trip], schedule: Schedule, rules: Rules) -> None:
    for name in dict.fromkeys(avoidance.table for avoidance in rules.avoid):
        parts = [(trip, where, part) for trip in trips for where, part in _parts(trip, name, rules)]
        if not parts:
            continue
        table = _TABLES[name](schedule, [part for *_, part in parts])
        for avoidance in rules.avoided(name):
            for trip, where, _ in compress(parts, avoidance.matches(table)):
                trip.avoided.append((avoidance, where))


def _parts(trip: Trip, table: str, rules: Rules) -> Iterator[tuple[str, Any]]:
    """What a trip brings to each row of this table, with the words for where that is."""
    if table == "pairings":
        yield "pairing", trip
    for number, duty in enumerate(trip.duties, 1):
        if table == "legs":
            yield from ((f"leg {flight.leg}", flight) for flight in duty.flights)
        elif table == "connections":
            yield from ((f"duty {number}, {between(*turn[:2])}", turn[:4]) for turn in duty.connections)
        elif table == "duties":
            yield f"duty {number}", duty
    for number, (before, after) in enumerate(pairwise(trip.duties), 1):
        last = before.flights[-1]
        if table == "rests":
            rest = (
                last,
                after.flights[0],
                after.report - before.release,
                rules.shortest_rest(last.destination),
            )
            yield f"rest after duty {number}", rest
        elif table == "reports":
            yield f"report for duty {number + 1}", after.report - before.report


def add_up(total: Total, trips: list[Trip], schedule: Schedule, rules: Rules) -> tuple[float, float]:
    """The sum over these trips, and the sum of its addends' sizes, which says how far rounding may move it."""
    rules.check_base(repr(total.name), total.base)
    if total.base is not None:
        trips = [trip for trip in trips if trip.base in rules.bases_of(total.base)]
    addends = [total.pairings or 0.0] * len(trips)
    for name in (name for name in PARTS if getattr(total, name) is not None):
        if parts := [part for trip in trips for _, part in _parts(trip, name, rules)]:
            addends += total.weigh(name, _TABLES[name](schedule, parts)).tolist()
    return math.fsum(addends), math.fsum(map(abs, addends))


def _later(schedule: Schedule, flight: Flight) -> int:
    """Tables show each thing in the first period of a repeating schedule, which is this much earlier."""
    return flight.shift * (schedule.period or 0)


def _legs(schedule: Schedule, flights: list[Flight]) -> pd.DataFrame:
    return (
        schedule.legs.iloc[[flight.row for flight in flights]]
        .reset_index(drop=True)
        .assign(
            block=[flight.block for flight in flights],
            departure_clock=clocks(schedule, [(flight.origin, flight.departure) for flight in flights]),
            deadhead=[not flight.counts for flight in flights],
        )
    )


def _links(schedule: Schedule, links: list[tuple[Flight, Flight, int, int]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "from_leg": [before.leg for before, *_ in links],
            "to_leg": [after.leg for _, after, *_ in links],
            "airport": [before.destination for before, *_ in links],
            "arrival": to_times([before.arrival - _later(schedule, before) for before, *_ in links]),
            "arrival_clock": clocks(schedule, [(before.destination, before.arrival) for before, *_ in links]),
            "minutes": [minutes for *_, minutes, _ in links],
            "slack": [minutes - least for *_, minutes, least in links],
            "aircraft_change": [changes_aircraft(before, after) for before, after, *_ in links],
            "after_red_eye": red_eyes(schedule)[[before.row for before, *_ in links]],
        }
    )


def _duties(schedule: Schedule, duties: list[Duty]) -> pd.DataFrame:
    starts = [(d.flights[0].origin, d.report - _later(schedule, d.flights[0])) for d in duties]
    ends = [(d.flights[-1].destination, d.release - _later(schedule, d.flights[0])) for d in duties]
    turns = [[float(connection.minutes) for connection in duty.connections] for duty in duties]
    return pd.DataFrame(
        {
            "origin": [airport for airport, _ in starts],
            "destination": [airport for airport, _ in ends],
            "report": to_times([time for _, time in starts]),
            "release": to_times([time for _, time in ends]),
            "report_clock": clocks(schedule, starts),
            "release_clock": clocks(schedule, ends),
            "length": [duty.length for duty in duties],
            "block": [sum(flight.block for flight in duty.flights) for duty in duties],
            "legs": [len(duty.flights) for duty in duties],
            "aircraft_changes": [duty.aircraft_changes for duty in duties],
            "shortest_turn": [min(minutes, default=np.nan) for minutes in turns],
            "longest_turn": [max(minutes, default=np.nan) for minutes in turns],
            "first_leg": [duty.flights[0].leg for duty in duties],
            "last_leg": [duty.flights[-1].leg for duty in duties],
        }
    )


def _pairings(schedule: Schedule, trips: list[Trip]) -> pd.DataFrame:
    reports = np.array([trip.duties[0].report - _later(schedule, trip.flights[0]) for trip in trips])
    return pd.DataFrame(
        {
            "base": [trip.base for trip in trips],
            "report": to_times(reports),
            "release": to_times(reports + [trip.away for trip in trips]),
            "away": [trip.away for trip in trips],
            "duties": [len(trip.duties) for trip in trips],
            "duty_time": [sum(duty.length for duty in trip.duties) for trip in trips],
            "block": [sum(flight.block for flight in trip.flights) for trip in trips],
            "legs": [len(trip.flights) for trip in trips],
            "deadheads": [sum(not flight.counts for flight in trip.flights) for trip in trips],
            "aircraft_changes": [sum(duty.aircraft_changes for duty in trip.duties) for trip in trips],
            "rests_at": [tuple(duty.flights[-1].destination for duty in trip.duties[:-1]) for trip in trips],
            "leg_ids": [tuple(flight.leg for flight in trip.flights) for trip in trips],
        }
    )


_TABLES: dict[str, Callable[[Schedule, list[Any]], pd.DataFrame]] = {
    "legs": _legs,
    "connections": _links,
    "rests": _links,
    "reports": lambda _, minutes_apart: report_table(np.array(minutes_apart)),
    "duties": _duties,
    "pairings": _pairings,
}

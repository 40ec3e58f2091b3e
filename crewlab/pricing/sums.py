"""The three sums that a path carries.

A pairing is paid the largest of the pay of its duties, its trip rig and its day guarantee. Each of those adds up over
duties and rests, so a path carries its reduced cost once for each. At its end, the largest is the true one.
"""

from typing import Any

from crewlab.core.schedule import DAY
from crewlab.pricing.flights import Floats, Limits
from crewlab.pricing.formulas import days_begun, weighted
from crewlab.pricing.jit import inner
from crewlab.pricing.prices import Charges, DutyGraph

ON_PAY, ON_RIG, ON_DAYS = range(3)
Sums = tuple[float, float, float]


@inner
def sums_in(row: Any) -> Sums:
    return row[ON_PAY], row[ON_RIG], row[ON_DAYS]


@inner
def write_sums(row: Any, sums: Sums) -> None:
    row[ON_PAY], row[ON_RIG], row[ON_DAYS] = sums


@inner
def plus(one: Any, other: Any) -> Sums:
    return one[ON_PAY] + other[ON_PAY], one[ON_RIG] + other[ON_RIG], one[ON_DAYS] + other[ON_DAYS]


@inner
def each_plus(sums: Sums, amount: float) -> Sums:
    return sums[ON_PAY] + amount, sums[ON_RIG] + amount, sums[ON_DAYS] + amount


@inner
def mixed(sums: Any, weights: Floats) -> float:
    return weights[ON_PAY] * sums[ON_PAY] + weights[ON_RIG] * sums[ON_RIG] + weights[ON_DAYS] * sums[ON_DAYS]


def opening_sums(limits: Limits, charges: Charges, base: int) -> Sums:
    """At the first report, which lies in a day already."""
    opening = float(charges.base[base])
    return opening, opening, opening + float(charges.cost * limits.day_guarantee)


@inner
def _time_sums(limits: Limits, cost: float, minutes: int, days: int) -> Sums:
    """Without a day guarantee the third sum repeats the second, so that it tells no two pairings apart."""
    rig = cost * limits.trip_rig * minutes
    return 0.0, rig, cost * limits.day_guarantee * days if limits.day_guarantee else rig


@inner
def duty_sums(graph: DutyGraph, base: int, group: int, value: float, on_pay: float) -> Sums:
    """What a duty of this group adds, given that without its pay and with it."""
    flights, limits, duties, charges = graph
    length = duties.length[group]
    days = 0
    if limits.day_guarantee:
        days = days_begun(flights, limits, base, duties.first[group], duties.last[group], length)
    return plus(_time_sums(limits, charges.cost, length, days), (on_pay, value, value))


# A rest adds a part for its release, a part for its report, and mostly nothing for the two together. So the many rests
# at an airport are little more work than its legs.


@inner
def release_sums(graph: DutyGraph, base: int, leg: int) -> Sums:
    flights = graph.flights
    limits = graph.limits
    cost = graph.charges.cost
    time = flights.arrival[leg] + limits.debrief
    rigs = _time_sums(limits, cost, -time, -flights.release_day[base, leg])
    return each_plus(rigs, graph.charges.layover + cost * (flights.hotel[leg] - limits.per_diem * time))


@inner
def report_sums(graph: DutyGraph, base: int, slot: int) -> Sums:
    flights = graph.flights
    limits = graph.limits
    cost = graph.charges.cost
    leg = flights.board_leg[slot]
    time = flights.board_time[slot] - limits.brief
    day = flights.report_day[base, leg] + (flights.board_time[slot] - flights.departure[leg]) // DAY
    return each_plus(_time_sums(limits, cost, time, day), cost * limits.per_diem * time)


@inner
def own_rest_charge(graph: DutyGraph, leg: int, slot: int) -> float:
    """The part of the rest from this leg to this slot that is for the two together."""
    rest = graph.flights.rest_offset[leg] + slot
    value = graph.charges.rest[rest] if len(graph.charges.rest) else 0.0
    if len(graph.flights.rest_cost):
        value += weighted(graph.charges.cost, graph.flights.rest_cost[rest])
    return value


@inner
def rest_sums(graph: DutyGraph, base: int, leg: int, slot: int) -> Sums:
    ends = plus(release_sums(graph, base, leg), report_sums(graph, base, slot))
    return each_plus(ends, own_rest_charge(graph, leg, slot))

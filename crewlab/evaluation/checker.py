"""Which rules a plan breaks."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import pandas as pd

from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.rule_kinds import int_if_whole
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.evaluation.gauges import Gauge, between, gauge, trip_gauges
from crewlab.evaluation.own_rules import add_up, lay_out_in_full
from crewlab.evaluation.rotations import rotation_faults
from crewlab.evaluation.staffing import limit_table
from crewlab.evaluation.timeline import Fault, Trip


@takes()
def check(plan: Plan, rules: Rules, *, excused: Iterable[str] = ()) -> pd.DataFrame:
    """A row for each broken rule, with `pairing`, `rule`, `value`, `limit` and `where`; empty when legal.

    Every leg must be operated once, except that `excused` legs (the uncovered ones, say) may be left out.
    `pairing` is empty for a fault of the plan as a whole, which includes the rotations of a re-routed schedule.
    """
    return list_faults(lay_out_in_full(plan, rules), plan.schedule, rules, excused)


def pairing_faults(plan: Plan, rules: Rules) -> list[list[Fault]]:
    """The rules that each pairing breaks by itself."""
    return [list(_trip_faults(trip, rules)) for trip in lay_out_in_full(plan, rules)]


def list_faults(trips: list[Trip], schedule: Schedule, rules: Rules, excused: Iterable[str]) -> pd.DataFrame:
    rows = [(trip.name, *fault) for trip in trips for fault in _trip_faults(trip, rules)]
    rows += [(name, *fault) for name, fault in _cover_faults(trips, schedule, rules, set(excused))]
    rows += [("", *fault) for fault in rotation_faults(schedule, rules)]
    started = Counter(trip.base for trip in trips)
    for base, (low, high) in rules.base_limits.items():
        rows += [
            ("", *fault) for fault in _past(gauge("base_limits", started[base], f"base {base}", low, high))
        ]
    for over in limit_table(trips, schedule, rules).query("excess > 0").to_dict("records"):
        if over["rule"] not in rules.excess_price:
            where = f"base {over['base']} {over['day']}".strip()
            rows.append(("", over["rule"], int_if_whole(over["use"]), int_if_whole(over["limit"]), where))
    for constraint in rules.constraints:
        total, size = add_up(constraint, trips, schedule, rules)
        for sign, limit in zip((-1, 1), constraint.limits, strict=True):
            if sign * (total - limit) > 2e-9 * (1 + abs(limit) + size):
                rows.append(("", "constraints", total, limit, constraint.label))
    faults = pd.DataFrame(rows, columns=["pairing", *Fault._fields], dtype=object)
    return faults.astype({"pairing": "str", "rule": "str", "where": "str"})


def _past(gauges: Iterable[Gauge]) -> Iterator[Fault]:
    return (Fault(*one[:4]) for one in gauges if one.margin < 0)


def _trip_faults(trip: Trip, rules: Rules) -> Iterator[Fault]:
    yield from _route_faults(trip, rules)
    yield from _past(trip_gauges(trip, rules))
    for number, duty in enumerate(trip.duties, 1):
        if math.isinf(duty.extra_cost):
            yield Fault("duty_rule", "forbidden", "allowed", f"duty {number}")
    if math.isinf(trip.extra_cost):
        yield Fault("pairing_rule", "forbidden", "allowed", "pairing")


def _route_faults(trip: Trip, rules: Rules) -> Iterator[Fault]:
    flights = trip.flights
    if trip.base not in rules.bases:
        yield Fault("bases", trip.base, ", ".join(rules.bases), "pairing")
    if flights[0].origin != trip.base:
        yield Fault("starts_at_base", flights[0].origin, trip.base, f"leg {flights[0].leg}")
    if flights[-1].destination != trip.base:
        yield Fault("ends_at_base", flights[-1].destination, trip.base, f"leg {flights[-1].leg}")
    for inbound, outbound in pairwise(flights):
        if outbound.origin != inbound.destination:
            yield Fault("same_airport", outbound.origin, inbound.destination, between(inbound, outbound))
    for number, duty in enumerate(trip.duties[:-1], 1):
        airport, where = duty.flights[-1].destination, f"rest after duty {number}"
        if airport == trip.base:
            yield Fault("rests_at_own_base", airport, "another airport", where)
        elif airport in rules.no_overnight:
            yield Fault("no_overnight", airport, "another airport", where)
    for flight in flights:
        if flight.counts and flight.family != trip.family:
            yield Fault("families", flight.family, trip.family or "", f"leg {flight.leg}")


def _cover_faults(
    trips: list[Trip], schedule: Schedule, rules: Rules, excused: set[str]
) -> Iterator[tuple[str, Fault]]:
    operators: dict[str, list[str]] = defaultdict(list)
    riders: dict[str, list[str]] = defaultdict(list)
    for trip in trips:
        for flight in trip.flights:
            (riders if flight.deadhead else operators)[flight.leg].append(trip.name)
    for leg in schedule.ids:
        names = operators[leg]
        for name in names[1:]:
            yield name, Fault("operated_twice", len(names), 1, f"leg {leg}, also in pairing {names[0]}")
        if not names and leg in schedule.carried:
            continue  # its crew belongs to another window's plan
        if not names and leg not in excused:
            yield "", Fault("not_flown", 0, 1, f"leg {leg}")
        if not names and not rules.deadheads:
            for name in riders[leg]:
                yield name, Fault("deadheads", 0, 1, f"rides leg {leg}, which no crew operates")

"""How near a pairing comes to each of its limits, and which rules a plan breaks."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import pandas as pd

from crewlab.core.calendar import minute_of
from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.rule_kinds import int_if_whole
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, WEEK, Schedule
from crewlab.evaluation.acclimatisation import band, hours_and_minutes
from crewlab.evaluation.limits import limit_table
from crewlab.evaluation.own_rules import add_up, lay_out_in_full
from crewlab.evaluation.rotations import schedule_faults
from crewlab.evaluation.sources import with_its_source
from crewlab.evaluation.timeline import Duty, Fault, Trip, between


class Gauge(NamedTuple):
    """`margin` is how far `value` may still move toward `limit`, and is negative past it."""

    rule: str
    value: int
    limit: int
    where: str
    margin: int


def gauge(
    rule: str, value: int, where: str, low: int | None = None, high: int | None = None
) -> Iterator[Gauge]:
    if low is not None:
        yield Gauge(rule, value, low, where, value - low)
    if high is not None:
        yield Gauge(rule, value, high, where, high - value)


def trip_gauges(trip: Trip, rules: Rules) -> Iterator[Gauge]:
    for number, duty in enumerate(trip.duties, 1):
        yield from _duty_gauges(duty, trip.base, rules, f"duty {number}")
    for number, (before, after) in enumerate(pairwise(trip.duties), 1):
        rest, where = after.report - before.release, f"rest after duty {number}"
        airport = before.flights[-1].destination
        owed = bool(after.operated) or rules.rest_before_riding
        yield from gauge("min_rest", rest, where, low=rules.shortest_rest(airport) if owed else 0)
        yield from gauge("max_rest", rest, where, high=rules.longest_rest(airport))
        if owed and rules.rest_covers_duty:
            yield from gauge("rest_covers_duty", rest, where, low=before.length)
        if owed and before.crosses:
            yield from gauge("min_rest_after_crossing", rest, where, low=rules.min_rest_after_crossing)
    yield from gauge("max_duties", len(trip.duties), "pairing", high=rules.max_duties)
    yield from gauge("max_away", trip.away, "pairing", high=rules.max_away)
    yield from gauge("max_days", trip.days, "pairing", high=rules.max_days)
    yield from _window_gauges(trip.duties, rules)
    yield from _night_gauges(trip.duties, rules)


def _duty_gauges(duty: Duty, base: str, rules: Rules, where: str) -> Iterator[Gauge]:
    for connection in duty.connections:
        turn = f"{where}, {between(connection.inbound, connection.outbound)}"
        airport = connection.inbound.destination
        yield from gauge("min_turn", connection.minutes, turn, low=connection.min_turn)
        yield from gauge("max_turn", connection.minutes, turn, high=rules.longest_turn(airport))
    yield from gauge("max_duty", duty.length, where, high=rules.max_duty)
    yield from gauge("max_legs", len(duty.flights), where, high=rules.max_legs)
    yield from gauge("max_flying", duty.flying, where, high=rules.max_flying)

    clock = hours_and_minutes(duty.clock)
    reported = f"{where}, report at {clock} {'base' if duty.clock_at == base else duty.clock_at} time"
    if rules.max_flying_by_report:
        limit = band(rules.max_flying_by_report, duty.clock)
        yield from gauge("max_flying_by_report", duty.flying, reported, high=limit)
    key = "max_fdp"
    row = band(rules.max_fdp, duty.clock) if rules.max_fdp else ()
    if rules.max_fdp_unacclimatised and not duty.acclimatised:
        key = "max_fdp_unacclimatised"
        row = rules.max_fdp_unacclimatised
        reported = f"{where}, in an unknown state of acclimatisation"
    if duty.operated and row:
        limit = row[: len(duty.operated)][-1]
        yield from gauge(key, duty.fdp, reported, high=limit)
        if rules.fdp_buffer:
            yield from gauge("fdp_buffer", limit - duty.fdp, reported, low=rules.fdp_buffer)


def _window_gauges(duties: list[Duty], rules: Rules) -> Iterator[Gauge]:
    on_duty = [(duty.report, duty.release) for duty in duties]
    on_flight_duty = [(duty.report, duty.report + duty.fdp) for duty in duties]
    for rule, spans, width, limit in (
        ("max_duty_in_24h", on_duty, DAY, rules.max_duty_in_24h if rules.max_duty_in_24h < DAY else None),
        ("max_fdp_in_168h", on_flight_duty, WEEK, rules.max_fdp_in_168h),
        ("max_duty_in_168h", on_duty, WEEK, rules.max_duty_in_168h),
    ):
        # One of the fullest windows opens at a report.
        totals = [sum(_inside(spans, start, start + width)) for start, _ in spans]
        yield from gauge(rule, max(totals), f"from duty {totals.index(max(totals)) + 1}", high=limit)

    free = [(duties[0].report - WEEK, duties[0].report)]
    for number, (before, after) in enumerate(pairwise(duties), 2):
        free.append((before.release, after.report))
        longest = max(_inside(free, after.report - WEEK, after.report))
        yield from gauge("min_free_in_168h", longest, f"before duty {number}", low=rules.min_free_in_168h)


def _inside(spans: list[tuple[int, int]], opens: int, closes: int) -> list[int]:
    return [max(min(end, closes) - max(start, opens), 0) for start, end in spans]


def is_night(duty: Duty, rules: Rules) -> bool:
    first, last = map(minute_of, rules.night)
    last += DAY * (last < first)
    length = duty.length if rules.night_to_release else duty.fdp
    days = range(-DAY, duty.clock + length + 1, DAY)
    return length > 0 and any(duty.clock <= day + last and day + first <= duty.clock + length for day in days)


def _night_gauges(duties: list[Duty], rules: Rules) -> Iterator[Gauge]:
    for night, run in groupby(enumerate(duties, 1), lambda entry: is_night(entry[1], rules)):
        nights = dict(run) if night else {}
        if nights:
            yield from gauge(
                "max_nights_in_a_row", len(nights), f"from duty {min(nights)}", high=rules.max_nights_in_a_row
            )
        for number, duty in nights.items() if len(nights) > 1 else ():
            yield from gauge(
                "max_night_legs", len(duty.operated), f"duty {number}", high=rules.max_night_legs
            )


@takes()
def check(plan: Plan, rules: Rules, *, excused: Iterable[str] = ()) -> pd.DataFrame:
    """A row for each broken rule, with `pairing`, `rule`, `value`, `limit` and `where`; empty when legal.

    Every leg must be operated once, except that `excused` legs (the uncovered ones, say) may be left out.
    `pairing` is empty for a fault of the plan as a whole, which includes any new tails and times of its schedule.
    """
    return list_faults(lay_out_in_full(plan, rules), plan.schedule, rules, excused)


def pairing_faults(plan: Plan, rules: Rules) -> list[list[Fault]]:
    """The rules that each pairing breaks by itself."""
    return [list(_trip_faults(trip, rules)) for trip in lay_out_in_full(plan, rules)]


def planning_faults(plan: Plan, rules: Rules) -> list[list[Fault]]:
    """What keeps the solver from planning each pairing. It always rests a crew in full, and with deadheads off it
    holds a riding crew to the limits of an operating one."""
    rules = rules if rules.rest_before_riding else rules.replace(rest_before_riding=True)
    trips = lay_out_in_full(plan, rules)
    return [list(_trip_faults(trip if rules.deadheads else trip.operating_all(), rules)) for trip in trips]


def list_faults(trips: list[Trip], schedule: Schedule, rules: Rules, excused: Iterable[str]) -> pd.DataFrame:
    rows = [(trip.name, *fault) for trip in trips for fault in _trip_faults(trip, rules)]
    rows += [(name, *fault) for name, fault in _cover_faults(trips, schedule, rules, set(excused))]
    rows += [("", *fault) for fault in schedule_faults(schedule, rules)]
    for base, (low, high) in rules.base_limits.items():
        started = sum(trip.base in rules.bases_of(base) for trip in trips)
        rows += [("", *fault) for fault in _past(gauge("base_limits", started, f"base {base}", low, high))]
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
    for fault in _past(trip_gauges(trip, rules)):
        yield with_its_source(fault, rules)
    for number, duty in enumerate(trip.duties, 1):
        if math.isinf(duty.extra_cost):
            yield Fault("duty_rule", "forbidden", "allowed", f"duty {number}")
    if math.isinf(trip.extra_cost):
        yield Fault("pairing_rule", "forbidden", "allowed", "pairing")
    for avoidance, where in trip.avoided:
        if avoidance.price is None:
            yield Fault("avoid", avoidance.name, "none", where)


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
        if flight.ride and not flight.deadhead:
            yield Fault("rides", "operated", "ridden", f"leg {flight.leg}, which needs no crew")
        elif not flight.deadhead and flight.family != trip.family:
            yield Fault("families", flight.family, trip.family or "", f"leg {flight.leg}")


def _cover_faults(
    trips: list[Trip], schedule: Schedule, rules: Rules, excused: set[str]
) -> Iterator[tuple[str, Fault]]:
    operators: dict[str, list[str]] = defaultdict(list)
    riders: dict[str, list[Trip]] = defaultdict(list)
    for trip in trips:
        for flight in trip.flights:
            if flight.deadhead:
                riders[flight.leg].append(trip)
            else:
                operators[flight.leg].append(trip.name)
    for leg in schedule.without_rides.ids:
        names = operators[leg]
        for name in names[1:]:
            yield name, Fault("operated_twice", len(names), 1, f"leg {leg}, also in pairing {names[0]}")
        if not names and leg in schedule.carried:
            continue  # its crew belongs to another window's plan
        if not names and leg not in excused:
            yield "", Fault("not_flown", 0, 1, f"leg {leg}")
        if not names and not rules.deadheads:
            for trip in (trip for trip in riders[leg] if _could_operate(trip, rules)):
                yield trip.name, Fault("deadheads", 0, 1, f"rides leg {leg}, which no crew operates")


def _could_operate(trip: Trip, rules: Rules) -> bool:
    """Whether it would break no more rules if it rode no leg."""
    return len(list(_trip_faults(trip.operating_all(), rules))) <= len(list(_trip_faults(trip, rules)))

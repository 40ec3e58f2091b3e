"""How near a pairing comes to each of its limits. Past one, that is a fault."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import NamedTuple, TypeVar

from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, WEEK
from crewlab.evaluation.timeline import Duty, Flight, Trip

T = TypeVar("T")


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


def between(inbound: Flight, outbound: Flight) -> str:
    return f"{inbound.leg} to {outbound.leg} at {inbound.destination}"


def trip_gauges(trip: Trip, rules: Rules) -> Iterator[Gauge]:
    for number, duty in enumerate(trip.duties, 1):
        yield from _duty_gauges(duty, trip.base, rules, f"duty {number}")
    for number, (before, after) in enumerate(pairwise(trip.duties), 1):
        rest, where = after.report - before.release, f"rest after duty {number}"
        airport = before.flights[-1].destination
        yield from gauge("min_rest", rest, where, low=rules.shortest_rest(airport))
        yield from gauge("max_rest", rest, where, high=rules.longest_rest(airport))
        if rules.rest_covers_duty:
            yield from gauge("rest_covers_duty", rest, where, low=before.length)
        if before.crosses:
            yield from gauge("min_rest_after_crossing", rest, where, low=rules.min_rest_after_crossing)
    yield from gauge("max_duties", len(trip.duties), "pairing", high=rules.max_duties)
    yield from gauge("max_away", trip.away, "pairing", high=rules.max_away)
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

    clock = f"{duty.clock // 60:02}:{duty.clock % 60:02}"
    reported = f"{where}, report at {clock} {'base' if duty.clock_at == base else duty.clock_at} time"
    if rules.max_flying_by_report:
        limit = _band(rules.max_flying_by_report, clock)
        yield from gauge("max_flying_by_report", duty.flying, reported, high=limit)
    if rules.max_fdp and duty.operated:
        limit = _band(rules.max_fdp, clock)[: len(duty.operated)][-1]
        yield from gauge("max_fdp", duty.fdp, reported, high=limit)


def _band(table: Mapping[str, T], clock: str) -> T:
    """The entry in force at `clock`. Before the first band starts, the last one still lasts."""
    return table[max((start for start in table if start <= clock), default=max(table))]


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


def _is_night(duty: Duty, rules: Rules) -> bool:
    first, last = (60 * int(time[:2]) + int(time[3:]) for time in rules.night)
    last += DAY * (last < first)
    length = duty.length if rules.night_to_release else duty.fdp
    days = range(-DAY, duty.clock + length + 1, DAY)
    return length > 0 and any(duty.clock <= day + last and day + first <= duty.clock + length for day in days)


def _night_gauges(duties: list[Duty], rules: Rules) -> Iterator[Gauge]:
    for night, run in groupby(enumerate(duties, 1), lambda entry: _is_night(entry[1], rules)):
        nights = dict(run) if night else {}
        if nights:
            yield from gauge(
                "max_nights_in_a_row", len(nights), f"from duty {min(nights)}", high=rules.max_nights_in_a_row
            )
        for number, duty in nights.items() if len(nights) > 1 else ():
            yield from gauge(
                "max_night_legs", len(duty.operated), f"duty {number}", high=rules.max_night_legs
            )

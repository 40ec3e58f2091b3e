"""The limits that a plan's crews put on new times, and those that the search adds to be safe."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from crewlab.core.aircraft import aircraft_turns, planned_local_times
from crewlab.core.calendar import NIGHT
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule
from crewlab.core.time_limits import TimeLimit, staying
from crewlab.delays.rotations import MAX_GROUND
from crewlab.evaluation.timeline import Duty, Flight, Trip

# How tightly a pairing is held to its present times, one more for each time that the checker refuses it.
FREE, SHRINKING, ENDS_FIXED, FIXED = range(4)


def lengthened(schedule: Schedule, first: Flight, last: Flight) -> int:
    """What the present shifts add to the time from one leg to another."""
    return int(schedule.leg_shifts[last.row] - schedule.leg_shifts[first.row])


def may_change(
    schedule: Schedule, rule: str, first: Flight, last: Flight, less: int | None, more: int | None
) -> Iterator[TimeLimit]:
    """The time from one leg to another may become so many minutes `less` or `more` than it is now."""
    now = lengthened(schedule, first, last)
    if less is not None:
        yield TimeLimit(rule, first.row, last.row, now - less)
    if more is not None:
        yield TimeLimit(rule, last.row, first.row, -now - more)


def crew_limits(schedule: Schedule, trip: Trip, rules: Rules, reach: int) -> Iterator[TimeLimit]:
    """Those that every legal timing keeps. The checker finds what the other rules forbid."""

    def within(rule: str, first: Flight, last: Flight, now: int, low: int | None, high: int | None) -> Any:
        less = None if low is None else now - low
        return may_change(schedule, rule, first, last, less, None if high is None else high - now)

    def shortest(duty: Duty) -> int:
        return duty.length - lengthened(schedule, duty.flights[0], duty.flights[-1]) - 2 * reach

    in_24h = rules.max_duty_in_24h
    longest = min(rules.max_duty, in_24h) if in_24h < DAY else rules.max_duty
    for duty in trip.duties:
        yield from within("max_duty", duty.flights[0], duty.flights[-1], duty.length, None, longest)
        for inbound, outbound, minutes, least, _ in duty.connections:
            yield from within(
                "turn", inbound, outbound, minutes, least, rules.longest_turn(inbound.destination)
            )
    for before, after in pairwise(trip.duties):
        last = before.flights[-1]
        least = before.least_rest if after.operated or rules.rest_before_riding else 0
        if shortest(before) + shortest(after) > in_24h:  # then no 24 hours may hold both whole
            least = max(least, DAY - in_24h)
        rest = after.report - before.release
        yield from within("rest", last, after.flights[0], rest, least, rules.longest_rest(last.destination))
    yield from within("max_away", trip.flights[0], trip.flights[-1], trip.away, None, rules.max_away)


def held_limits(schedule: Schedule, trip: Trip, hold: int) -> Iterator[TimeLimit]:
    """A pairing that is `SHRINKING` stays within its span, with no longer duty and no shorter rest."""
    shifts = schedule.leg_shifts.tolist()
    if hold == SHRINKING:
        first = trip.flights[0].row
        last = trip.flights[-1].row
        yield TimeLimit("held", None, first, shifts[first])
        yield TimeLimit("held", last, None, -shifts[last])
        for duty in trip.duties:
            for end in (duty.flights[-1], *duty.operated[-1:]):
                yield from may_change(schedule, "held", duty.flights[0], end, None, 0)
        for before, after in pairwise(trip.duties):
            yield from may_change(schedule, "held", before.flights[-1], after.flights[0], 0, None)
        return
    ends = [end for duty in trip.duties for end in (duty.flights[0], duty.flights[-1])]
    for flight in trip.flights if hold == FIXED else ends:
        yield from staying("held", flight.row, shifts[flight.row])


def cautious_limits(schedule: Schedule, rules: Rules, reach: int) -> Iterator[TimeLimit]:
    """A timing that breaks these is legal, so no bound may rest on them. The present times keep them."""
    for limit in (*_same_days(schedule, reach), *_same_stops(schedule, rules)):
        yield limit._replace(least=min(limit.least, limit.difference(schedule)))


def _same_days(schedule: Schedule, reach: int) -> Iterator[TimeLimit]:
    """A leg keeps its date and its side of the night, and a schedule that repeats stays within one period."""
    leaves, lands = planned_local_times(schedule)
    for clock in (leaves % DAY, (leaves - NIGHT) % DAY, (lands - NIGHT) % DAY):
        for leg in np.flatnonzero((clock < reach) | (clock >= DAY - reach)).tolist():
            yield TimeLimit("day", None, leg, -int(clock[leg]))
            yield TimeLimit("day", leg, None, int(clock[leg]) + 1 - DAY)
    if schedule.period:
        times = schedule.departures - schedule.leg_shifts
        for last in np.flatnonzero(times - times.min() >= schedule.period - 2 * reach).tolist():
            for first in np.flatnonzero(times[last] - times >= schedule.period - 2 * reach).tolist():
                yield TimeLimit("period", last, first, int(times[last] - times[first]) + 1 - schedule.period)


def _same_stops(schedule: Schedule, rules: Rules) -> Iterator[TimeLimit]:
    """No delay outlasts a stop of over `MAX_GROUND`. Moving a stop across that line would be a gain on paper alone."""
    for turn in aircraft_turns(schedule, rules):
        spare = MAX_GROUND - turn.planned_ground
        if turn.ground <= MAX_GROUND:
            yield TimeLimit("stop", turn.after, turn.before, -spare)
        else:
            yield TimeLimit("stop", turn.before, turn.after, spare + 1)

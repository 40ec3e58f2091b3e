"""The Pyomo model of re-timing. Every limit but the budget is a difference of two shifts."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from crewlab.core.aircraft import aircraft_turns
from crewlab.core.calendar import NIGHT
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, SHIFT_STEP, Schedule
from crewlab.core.time_limits import FlightKey, TimeLimit, flights_of, timetable_limits, turn_limits
from crewlab.delays.rotations import MAX_GROUND
from crewlab.evaluation.costs import Pay, credit
from crewlab.evaluation.timeline import Duty, Flight, Trip


def build_model(
    schedule: Schedule, trips: list[Trip], rules: Rules, reach: int, cost: float, limits: Iterable[TimeLimit]
) -> Any:
    """For a plan that costs `cost` at the schedule's present times. The solver bounds `cost`, and adds the `cuts` that
    hold each flight's `waiting` up to its mean over the scenarios."""
    flights = flights_of(schedule)
    most = reach // SHIFT_STEP
    m = pyo.ConcreteModel("re-timing")
    m.flight_of = dict(zip(schedule.ids, flights, strict=True))
    m.most_steps = most
    m.F = pyo.Set(initialize=sorted(set(flights)), dimen=3, doc="flights, as number, origin and destination")
    m.shift = pyo.Var(m.F, bounds=(-reach, reach), doc="the minutes by which a flight leaves later")
    m.steps = pyo.Var(m.F, domain=pyo.Integers, bounds=(-most, most), initialize=0)
    m.size = pyo.Var(m.F, bounds=(0, most), doc="the steps, either way")
    m.moved = pyo.Var(m.F, domain=pyo.Binary)
    m.waiting = pyo.Var(m.F, bounds=(0, None), doc="a flight's mean propagated delay, over all its legs")

    m.in_steps = pyo.Constraint(m.F, rule=lambda m, *f: m.shift[f] == SHIFT_STEP * m.steps[f])
    m.later = pyo.Constraint(m.F, rule=lambda m, *f: m.steps[f] <= m.size[f])
    m.earlier = pyo.Constraint(m.F, rule=lambda m, *f: -m.steps[f] <= m.size[f])
    m.is_move = pyo.Constraint(m.F, rule=lambda m, *f: m.size[f] <= most * m.moved[f])
    m.moves = pyo.Expression(expr=pyo.quicksum(m.moved.values()))
    if rules.max_moves is not None:
        m.max_moves = pyo.Constraint(expr=m.moves <= rules.max_moves)

    m.limits = pyo.ConstraintList(doc="of the timetable, the aircraft and the crews")
    add_limits(m, schedule, timetable_limits(schedule, rules, reach))
    add_limits(m, schedule, turn_limits(schedule, rules))
    add_limits(m, schedule, _same_days(schedule, reach))
    add_limits(m, schedule, _same_stops(schedule, rules))
    add_limits(m, schedule, limits)
    _add_cost(m, schedule, trips, rules, cost)

    m.cuts = pyo.ConstraintList()
    m.delay = pyo.Expression(expr=pyo.quicksum(m.waiting.values()))
    m.objective = pyo.Objective(expr=m.delay + rules.move_price * m.moves)
    return m


def add_limits(m: Any, schedule: Schedule, limits: Iterable[TimeLimit]) -> None:
    """The tightest for each two flights, in whole steps, which makes the relaxation tighter too."""
    tightest: dict[tuple[FlightKey | None, ...], int] = {}
    for limit in limits:
        pair = tuple(None if leg is None else m.flight_of[schedule.ids[leg]] for leg in limit[1:3])
        steps = -(-limit.least // SHIFT_STEP)
        tightest[pair] = max(tightest.get(pair, steps), steps)
    for (before, after), steps in tightest.items():
        difference = (0 if after is None else m.steps[after]) - (0 if before is None else m.steps[before])
        if before != after and steps > -m.most_steps * (2 - (None in (before, after))):
            m.limits.add(difference >= steps)


def _same_days(schedule: Schedule, reach: int) -> Iterator[TimeLimit]:
    """A leg keeps its date and its side of the night, and a schedule that repeats stays within one period."""
    shifts = schedule.leg_shifts
    events = [schedule.local_departures, schedule.local_departures - NIGHT, schedule.local_arrivals - NIGHT]
    for clock in ((times - shifts) % DAY for times in events):
        for leg in np.flatnonzero((clock < reach) | (clock >= DAY - reach)).tolist():
            yield TimeLimit("day", None, leg, -int(clock[leg]))
            yield TimeLimit("day", leg, None, int(clock[leg]) + 1 - DAY)
    if schedule.period:
        times = schedule.departures - shifts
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


def _add_cost(m: Any, schedule: Schedule, trips: list[Trip], rules: Rules, cost: float) -> None:
    """Rigs and per diem follow the times. All else costs what it does now."""

    def change(first: Flight, last: Flight) -> Any:
        now = lengthened(schedule, first, last)
        return m.shift[m.flight_of[last.leg]] - m.shift[m.flight_of[first.leg]] - now

    def length(duty: Duty) -> Any:
        return duty.length + change(duty.flights[0], duty.flights[-1])

    def away(trip: Trip) -> Any:
        return trip.away + change(trip.flights[0], trip.flights[-1])

    def least_pay(duty: Duty) -> float:
        return max(credit(duty, rules), rules.duty_guarantees[: len(duty.flights)][-1])

    duties = {(p, d): duty for p, trip in enumerate(trips) for d, duty in enumerate(trip.duties)}
    m.P = pyo.Set(initialize=range(len(trips)), doc="pairings")
    m.D = pyo.Set(initialize=list(duties), dimen=2, doc="duties, by pairing")
    m.duty_pay = pyo.Var(m.D, bounds=lambda m, *d: (least_pay(duties[d]), None))
    m.pay = pyo.Var(m.P, bounds=lambda m, p: (rules.day_guarantee * trips[p].days, None))
    m.duty_rig = pyo.Constraint(m.D, rule=lambda m, *d: m.duty_pay[d] >= rules.duty_rig * length(duties[d]))
    m.trip_rig = pyo.Constraint(m.P, rule=lambda m, p: m.pay[p] >= rules.trip_rig * away(trips[p]))
    m.its_duties = pyo.Constraint(
        m.P, rule=lambda m, p: m.pay[p] >= sum(m.duty_pay[p, d] for d in range(len(trips[p].duties)))
    )
    per_diem = rules.in_minutes(rules.per_diem / 60)
    more_pay = pyo.quicksum(m.pay[p] - max(Pay.of(trips[p], rules)) for p in m.P)
    more_away = pyo.quicksum(away(trip) - trip.away for trip in trips)
    m.cost = pyo.Var(doc="the plan's cost")
    m.whole_cost = pyo.Constraint(expr=m.cost == cost + more_pay + per_diem * more_away)

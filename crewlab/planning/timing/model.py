"""The Pyomo model of re-timing. Every limit but the budget is a difference of two shifts."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from crewlab.core.rules import Rules
from crewlab.core.schedule import SHIFT_STEP, Schedule
from crewlab.core.time_limits import FlightKey, TimeLimit, flights_of, timetable_limits, turn_limits
from crewlab.evaluation.costs import Pay, credit
from crewlab.evaluation.timeline import Duty, Flight, Trip
from crewlab.planning.timing.limits import lengthened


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
    m.waiting = pyo.Var(
        m.F, bounds=(0, None), initialize=0, doc="a flight's mean propagated delay, over all its legs"
    )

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
    add_limits(m, schedule, limits)
    _add_cost(m, schedule, trips, rules, cost)

    m.cuts = pyo.ConstraintList()
    m.delay = pyo.Expression(expr=pyo.quicksum(m.waiting.values()))
    m.objective = pyo.Objective(expr=m.delay + rules.move_price * m.moves)
    return m


def add_limits(m: Any, schedule: Schedule, limits: Iterable[TimeLimit]) -> int:
    """The tightest for each two flights, in whole steps, which makes the relaxation tighter too. Returns how many
    can bind."""
    rows = len(m.limits)
    tightest: dict[tuple[FlightKey | None, ...], int] = {}
    for limit in limits:
        pair = tuple(
            None if leg is None else m.flight_of[schedule.ids[leg]] for leg in (limit.before, limit.after)
        )
        steps = math.ceil(limit.least / SHIFT_STEP)
        tightest[pair] = max(tightest.get(pair, steps), steps)
    for (before, after), steps in tightest.items():
        difference = (0 if after is None else m.steps[after]) - (0 if before is None else m.steps[before])
        movable = 1 if None in (before, after) else 2
        if before != after and steps > -movable * m.most_steps:
            m.limits.add(difference >= steps)
    return len(m.limits) - rows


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

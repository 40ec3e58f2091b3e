"""A plan's pairings laid out in time. Times are minutes since 1970 UTC."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from crewlab.errors import InputError
from crewlab.plan import Plan, Step
from crewlab.rules import Rules
from crewlab.schedule import Schedule


class Flight(NamedTuple):
    """A leg as one crew flies it. It `counts` toward limits and pay unless it is a planned deadhead."""

    leg: str
    row: int
    shift: int
    origin: str
    destination: str
    departure: int
    arrival: int
    tail: str
    deadhead: bool
    counts: bool

    @property
    def block(self) -> int:
        return self.arrival - self.departure


class Connection(NamedTuple):
    inbound: Flight
    outbound: Flight
    minutes: int
    min_turn: int
    aircraft_change: bool


@dataclass
class Duty:
    flights: list[Flight]
    connections: list[Connection]
    report: int
    release: int
    base_clock: int = 0  # the report's minute of the day at the pairing's base
    extra_cost: float = 0.0  # from `duty_rule`; infinite if it forbids this duty

    @property
    def length(self) -> int:
        return self.release - self.report

    @property
    def operated(self) -> list[Flight]:
        return [flight for flight in self.flights if flight.counts]

    @property
    def flying(self) -> int:
        return sum(flight.block for flight in self.operated)

    @property
    def fdp(self) -> int:
        """The flight duty period: report to the arrival of the last operated leg."""
        return self.operated[-1].arrival - self.report if self.operated else 0


class Trip(NamedTuple):
    """A pairing with its times."""

    name: str
    base: str
    duties: list[Duty]

    @property
    def away(self) -> int:
        return self.duties[-1].release - self.duties[0].report


def lay_out(plan: Plan, rules: Rules) -> list[Trip]:
    """The times of each pairing, legal or not."""
    schedule = plan.schedule
    origins, destinations, tails = (schedule.legs[key].tolist() for key in ("origin", "destination", "tail"))
    departures, arrivals = schedule.departures.tolist(), schedule.arrivals.tolist()

    def flight(name: str, step: Step) -> Flight:
        if step.leg not in schedule.position:
            raise InputError(f"pairing {name} holds leg {step.leg}, which is not in the schedule")
        if step.shift and not schedule.period:
            raise InputError(f"pairing {name} shifts leg {step.leg}, but the schedule does not repeat")
        row, later = schedule.position[step.leg], step.shift * (schedule.period or 0)
        route = (origins[row], destinations[row], departures[row] + later, arrivals[row] + later)
        counts = not (step.deadhead and rules.deadheads)
        return Flight(step.leg, row, step.shift, *route, tails[row], step.deadhead, counts)

    trips = []
    for name, pairing in zip(plan.names, plan.pairings, strict=True):
        if not pairing.duties or not all(pairing.duties):
            raise InputError(f"pairing {name} is empty, or has a duty with no legs")
        duties = [_duty([flight(name, step) for step in steps], rules) for steps in pairing.duties]
        trips.append(Trip(name, pairing.base, duties))
    return trips


def lay_out_in_full(plan: Plan, rules: Rules) -> list[Trip]:
    """As `lay_out`, with each duty's `base_clock` and `extra_cost`."""
    rules.check_against(plan.schedule)
    trips = lay_out(plan, rules)
    duties = [duty for trip in trips for duty in trip.duties]
    reports = [(trip.base, duty.report) for trip in trips for duty in trip.duties]
    for duty, clock in zip(duties, _clocks(plan.schedule, reports), strict=True):
        duty.base_clock = clock
    if rules.duty_rule and duties:
        for duty, cost in zip(duties, rules.duty_costs(_table(plan.schedule, duties)), strict=True):
            duty.extra_cost = float(cost)
    return trips


def to_times(minutes: ArrayLike) -> pd.DatetimeIndex:
    return pd.to_datetime(60 * np.asarray(minutes, dtype=np.int64), unit="s", utc=True)


def _duty(flights: list[Flight], rules: Rules) -> Duty:
    connections = []
    for inbound, outbound in pairwise(flights):
        change = inbound.tail != outbound.tail or not inbound.tail
        min_turn = rules.min_turn(inbound.destination) + change * rules.aircraft_change_turn
        minutes = outbound.departure - inbound.arrival
        connections.append(Connection(inbound, outbound, minutes, min_turn, change))
    return Duty(flights, connections, flights[0].departure - rules.brief, flights[-1].arrival + rules.debrief)


def _clocks(schedule: Schedule, events: list[tuple[str, int]]) -> list[int]:
    """The minute of the local day for each (airport, time). A repeating schedule keeps its first period's."""
    times = np.array([time for _, time in events], dtype=np.int64)
    if schedule.period:
        times = schedule.departures[0] + (times - schedule.departures[0]) % schedule.period
    rows = defaultdict(list)
    for row, (airport, _) in enumerate(events):
        rows[airport].append(row)
    for airport, here in rows.items():
        times[here] = schedule.clock(airport, times[here])
    return times.tolist()


def _table(schedule: Schedule, duties: list[Duty]) -> pd.DataFrame:
    """The table that a `duty_rule` is given."""
    shifts = [duty.flights[0].shift * (schedule.period or 0) for duty in duties]
    starts = [(d.flights[0].origin, d.report - shift) for d, shift in zip(duties, shifts, strict=True)]
    ends = [(d.flights[-1].destination, d.release - shift) for d, shift in zip(duties, shifts, strict=True)]
    turns = [[float(connection.minutes) for connection in duty.connections] for duty in duties]
    return pd.DataFrame(
        {
            "origin": [airport for airport, _ in starts],
            "destination": [airport for airport, _ in ends],
            "report": to_times([time for _, time in starts]),
            "release": to_times([time for _, time in ends]),
            "report_clock": _clocks(schedule, starts),
            "release_clock": _clocks(schedule, ends),
            "length": [duty.length for duty in duties],
            "block": [sum(flight.block for flight in duty.flights) for duty in duties],
            "legs": [len(duty.flights) for duty in duties],
            "aircraft_changes": [sum(c.aircraft_change for c in duty.connections) for duty in duties],
            "shortest_turn": [min(minutes, default=np.nan) for minutes in turns],
            "longest_turn": [max(minutes, default=np.nan) for minutes in turns],
            "first_leg": [duty.flights[0].leg for duty in duties],
            "last_leg": [duty.flights[-1].leg for duty in duties],
        }
    )

"""A plan's pairings laid out in time. Times are minutes since 1970 UTC."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from crewlab.core.aircraft import crew_families
from crewlab.core.avoidance import Avoidance
from crewlab.core.errors import InputError
from crewlab.core.plan import Plan, Step
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule, time_difference


class Fault(NamedTuple):
    rule: str
    value: float | str
    limit: float | str
    where: str

    def __str__(self) -> str:
        return f"{self.rule} ({self.where}: {self.value} against {self.limit})"


class Flight(NamedTuple):
    """A leg as one crew flies it. It `counts` in full for pay unless it is ridden with deadheads on.
    A `ride` needs no crew."""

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
    family: str
    ride: bool

    @property
    def block(self) -> int:
        return self.arrival - self.departure


class Connection(NamedTuple):
    inbound: Flight
    outbound: Flight
    minutes: int
    min_turn: int
    aircraft_change: bool

    @property
    def slack(self) -> int:
        return self.minutes - self.min_turn


@dataclass
class Duty:
    flights: list[Flight]
    connections: list[Connection]
    report: int
    release: int
    least_rest: int  # after it, wherever its length does not call for more
    lands_far: int | None = None  # the time of its first landing across time zones
    clock: int = 0  # the report's minute of the crew's day
    clock_at: str = ""  # the airport whose time that is
    acclimatised: bool = True
    extra_cost: float = 0.0  # from `duty_rule`; infinite if it forbids this duty

    @property
    def length(self) -> int:
        return self.release - self.report

    @property
    def operated(self) -> list[Flight]:
        return [flight for flight in self.flights if not flight.deadhead]

    @property
    def flying(self) -> int:
        return sum(flight.block for flight in self.operated)

    @property
    def aircraft_changes(self) -> int:
        return sum(connection.aircraft_change for connection in self.connections)

    @property
    def fdp(self) -> int:
        """The flight duty period: report to the arrival of the last operated leg."""
        return self.operated[-1].arrival - self.report if self.operated else 0

    @property
    def crosses(self) -> bool:
        """Whether its flight duty period crosses time zones."""
        return self.lands_far is not None and self.lands_far <= self.report + self.fdp


@dataclass
class Trip:
    """A pairing with its times."""

    name: str
    base: str
    duties: list[Duty]
    extra_cost: float = 0.0  # from `pairing_rule`; infinite if it forbids this pairing
    days: int = 0  # the days of the contract that it touches
    avoided: list[tuple[Avoidance, str]] = field(default_factory=list)  # each with where it occurs

    @property
    def flights(self) -> list[Flight]:
        return [flight for duty in self.duties for flight in duty.flights]

    @property
    def identity(self) -> tuple:
        """Two plans share a pairing if it has the same legs in the same duties, whatever its name."""
        return tuple(tuple((flight.leg, flight.counts) for flight in duty.flights) for duty in self.duties)

    @property
    def away(self) -> int:
        return self.duties[-1].release - self.duties[0].report

    @property
    def family(self) -> str | None:
        """Of its first operated leg, or else of the first that is paid in full."""
        counted = [flight for flight in self.flights if flight.counts and not flight.ride]
        return min(counted, key=lambda flight: flight.deadhead).family if counted else None

    def operating_all(self) -> Trip:
        """The same trip, if its crew rode no leg."""

        def operated(flight: Flight) -> Flight:
            family = self.family or "" if flight.ride else flight.family
            return flight._replace(deadhead=False, ride=False, family=family)

        duties = [replace(duty, flights=list(map(operated, duty.flights))) for duty in self.duties]
        return replace(self, duties=duties)

    def rest_at_home(self, rules: Rules) -> int:
        return max(rules.rest_at_home(self.base), self.duties[-1].length * rules.rest_covers_duty)


def lay_out(plan: Plan, rules: Rules) -> list[Trip]:
    """The times of each pairing, legal or not."""
    schedule = plan.schedule
    origins, destinations, tails = (schedule.legs[key].tolist() for key in ("origin", "destination", "tail"))
    departures, arrivals = schedule.departures.tolist(), schedule.arrivals.tolist()

    families = crew_families(schedule, rules)
    rides = schedule.is_ride.tolist()

    def flight(name: str, step: Step) -> Flight:
        if step.leg not in schedule.position:
            raise InputError(f"pairing {name} holds leg {step.leg}, which is not in the schedule")
        if step.shift and not schedule.period:
            raise InputError(f"pairing {name} shifts leg {step.leg}, but the schedule does not repeat")
        row, later = schedule.position[step.leg], step.shift * (schedule.period or 0)
        route = (origins[row], destinations[row], departures[row] + later, arrivals[row] + later)
        counts = not (step.deadhead and rules.deadheads)
        return Flight(
            step.leg, row, step.shift, *route, tails[row], step.deadhead, counts, families[row], rides[row]
        )

    trips = []
    for name, pairing in zip(plan.names, plan.pairings, strict=True):
        if not pairing.duties or not all(pairing.duties):
            raise InputError(f"pairing {name} is empty, or has a duty with no legs")
        duties = [_duty([flight(name, step) for step in steps], rules) for steps in pairing.duties]
        trips.append(Trip(name, pairing.base, duties))
    if rules.min_rest_after_crossing:
        for duty in (duty for trip in trips for duty in trip.duties):
            duty.lands_far = _first_far_landing(duty.flights, schedule, rules)
            duty.least_rest = max(duty.least_rest, duty.crosses * rules.min_rest_after_crossing)
    return trips


def _first_far_landing(flights: list[Flight], schedule: Schedule, rules: Rules) -> int | None:
    start = schedule.local_departures[flights[0].row] - schedule.departures[flights[0].row]
    for flight in flights:
        there = schedule.local_arrivals[flight.row] - schedule.arrivals[flight.row]
        known = flights[0].origin in schedule.zones and flight.destination in schedule.zones
        if known and time_difference(there, start) >= rules.zone_crossing:
            return flight.arrival
    return None


def to_times(minutes: ArrayLike) -> pd.DatetimeIndex:
    return pd.to_datetime(60 * np.asarray(minutes, dtype=np.int64), unit="s", utc=True).as_unit("us")


def between(inbound: Flight, outbound: Flight) -> str:
    return f"{inbound.leg} to {outbound.leg} at {inbound.destination}"


def changes_aircraft(inbound: Flight, outbound: Flight) -> bool:
    return inbound.tail != outbound.tail or not inbound.tail


def _duty(flights: list[Flight], rules: Rules) -> Duty:
    connections = []
    for inbound, outbound in pairwise(flights):
        change = changes_aircraft(inbound, outbound)
        min_turn = rules.min_turn(inbound.destination) + change * rules.aircraft_change_turn
        minutes = outbound.departure - inbound.arrival
        connections.append(Connection(inbound, outbound, minutes, min_turn, change))
    report, release = flights[0].departure - rules.brief, flights[-1].arrival + rules.debrief
    return Duty(flights, connections, report, release, rules.shortest_rest(flights[-1].destination))


def clocks(schedule: Schedule, events: list[tuple[str, int]]) -> list[int]:
    """The minute of the local day for each (airport, time). A repeating schedule keeps its first period's."""
    times = np.array([time for _, time in events], dtype=np.int64)
    return ((times + schedule.offsets([airport for airport, _ in events], times)) % DAY).tolist()

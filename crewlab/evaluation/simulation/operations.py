"""Fly a timetable with one plan's crews. Every array has a value for each run, so all runs go at once."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.core.errors import InputError
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule
from crewlab.delays.rotations import rotations
from crewlab.evaluation.timeline import Trip

Ints = NDArray[np.int64]
Values = NDArray[np.float64]

METRICS = ("cancellations", "violations_8_in_24", "reserves", "propagated_delay", "on_time_15", "on_time_60")


@dataclass(frozen=True)
class Timetable:
    """The flights of one run, in the order in which they leave.

    In a repeating schedule earlier periods come first, so that crews are under way, and only the last is measured.
    Each flight has its `row` in the schedule, its operating `day`, the `previous` flight of its aircraft (-1 for none)
    and the `slack` after that flight. A `ride` is another's flight, so only what crews do on it is counted.
    """

    legs: int
    periods: int
    row: Ints
    day: Ints
    previous: Ints
    slack: NDArray[np.float64]
    ride: NDArray[np.bool_]

    @property
    def measured(self) -> slice:
        return slice(-self.legs, None)

    @property
    def day_starts(self) -> Ints:
        """Where each operating day starts among the measured flights."""
        return np.flatnonzero(np.diff(self.day[self.measured], prepend=-1))


def build_timetable(schedule: Schedule, aircraft_turn: float, longest_pairing: int) -> Timetable:
    legs, period = len(schedule), schedule.period or 0
    periods = 1 + math.ceil(max(longest_pairing, 1) / period) if period else 1
    copy, row = np.divmod(np.arange(periods * legs), legs)
    before, slack = rotations(schedule, aircraft_turn)
    previous = before[row] + legs * (copy - (before[row] >= row))
    previous[(before[row] < 0) | (previous < 0)] = -1
    day = _operating_days(schedule.departures[row] + copy * period, schedule.is_ride[row])
    return Timetable(legs, periods, row, day, previous, slack[row], schedule.is_ride[row])


def _operating_days(departures: Ints, is_ride: NDArray[np.bool_]) -> Ints:
    """Days turn in the longest daily lull, not at midnight, so that a late evening stays in one piece."""
    clocks = np.unique(departures[~is_ride] % DAY)
    dawn = clocks[np.argmax(np.diff(clocks, prepend=clocks[-1] - DAY))]
    return np.unique((departures - dawn) // DAY, return_inverse=True)[1]


class Policy(NamedTuple):
    """What holds a flight, and after how many minutes the airline stops waiting (inf for never)."""

    aircraft_hold: bool
    reserve_after: float
    cancel_after: float


class Seat(NamedTuple):
    """One crew on one flight. Inside a duty, `slack` is its spare time since the flight before. `least_rest` is
    what the duty before calls for, whatever its length."""

    crew: tuple[int, int]
    departure: int
    arrival: int
    slack: float
    opens_duty: bool
    closes_duty: bool
    least_rest: int


@dataclass
class Crew:
    """How late a crew last arrived, when its present duty began, and its earlier duties as they went."""

    late: Values
    report: Values
    worked: list[tuple[Values, Values]] = field(default_factory=list)

    def lateness(self, seat: Seat, rules: Rules) -> Values:
        """How long after the scheduled departure this crew can leave."""
        if not seat.opens_duty:
            return np.maximum(self.late - seat.slack, 0)
        if not self.worked:
            return np.zeros_like(self.late)
        report, release = self.worked[-1]
        rest = np.maximum(seat.least_rest, (release - report) * rules.rest_covers_duty)
        return np.maximum(release + rest + rules.brief - seat.departure, 0)

    def board(self, seat: Seat, rules: Rules, lateness: Values, replaced: NDArray[np.bool_]) -> None:
        """A reserve reports on time, with no earlier duty, and flies the rest of the pairing."""
        on_time = seat.departure - rules.brief
        self.report = np.where(replaced, on_time, on_time + lateness if seat.opens_duty else self.report)
        if replaced.any():
            self.worked = [(np.where(replaced, end, start), end) for start, end in self.worked]

    def release(self, seat: Seat, rules: Rules) -> NDArray[np.bool_]:
        """End the duty, and say where the last 24 hours then hold too much duty."""
        release = seat.arrival + self.late + rules.debrief
        self.worked.append((self.report, release))
        recent = sum(np.maximum(end - np.maximum(start, release - DAY), 0) for start, end in self.worked)
        return np.asarray(recent > rules.max_duty_in_24h + 1e-6)


def seat_crews(trips: list[Trip], timetable: Timetable, period: int) -> list[list[Seat]]:
    """The crews on board each flight. In a repeating schedule a new crew starts each pairing every period."""
    seats: list[list[Seat]] = [[] for _ in timetable.row]
    for number, trip in enumerate(trips):
        arrival, least_rest = np.nan, 0
        for duty in trip.duties:
            turns = [0, *(connection.min_turn for connection in duty.connections)]
            for place, (flight, turn) in enumerate(zip(duty.flights, turns, strict=True)):
                ground, arrival = flight.departure - arrival, flight.arrival
                if ground < 0:
                    raise InputError(
                        f"pairing {trip.name} cannot be flown: leg {flight.leg} leaves {-ground:g} minutes "
                        "before the crew's previous leg arrives"
                    )
                ends = (place == 0, place == len(turns) - 1)
                for copy in range(timetable.periods):
                    start = copy - flight.shift
                    times = (flight.departure + start * period, flight.arrival + start * period)
                    seat = Seat((number, start), *times, ground - turn, *ends, least_rest)
                    seats[copy * timetable.legs + flight.row].append(seat)
            least_rest = duty.least_rest
    return seats


def fly(
    timetable: Timetable,
    seats: list[list[Seat]],
    rules: Rules,
    policy: Policy,
    independent: Values,
    recorded_cancelled: NDArray[np.bool_],
) -> Values:
    """The `METRICS`, as metrics × operating days × runs, given each flight's draws as flights × runs."""
    late, held = np.zeros(independent.shape), np.zeros(independent.shape)
    gave_up = np.zeros(independent.shape, dtype=bool)
    violations, reserves = np.zeros((2, *independent.shape), dtype=np.int16)
    crews: dict[tuple[int, int], Crew] = {}
    on_time = np.zeros(independent.shape[1])

    for flight, on_board in enumerate(seats):
        previous, aircraft = timetable.previous[flight], on_time
        if policy.aircraft_hold and previous >= 0:
            aircraft = np.maximum(late[previous] - timetable.slack[flight], 0)
        wait = aircraft
        for seat in on_board:
            if seat.crew not in crews:
                crews[seat.crew] = Crew(on_time, on_time + seat.departure - rules.brief)
            lateness = crews[seat.crew].lateness(seat, rules)
            replaced = lateness - aircraft > policy.reserve_after
            crews[seat.crew].board(seat, rules, lateness, replaced)
            reserves[flight] += replaced
            wait = np.maximum(wait, np.where(replaced, 0, lateness))

        gave_up[flight] = wait > policy.cancel_after
        held[flight] = np.minimum(wait, policy.cancel_after)
        late[flight] = np.where(gave_up[flight], 0, np.maximum(wait + independent[flight], 0))
        for seat in on_board:
            crews[seat.crew].late = late[flight]
            if seat.closes_duty:
                violations[flight] += crews[seat.crew].release(seat, rules)

    own = ~timetable.ride[:, None]
    cancelled = (gave_up | recorded_cancelled) & own
    flown = ~cancelled & own
    held[timetable.ride] = 0.0
    counts = (cancelled, violations, reserves, held, flown & (late < 15), flown & (late < 60))
    starts = timetable.day_starts
    totals = np.array([np.add.reduceat(count[timetable.measured], starts, dtype=float) for count in counts])
    totals[-2:] *= 100 / own[timetable.measured].sum()
    return totals

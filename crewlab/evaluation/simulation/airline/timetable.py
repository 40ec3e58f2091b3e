"""The flights of one run, and the lines of flying that the planned aircraft follow."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from crewlab.core.schedule import DAY, Schedule
from crewlab.delays.rotations import rotations

Ints = NDArray[np.int64]
Values = NDArray[np.float64]
Mask = NDArray[np.bool_]

NONE = -1  # in place of a flight, a duty or an airport
UNKNOWN_TAIL = -2
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Timetable:
    """In a repeating schedule earlier periods come first, so that crews are under way, and only the last is measured.

    Each flight has its `row` in the schedule, its operating `day`, the `previous` flight of its aircraft, the `turn`
    that it needs after that flight, and its `line`, which is named by its first flight. A `ride` is another's flight,
    so only what crews do on it is counted. `travel` has the least flying time between any two airports. Re-timing
    may reorder flights, so each has its `planned_place`, at which the draws hold its delay.
    """

    schedule: Schedule
    periods: int
    row: Ints
    planned_place: Ints
    day: Ints
    origin: Ints
    destination: Ints
    departure: Values
    arrival: Values
    tail: Ints
    previous: Ints
    turn: Values
    line: Ints
    ride: Mask
    travel: Values

    def __len__(self) -> int:
        return len(self.row)

    @property
    def start(self) -> int:
        """The first departure, in minutes since 1970."""
        return int(self.schedule.departures[0])

    @property
    def first_measured(self) -> int:
        return len(self) - len(self.schedule)

    @property
    def measured(self) -> slice:
        return slice(self.first_measured, None)

    @property
    def day_starts(self) -> Ints:
        """Where each operating day starts among the measured flights."""
        return np.flatnonzero(np.diff(self.day[self.measured], prepend=-1))


def build_timetable(
    schedule: Schedule, aircraft_turn: float, longest_pairing: int, strands: bool
) -> Timetable:
    """If a cancellation `strands` aircraft, each tail is followed through long stops and gaps in its rotation."""
    legs = len(schedule)
    period = schedule.period or 0
    periods = 1 + math.ceil(max(longest_pairing, 1) / period) if period else 1
    copy, row = np.divmod(np.arange(periods * legs), legs)
    later = copy * period - schedule.departures[0]
    departure = (schedule.departures[row] + later).astype(float)
    arrival = (schedule.arrivals[row] + later).astype(float)

    airports = pd.Index(schedule.airports)
    origin = airports.get_indexer(pd.Index(schedule.legs["origin"]))
    destination = airports.get_indexer(pd.Index(schedule.legs["destination"]))
    tails = schedule.legs["tail"]
    blocks = np.full((len(airports), len(airports)), np.inf)
    np.minimum.at(blocks, (origin, destination), schedule.arrivals - schedule.departures)
    travel = shortest_path(blocks, directed=False)
    tail = np.where(tails == "", UNKNOWN_TAIL, pd.factorize(tails)[0])[row]

    if strands and schedule.has_tails:
        previous = _previous_of_tail(
            np.where(schedule.in_window[row], tail, UNKNOWN_TAIL), departure, arrival
        )
        needed = aircraft_turn + travel[destination[row[previous]], origin[row]]
        turn = np.minimum(departure - arrival[previous], needed)
    else:
        before, slack = rotations(schedule, aircraft_turn)
        previous = before[row] + legs * (copy - (before[row] >= row))
        previous[(before[row] < 0) | (previous < 0)] = NONE
        turn = departure - arrival[previous] - slack[row]
    planned = schedule.at_planned_times
    return Timetable(
        schedule=schedule,
        periods=periods,
        row=row,
        planned_place=copy * legs + schedule.planned_rows[row],
        day=_operating_days(planned.departures[row] + copy * period, planned.is_ride[row]),
        origin=origin[row],
        destination=destination[row],
        departure=departure,
        arrival=arrival,
        tail=tail,
        previous=previous,
        turn=np.where(previous == NONE, 0, turn),
        line=_lines(previous),
        ride=schedule.is_ride[row],
        travel=travel,
    )


def _previous_of_tail(tail: Ints, departure: Values, arrival: Values) -> Ints:
    """A flight that is to leave before its tail lands was planned for another aircraft, and starts a new line."""
    previous = pd.Series(np.arange(len(tail))).groupby(tail).shift(fill_value=NONE).to_numpy()
    return np.where((tail == UNKNOWN_TAIL) | (departure < arrival[previous]), NONE, previous)


def _operating_days(departures: Ints, is_ride: Mask) -> Ints:
    """Days turn in the longest daily lull, not at midnight, so that a late evening stays in one piece."""
    clocks = np.unique(departures[~is_ride] % DAY)
    dawn = clocks[np.argmax(np.diff(clocks, prepend=clocks[-1] - DAY))]
    return np.unique((departures - dawn) // DAY, return_inverse=True)[1]


def _lines(previous: Ints) -> Ints:
    line = np.arange(len(previous))
    for flight in np.flatnonzero(previous != NONE):
        line[flight] = line[previous[flight]]
    return line

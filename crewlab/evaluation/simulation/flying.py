"""The flights of one simulated run, in the order in which they leave."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crewlab.core.schedule import DAY, Schedule
from crewlab.delays.rotations import rotations

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Timetable:
    """A schedule's legs; for a repeating one, earlier periods come first, so that crews are under way.

    Only the last period is measured. Each flight has its `row` in the schedule, its operating `day`, the
    `previous` flight of its aircraft (-1 for none) and the `slack` after that flight.
    """

    legs: int
    periods: int
    row: Ints
    day: Ints
    previous: Ints
    slack: NDArray[np.float64]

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
    day = _operating_days(schedule.departures[row] + copy * period)
    return Timetable(legs, periods, row, day, previous, slack[row])


def _operating_days(departures: Ints) -> Ints:
    """Days turn in the longest daily lull, not at midnight, so that a late evening stays in one piece."""
    clocks = np.unique(departures % DAY)
    dawn = clocks[np.argmax(np.diff(clocks, prepend=clocks[-1] - DAY))]
    return np.unique((departures - dawn) // DAY, return_inverse=True)[1]

"""What happened to each flight in each run, and the metrics that are made of it."""

import numpy as np

from crewlab.evaluation.simulation.airline.crews import EXTENDED, TIMED_OUT
from crewlab.evaluation.simulation.airline.swaps import Index, States
from crewlab.evaluation.simulation.airline.timetable import NONE, Timetable, Values

COUNTED = (
    "cancellations",
    "violations_8_in_24",
    "reserves",
    "propagated_delay",
    "on_time_15",
    "on_time_60",
    "timeouts",
    "extensions",
    "timeouts_prevented",
    "swaps",
    "overrun_pay",
    "flown_delay",
)


class Log:
    """Arrays are flights × runs, or seats × runs from `crew` on.

    A flight is `held` for its aircraft, and for any longer time by the crew of the seat `waited_for`. Its `source` is
    the flight that brought whichever came last, and `remedied` is the one whose lateness called for a remedy.
    `reserves_in_use` is pools × days × runs.
    """

    def __init__(self, timetable: Timetable, seats: int, own_delay: Values) -> None:
        shape = own_delay.shape
        self.timetable = timetable
        self.own_delay = own_delay
        self.held = np.zeros(shape)
        self.held_by_aircraft = np.zeros(shape)
        self.late = np.zeros(shape)
        self.cancelled = np.zeros(shape, bool)
        self.waited_for = np.full(shape, NONE, np.int32)
        self.source = np.full(shape, NONE, np.int32)
        self.remedied = np.full(shape, NONE, np.int32)
        self.aircraft = np.zeros(shape, np.int32)
        self.violations = np.zeros(shape, np.int8)
        self.reserves = np.zeros(shape, np.int8)
        self.swaps = np.zeros(shape, np.int8)
        self.timeouts = np.zeros(shape, np.int8)
        self.extensions = np.zeros(shape, np.int8)
        self.timeouts_prevented = np.zeros(shape, np.int8)
        self.overrun_pay = np.zeros(shape)
        self.crew = np.zeros((seats, shape[1]), np.int32)
        self.report = np.zeros((seats, shape[1]))
        self.aboard = np.zeros((seats, shape[1]), bool)
        self.reserves_in_use = np.zeros((0, 0, shape[1]), np.int32)

    def end_duties(self, flight: int, crew: States, runs: Index = slice(None)) -> None:
        self.timeouts[flight, runs] += crew["past_limit"] == TIMED_OUT
        self.extensions[flight, runs] += crew["past_limit"] == EXTENDED
        self.timeouts_prevented[flight, runs] += crew["stopped"]

    def counts(self) -> dict[str, np.ndarray]:
        """Each of `COUNTED`, as measured flights × runs. A flight that is on time counts 1."""
        measured = self.timetable.measured
        own = ~self.timetable.ride[measured, None]
        flown = ~self.cancelled[measured] & own
        return {
            "cancellations": self.cancelled[measured] & own,
            "violations_8_in_24": self.violations[measured],
            "reserves": self.reserves[measured],
            "propagated_delay": self.held[measured] * own,
            "on_time_15": flown & (self.late[measured] < 15),
            "on_time_60": flown & (self.late[measured] < 60),
            "timeouts": self.timeouts[measured],
            "extensions": self.extensions[measured],
            "timeouts_prevented": self.timeouts_prevented[measured],
            "swaps": self.swaps[measured],
            "overrun_pay": self.overrun_pay[measured],
            "flown_delay": self.held[measured] * flown,
        }

    def totals(self) -> Values:
        """`COUNTED` × operating days × runs."""
        counts = self.counts()
        starts = self.timetable.day_starts
        totals = {name: np.add.reduceat(counts[name], starts, dtype=float) for name in COUNTED}
        for name in ("on_time_15", "on_time_60"):
            totals[name] *= 100 / len(self.timetable.schedule.without_rides)
        return np.array(list(totals.values()))

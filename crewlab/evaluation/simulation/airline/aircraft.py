"""Where each aircraft is, and when it can leave. A swap exchanges the rest of two lines of flying."""

import numpy as np

from crewlab.core.aircraft import fleet_of
from crewlab.core.operating import OperatingOptions
from crewlab.core.rules import Rules
from crewlab.evaluation.simulation.airline.swaps import Index, States, Swap, exchange, swap_partners
from crewlab.evaluation.simulation.airline.timetable import NONE, Ints, Mask, Timetable, Values

_AIRCRAFT = np.dtype(
    [
        ("landed", float),
        ("stranded_since", float),
        ("stranded_at", np.int32),  # NONE while it follows its line
        ("name", np.int32),  # the first flight of its own line
        ("last_flight", np.int32),
    ],
    align=True,
)


def aircraft_partners(timetable: Timetable, rules: Rules) -> list[Ints]:
    """For each flight, the later ones of its fleet whose aircraft it might take. After a gap in a rotation, the
    aircraft comes from a flight that is not in the schedule, so it is not swapped."""
    schedule = timetable.schedule
    fleets = fleet_of(schedule.as_planned, rules)
    legs = zip(schedule.legs["origin"], schedule.legs["tail"], schedule.aircraft_types, strict=True)
    kinds = [(origin, fleets.get(tail, aircraft_type)) for origin, tail, aircraft_type in legs]
    after_gap = (timetable.previous != NONE) & (timetable.destination[timetable.previous] != timetable.origin)
    flights = zip(timetable.row, after_gap, strict=True)
    return swap_partners(timetable.previous, [None if gap else kinds[row] for row, gap in flights])


class Aircraft:
    def __init__(self, timetable: Timetable, options: OperatingOptions, turn: float, runs: int) -> None:
        self.timetable = timetable
        self.always_ready = options.holds == "crews"
        self.stranded_for = options.stranded_for
        self.quickest_turn = turn
        names, self.place = np.unique(timetable.line, return_inverse=True)
        self.states = np.zeros((len(names), runs), _AIRCRAFT)
        self.states["landed"] = -np.inf
        self.states["stranded_at"] = NONE
        self.states["last_flight"] = NONE
        self.states["name"] = names[:, None]

    def of(self, flight: int) -> States:
        """The aircraft that is now to fly it, in each run."""
        return self.states[self.place[flight]]

    def tail(self, aircraft: States) -> Ints:
        return self.timetable.tail[aircraft["name"]]

    def wait(self, aircraft: States, flight: Index) -> Values:
        """How long the flight waits for it. No flight waits for a ferry, so that takes no time or for ever."""
        if self.always_ready:
            return np.zeros(aircraft.shape)
        timetable = self.timetable
        as_planned = aircraft["last_flight"] == timetable.previous[flight]
        turn = np.where(as_planned, timetable.turn[flight], self.quickest_turn)
        wait = np.maximum(aircraft["landed"] + turn - timetable.departure[flight], 0)
        if self.stranded_for is None:
            return wait
        airport = aircraft["stranded_at"]
        origin = timetable.origin[flight]
        ferried = aircraft["stranded_since"] + self.stranded_for + timetable.travel[airport, origin]
        too_late = ferried + self.quickest_turn > timetable.departure[flight]
        return np.where((airport != NONE) & (airport != origin) & too_late, np.inf, wait)

    def best_swap(self, flight: int, others: Ints, runs: Ints) -> Swap:
        if self.always_ready or not len(others):
            return Swap.none(len(runs))
        column = others[:, None]
        theirs = self.states[self.place[column], runs]
        wait = self.wait(theirs, flight)
        before = self.wait(theirs, column)
        after = self.wait(self.of(flight)[runs], column)
        return Swap.best(self.place[others], others, wait, before, after, np.full(wait.shape, np.inf))

    def swap(self, flight: int, partners: Ints, runs: Ints) -> None:
        exchange(self.states, self.place[flight], partners, runs)

    def move(self, flight: int, late: Values, stays: Mask) -> None:
        aircraft = self.of(flight)
        newly = stays & (aircraft["stranded_at"] == NONE)
        if newly.any():
            since = np.maximum(aircraft["landed"], self.timetable.departure[flight])
            aircraft["stranded_since"][newly] = since[newly]
            aircraft["stranded_at"][newly] = self.timetable.origin[flight]
        aircraft["landed"] = np.where(stays, aircraft["landed"], self.timetable.arrival[flight] + late)
        aircraft["stranded_at"] = np.where(stays, aircraft["stranded_at"], NONE)
        aircraft["last_flight"] = np.where(stays, NONE, flight)

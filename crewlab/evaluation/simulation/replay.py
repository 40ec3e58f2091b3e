"""One run of a plan, flight by flight, as it was flown."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.local_times import TimeTable
from crewlab.core.plan import Pairing, Plan, Step
from crewlab.core.rules import Rules
from crewlab.display import Table
from crewlab.evaluation.simulation.airline.flying import fly
from crewlab.evaluation.simulation.airline.log import Log
from crewlab.evaluation.simulation.airline.setup import Setup
from crewlab.evaluation.simulation.airline.timetable import NONE, Values
from crewlab.evaluation.simulation.record import Draws
from crewlab.evaluation.timeline import to_times
from crewlab.summaries import count_of

SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """The schedule flown once, with the delays of one `date` on each of its days.

    `legs` has a row for each leg, with its actual times, tail and crew. `flown` is the same as a plan, in which each
    reserve has a pairing and a cancelled leg has none, and `planned` is the plan of the same flights on a perfect day.
    `crewlab.plots.interactive_gantt` draws both.
    """

    date: pd.Timestamp
    legs: pd.DataFrame
    planned: Plan
    flown: Plan
    rules: Rules

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()

    def _table(self) -> Table:
        legs = self.legs
        shown = ["leg", "tail", "crew", "own_delay", "aircraft_delay", "crew_delay", "arrival_delay"]
        latest = pd.DataFrame(legs).nlargest(SHOWN, "arrival_delay")[shown].round()
        note = (
            f"Of {count_of(len(legs), 'leg')}, {legs['cancelled'].sum():,} were cancelled, {legs['reserve'].sum():,} "
            f"got a reserve and {legs['swap'].sum():,} a swap."
        )
        caption = f"The latest flights, with the delays of {self.date:%Y-%m-%d}"
        return Table(latest, caption, note, synthetic=self.flown.schedule.synthetic)


def replay_day(setup: Setup, draws: Draws, date: pd.Timestamp) -> Replay:
    dates = draws.record.dates
    if date not in dates:
        raise InputError(
            f"the future has no flights on {date:%Y-%m-%d}; it covers {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        )
    timetable = setup.timetable
    days = np.full((timetable.day[-1] + 1, 1), dates.get_loc(date))
    [batch] = replace(draws, runs=1, days=days)
    log = fly(setup, *batch)

    measured = timetable.measured
    schedule = replace(timetable.schedule, period=None)
    cancelled = log.cancelled[measured, 0]
    late = np.where(cancelled, 0, log.late[measured, 0])
    held = log.held[measured, 0]
    took_off = np.where(cancelled, 0, np.maximum(held, late))
    names = _crew_names(setup, log)
    seats = setup.seating.seats
    operator = np.full(len(timetable), -1)
    operator[seats["flight"][seats["operates"]]] = np.flatnonzero(seats["operates"])
    operator = np.where(cancelled, -1, operator[measured])

    def times(minutes: Values) -> pd.DatetimeIndex:
        """On the dates of the schedule's own period."""
        earlier = (timetable.periods - 1) * (timetable.schedule.period or 0)
        return to_times(np.round(timetable.start + minutes - earlier))

    tails = _tails(setup)[log.aircraft[measured, 0]]
    actual = schedule.legs.assign(
        departure=times(timetable.departure[measured] + took_off),
        arrival=times(timetable.arrival[measured] + late),
        tail=np.where(cancelled, "", tails),
    )
    legs = schedule.legs[["leg", "flight", "origin", "destination", "departure", "arrival"]].assign(
        cancelled=cancelled,
        actual_departure=actual["departure"].mask(cancelled),
        actual_arrival=actual["arrival"].mask(cancelled),
        tail=actual["tail"],
        crew=np.append(names, "")[operator],
        report=pd.Series(times(np.append(log.report[:, 0], 0)[operator])).mask(operator < 0),
        own_delay=np.where(cancelled, np.nan, log.own_delay[measured, 0]),
        aircraft_delay=log.held_by_aircraft[measured, 0],
        crew_delay=held - log.held_by_aircraft[measured, 0],
        arrival_delay=np.where(cancelled, np.nan, late),
        reserve=log.reserves[measured, 0] > 0,
        swap=log.swaps[measured, 0] > 0,
    )
    planned_crews = setup.seating.duties["crew"][seats["duty"]]
    planned = _pairings(setup, _names(setup)[planned_crews], seats["duty"], np.ones(len(names), bool))
    aboard = log.aboard[:, 0] & ~log.cancelled[seats["flight"], 0]
    flown = _pairings(setup, names, log.report[:, 0], aboard)
    return Replay(
        date,
        TimeTable.on(schedule, legs[~schedule.is_ride].reset_index(drop=True)),
        Plan(schedule, planned),
        Plan(replace(schedule, legs=actual, planned_tails={}, shifts={}), flown),
        setup.rules,
    )


def _tails(setup: Setup) -> np.ndarray:
    """By the first flight of each line. A tail that the plan has on two flights at once is two aircraft."""
    timetable = setup.timetable
    tails = timetable.schedule.legs["tail"].iloc[timetable.row].reset_index(drop=True)
    if setup.options.strands:
        lines = pd.Series(timetable.previous == NONE).groupby(tails).cumsum()
        tails = tails.mask((lines > 1) & (tails != ""), tails + " (" + lines.astype(str) + ")")
    return tails.to_numpy()


def _names(setup: Setup) -> np.ndarray:
    """Of the planned crews. In a repeating schedule several fly each pairing, so they are numbered."""
    seen: dict[str, int] = defaultdict(int)
    names = []
    for trip in setup.seating.trips:
        seen[trip.name] += 1
        names.append(f"{trip.name}/{seen[trip.name]}" if setup.timetable.schedule.period else trip.name)
    return np.array(names, object)


def _crew_names(setup: Setup, log: Log) -> np.ndarray:
    """Of the crew in each seat."""
    names = dict(enumerate(_names(setup)))
    crews = log.crew[:, 0].tolist()
    reserves = sorted(set(crews) - set(names))
    names |= {crew: f"reserve {number}" for number, crew in enumerate(reserves, 1)}
    return np.array([names[crew] for crew in crews], object)


def _pairings(setup: Setup, names: np.ndarray, duties: np.ndarray, aboard: np.ndarray) -> tuple[Pairing, ...]:
    """From each seat's crew, and a value that tells that crew's duties apart. A reserve is listed under the base of
    the crew that it replaces."""
    timetable = setup.timetable
    seats = setup.seating.seats
    steps: dict[str, dict[float, list[Step]]] = defaultdict(lambda: defaultdict(list))
    bases = dict(zip(_names(setup), (trip.base for trip in setup.seating.trips), strict=True))
    for seat in np.flatnonzero(aboard & (seats["flight"] >= timetable.first_measured)):
        leg = timetable.schedule.ids[timetable.row[seats["flight"][seat]]]
        steps[names[seat]][duties[seat]].append(Step(leg, not seats["operates"][seat]))
        bases.setdefault(
            names[seat], setup.seating.trips[setup.seating.duties["crew"][seats["duty"][seat]]].base
        )
    return tuple(Pairing(bases[name], tuple(map(tuple, own.values())), name) for name, own in steps.items())

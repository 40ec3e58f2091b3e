"""Turn each day of the past into one scenario of independent delay for the planned legs [12]."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from crewlab.delays.matching import local_times, match_flights
from crewlab.delays.split import rotation_notes, split_delays
from crewlab.errors import InputError
from crewlab.history import History
from crewlab.options import takes
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule


@takes()
def build_scenarios(schedule: Schedule, history: History, aircraft_turn: float = 30) -> Scenarios:
    """One scenario for each day of `history` before the schedule's first day, named as YYYY-MM-DD.

    Later days are the plan's future: they are left out, and the notes say so.
    """
    start = first_day(schedule)
    dates = history.flights["date"]
    later = dates >= start
    if len(dates) and later.all():
        raise InputError(
            f"the history starts on {dates.min():%Y-%m-%d}, not before the schedule's first day "
            f"({start:%Y-%m-%d}); a plan may learn only from the past, so give earlier history"
        )
    scenarios = daily_delays(schedule, replace(history, flights=history.flights[~later]), aircraft_turn)
    if not later.any():
        return scenarios
    note = (
        f"{dates[later].nunique()} days of the history ({later.sum():,} flights) are on or after the "
        f"schedule's first day, {start:%Y-%m-%d}: they are the future, and enter no scenario"
    )
    return replace(scenarios, notes=(note, *scenarios.notes))


def first_day(schedule: Schedule) -> pd.Timestamp:
    """The earliest local day on which a leg leaves."""
    return local_times(schedule.legs, schedule.zones).min().normalize()


def daily_delays(schedule: Schedule, history: History, aircraft_turn: float = 30) -> Scenarios:
    """Each planned leg's independent delay on every day of `history`, past or future: for judging a plan."""
    flown = split_delays(history, aircraft_turn)
    if flown.empty:
        raise InputError("the history has no flown flight with a known arrival time")
    flight_of_row, flight_of_leg, borrowed = match_flights(schedule, flown)
    days = pd.DatetimeIndex(history.flights["date"].unique()).sort_values()

    independent = flown["independent"]
    wanted = np.isin(flight_of_row, flight_of_leg)
    by_day = independent[wanted].groupby([flight_of_row[wanted], flown["date"][wanted]]).mean().unstack()
    values = by_day.reindex(index=flight_of_leg, columns=days).to_numpy()
    means = independent.groupby(flight_of_row).mean().reindex(flight_of_leg).to_numpy()
    airline = independent.groupby(flown["date"]).mean().reindex(days).fillna(independent.mean()).to_numpy()
    unknown = flight_of_leg < 0
    values = np.where(np.isnan(values), np.where(unknown[:, None], airline, means[:, None]), values)

    ids = pd.Index(schedule.ids, name="leg")
    notes = ["the scenarios come from synthetic history"] if history.synthetic else []
    for legs, what in (
        (ids[borrowed & ~unknown], "a flight that the history lacks, and borrow from their route"),
        (ids[unknown], "a route that the history lacks, and take each day's mean over all flights"),
    ):
        if len(legs):
            notes.append(f"{len(legs):,} of {len(ids):,} planned legs (first {legs[0]}) have {what}")
    return Scenarios(
        pd.DataFrame(values, index=ids, columns=days.strftime("%Y-%m-%d")),
        borrowed=tuple(ids[borrowed]),
        notes=(*notes, *rotation_notes(flown)),
    )

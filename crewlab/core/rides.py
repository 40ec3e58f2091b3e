"""Legs that need no crew and may be ridden: another fleet's, another airline's, or a bus or taxi."""

from dataclasses import replace

import pandas as pd

from crewlab.core.errors import naming
from crewlab.core.history import flight_keys
from crewlab.core.schedule import PERIODS, Schedule
from crewlab.summaries import count_of


def add_rides(schedule: Schedule, rides: Schedule) -> Schedule:
    """A ride whose id names another leg of the schedule gets "ride" after it."""
    if schedule.period and len(rides):
        rides = _in_its_period(rides, schedule)
    legs = rides.legs[~_is_known(rides, schedule)]
    notes = [f"rides: {note}" for note in rides.notes if note not in schedule.notes]
    if known := len(rides) - len(legs):
        notes.append(f"rides: left out {count_of(known, 'leg')} that the schedule has already")
    ids = legs["leg"]
    while (clashing := ids.isin(schedule.ids) | ids.duplicated()).any():
        ids = ids.mask(clashing, ids + " ride")
    times = schedule.legs.dtypes[["departure", "arrival"]].to_dict()
    return replace(
        schedule,
        legs=pd.concat([schedule.legs, legs.assign(leg=ids).astype(times)]),
        zones={**rides.zones, **schedule.zones},
        notes=(*schedule.notes, *notes),
        rides=(*schedule.rides, *ids),
    )


def _in_its_period(rides: Schedule, schedule: Schedule) -> Schedule:
    """Moved by whole periods, to leave within one of the schedule's first departure."""
    [(every, period)] = [entry for entry in PERIODS.items() if entry[1] == schedule.period]
    with naming("rides"):
        rides = rides.repeating(every)
    periods = (rides.departures - schedule.departures[0]) // period
    earlier = pd.to_timedelta(periods * period, unit="m").as_unit("s")
    legs = rides.legs
    return replace(
        rides, legs=legs.assign(departure=legs["departure"] - earlier, arrival=legs["arrival"] - earlier)
    )


def _is_known(rides: Schedule, schedule: Schedule) -> pd.Series:
    """Which rides have the flight, route and departure of one of the schedule's legs."""
    flights = flight_keys(rides.legs["flight"], schedule.legs["flight"])
    theirs, ours = (
        zip(flight, one.legs["origin"], one.legs["destination"], one.departures, strict=True)
        for flight, one in zip(flights, (rides, schedule), strict=True)
    )
    known = set(ours)
    return pd.Series([leg in known for leg in theirs], dtype=bool)

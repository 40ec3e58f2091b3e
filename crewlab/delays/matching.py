"""Which flight of the history speaks for each planned leg."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.errors import InputError
from crewlab.core.history import flight_keys
from crewlab.core.schedule import DAY, Schedule


def match_flights(schedule: Schedule, flown: pd.DataFrame) -> tuple[NDArray, NDArray, NDArray[np.bool_]]:
    """Number the distinct flights of `flown`; return each row's number, each leg's, and which legs borrow.

    A leg whose flight was never seen borrows its route's flight at the nearest time of day (of
    two, the one seen more often). Its number is -1 where the route was never seen either.
    """
    legs = schedule.legs
    planned_keys, flown_keys = flight_keys(legs["flight"], flown["flight"])
    clocks = minute_of_day(local_times(flown, schedule.zones))
    groups = clocks.groupby([flown_keys, flown["origin"], flown["destination"]])
    usual, seen = groups.quantile(0.5, interpolation="lower"), groups.size().tolist()

    named = {flight: number for number, flight in enumerate(usual.index)}
    routes: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
    for number, ((_, origin, destination), clock) in enumerate(zip(named, usual, strict=True)):
        routes[origin, destination].append((number, clock))

    planned = list(zip(planned_keys, legs["origin"], legs["destination"], strict=True))
    numbers = np.array([named.get(flight, -1) for flight in planned])
    borrowed = numbers < 0
    planned_clocks = minute_of_day(local_times(legs, schedule.zones)).tolist()
    for row in np.flatnonzero(borrowed):
        route = routes[planned[row][1:]]
        nearest = [(_apart(clock, planned_clocks[row]), -seen[number], number) for number, clock in route]
        numbers[row] = min(nearest)[-1] if nearest else -1

    if (numbers < 0).all():
        raise InputError(
            f"the history matches no planned leg: the schedule has flights such as {_example(legs)}, "
            f"the history such as {_example(flown)}; check the files, the carrier and the airports"
        )
    return groups.ngroup().to_numpy(), numbers, borrowed


def local_times(legs: pd.DataFrame, zones: Mapping[str, str]) -> pd.Series:
    """Departures as the clock at their airport shows them."""
    local = legs["departure"].dt.tz_convert(None).copy()  # in pandas 2 it is a view of the legs
    for zone, times in legs["departure"].groupby(legs["origin"].map(dict(zones))):
        local.loc[times.index] = times.dt.tz_convert(str(zone)).dt.tz_localize(None)
    return local


def minute_of_day(times: pd.Series) -> pd.Series:
    return times.dt.hour * 60 + times.dt.minute


def _apart(one: int, other: int) -> int:
    return min((one - other) % DAY, (other - one) % DAY)


def _example(legs: pd.DataFrame) -> str:
    return "{} {}-{}".format(*legs[["flight", "origin", "destination"]].iloc[0])

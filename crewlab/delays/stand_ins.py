"""Which flight of the history speaks for each planned leg, and which stands in on a day that it was not flown.
A mean in those gaps would erase the long delays."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.errors import InputError
from crewlab.core.history import flight_keys
from crewlab.core.schedule import DAY, Schedule

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

SAME_SLOT = 90  # a flight of the route that leaves within these minutes is taken as the same, renumbered
_ALIKE = 10  # a draw is from this many of the route's flights on either side, or from a tenth of them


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


class _Flights(NamedTuple):
    """`route` and `flight` are numbered over the schedule's legs, and are -1 where it has none such."""

    route: Ints
    flight: Ints
    clock: Ints


class DelayRecord:
    """The independent delays of the `flown` flights, by day, arranged for the legs of one schedule."""

    def __init__(self, schedule: Schedule, flown: pd.DataFrame, days: pd.DatetimeIndex) -> None:
        tables = (schedule.legs, flown)
        keys = flight_keys(*(table["flight"] for table in tables))
        routes = [table["origin"] + " " + table["destination"] for table in tables]
        flights = [route + " " + key for route, key in zip(routes, keys, strict=True)]
        self._legs, known = (
            _Flights(
                pd.Index(routes[0].unique()).get_indexer(pd.Index(route)),
                pd.Index(flights[0].unique()).get_indexer(pd.Index(flight)),
                minute_of_day(local_times(table, schedule.zones)).to_numpy(np.int64),
            )
            for table, route, flight in zip(tables, routes, flights, strict=True)
        )
        day = days.get_indexer(pd.Index(flown["date"]))
        rows = np.flatnonzero(known.route >= 0)  # flights of other routes may be of quite another kind
        rows = rows[np.argsort(day[rows], kind="stable")]
        self._flown, self._day = _Flights(*(column[rows] for column in known)), day[rows]
        self._delay = flown["independent"].to_numpy(float)[rows]
        self._on_day = np.bincount(self._day, minlength=len(days))

    @property
    def empty(self) -> bool:
        return not len(self._delay)

    def stand_ins(self, rng: np.random.Generator) -> Floats:
        """Legs × days: the leg's own flight; else its route's at that time; else its route's on a day as bad.

        A route that was never flown draws from all flights of the day.
        """
        delays = self.pooled(rng)
        for better in (
            self._on_like_days(rng),
            self._nearest("route", SAME_SLOT),
            self._nearest("flight", DAY),
        ):
            delays = np.where(np.isnan(better), delays, better)
        return delays

    def pooled(self, rng: np.random.Generator) -> Floats:
        """Legs × days: each leg draws from all flights of the day, so a bad day stays bad and its victims change."""
        first, some = np.cumsum(self._on_day) - self._on_day, self._on_day > 0
        first, count = np.where(some, first, 0), np.where(some, self._on_day, len(self._delay))
        return self._delay[first + rng.integers(count, size=(len(self._legs.route), len(count)))]

    def _nearest(self, same: str, most: int) -> Floats:
        """On each day, the delay of that route or flight which left nearest to the leg's time, or NaN."""

        def timeline(group: Ints, day: Ints, clock: Ints) -> Ints:
            return 3 * DAY * (group * len(self._on_day) + day) + clock  # no two days or groups come close

        times = timeline(getattr(self._flown, same), self._day, self._flown.clock)
        order = np.argsort(times, kind="stable")
        times, days = times[order], np.arange(len(self._on_day))
        wanted = timeline(getattr(self._legs, same)[:, None], days, self._legs.clock[:, None])
        after = np.searchsorted(times, wanted).clip(max=len(times) - 1)
        before = (after - 1).clip(min=0)
        nearest = np.where(abs(times[before] - wanted) <= abs(times[after] - wanted), before, after)
        return np.where(abs(times[nearest] - wanted) <= most, self._delay[order[nearest]], np.nan)

    def _on_like_days(self, rng: np.random.Generator) -> Floats:
        """With a route's flights ranked by their day's mean delay, a draw from near the rank of each day."""
        severity = np.bincount(self._day, self._delay, len(self._on_day)) / np.maximum(self._on_day, 1)
        rank = (np.argsort(np.argsort(severity, kind="stable")) + 0.5) / len(severity)
        order = np.lexsort((rank[self._day], self._flown.route))
        sizes = np.bincount(self._flown.route, minlength=self._legs.route.max() + 1)
        first, count = (values[self._legs.route, None] for values in (np.cumsum(sizes) - sizes, sizes))
        reach = np.maximum(_ALIKE, count // 10) * rng.uniform(-1, 1, (len(count), len(rank)))
        # Reflected at the ends, so that the worst and the best days are drawn as often as any.
        place = (rank * count + reach) % np.maximum(2 * count, 1)
        place = np.minimum(np.minimum(place, 2 * count - place).astype(np.int64), count - 1)
        return np.where(count > 0, self._delay[order[first + place]], np.nan)

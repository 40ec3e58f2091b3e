"""The reserve crews of each base. One that is called is missing from its base's list until its pairing has ended."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crewlab.core.aircraft import crew_families
from crewlab.core.operating import OperatingOptions
from crewlab.core.rules import Rules
from crewlab.evaluation.simulation.airline.timetable import Ints, Timetable, Values


@dataclass(frozen=True)
class Pools:
    """There is one for each domicile and family. `travel` is pools × airports, and `clocks` is pools × days: what to
    add to a time to read it on the base's clock."""

    names: list[tuple[str, str]]
    sizes: Values
    travel: Values
    clocks: Values

    def nearest_first(self, airport: int, family: str) -> Ints:
        own = np.flatnonzero([of_family == family for _, of_family in self.names])
        return own[np.argsort(self.travel[own, airport], kind="stable")]


def build_pools(timetable: Timetable, rules: Rules, options: OperatingOptions) -> Pools:
    schedule = timetable.schedule
    families = np.array(crew_families(schedule, rules))
    domiciles = dict.fromkeys(rules.domicile_of(base) for base in rules.bases)
    names = [(domicile, family) for domicile in domiciles for family in sorted(set(families.tolist()))]
    first_flights = np.unique(timetable.day, return_index=True)[1]
    mornings = timetable.start + timetable.departure[first_flights]
    travel = np.full((len(names), len(schedule.airports)), np.inf)
    clocks = np.zeros((len(names), len(mornings)))
    for pool, (domicile, _) in enumerate(names):
        bases = rules.bases_of(domicile)
        served = [schedule.airports.index(base) for base in bases if base in schedule.airports]
        travel[pool] = timetable.travel[served].min(axis=0, initial=np.inf)
        clocks[pool] = timetable.start + schedule.offsets([bases[0]] * len(mornings), mornings)
    pools = Pools(names, np.full(len(names), np.inf), travel, clocks)

    if isinstance(options.reserves, Mapping):
        pools.sizes[:] = [_at(domicile, options.reserves, rules) for domicile, _ in names]
    elif options.reserves is not None:
        pools.sizes[:] = options.reserves
    elif options.flights_per_reserve is not None:
        legs = np.flatnonzero(schedule.in_window)
        departures = list(zip(timetable.origin[legs].tolist(), families[legs].tolist(), strict=True))
        nearest = {departure: pools.nearest_first(*departure)[0] for departure in set(departures)}
        flights = np.bincount([nearest[departure] for departure in departures], minlength=len(names))
        pools.sizes[:] = [
            math.ceil(count / len(schedule.days) / options.flights_per_reserve) for count in flights
        ]
    return pools


def _at(domicile: str, reserves: Mapping[str, int], rules: Rules) -> int:
    return sum(count for name, count in reserves.items() if rules.domicile_of(name) == domicile)


class Offer(NamedTuple):
    """The nearest reserve in each of some runs. It could be `ready` to leave then, which is never if none is left."""

    pool: Ints
    ready: Values
    journey: Values
    clock: Values
    left: Values  # at its base, counting itself


class Reserves:
    def __init__(self, pools: Pools, timetable: Timetable, options: OperatingOptions, runs: int) -> None:
        self.pools = pools
        self.timetable = timetable
        self.call_out = options.call_out
        self.in_use = np.zeros((len(pools.names), timetable.day[-1] + 1, runs), np.int32)

    def offer(self, flight: int, family: str, called: Values, turn: float, runs: Ints) -> Offer:
        day = self.timetable.day[flight]
        origin = self.timetable.origin[flight]
        nearest = self.pools.nearest_first(origin, family)
        left = self.pools.sizes[nearest, None] - self.in_use[nearest[:, None], day, runs]
        first = np.argmax(left > 0, axis=0)
        pool = nearest[first]
        left = left[first, np.arange(len(runs))]
        if self.call_out is None:
            journey = np.zeros(len(runs))
            ready = np.full(len(runs), self.timetable.departure[flight])
        else:
            journey = self.pools.travel[pool, origin]
            journey = np.where(journey > 0, journey + turn, 0)
            ready = called + self.call_out + journey
        return Offer(pool, np.where(left > 0, ready, np.inf), journey, self.pools.clocks[pool, day], left)

    def call(self, flight: int, pools: Ints, last_days: Ints, runs: Ints) -> None:
        today = self.timetable.day[flight]
        for day in range(today, max(last_days.max(), today) + 1):
            self.in_use[pools, day, runs] += (day <= last_days) | (day == today)

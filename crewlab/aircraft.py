"""What a schedule and its rules say about aircraft: their legs, their fleets and their nights."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from crewlab.errors import InputError
from crewlab.hints import hint
from crewlab.rules import Rules
from crewlab.schedule import DAY, Schedule

Ints = NDArray[np.int64]

NIGHT = 3 * 60  # an aircraft's night stop is where it stands at this local time


def legs_by_tail(schedule: Schedule) -> dict[str, list[int]]:
    """The rows of each aircraft's legs, in order of departure."""
    rows = schedule.legs.groupby("tail").indices
    return {str(tail): [int(leg) for leg in legs] for tail, legs in sorted(rows.items()) if tail}


def inbound_aircraft(schedule: Schedule) -> dict[int, int | str]:
    """For each leg with a tail, the leg that its aircraft flies before it, or else that aircraft's tail."""
    inbound: dict[int, int | str] = {}
    for tail, legs in legs_by_tail(schedule).items():
        inbound[legs[0]] = tail
        inbound.update(zip(legs[1:], legs, strict=False))
    return inbound


def count_swaps(schedule: Schedule) -> int:
    """The legs whose aircraft comes from another leg than was planned, or starts there."""
    planned = inbound_aircraft(schedule.as_planned)
    return sum(planned.get(leg) != before for leg, before in inbound_aircraft(schedule).items())


def _matching(tails: Iterable[str], patterns: Sequence[str]) -> set[str]:
    return {tail for tail in tails if any(fnmatchcase(tail.upper(), one.upper()) for one in patterns)}


def fleet_of(tails: Sequence[str], rules: Rules) -> dict[str, str]:
    """Each tail's fleet. Without `fleets` all are one; with them, a tail that is in none is a fleet by itself."""
    fleets = dict.fromkeys(tails, "" if not rules.fleets else None)
    for fleet, patterns in rules.fleets.items():
        for tail in sorted(_matching(tails, patterns)):
            if fleets[tail]:
                raise InputError(f"fleets puts {tail} in both {fleets[tail]} and {fleet}")
            fleets[tail] = fleet
    return {tail: f"{tail} alone" if fleet is None else fleet for tail, fleet in fleets.items()}


def held_tails(tails: Sequence[str], rules: Rules) -> set[str]:
    """Those that must keep their night stops."""
    for pattern in rules.night_stops:
        if not _matching(tails, [pattern]):
            raise InputError(
                f'night_stops names {pattern}, which flies no leg; {hint(pattern, tails)} ("*" is all)'
            )
    return _matching(tails, rules.night_stops)


def local_days(schedule: Schedule) -> tuple[Ints, Ints]:
    """The day of each departure and of each arrival, since 1970, on its airport's clock and turning at `NIGHT`."""
    days = []
    for time, place in (("departure", "origin"), ("arrival", "destination")):
        local = np.empty(len(schedule), "datetime64[m]")
        for airport, rows in schedule.legs.groupby(place).indices.items():
            times = schedule.legs[time].iloc[rows].dt.tz_convert(schedule.zone(str(airport)))
            local[rows] = times.dt.tz_localize(None).to_numpy()
        days.append((local.astype(np.int64) - NIGHT) // DAY)
    return days[0], days[1]

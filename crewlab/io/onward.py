"""Aircraft rotations from the onward flight that each leg names."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from crewlab.core.schedule import DAY


class Leg(NamedTuple):
    """Times are minutes since 1970 UTC. The aircraft flies `onward` next, within a day after `layover` whole days."""

    row: int
    flight: str
    origin: str
    destination: str
    departure: int
    arrival: int
    aircraft_type: str
    onward: str
    layover: int


def rotations(legs: Sequence[Leg]) -> tuple[list[str], set[int]]:
    """A name for each leg's rotation, empty where it is in none; and the rows whose onward flight cannot be theirs,
    as it is of another aircraft type or already has an aircraft."""
    order = sorted(range(len(legs)), key=lambda place: (legs[place].departure, legs[place].flight))
    departures = defaultdict(list)
    for place in order:
        departures[legs[place].flight, legs[place].origin].append(place)
    names, count, clashes = [""] * len(legs), 0, set()
    for place in order:
        leg = legs[place]
        ready = max(leg.arrival, leg.departure + 1) + leg.layover * DAY
        later = departures.get((leg.onward, leg.destination), [])
        first = bisect_left(later, ready, key=lambda other: legs[other].departure)
        if first == len(later) or legs[onward := later[first]].departure >= ready + DAY:
            continue
        if names[onward] or legs[onward].aircraft_type != leg.aircraft_type:
            clashes.add(leg.row)
            continue
        if not names[place]:
            names[place] = f"R{(count := count + 1)}"
        names[onward] = names[place]
    return names, clashes

"""A duty as a path of arcs: one that opens it, one for each connection, and one that closes it.

The connections have the first numbers, as in `Flights.next_leg`. An opening arc for each leg follows them, and then a
closing arc for each. What adds up over arcs can be priced without listing the duties.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from crewlab.pricing.flights import Flights, Floats, Ints
from crewlab.pricing.jit import inner, kernel


def arc_count(flights: Flights) -> int:
    return len(flights.next_leg) + 2 * len(flights.departure)


def arc_ends(flights: Flights) -> tuple[Ints, Ints]:
    """The leg before each arc and the leg after it, with -1 for none."""
    legs = np.arange(len(flights.departure))
    none = np.full(len(flights.departure), -1)
    before = np.repeat(legs, np.diff(flights.next_start))
    return np.concatenate([before, none, legs]), np.concatenate([flights.next_leg, legs, none])


def on_legs(flights: Flights, weights: NDArray[Any]) -> Floats:
    """Weights on the arcs that count a weight for each leg of a duty, whether it is operated or ridden."""
    return np.append(weights, 0.0)[arc_ends(flights)[1]]


@inner
def opening_arc(flights: Flights, leg: int) -> int:
    return len(flights.next_leg) + leg


@inner
def closing_arc(flights: Flights, leg: int) -> int:
    return len(flights.next_leg) + len(flights.departure) + leg


@inner
def arc_into(flights: Flights, legs: NDArray[Any], place: int) -> int:
    """The arc before this place of a duty's padded `legs`: the closing one just after its end, and -1 further on."""
    if not place:
        return opening_arc(flights, legs[0])
    before = legs[place - 1]
    if before < 0:
        return -1
    if place == len(legs) or legs[place] < 0:
        return closing_arc(flights, before)
    arc = flights.next_start[before]
    while flights.next_leg[arc] != legs[place]:
        arc += 1
    return arc


@kernel
def write_arcs(flights: Flights, legs: NDArray[Any], out: Ints) -> None:
    """A row of arcs for each row of legs. Both are padded with -1."""
    for row in range(len(legs)):
        for place in range(out.shape[1]):
            out[row, place] = arc_into(flights, legs[row], place)

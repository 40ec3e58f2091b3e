"""How a pairing is packed. Nothing outside this package knows.

A pairing is a row of 64-bit *codes*, one for each duty, padded with -1. A code packs the duty's number, a mask of
the legs that it rides as planned deadheads, and the whole periods of a repeating schedule in the rest before it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from crewlab.pricing.duties import RIDE_BITS, Duties
from crewlab.pricing.flights import Flights, Limits
from crewlab.pricing.jit import inner

WAIT_BITS = 20
DUTY_SHIFT = RIDE_BITS + WAIT_BITS
RIDE_MASK = (1 << RIDE_BITS) - 1
WAIT_MASK = (1 << WAIT_BITS) - 1


@inner
def wait_bits(limits: Limits, ground: int) -> int:
    """A code's record of the whole periods in the ground time before it."""
    return (ground // limits.period) << RIDE_BITS if limits.period else 0


@inner
def periods_waited(code: Any) -> Any:
    return code >> RIDE_BITS & WAIT_MASK


@inner
def rest_between(flights: Flights, period: int, duties: Duties, before: Any, after: Any) -> Any:
    """The number of the rest between the duties with these two codes, or arrays of codes."""
    last = duties.last[duties.group[before >> DUTY_SHIFT]]
    first = duties.legs[after >> DUTY_SHIFT, 0]
    later = periods_waited(after)
    if period:
        later -= (flights.departure[first] - flights.arrival[last]) // period
    return flights.rest_offset[last] + flights.board_slot[first + later * len(flights.departure)]


def keys_of(rows: NDArray[Any]) -> list[bytes]:
    return np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()

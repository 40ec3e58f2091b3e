"""How a pairing is packed. Nothing outside this package knows.

A pairing is a row of 64-bit *codes*, one for each duty, padded with -1. A code packs the duty's number, a mask of
the legs that it rides as planned deadheads, and the whole periods of a repeating schedule in the rest before it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from crewlab.pricing.flights import Flights, Limits
from crewlab.pricing.jit import kernel

RIDE_BITS = 16
WAIT_BITS = 20
DUTY_SHIFT = RIDE_BITS + WAIT_BITS
RIDE_MASK = (1 << RIDE_BITS) - 1
WAIT_MASK = (1 << WAIT_BITS) - 1


@kernel
def wait_bits(limits: Limits, ground: int) -> int:
    """A code's record of the whole periods in the ground time before it."""
    return (ground // limits.period) << RIDE_BITS if limits.period else 0


def rest_numbers(flights: Flights, period: int, last: Any, first: Any, code: Any) -> Any:
    """The rest from leg `last` to leg `first`, which opens the duty with this code. It also takes arrays."""
    later = code >> RIDE_BITS & WAIT_MASK
    if period:
        later = later - (flights.departure[first] - flights.arrival[last]) // period
    return flights.rest_offset[last] + flights.board_slot[first + later * len(flights.departure)]


rest_number = kernel(rest_numbers)


def keys_of(rows: NDArray[Any]) -> list[bytes]:
    return np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()

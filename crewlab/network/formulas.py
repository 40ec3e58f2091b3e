"""The rules and pay formulas that kernels share, and the encoding of a pairing.

A pairing is a row of 64-bit *steps*, one for each duty, padded with -1. A step packs the duty's number, a mask of
the legs that it rides as planned deadheads, and the whole periods of a repeating schedule in the rest before it.
"""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from crewlab.network.jit import kernel
from crewlab.network.timetable import NO_LIMIT, Ints, Limits, Timetable
from crewlab.rules import WEEK
from crewlab.schedule import DAY

RIDE_BITS, WAIT_BITS = 16, 20
DUTY_SHIFT = RIDE_BITS + WAIT_BITS
RIDE_MASK, WAIT_MASK = (1 << RIDE_BITS) - 1, (1 << WAIT_BITS) - 1


@kernel
def ground_time(limits: Limits, arrival: int, departure: int) -> int:
    """From an arrival to the next such departure."""
    return (departure - arrival) % limits.period if limits.period else departure - arrival


@kernel
def wait_bits(limits: Limits, ground: int) -> int:
    """A step's record of the whole periods in the ground time before it."""
    return (ground // limits.period) << RIDE_BITS if limits.period else 0


@kernel
def duty_pay(limits: Limits, length: int, block: int, ridden: int) -> float:
    """The pay for a duty whose legs take `block` minutes, `ridden` of them as planned deadheads."""
    flying = block - (1.0 - limits.deadhead_credit) * ridden
    return max(flying, limits.duty_rig * length, limits.duty_guarantee)


@kernel
def duty_load(times: Timetable, limits: Limits, legs: NDArray[Any], rides: int) -> tuple[int, int, int]:
    """A duty's operated legs, their block time, and its flight duty period."""
    operated = flying = fdp = 0
    elapsed = limits.brief
    for place in range(len(legs)):
        leg = legs[place]
        if leg < 0:
            break
        if place:
            elapsed += ground_time(limits, times.arrival[legs[place - 1]], times.departure[leg])
        block = times.arrival[leg] - times.departure[leg]
        elapsed += block
        if not (rides and rides >> place & 1):
            operated, flying, fdp = operated + 1, flying + block, elapsed
    return operated, flying, fdp


@kernel
def legal_bases(times: Timetable, first: int, operated: int, flying: int, fdp: int) -> int:
    """The mask of bases whose crews may work this much in a duty that starts with leg `first`."""
    column = max(min(operated, times.max_fdp.shape[1]) - 1, 0)
    bases = 0
    for base in range(len(times.max_flying)):
        if (
            flying <= times.max_flying[base, first]
            and fdp <= times.max_fdp[times.fdp_band[base, first], column]
        ):
            bases |= 1 << base
    return bases


@kernel
def longest_next_duty(limits: Limits, length: int, rest: int) -> int:
    """How long a duty may be after one of `length` and this rest; negative if there may be none."""
    if limits.rest_covers_duty and rest < length:
        return -1
    if DAY - rest > limits.max_duty_in_24h:
        return limits.max_duty_in_24h - length
    return NO_LIMIT


@kernel
def _busiest_window(report: Ints, work: Ints, duties: int, window: int) -> int:
    most = 0
    for first in range(duties):  # some busiest window opens at a report
        total = 0
        for duty in range(first, duties):
            total += max(min(work[duty], report[first] + window - report[duty]), 0)
        most = max(most, total)
    return most


@kernel
def keeps_long_rules(limits: Limits, report: Ints, length: Ints, fdp: Ints, duties: int) -> bool:
    """Whether the last of `duties` keeps the rules that look further back than the duty before it."""
    if _busiest_window(report, length, duties, DAY) > limits.max_duty_in_24h:
        return False
    if _busiest_window(report, fdp, duties, WEEK) > limits.max_fdp_in_168h:
        return False
    opens = report[duties - 1] - WEEK
    free = report[0] - opens
    for duty in range(1, duties):
        free = max(free, report[duty] - max(report[duty - 1] + length[duty - 1], opens))
    return free >= limits.min_free_in_168h

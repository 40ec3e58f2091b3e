"""The rules and pay formulas that kernels share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from crewlab.core.schedule import DAY
from crewlab.pricing.flights import NO_LIMIT, Flights, Ints, Limits, rest_length
from crewlab.pricing.jit import inner


@inner
def has_bit(mask: Any, bit: Any) -> Any:
    return (mask >> bit) & 1 == 1


@inner
def is_subset(mask: int, other: int) -> bool:
    return mask & ~other == 0


@inner
def ground_time(limits: Limits, arrival: int, departure: int) -> int:
    """From an arrival to the next such departure."""
    return (departure - arrival) % limits.period if limits.period else departure - arrival


@inner
def duty_pay(limits: Limits, least: float, block: int, ridden: int) -> float:
    """The pay for a duty whose legs take `block` minutes, `ridden` of them as planned deadheads."""
    return max(block - (1.0 - limits.deadhead_credit) * ridden, least)


@inner
def days_begun(flights: Flights, limits: Limits, base: int, first: int, last: int, minutes: int) -> int:
    """The days that begin in these minutes, from the report for leg `first` to the release after leg `last`."""
    days = flights.release_day[base, last] - flights.report_day[base, first]
    if limits.period:  # the last leg may be one of a later period
        lands = flights.departure[first] + minutes - limits.brief - limits.debrief
        days += (lands - flights.arrival[last]) // DAY
    return days


@inner
def duty_load(flights: Flights, limits: Limits, legs: NDArray[Any], rides: int) -> tuple[int, int, int]:
    """A duty's operated legs, their block time, and its flight duty period."""
    operated = flying = fdp = 0
    elapsed = limits.brief
    for place, leg in enumerate(legs):
        if leg < 0:
            break
        if place:
            elapsed += ground_time(limits, flights.arrival[legs[place - 1]], flights.departure[leg])
        elapsed += flights.block[leg]
        if not (rides and has_bit(rides, place)):
            operated += 1
            flying += flights.block[leg]
            fdp = elapsed
    return operated, flying, fdp


@inner
def legal_bases(flights: Flights, among: Ints, first: int, operated: int, flying: int, fdp: int) -> int:
    """The mask of those `among` the bases whose crews may work this much in a duty that starts with leg `first`."""
    column = max(min(operated, flights.max_fdp.shape[1]) - 1, 0)
    bases = 0
    for base in among:
        max_fdp = flights.max_fdp[flights.fdp_band[base, first], column]
        if flying <= flights.max_flying[base, first] and fdp <= max_fdp:
            bases |= 1 << base
    return bases


@inner
def night_bases(flights: Flights, limits: Limits, among: Ints, first: int, fdp: int, length: int) -> int:
    """The mask of those `among` the bases for whose crews a duty that starts with leg `first` is a night duty."""
    span = length if limits.night_to_release else fdp
    bases = 0
    if limits.minds_nights and span:
        for base in among:
            if span >= flights.until_night[base, first]:
                bases |= 1 << base
    return bases


@inner
def next_nights(limits: Limits, run: int, night: bool, busy: bool) -> int:
    """`run` has a bit for each night duty in a row, and all its bits once no more may follow. Returns the run after
    one more duty, which is `busy` if it has over `max_night_legs`; or -1 if that duty may not follow."""
    if not night:
        return 0
    full = (1 << (limits.max_nights if limits.max_nights else 2)) - 1
    if run == full or (busy and run):
        return -1
    if busy:
        return full
    return 2 * run + 1 if limits.max_nights else 1


@inner
def stay_cost(flights: Flights, limits: Limits, leg: int, slot: int) -> float:
    """The hotel, the per diem and any price of the rest from `leg` to this slot; infinite if it is banned."""
    cost = flights.hotel[leg] + limits.per_diem * rest_length(flights, limits, leg, slot)
    return cost + flights.rest_cost[flights.rest_offset[leg] + slot] if len(flights.rest_cost) else cost


@inner
def jump_cost(flights: Flights, length: int, rest: int) -> float:
    """Any price of the report that follows a duty of this length and this rest; infinite if it is banned."""
    return flights.jump_cost[(length + rest) % DAY] if len(flights.jump_cost) else 0.0


@inner
def weighted(weight: float, cost: float) -> float:
    """A ban holds even where cost has no weight."""
    return cost if cost == np.inf else weight * cost


@inner
def longest_next_duty(limits: Limits, length: int, crosses: bool, rest: int) -> int:
    """How long a duty may be after one of `length` and this rest; negative if there may be none."""
    if (limits.rest_covers_duty and rest < length) or (crosses and rest < limits.min_rest_after_crossing):
        return -1
    if DAY - rest > limits.max_duty_in_24h:
        return limits.max_duty_in_24h - length
    return NO_LIMIT

"""What each duty is worth at given prices, and a lower bound on the rest of any pairing.

A pairing's cost is the larger of two sums, its pay and its trip rig, so every path carries two values: `paid`
counts the first and `rigged` the second. Its reduced cost is the larger of the two at its end.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from crewlab.network.duties import Duties
from crewlab.network.formulas import DUTY_SHIFT, duty_load, duty_pay, legal_bases
from crewlab.network.jit import kernel, on_two_cores
from crewlab.network.network import Network
from crewlab.network.timetable import Floats, Ints, Limits, Timetable


class Prices(NamedTuple):
    """A pairing's reduced cost is `delay × its delay + cost × its cost`, less the price of its base, of each leg
    that it operates and of each of its duties. A duty at -inf is forbidden."""

    delay: float
    cost: float
    leg: Floats
    base: Floats
    duty: Floats


class Choices(NamedTuple):
    """The undominated ways to work each group of duties: those of group g are start[g] to end[g]."""

    start: Ints
    end: Ints
    step: Ints
    bases: Ints
    value: Floats  # all of the reduced cost but the pay
    paid: Floats  # the same with the pay


@kernel
def duty_value(duties: Duties, prices: Prices, duty: int, rides: int) -> float:
    value = prices.delay * duties.delay[duty] + prices.cost * duties.extra[duty] - prices.duty[duty]
    for place in range(duties.legs.shape[1]):
        leg = duties.legs[duty, place]
        if leg < 0:
            break
        if not (rides and rides >> place & 1):
            value -= prices.leg[leg]
    return value


@kernel
def _is_beaten(choices: Choices, begin: int, end: int, bases: int, value: float, paid: float) -> bool:
    for other in range(begin, end):
        if choices.value[other] <= value and choices.paid[other] <= paid:
            bases &= ~choices.bases[other]
    return bases == 0


@kernel
def _offer(choices: Choices, begin: int, end: int, step: int, bases: int, value: float, paid: float) -> int:
    """Add a choice to those from `begin` to `end` unless it is dominated. Returns their new end."""
    if _is_beaten(choices, begin, end, bases, value, paid):
        return end
    kept = begin
    for other in range(begin, end):
        if value > choices.value[other] or paid > choices.paid[other] or choices.bases[other] & ~bases:
            choices.step[kept], choices.bases[kept] = choices.step[other], choices.bases[other]
            choices.value[kept], choices.paid[kept] = choices.value[other], choices.paid[other]
            kept += 1
    choices.step[kept], choices.bases[kept] = step, bases
    choices.value[kept], choices.paid[kept] = value, paid
    return kept + 1


@kernel
def _offer_deadheads(
    times: Timetable,
    limits: Limits,
    duties: Duties,
    prices: Prices,
    choices: Choices,
    duty: int,
    begin: int,
    end: int,
) -> int:
    """Offer each way to ride or operate the legs of a duty that could be best. Returns the new end, or -1 if full.

    Riding helps only where it saves more pay than the leg's price, or makes the duty legal. A leg with no price
    is always ridden.
    """
    legs, block, length = duties.legs[duty], duties.block[duty], duties.length[duties.group[duty]]
    every_base, saving = (1 << len(prices.base)) - 1, prices.cost * (1.0 - limits.deadhead_credit)
    always = maybe = ridden = 0
    value, gains = duty_value(duties, prices, duty, -1), 0.0
    for place in range(len(legs)):
        if legs[place] < 0:
            break
        minutes, price = times.arrival[legs[place]] - times.departure[legs[place]], prices.leg[legs[place]]
        if price <= 0:
            always, ridden = always | 1 << place, ridden + minutes
            continue
        value -= price
        gains += max(saving * minutes - price, 0.0)
        if saving * minutes > price or duties.bases[duty] != every_base:
            maybe |= 1 << place
    least_pay = max(
        prices.cost * duty_pay(limits, length, 0, 0), prices.cost * block - saving * ridden - gains
    )
    if _is_beaten(choices, begin, end, every_base, value, value + least_pay):
        return end
    rides = 0
    while end < len(choices.step):
        bases, own, minutes = duties.bases[duty], value, ridden
        if bases != every_base:
            operated, flying, fdp = duty_load(times, limits, legs, rides | always)
            bases = legal_bases(times, legs[0], operated, flying, fdp)
        for place in range(len(legs) if rides else 0):
            if rides >> place & 1:
                own += prices.leg[legs[place]]
                minutes += times.arrival[legs[place]] - times.departure[legs[place]]
        paid = own + prices.cost * duty_pay(limits, length, block, minutes)
        end = _offer(choices, begin, end, duty << DUTY_SHIFT | rides | always, bases, own, paid)
        if rides == maybe:
            return end
        rides = (rides - maybe) & maybe  # the next subset
    return -1


@kernel
def _choose(
    times: Timetable,
    limits: Limits,
    duties: Duties,
    prices: Prices,
    choices: Choices,
    first: int,
    last: int,
    end: int,
) -> bool:
    """Fill `choices` from place `end` on for the groups from `first` to `last`; False if they do not fit."""
    for group in range(first, last):
        begin = choices.start[group] = end
        for duty in range(duties.group_start[group], duties.group_start[group + 1]):
            if prices.duty[duty] == -np.inf:
                continue
            if limits.deadheads:
                end = _offer_deadheads(times, limits, duties, prices, choices, duty, begin, end)
            else:
                value = duty_value(duties, prices, duty, 0)
                paid = value + prices.cost * duty_pay(limits, duties.length[group], duties.block[duty], 0)
                end = _offer(choices, begin, end, duty << DUTY_SHIFT, duties.bases[duty], value, paid)
            if end < 0 or end == len(choices.step):
                return False
        choices.end[group] = end
    return True


@kernel
def _bound_remainders(
    times: Timetable, limits: Limits, duties: Duties, choices: Choices, weight: float, base: int, out: Floats
) -> None:
    rig, hotel = weight * limits.trip_rig, weight * limits.hotel_cost
    for count in range(limits.max_duties - 1, -1, -1):
        after, before = out[count, 1], out[count, 0]
        for leg in range(len(times.arrival)):
            paid = rigged = 0.0 if times.destination[leg] == base else np.inf
            if times.destination[leg] != base and count + 1 < limits.max_duties:
                for slot in range(times.rest_from[leg], times.rest_to[leg]):
                    rest = times.board_time[slot] - times.arrival[leg] - limits.brief - limits.debrief
                    paid = min(paid, out[count + 1, 0, times.board_leg[slot], 0] + hotel)
                    rigged = min(rigged, out[count + 1, 0, times.board_leg[slot], 1] + hotel + rig * rest)
            after[leg, 0], after[leg, 1] = paid, rigged
        for leg in range(len(times.arrival)):
            paid = rigged = np.inf
            if (times.origin[leg] == base) == (count == 0):
                for group in range(duties.leg_start[leg], duties.leg_start[leg + 1]):
                    last = duties.last[group]
                    for choice in range(choices.start[group], choices.end[group]):
                        if choices.bases[choice] >> base & 1:
                            paid = min(paid, choices.paid[choice] + after[last, 0])
                            rigged = min(
                                rigged, choices.value[choice] + rig * duties.length[group] + after[last, 1]
                            )
            before[leg, 0], before[leg, 1] = paid, rigged


def best_choices(network: Network, prices: Prices) -> Choices:
    groups = len(network.duties.first)

    def fill(half: int, room: int, choices: Choices) -> bool:
        own = choices._replace(step=choices.step[: (half + 1) * room])
        share = (half * groups // 2, (half + 1) * groups // 2, half * room)
        return _choose(network.times, network.limits, network.duties, prices, own, *share)

    room = 2 * groups + 2
    while True:
        start, end, steps, bases = (np.empty(size, np.int64) for size in (groups, groups, 2 * room, 2 * room))
        choices = Choices(start, end, steps, bases, np.empty(2 * room), np.empty(2 * room))
        if all(on_two_cores(partial(fill, room=room, choices=choices), range(2), network.is_large)):
            return choices
        room *= 4


def remainders(network: Network, prices: Prices, choices: Choices, base: int) -> Floats:
    """Lower bounds on what a pairing of `base` has yet to add, ignoring the rules that tie duties together.

    Indexed by the duty's place in the pairing; 0 before a duty that opens with the leg, or 1 after one that closes
    with it; the leg; and 0 for `paid` or 1 for `rigged`.
    """
    out = np.empty((network.limits.max_duties, 2, len(network.block), 2))
    _bound_remainders(network.times, network.limits, network.duties, choices, prices.cost, base, out)
    return out

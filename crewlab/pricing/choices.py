"""What each duty is worth at given prices, and a lower bound on the rest of any pairing.

A pairing's cost is the larger of two sums, the pay of its duties and its trip rig, so every path carries two values:
`on_pay` counts the first and `on_rig` the second. Its reduced cost is the larger of the two at its end.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from crewlab.pricing.duties import Duties
from crewlab.pricing.encoding import DUTY_SHIFT
from crewlab.pricing.flights import Flights, Floats, Ints, Limits
from crewlab.pricing.formulas import duty_load, duty_pay, legal_bases
from crewlab.pricing.jit import kernel, on_two_cores
from crewlab.pricing.network import Network
from crewlab.pricing.prices import Charges, duty_charge, rest_charge


class Choices(NamedTuple):
    """The undominated ways to work each group of duties: those of group g are start[g] to end[g]."""

    start: Ints
    end: Ints
    code: Ints
    bases: Ints
    value: Floats  # all of the reduced cost but the pay
    on_pay: Floats  # the same with the pay


@kernel
def _is_beaten(choices: Choices, begin: int, end: int, bases: int, value: float, on_pay: float) -> bool:
    for other in range(begin, end):
        if choices.value[other] <= value and choices.on_pay[other] <= on_pay:
            bases &= ~choices.bases[other]
    return bases == 0


@kernel
def _offer(choices: Choices, begin: int, end: int, code: int, bases: int, value: float, on_pay: float) -> int:
    """Add a choice to those from `begin` to `end` unless it is dominated. Returns their new end."""
    if _is_beaten(choices, begin, end, bases, value, on_pay):
        return end
    kept = begin
    for other in range(begin, end):
        if value > choices.value[other] or on_pay > choices.on_pay[other] or choices.bases[other] & ~bases:
            choices.code[kept], choices.bases[kept] = choices.code[other], choices.bases[other]
            choices.value[kept], choices.on_pay[kept] = choices.value[other], choices.on_pay[other]
            kept += 1
    choices.code[kept], choices.bases[kept] = code, bases
    choices.value[kept], choices.on_pay[kept] = value, on_pay
    return kept + 1


@kernel
def _offer_deadheads(
    flights: Flights,
    limits: Limits,
    duties: Duties,
    charges: Charges,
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
    every_base, saving = (1 << len(charges.base)) - 1, charges.cost * (1.0 - limits.deadhead_credit)
    always = maybe = ridden = 0
    value, gains = duty_charge(duties, charges, duty, -1), 0.0
    for place in range(len(legs)):
        if legs[place] < 0:
            break
        minutes, price = (
            flights.arrival[legs[place]] - flights.departure[legs[place]],
            -charges.leg[legs[place]],
        )
        if price <= 0:
            always, ridden = always | 1 << place, ridden + minutes
            continue
        value -= price
        gains += max(saving * minutes - price, 0.0)
        if saving * minutes > price or duties.bases[duty] != every_base:
            maybe |= 1 << place
    least_pay = max(
        charges.cost * duty_pay(limits, length, 0, 0), charges.cost * block - saving * ridden - gains
    )
    if _is_beaten(choices, begin, end, every_base, value, value + least_pay):
        return end
    rides = 0
    while end < len(choices.code):
        bases, own, minutes = duties.bases[duty], value, ridden
        if bases != every_base:
            operated, flying, fdp = duty_load(flights, limits, legs, rides | always)
            bases = legal_bases(flights, legs[0], operated, flying, fdp)
        for place in range(len(legs) if rides else 0):
            if rides >> place & 1:
                own -= charges.leg[legs[place]]
                minutes += flights.arrival[legs[place]] - flights.departure[legs[place]]
        on_pay = own + charges.cost * duty_pay(limits, length, block, minutes)
        end = _offer(choices, begin, end, duty << DUTY_SHIFT | rides | always, bases, own, on_pay)
        if rides == maybe:
            return end
        rides = (rides - maybe) & maybe  # the next subset
    return -1


@kernel
def _choose(
    flights: Flights,
    limits: Limits,
    duties: Duties,
    charges: Charges,
    choices: Choices,
    first: int,
    last: int,
    end: int,
) -> bool:
    """Fill `choices` from place `end` on for the groups from `first` to `last`; False if they do not fit."""
    for group in range(first, last):
        begin = choices.start[group] = end
        for duty in range(duties.group_start[group], duties.group_start[group + 1]):
            if charges.duty[duty] == np.inf:
                continue
            if limits.deadheads:
                end = _offer_deadheads(flights, limits, duties, charges, choices, duty, begin, end)
            else:
                value = duty_charge(duties, charges, duty, 0)
                on_pay = value + charges.cost * duty_pay(limits, duties.length[group], duties.block[duty], 0)
                end = _offer(choices, begin, end, duty << DUTY_SHIFT, duties.bases[duty], value, on_pay)
            if end < 0 or end == len(choices.code):
                return False
        choices.end[group] = end
    return True


@kernel
def _bound_remainders(
    flights: Flights,
    limits: Limits,
    duties: Duties,
    charges: Charges,
    choices: Choices,
    base: int,
    out: Floats,
) -> None:
    rig, hotel = charges.cost * limits.trip_rig, charges.cost * limits.hotel_cost
    for count in range(limits.max_duties - 1, -1, -1):
        after, before = out[count, 1], out[count, 0]
        for leg in range(len(flights.arrival)):
            on_pay = on_rig = 0.0 if flights.destination[leg] == base else np.inf
            if flights.destination[leg] != base and count + 1 < limits.max_duties:
                for slot in range(flights.rest_from[leg], flights.rest_to[leg]):
                    rest = flights.board_time[slot] - flights.arrival[leg] - limits.brief - limits.debrief
                    stay = hotel + rest_charge(flights, charges, leg, slot)
                    on_pay = min(on_pay, out[count + 1, 0, flights.board_leg[slot], 0] + stay)
                    on_rig = min(on_rig, out[count + 1, 0, flights.board_leg[slot], 1] + stay + rig * rest)
            after[leg, 0], after[leg, 1] = on_pay, on_rig
        for leg in range(len(flights.arrival)):
            on_pay = on_rig = np.inf
            if (flights.origin[leg] == base) == (count == 0):
                for group in range(duties.leg_start[leg], duties.leg_start[leg + 1]):
                    last = duties.last[group]
                    for choice in range(choices.start[group], choices.end[group]):
                        if choices.bases[choice] >> base & 1:
                            on_pay = min(on_pay, choices.on_pay[choice] + after[last, 0])
                            on_rig = min(
                                on_rig, choices.value[choice] + rig * duties.length[group] + after[last, 1]
                            )
            before[leg, 0], before[leg, 1] = on_pay, on_rig


def best_choices(network: Network, charges: Charges) -> Choices:
    groups = len(network.duties.first)

    def fill(half: int, room: int, choices: Choices) -> bool:
        own = choices._replace(code=choices.code[: (half + 1) * room])
        share = (half * groups // 2, (half + 1) * groups // 2, half * room)
        return _choose(network.flights, network.limits, network.duties, charges, own, *share)

    room = 2 * groups + 2
    while True:
        start, end, codes, bases = (np.empty(size, np.int64) for size in (groups, groups, 2 * room, 2 * room))
        choices = Choices(start, end, codes, bases, np.empty(2 * room), np.empty(2 * room))
        if all(on_two_cores(partial(fill, room=room, choices=choices), range(2), network.is_large)):
            return choices
        room *= 4


def remainders(network: Network, charges: Charges, choices: Choices, base: int) -> Floats:
    """Lower bounds on what a pairing of `base` has yet to add, ignoring the rules that tie duties together.

    Indexed by the duty's place in the pairing; 0 before a duty that opens with the leg, or 1 after one that closes
    with it; the leg; and 0 for `on_pay` or 1 for `on_rig`.
    """
    out = np.empty((network.limits.max_duties, 2, len(network.block), 2))
    _bound_remainders(network.flights, network.limits, network.duties, charges, choices, base, out)
    return out

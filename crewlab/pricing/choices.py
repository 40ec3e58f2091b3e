"""What each duty is worth at given prices.

A pairing's cost is the larger of two sums, the pay of its duties and its trip rig, so every path carries two values:
`on_pay` counts the first and `on_rig` the second. Its reduced cost is the larger of the two at its end.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.pricing.days import TWO_DAYS, duty_days, same_day
from crewlab.pricing.duties import Duties
from crewlab.pricing.encoding import DUTY_SHIFT
from crewlab.pricing.flights import Flights, Floats, Ints, Limits
from crewlab.pricing.formulas import duty_load, duty_pay, legal_bases, night_bases
from crewlab.pricing.jit import inner, kernel, on_two_cores
from crewlab.pricing.network import Network
from crewlab.pricing.prices import Charges, duty_charge

# The marks of a duty's days take the lower bits. Each mark can only narrow what may follow, or make it dearer.
CROSSES = 8
BUSY = 16

# A way to work a duty: its bases, value, on_pay, night and marks, as in `Choices`.
Way = tuple[int, float, float, int, int]


class Shortlist(NamedTuple):
    """The `groups` of duties, in order, that pricing looks at. They are those of `network`, which may be a part of the
    one that is priced. No pairing with some other duty has a reduced cost under `floor`."""

    network: Network
    groups: Ints
    floor: float = np.inf

    @classmethod
    def of_all(cls, network: Network, floor: float = np.inf) -> Shortlist:
        return cls(network, np.arange(len(network.duties.first)), floor)

    @property
    def is_long(self) -> bool:
        """Whether a pass over it takes long enough to repay starting threads."""
        return len(self.groups) > 15_000


class Choices(NamedTuple):
    """The undominated ways to work each group of duties. Those of the groups that open with leg j are start[j] to
    end[j], in the order of their groups."""

    start: Ints
    end: Ints
    group: Ints
    code: Ints
    bases: Ints
    value: Floats  # all of the reduced cost but the pay
    on_pay: Floats  # the same with the pay
    night: Ints  # the mask of bases for which it is a night duty
    marks: NDArray[np.int8]


@inner
def way_to_work(
    flights: Flights, limits: Limits, duties: Duties, charges: Charges, duty: int, rides: int
) -> Way:
    """What a duty is worth with these deadheads, and what it asks of the duties around it."""
    legs = duties.legs[duty]
    block = duties.block[duty]
    length = duties.length[duties.group[duty]]
    bases = duties.bases[duty]
    flying = block
    night = 0
    marks = CROSSES * duties.crosses[duty]
    value = duty_charge(flights, limits, duties, charges, duty, rides)
    if rides or limits.minds_nights:
        operated, flying, fdp = duty_load(flights, limits, legs, rides)
        if rides and bases != (1 << len(charges.base)) - 1:
            bases = legal_bases(flights, legs[0], operated, flying, fdp)
        night = night_bases(flights, limits, legs[0], fdp, length)
        marks |= BUSY * (night > 0 and operated > limits.max_night_legs)
    if len(charges.day):
        days, day_marks = duty_days(flights, limits.period, charges.home, charges.day, legs, rides)
        value = value + days
        marks = marks | day_marks
    return bases, value, value + charges.cost * duty_pay(limits, length, block, block - flying), night, marks


@inner
def _is_beaten(choices: Choices, begin: int, end: int, way: Way) -> bool:
    bases, value, on_pay, night, marks = way
    for other in range(begin, end):
        if choices.value[other] <= value and choices.on_pay[other] <= on_pay:  # noqa: SIM102
            if not choices.night[other] & ~night | choices.marks[other] & ~marks:
                bases &= ~choices.bases[other]
    return bases == 0 or value == np.inf


@inner
def _offer(choices: Choices, begin: int, end: int, code: int, way: Way) -> int:
    """Add a choice to those from `begin` to `end` unless it is dominated. Returns their new end."""
    if _is_beaten(choices, begin, end, way):
        return end
    bases, value, on_pay, night, marks = way
    kept = begin
    for other in range(begin, end):
        narrower = (
            choices.bases[other] & ~bases | night & ~choices.night[other] | marks & ~choices.marks[other]
        )
        if narrower or value > choices.value[other] or on_pay > choices.on_pay[other]:
            choices.code[kept] = choices.code[other]
            choices.bases[kept] = choices.bases[other]
            choices.value[kept] = choices.value[other]
            choices.on_pay[kept] = choices.on_pay[other]
            choices.night[kept] = choices.night[other]
            choices.marks[kept] = choices.marks[other]
            kept += 1
    choices.code[kept] = code
    choices.bases[kept] = bases
    choices.value[kept] = value
    choices.on_pay[kept] = on_pay
    choices.night[kept] = night
    choices.marks[kept] = marks
    return kept + 1


@inner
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

    A leg with no price is always ridden. Riding another helps only where that saves more pay than its price, makes
    the duty legal or less of a night duty, or with the day's other legs saves the charge for a day.
    """
    legs = duties.legs[duty]
    block = duties.block[duty]
    length = duties.length[duties.group[duty]]
    every_base = (1 << len(charges.base)) - 1
    saving = charges.cost * (1.0 - limits.deadhead_credit)
    strained = duties.bases[duty] != every_base or night_bases(flights, limits, legs[0], length, length) > 0
    always = maybe = ridden = today = 0
    value = duty_charge(flights, limits, duties, charges, duty, -1)
    gains = 0.0
    lost = 0.0
    least_marks = CROSSES * duties.crosses[duty]
    for place in range(len(legs)):
        leg = legs[place]
        if leg < 0:
            break
        minutes = flights.arrival[leg] - flights.departure[leg]
        price = charges.cost * limits.deadhead_fee - charges.leg[leg]
        if price <= 0:
            always = always | 1 << place
            ridden = ridden + minutes
        else:
            value = value - price
            gains = gains + max(saving * minutes - price, 0.0)
            today = today | 1 << place
            lost = lost + max(price - saving * minutes, 0.0)
            maybe |= (strained or saving * minutes > price) << place
        if len(charges.day):
            goes_on = place + 1 < len(legs) and legs[place + 1] >= 0
            if not goes_on or not same_day(flights, limits.period, charges.home, leg, legs[place + 1]):
                # The day is paid for, or all its legs are ridden and their prices lost.
                maybe |= today * (charges.day[leg] > lost)
                value = value + min(charges.day[leg], lost)
                today = 0
                lost = 0.0
                least_marks |= TWO_DAYS * goes_on
    least_pay = max(
        charges.cost * duty_pay(limits, length, 0, 0), charges.cost * block - saving * ridden - gains
    )
    if _is_beaten(choices, begin, end, (every_base, value, value + least_pay, 0, least_marks)):
        return end

    rides = 0
    while end < len(choices.code):
        way = way_to_work(flights, limits, duties, charges, duty, rides | always)
        end = _offer(choices, begin, end, duty << DUTY_SHIFT | rides | always, way)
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
    groups: Ints,
    end: int,
) -> bool:
    """Fill `choices` from place `end` on for these groups; False if they do not fit."""
    leg = -1
    for group in groups:
        if duties.first[group] != leg:
            leg = duties.first[group]
            choices.start[leg] = end
        begin = end
        for duty in range(duties.group_start[group], duties.group_start[group + 1]):
            if limits.deadheads:
                end = _offer_deadheads(flights, limits, duties, charges, choices, duty, begin, end)
            else:
                way = way_to_work(flights, limits, duties, charges, duty, 0)
                end = _offer(choices, begin, end, duty << DUTY_SHIFT, way)
            if end < 0 or end == len(choices.code):
                return False
        for choice in range(begin, end):
            choices.group[choice] = group
        choices.end[leg] = end
    return True


def best_choices(shortlist: Shortlist, charges: Charges) -> Choices:
    network = shortlist.network
    groups = shortlist.groups
    duties = network.duties
    room = 2 * len(groups) + 2
    middle = duties.leg_start[duties.first[groups[len(groups) // 2]]] if len(groups) else 0
    halves = np.split(groups, [np.searchsorted(groups, middle)])

    def fill(half: int, room: int, choices: Choices) -> bool:
        own = choices._replace(code=choices.code[: (half + 1) * room])
        return _choose(network.flights, network.limits, duties, charges, own, halves[half], half * room)

    while True:
        start, end = np.zeros((2, len(network.block)), np.int64)
        group, codes, bases, night = np.empty((4, 2 * room), np.int64)
        values = np.empty((2, 2 * room))
        marks = np.empty(2 * room, np.int8)
        choices = Choices(start, end, group, codes, bases, values[0], values[1], night, marks)
        if all(on_two_cores(partial(fill, room=room, choices=choices), range(2), shortlist.is_long)):
            return choices
        room *= 4

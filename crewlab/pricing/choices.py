"""What each duty adds to a reduced cost. A *choice* is a duty together with the legs of it that the crew rides."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.pricing.days import TWO_DAYS, duty_days, same_day
from crewlab.pricing.duties import crosses_zones
from crewlab.pricing.encoding import DUTY_SHIFT
from crewlab.pricing.flights import Floats, Ints, Limits, Mask
from crewlab.pricing.formulas import duty_load, duty_pay, is_subset, legal_bases, night_bases
from crewlab.pricing.jit import inner, kernel, on_two_cores
from crewlab.pricing.network import Network
from crewlab.pricing.prices import DutyGraph, duty_charge

# Bits of a choice's `marks`, below those of its days. Each mark can only narrow what may follow, or make it dearer.
CROSSES = 1  # time zones
BUSY = 2  # a night duty with more than `max_night_legs`

Choice = tuple[int, float, float, int, int]  # its bases, value, on_pay, night and marks, as in `Choices`


class Shortlist(NamedTuple):
    """The `groups` of duties, in order, that pricing looks at. They are those of `network`, which may be a part of the
    one that is priced. No pairing with some other duty has a reduced cost under `floor`."""

    network: Network
    groups: Ints
    floor: float = np.inf

    @classmethod
    def of_all(cls, network: Network, floor: float = np.inf) -> Shortlist:
        return cls(network, np.arange(len(network.duties.first)), floor)

    @classmethod
    def around(cls, network: Network, legs: Mask) -> Shortlist:
        """For heuristics: where the duties are many, those that hold at most one leg beside these."""
        if not (whole := cls.of_all(network)).is_long:
            return whole
        others = np.append(~legs, False)[network.duties.legs].sum(axis=1, dtype=np.int8)
        kept = np.zeros(len(whole.groups), bool)
        kept[network.duties.group[others <= 1]] = True
        return cls(network, np.flatnonzero(kept))

    @property
    def is_long(self) -> bool:
        """Whether a pass over it takes long enough to repay starting threads."""
        return len(self.groups) > 15_000


class Choices(NamedTuple):
    """The undominated choices in each group of duties. Those that open with leg j are start[j] to end[j]."""

    start: Ints
    end: Ints
    group: Ints  # in rising order for each first leg
    code: Ints
    bases: Ints  # the mask of bases for which it is legal
    value: Floats  # all of the reduced cost but the pay
    on_pay: Floats  # the same with the pay
    night: Ints  # the mask of bases for which it is a night duty
    marks: NDArray[np.int8]


@inner
def deadhead_choices(limits: Limits, legs: NDArray[np.int32]) -> int:
    """How many masks of ridden legs a duty has. They are numbered from 0, which rides none."""
    count = 0
    while limits.deadheads and count < len(legs) and legs[count] >= 0:
        count += 1
    return 1 << count


@inner
def price_choice(graph: DutyGraph, duty: int, rides: int) -> Choice:
    """What a duty adds with these deadheads, and what it asks of the duties around it."""
    flights, limits, duties, charges = graph
    legs = duties.legs[duty]
    block = duties.block[duty]
    length = duties.length[duties.group[duty]]
    bases = duties.bases[duty] & charges.mask
    flying = block
    night = 0
    marks = CROSSES if crosses_zones(duties, duty, rides) else 0
    value = duty_charge(graph, duty, rides)
    if rides or limits.minds_nights:
        operated, flying, fdp = duty_load(flights, limits, legs, rides)
        if rides and bases != charges.mask:
            bases = legal_bases(flights, charges.bases, legs[0], operated, flying, fdp)
        night = night_bases(flights, limits, charges.bases, legs[0], fdp, length)
        if night and operated > limits.max_night_legs:
            marks |= BUSY
    if len(charges.day):
        days, day_marks = duty_days(flights, limits.period, charges.bases[0], charges.day, legs, rides)
        value += days
        marks |= day_marks
    pay = duty_pay(limits, duties.least_pay[duty], block, block - flying)
    return bases, value, value + charges.cost * pay, night, marks


@inner
def _is_dominated(choices: Choices, begin: int, end: int, choice: Choice) -> bool:
    """Whether each of its bases has a choice from `begin` to `end` that is no worse in any respect."""
    bases, value, on_pay, night, marks = choice
    for other in range(begin, end):
        no_dearer = choices.value[other] <= value and choices.on_pay[other] <= on_pay
        if no_dearer and is_subset(choices.night[other], night) & is_subset(choices.marks[other], marks):
            bases &= ~choices.bases[other]
    return bases == 0 or value == np.inf


@inner
def _store(choices: Choices, place: int, code: int, choice: Choice) -> None:
    bases, value, on_pay, night, marks = choice
    choices.code[place] = code
    choices.bases[place] = bases
    choices.value[place] = value
    choices.on_pay[place] = on_pay
    choices.night[place] = night
    choices.marks[place] = marks


@inner
def _offer(choices: Choices, code: int, choice: Choice, begin: int, end: int) -> int:
    """Add a choice to those from `begin` to `end`, and keep the undominated ones. Returns their new end."""
    if _is_dominated(choices, begin, end, choice):
        return end
    bases, value, on_pay, night, marks = choice
    kept = begin
    for k in range(begin, end):
        no_narrower = is_subset(choices.bases[k], bases) & is_subset(night, choices.night[k])
        no_narrower &= is_subset(marks, choices.marks[k])
        if not no_narrower or value > choices.value[k] or on_pay > choices.on_pay[k]:
            old = (choices.bases[k], choices.value[k], choices.on_pay[k], choices.night[k], choices.marks[k])
            _store(choices, kept, choices.code[k], old)
            kept += 1
    _store(choices, kept, code, choice)
    return kept + 1


@inner
def _offer_deadheads(graph: DutyGraph, choices: Choices, duty: int, begin: int, end: int, stop: int) -> int:
    """Offer each choice of deadheads that could be best. Returns the new end, which is `stop` if room ran out.

    A leg with no price is always ridden. Riding another helps only where that saves more pay than its price, makes
    the duty legal, less of a night duty or no crossing, or with the day's other legs saves the charge for a day.
    """
    flights, limits, duties, charges = graph
    legs = duties.legs[duty]
    length = duties.length[duties.group[duty]]
    saving = charges.cost * (1.0 - limits.deadhead_credit)  # for each minute ridden
    restricted = not is_subset(charges.mask, duties.bases[duty]) or crosses_zones(duties, duty, 0)
    restricted |= night_bases(flights, limits, charges.bases, legs[0], length, length) > 0
    always = maybe = today = 0  # masks of legs: always ridden, perhaps ridden, and with a price on this day
    ridden = 0
    gains = lost = 0.0
    # On the way, bound the best of all the choices, starting from that which rides every leg.
    value = duty_charge(graph, duty, -1) if end > begin else 0.0
    marks = 0
    for place, leg in enumerate(legs):
        if leg < 0:
            break
        price = charges.cost * limits.deadhead_fee - charges.leg[leg]
        saved = saving * flights.block[leg]
        if price <= 0:
            always |= 1 << place
            ridden += flights.block[leg]
        else:
            value -= price
            gains += max(saved - price, 0.0)
            lost += max(price - saved, 0.0)
            today |= 1 << place
            maybe |= 1 << place if restricted or saved > price else 0
        if len(charges.day):
            goes_on = place + 1 < len(legs) and legs[place + 1] >= 0
            if not goes_on or not same_day(flights, limits.period, charges.bases[0], leg, legs[place + 1]):
                # The day is paid for, or all its legs are ridden and their prices lost.
                maybe |= today if charges.day[leg] > lost else 0
                marks |= TWO_DAYS if goes_on else 0
                value += min(charges.day[leg], lost)
                today = 0
                lost = 0.0
    for_flying = charges.cost * duties.block[duty] - saving * ridden - gains
    least_pay = max(charges.cost * duties.least_pay[duty], for_flying)
    if _is_dominated(choices, begin, end, (charges.mask, value, value + least_pay, 0, marks)):
        return end

    rides = 0
    while True:
        choice = price_choice(graph, duty, rides | always)
        end = _offer(choices, duty << DUTY_SHIFT | rides | always, choice, begin, end)
        if rides == maybe or end == stop:
            return end
        rides = (rides - maybe) & maybe  # the next subset of `maybe`


@kernel
def _choose(graph: DutyGraph, choices: Choices, groups: Ints, end: int, stop: int) -> bool:
    """Fill `choices` for these groups from place `end` on; False if they reach `stop`."""
    _, limits, duties, _ = graph
    leg = -1
    for group in groups:
        if duties.first[group] != leg:
            leg = duties.first[group]
            choices.start[leg] = end
        begin = end
        for duty in range(duties.group_start[group], duties.group_start[group + 1]):
            if limits.deadheads:
                end = _offer_deadheads(graph, choices, duty, begin, end, stop)
            else:
                end = _offer(choices, duty << DUTY_SHIFT, price_choice(graph, duty, 0), begin, end)
            if end == stop:
                return False
        choices.group[begin:end] = group
        choices.end[leg] = end
    return True


def best_choices(graph: DutyGraph, shortlist: Shortlist) -> Choices:
    """Two threads each take half of the first legs. They start again with more room if either runs out."""
    groups = shortlist.groups
    duties = graph.duties
    middle = duties.leg_start[duties.first[groups[len(groups) // 2]]] if len(groups) else 0
    halves = np.split(groups, [np.searchsorted(groups, middle)])

    def fill(choices: Choices, room: int, half: int) -> bool:
        return _choose(graph, choices, halves[half], half * room, (half + 1) * room)

    room = 2 * len(groups) + 2
    while True:
        start, end = np.zeros((2, len(graph.flights.block)), np.int64)
        group, codes, bases, night = np.empty((4, 2 * room), np.int64)
        value, on_pay = np.empty((2, 2 * room))
        choices = Choices(start, end, group, codes, bases, value, on_pay, night, np.empty(2 * room, np.int8))
        if all(on_two_cores(partial(fill, choices, room), range(2), shortlist.is_long)):
            return choices
        room *= 4

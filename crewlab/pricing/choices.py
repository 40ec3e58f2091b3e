"""What each duty adds to a reduced cost. A *choice* is a duty together with the legs of it that the crew rides."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.core.work import spend
from crewlab.pricing.days import TWO_DAYS, duty_days, same_day
from crewlab.pricing.duties import crosses_zones
from crewlab.pricing.encoding import DUTY_SHIFT
from crewlab.pricing.flights import Floats, Ints, Legs, Limits, Mask
from crewlab.pricing.formulas import duty_load, duty_pay, is_subset, legal_bases, night_bases
from crewlab.pricing.jit import inner, kernel, on_two_cores
from crewlab.pricing.network import Network
from crewlab.pricing.prices import DutyGraph, duty_charge

# Bits of a choice's `marks`, below those of its days. Each mark can only narrow what may follow, or make it dearer.
CROSSES = 1  # time zones
BUSY = 2  # a night duty with more than `max_night_legs`

LONG = 15_000  # duties

Choice = tuple[int, float, float, int, int]  # its bases, value, on_pay, night and marks, as in `Choices`


class Shortlist(NamedTuple):
    """The `numbers`, in order, of the duties that pricing looks at. They are those of `network`, which may be a part of
    the one that is priced. No pairing with some other duty has a reduced cost under `floor`."""

    network: Network
    numbers: NDArray[np.int32]
    floor: float = np.inf

    @classmethod
    def of_all(cls, network: Network, floor: float = np.inf) -> Shortlist:
        return cls(network, np.arange(len(network.duties.legs), dtype=np.int32), floor)

    def around(self, legs: Mask) -> Shortlist:
        """For heuristics: those duties that hold at most one leg beside these."""
        kept = np.empty(len(self.numbers), bool)
        _mark_around(self.network.duties.legs, self.numbers, legs, kept)
        return self._replace(numbers=self.numbers[kept])

    @property
    def is_long(self) -> bool:
        """Whether a pass over it takes long enough to repay starting threads."""
        return len(self.numbers) > LONG


@kernel
def _mark_around(duties: Legs, numbers: NDArray[np.int32], usable: Mask, kept: Mask) -> None:
    for place, duty in enumerate(numbers):
        others = 0
        for leg in duties[duty]:
            if leg < 0:
                break
            others += not usable[leg]
        kept[place] = others <= 1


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
    place: NDArray[np.int32]  # where its group begins on the shortlist
    # By place on the shortlist.
    numbers: NDArray[np.int32]
    least_on_pay: Floats  # no choice of that duty's has less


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
    may_be_night = night_bases(flights, limits, charges.bases, legs[0], length, length) > 0
    if rides or may_be_night:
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
def deadheads_within(graph: DutyGraph, duty: int, room: float) -> tuple[int, int]:
    """For a duty's `on_pay` to be under `room`: the mask of the legs that must be ridden, and of those that may be.

    Pay is at least the flying and at least the guarantee, and on either, each leg's role counts on its own.
    """
    flights, limits, duties, charges = graph
    saving = charges.cost * (1.0 - limits.deadhead_credit)  # for each minute ridden
    all_ridden = duty_charge(graph, duty, -1)
    on_guarantee = all_ridden + charges.cost * duties.least_pay[duty]
    on_flying = all_ridden + (charges.cost - saving) * duties.block[duty]
    for leg in duties.legs[duty]:
        if leg < 0:
            break
        price = charges.cost * limits.deadhead_fee - charges.leg[leg]
        on_guarantee -= max(price, 0.0)
        on_flying -= max(price - saving * flights.block[leg], 0.0)
    ridden = optional = 0
    for place, leg in enumerate(duties.legs[duty]):
        if leg < 0:
            break
        price = charges.cost * limits.deadhead_fee - charges.leg[leg]
        loss = price - saving * flights.block[leg]
        if on_guarantee - price >= room or on_flying - loss >= room:
            ridden |= 1 << place
        elif on_guarantee + price < room and on_flying + loss < room:
            optional |= 1 << place
    return ridden, optional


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
def _offer_deadheads(graph: DutyGraph, choices: Choices, listed: int, begin: int, end: int, stop: int) -> int:
    """Offer each choice of deadheads that could be best, for the duty at this place of the shortlist. Returns the new
    end, which is `stop` if room ran out.

    A leg with no price is always ridden. Riding another helps only where that saves more pay than its price, makes
    the duty legal, less of a night duty or no crossing, or with the day's other legs saves the charge for a day.
    """
    duty = int(choices.numbers[listed])
    flights, limits, duties, charges = graph
    legs = duties.legs[duty]
    length = duties.length[duties.group[duty]]
    saving = charges.cost * (1.0 - limits.deadhead_credit)  # for each minute ridden
    restricted = not is_subset(charges.mask, duties.bases[duty]) or crosses_zones(duties, duty, 0)
    restricted |= night_bases(flights, limits, charges.bases, legs[0], length, length) > 0
    always = maybe = today = 0  # masks of legs: always ridden, perhaps ridden, and with a price on this day
    ridden = 0
    gains = lost = 0.0
    priced = 0
    least_loss = np.inf  # of riding one more leg
    # On the way, bound the best of all the choices, starting from that which rides every leg.
    value = duty_charge(graph, duty, -1) if end > begin else -np.inf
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
            least_loss = min(least_loss, max(price - saved, 0.0))
            priced |= 1 << place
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
    choices.least_on_pay[listed] = value + least_pay
    if _is_dominated(choices, begin, end, (charges.mask, value, value + least_pay, 0, marks)):
        return end

    rides = 0
    while True:
        choice = price_choice(graph, duty, rides | always)
        end = _offer(choices, duty << DUTY_SHIFT | rides | always, choice, begin, end)
        # The next subsets ride these legs and some `earlier` ones. A bound on them all may pass them by.
        earlier = maybe & ((rides & -rides) - 1)
        if earlier and not len(charges.day):
            _, value, on_pay, night, _ = choice
            ends_alike = (priced & ~rides & ~earlier) > earlier
            on_pay = max(on_pay - gains, value + charges.cost * duties.least_pay[duty])
            best_case = (charges.mask, value + least_loss, on_pay + least_loss, night if ends_alike else 0, 0)
            if _is_dominated(choices, begin, end, best_case):
                rides |= earlier
        if rides == maybe or end == stop:
            return end
        rides = (rides - maybe) & maybe  # the next subset of `maybe`


@kernel
def _choose(graph: DutyGraph, choices: Choices, listed: int, last: int, end: int, stop: int) -> bool:
    """Fill `choices` from place `end` on, for the shortlist from `listed` to `last`; False if they reach `stop`."""
    _, limits, duties, _ = graph
    leg = -1
    while listed < last:
        group = duties.group[choices.numbers[listed]]
        if duties.first[group] != leg:
            leg = duties.first[group]
            choices.start[leg] = end
        begin = end
        opening = listed
        while listed < last and choices.numbers[listed] < duties.group_start[group + 1]:
            if limits.deadheads:
                end = _offer_deadheads(graph, choices, listed, begin, end, stop)
            else:
                duty = int(choices.numbers[listed])
                choice = price_choice(graph, duty, 0)
                choices.least_on_pay[listed] = choice[2]
                end = _offer(choices, duty << DUTY_SHIFT, choice, begin, end)
            if end == stop:
                return False
            listed += 1
        for place in range(begin, end):
            choices.group[place] = group
            choices.place[place] = opening
        choices.end[leg] = end
    return True


def best_choices(graph: DutyGraph, shortlist: Shortlist) -> Choices:
    """Two threads each take half of the first legs. They start again with more room if either runs out."""
    numbers = shortlist.numbers
    duties = graph.duties
    cuts = [0, 0, len(numbers)]
    if shortlist.is_long:
        middle_leg = duties.legs[numbers[len(numbers) // 2], 0]
        cuts[1] = int(numbers.searchsorted(np.int32(duties.group_start[duties.leg_start[middle_leg]])))
    each = 0.03 * (1 + 3 * graph.limits.deadheads + 3 * bool(len(graph.charges.arc)))

    def fill(choices: Choices, room: int, half: int) -> bool:
        begin = cuts[half]
        end = cuts[half + 1]
        spend(50 + each * (end - begin))
        return begin == end or _choose(graph, choices, begin, end, half * room, (half + 1) * room)

    room = 2 * min(len(numbers), len(duties.first)) + 2
    while True:
        start, end = np.zeros((2, len(graph.flights.block)), np.int64)
        group, codes, bases, night = np.empty((4, 2 * room), np.int64)
        value, on_pay = np.empty((2, 2 * room))
        marks = np.empty(2 * room, np.int8)
        place = np.empty(2 * room, np.int32)
        least = np.empty(len(numbers))
        choices = Choices(start, end, group, codes, bases, value, on_pay, night, marks, place, numbers, least)
        if all(on_two_cores(partial(fill, choices, room), range(2), shortlist.is_long)):
            return choices
        room *= 4

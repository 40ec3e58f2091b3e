"""The pairings of least reduced cost, by labelling over the duty network one duty at a time.

A label is a partial pairing at a leg. The rules on whole pairings are left out, so the search is a relaxation wherever
they can bind.
"""

from typing import Any, NamedTuple

import numpy as np

from crewlab.pricing.choices import BUSY, CROSSES
from crewlab.pricing.completion import AFTER, BEFORE, BaseSearch, at_best
from crewlab.pricing.days import IDLE_FIRST, shared_day, stays_paid
from crewlab.pricing.encoding import wait_bits
from crewlab.pricing.flights import NO_LIMIT, Floats, Ints, expand, rest_length
from crewlab.pricing.formulas import has_bit, is_subset, longest_next_duty, next_nights
from crewlab.pricing.jit import inner, kernel
from crewlab.pricing.prices import rest_charge

# A label's resources, of which less is better. DUTY_TIME is the length of a duty just worked, and after a rest, minus
# the longest that the next may be.
ON_PAY, ON_RIG, AWAY, DUTY_TIME, STATE = range(5)
# The least reduced cost that it can end with, and how it was reached.
BOUND, PARENT, WAIT, CHOICE = range(5, 9)
Label = tuple[float, float, float, float, float, float, float, float, float]
# The bits of a state.
UNPAID = 1  # the day of its leg has not been charged yet
CROSSED = 2  # its last duty crossed time zones
NIGHTS_SHIFT = 2  # the higher bits are its run of night duties


class PathLabels(NamedTuple):
    table: Floats  # by leg, slot and field
    size: Ints  # labels at each leg


class BestPairings(NamedTuple):
    """The best whole pairing for each leg that opens its last duty, and then for each leg that closes it."""

    value: Floats
    codes: Ints


@inner
def _dominates(one: Any, other: Any) -> bool:
    # `&` is quicker than `and` here, since it does not branch.
    no_dearer = (one[ON_PAY] <= other[ON_PAY]) & (one[ON_RIG] <= other[ON_RIG])
    no_longer = (one[AWAY] <= other[AWAY]) & (one[DUTY_TIME] <= other[DUTY_TIME])
    return no_dearer & no_longer and is_subset(int(one[STATE]), int(other[STATE]))


@inner
def _insert(labels: PathLabels, leg: int, label: Label) -> float:
    """Keep `label` unless it is dominated. Returns the bound of a label lost for want of room, or infinity."""
    table = labels.table[leg]
    count = labels.size[leg]
    for slot in range(count):
        if _dominates(table[slot], label):
            return np.inf
    slot = worst = 0
    while slot < count:
        if _dominates(label, table[slot]):
            count -= 1
            for field in range(len(label)):
                table[slot, field] = table[count, field]
        else:
            if table[slot, BOUND] > table[worst, BOUND]:
                worst = slot
            slot += 1
    lost = np.inf
    if count < len(table):
        slot = count
        labels.size[leg] = count + 1
    elif label[BOUND] < table[worst, BOUND]:
        slot = worst
        lost = table[worst, BOUND]
    else:
        return label[BOUND]
    for field in range(len(label)):
        table[slot, field] = label[field]
    return lost


@kernel
def _extend_by_duty(
    search: BaseSearch, count: int, rested: PathLabels, landed: PathLabels, paths: Ints, best: BestPairings
) -> float:
    """A label that comes home goes to `best`, and any other to `landed`. `paths` has the codes of each parent."""
    graph, choices, base, below, completion = search
    flights, limits, duties, charges = graph
    lost = np.inf
    legs = len(flights.arrival)
    rig = charges.cost * limits.trip_rig
    length_matters = limits.max_duty_in_24h < NO_LIMIT or limits.rest_covers_duty
    for leg in range(legs):
        for slot in range(rested.size[leg]):
            old = rested.table[leg, slot]
            paid = not int(old[STATE]) & UNPAID
            run = int(old[STATE]) >> NIGHTS_SHIFT
            refund = charges.day[leg] if paid else 0.0
            for choice in range(choices.start[leg], choices.end[leg]):
                length = duties.length[choices.group[choice]]
                last = duties.last[choices.group[choice]]
                marks = choices.marks[choice]
                on_pay = old[ON_PAY] + choices.on_pay[choice]
                on_rig = old[ON_RIG] + choices.value[choice] + rig * length
                if paid and not marks & IDLE_FIRST:
                    on_pay -= refund
                    on_rig -= refund
                bound = at_best(completion[count, AFTER], last, on_pay, on_rig)
                if bound >= below or not has_bit(choices.bases[choice], base):
                    continue
                nights = next_nights(limits, run, has_bit(choices.night[choice], base), marks & BUSY > 0)
                if nights < 0 or length > -old[DUTY_TIME] or old[AWAY] + length > limits.max_away:
                    continue
                if flights.destination[last] != base:
                    state = nights << NIGHTS_SHIFT
                    state |= CROSSED if marks & CROSSES else 0
                    state |= 0 if stays_paid(paid, marks) else UNPAID
                    away = old[AWAY] + length if limits.max_away < NO_LIMIT else 0.0
                    duty_time = float(length) if length_matters else 0.0
                    path = (old[PARENT], old[WAIT], float(choice))
                    label = (on_pay, on_rig, away, duty_time, float(state), bound, *path)
                    lost = min(lost, _insert(landed, last, label))
                    continue
                for end in (leg, legs + last):
                    if bound < best.value[end]:
                        best.value[end] = bound
                        for place in range(best.codes.shape[1]):
                            best.codes[end, place] = paths[int(old[PARENT]), place]
                        best.codes[end, count] = choices.code[choice] | int(old[WAIT])
    return lost


@kernel
def _extend_by_rest(search: BaseSearch, count: int, landed: PathLabels, rested: PathLabels) -> float:
    """The landed labels become parents, numbered in the order of their legs and slots."""
    flights, limits, _, charges = search.graph
    lost = np.inf
    parent = -1.0
    for leg in range(len(flights.arrival)):
        for slot in range(landed.size[leg]):
            old = landed.table[leg, slot]
            parent += 1
            state = int(old[STATE])
            for board in range(flights.rest_from[leg], flights.rest_to[leg]):
                first = flights.board_leg[board]
                rest = rest_length(flights, limits, leg, board)
                stay = rest_charge(flights, limits, charges, leg, board)
                refund = 0.0 if state & UNPAID else shared_day(flights, search.base, charges.day, leg, board)
                on_pay = old[ON_PAY] + stay
                on_rig = old[ON_RIG] + stay + charges.cost * limits.trip_rig * rest
                bound = at_best(search.completion[count, BEFORE], first, on_pay, on_rig) - refund
                if bound >= search.below:
                    continue
                longest = longest_next_duty(limits, int(old[DUTY_TIME]), state & CROSSED > 0, rest)
                away = old[AWAY] + rest if limits.max_away < NO_LIMIT else 0.0
                if longest > 0 and away < limits.max_away:
                    wait = float(wait_bits(limits, flights.board_time[board] - flights.arrival[leg]))
                    after = state & ~(CROSSED | UNPAID)
                    after |= 0 if refund else UNPAID
                    label = (on_pay, on_rig, away, -float(longest), float(after), bound, parent, wait, 0.0)
                    lost = min(lost, _insert(rested, first, label))
    return lost


def label_pairings(search: BaseSearch, width: int) -> tuple[Ints, Floats, float]:
    """The pairings that the search finds with up to `width` labels at a leg.

    Returns their codes, their reduced costs, and a lower bound on every pairing that was lost for want of room.
    """
    flights, limits, _, charges = search.graph
    legs = len(flights.block)
    opening = charges.base[search.base]
    starts = np.maximum(*search.completion[0, BEFORE].T) + opening < search.below
    rested = PathLabels(np.empty((legs, width, 9)), starts.astype(np.int64))
    landed = PathLabels(np.empty((legs, width, 9)), np.zeros(legs, np.int64))
    rested.table[starts, 0] = (opening, opening, 0, -NO_LIMIT, UNPAID, 0, 0, 0, 0)
    paths = np.full((1, limits.max_duties), -1, np.int64)
    codes = [paths[:0]]
    values = [np.empty(0)]
    lost = np.inf
    for count in range(limits.max_duties):
        if count:
            rested.size[:] = 0
            lost = min(lost, _extend_by_rest(search, count, landed, rested))
        if not rested.size.any():
            break
        landed.size[:] = 0
        best = BestPairings(np.full(2 * legs, np.inf), np.empty((2 * legs, limits.max_duties), np.int64))
        lost = min(lost, _extend_by_duty(search, count, rested, landed, paths, best))
        ended = np.flatnonzero(best.value < search.below)
        codes.append(best.codes[ended])
        values.append(best.value[ended])
        used = np.flatnonzero(landed.size)
        place, slot = expand(np.zeros_like(used), landed.size[used])
        parent, wait, choice = landed.table[used[place], slot, PARENT:].astype(np.int64).T
        paths = paths[parent]
        paths[:, count] = search.choices.code[choice] | wait
    return np.concatenate(codes), np.concatenate(values), lost

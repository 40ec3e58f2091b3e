"""The pairings of least reduced cost, by labelling over the duty network one duty at a time.

A label is a partial pairing at a leg. It dominates another there if it is no worse in `on_pay`, `on_rig`, time away
and `duty_time`, and has no bit of `state` that the other lacks. After a duty `duty_time` is its length, and after a
rest, minus the longest that the next may be. The rules on whole pairings are left out, so the search is a relaxation
wherever they can bind.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crewlab.pricing.choices import BUSY, CROSSES, Choices
from crewlab.pricing.days import IDLE_FIRST, shared_day, stays_paid
from crewlab.pricing.duties import Duties
from crewlab.pricing.encoding import wait_bits
from crewlab.pricing.flights import NO_LIMIT, Flights, Floats, Ints, Limits, expand
from crewlab.pricing.formulas import longest_next_duty, next_nights
from crewlab.pricing.jit import inner, kernel
from crewlab.pricing.network import Network
from crewlab.pricing.prices import Charges, rest_charge
from crewlab.pricing.remainders import AFTER, BEFORE

ON_PAY, ON_RIG, AWAY, DUTY_TIME, STATE, BOUND, PARENT, WAIT, CHOICE = range(9)
Label = tuple[float, float, float, float, float, float, float, float, float]
# The bits of a state: the day of its leg has not been charged yet; its last duty crossed time zones; its run of nights.
UNPAID = 1
CROSSED = 2
NIGHTS_SHIFT = 2


class Labels(NamedTuple):
    table: Floats  # by leg, slot and field
    size: Ints  # labels at each leg


class Ends(NamedTuple):
    """The best whole pairing for each leg that opens its last duty, and for each leg that closes it."""

    value: Floats
    codes: Ints


@inner
def _insert(labels: Labels, leg: int, label: Label) -> float:
    """Keep `label` unless it is dominated. Returns the bound of a label lost for want of room, or infinity."""
    table = labels.table[leg]
    count = labels.size[leg]
    on_pay = label[ON_PAY]
    on_rig = label[ON_RIG]
    away = label[AWAY]
    duty_time = label[DUTY_TIME]
    state = int(label[STATE])
    for slot in range(count):
        old = table[slot]
        if (
            (old[ON_PAY] <= on_pay)
            & (old[ON_RIG] <= on_rig)
            & (old[AWAY] <= away)
            & (old[DUTY_TIME] <= duty_time)
        ) and not int(old[STATE]) & ~state:
            return np.inf
    slot = worst = 0
    while slot < count:
        old = table[slot]
        if (
            (on_pay <= old[ON_PAY])
            & (on_rig <= old[ON_RIG])
            & (away <= old[AWAY])
            & (duty_time <= old[DUTY_TIME])
        ) and not state & ~int(old[STATE]):
            count -= 1
            for field in range(len(label)):
                old[field] = table[count, field]
        else:
            if old[BOUND] > table[worst, BOUND]:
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
def _work(
    flights: Flights,
    limits: Limits,
    duties: Duties,
    charges: Charges,
    choices: Choices,
    base: int,
    count: int,
    remainder: Floats,
    below: float,
    rested: Labels,
    landed: Labels,
    paths: Ints,
    ends: Ends,
) -> float:
    """Extend each rested label by a duty. One that comes home goes to `ends`, any other to `landed`."""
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
                on_pay = old[ON_PAY] + choices.on_pay[choice]
                marks = choices.marks[choice]
                on_rig = old[ON_RIG] + choices.value[choice] + rig * length
                if paid and not marks & IDLE_FIRST:
                    on_pay = on_pay - refund
                    on_rig = on_rig - refund
                bound = max(on_pay + remainder[last, 0], on_rig + remainder[last, 1])
                if bound >= below or not choices.bases[choice] >> base & 1:
                    continue
                nights = next_nights(limits, run, choices.night[choice] >> base & 1, marks & BUSY > 0)
                if nights < 0 or length > -old[DUTY_TIME] or old[AWAY] + length > limits.max_away:
                    continue
                if flights.destination[last] != base:
                    state = nights << NIGHTS_SHIFT | CROSSED * (marks & CROSSES > 0)
                    state |= UNPAID * (not stays_paid(paid, marks))
                    away = old[AWAY] + length if limits.max_away < NO_LIMIT else 0.0
                    duty_time = float(length) if length_matters else 0.0
                    path = (old[PARENT], old[WAIT], float(choice))
                    label = (on_pay, on_rig, away, duty_time, float(state), bound, *path)
                    lost = min(lost, _insert(landed, last, label))
                    continue
                for end in (leg, legs + last):
                    if bound < ends.value[end]:
                        ends.value[end] = bound
                        for place in range(ends.codes.shape[1]):
                            ends.codes[end, place] = paths[int(old[PARENT]), place]
                        ends.codes[end, count] = choices.code[choice] | int(old[WAIT])
    return lost


@kernel
def _rest(
    flights: Flights,
    limits: Limits,
    charges: Charges,
    remainder: Floats,
    below: float,
    landed: Labels,
    rested: Labels,
) -> float:
    """Extend each landed label by a rest. Parents are numbered in the order of their legs and slots."""
    lost = np.inf
    parent = -1.0
    weight = charges.cost
    for leg in range(len(flights.arrival)):
        for slot in range(landed.size[leg]):
            old = landed.table[leg, slot]
            parent = parent + 1
            state = int(old[STATE])
            for board in range(flights.rest_from[leg], flights.rest_to[leg]):
                first = flights.board_leg[board]
                ground = flights.board_time[board] - flights.arrival[leg]
                rest = ground - limits.brief - limits.debrief
                stay = rest_charge(flights, limits, charges, leg, board)
                refund = 0.0 if state & UNPAID else shared_day(flights, charges.home, charges.day, leg, board)
                on_pay = old[ON_PAY] + stay
                on_rig = old[ON_RIG] + stay + weight * limits.trip_rig * rest
                bound = max(on_pay + remainder[first, 0], on_rig + remainder[first, 1]) - refund
                if bound >= below:
                    continue
                longest = longest_next_duty(limits, int(old[DUTY_TIME]), state & CROSSED > 0, rest)
                away = old[AWAY] + rest if limits.max_away < NO_LIMIT else 0.0
                if longest > 0 and away < limits.max_away:
                    wait = float(wait_bits(limits, ground))
                    after = float(state >> NIGHTS_SHIFT << NIGHTS_SHIFT | UNPAID * (refund == 0))
                    label = (on_pay, on_rig, away, -float(longest), after, bound, parent, wait, 0.0)
                    lost = min(lost, _insert(rested, first, label))
    return lost


def label_pairings(
    network: Network,
    charges: Charges,
    choices: Choices,
    base: int,
    remainder: Floats,
    below: float,
    width: int,
) -> tuple[Ints, Floats, float]:
    """Pairings of `base` with a reduced cost under `below`, keeping up to `width` labels at a leg.

    Returns their codes, their reduced costs, and a lower bound on every pairing that was lost for want of room.
    """
    flights = network.flights
    limits = network.limits
    legs = len(network.block)
    starts = np.maximum(*remainder[0, BEFORE].T) + charges.base[base] < below
    if not starts.any():
        return network.no_pairings(), np.empty(0), np.inf
    rested, landed = (Labels(np.empty((legs, width, 9)), np.zeros(legs, np.int64)) for _ in range(2))
    rested.table[starts, 0] = (charges.base[base], charges.base[base], 0, -NO_LIMIT, UNPAID, 0, 0, 0, 0)
    rested.size[:] = starts
    paths = np.full((1, limits.max_duties), -1, np.int64)
    codes = [network.no_pairings()]
    values = [np.empty(0)]
    lost = np.inf
    for count in range(limits.max_duties):
        if count:
            rested.size[:] = 0
            lost = min(lost, _rest(flights, limits, charges, remainder[count, BEFORE], below, landed, rested))
        if not rested.size.any():
            break
        landed.size[:] = 0
        ends = Ends(np.full(2 * legs, np.inf), np.empty((2 * legs, limits.max_duties), np.int64))
        search = (charges, choices, base, count, remainder[count, AFTER], below)
        lost = min(lost, _work(flights, limits, network.duties, *search, rested, landed, paths, ends))
        ended = np.flatnonzero(ends.value < below)
        codes.append(ends.codes[ended])
        values.append(ends.value[ended])
        used = np.flatnonzero(landed.size)
        place, slot = expand(np.zeros_like(used), landed.size[used])
        parent, wait, choice = landed.table[used[place], slot, PARENT:].astype(np.int64).T
        paths = paths[parent]
        paths[:, count] = choices.code[choice] | wait
    return np.concatenate(codes), np.concatenate(values), lost

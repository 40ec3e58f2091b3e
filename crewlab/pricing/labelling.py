"""The pairings of least reduced cost, by labelling over the duty network one duty at a time.

A label is a partial pairing at a leg. The rules on whole pairings are left out, so the search is a relaxation wherever
they can bind.
"""

from typing import Any, NamedTuple

import numpy as np

from crewlab.core.work import spend
from crewlab.pricing.choices import BUSY, CROSSES
from crewlab.pricing.completion import AFTER, BEFORE, BaseSearch, at_best, over_duty
from crewlab.pricing.days import shared_day
from crewlab.pricing.encoding import wait_bits
from crewlab.pricing.flights import NO_LIMIT, Floats, Ints, rest_length
from crewlab.pricing.formulas import has_bit, jump_cost, longest_next_duty, next_nights, weighted
from crewlab.pricing.jit import inner, kernel
from crewlab.pricing.labels import (
    AWAY,
    CHOICE,
    DUTY_TIME,
    PARENT,
    STATE,
    WAIT,
    PathLabels,
    clear,
    copy_label,
    dominates,
    insert,
)
from crewlab.pricing.sums import (
    Sums,
    each_plus,
    own_rest_charge,
    plus,
    release_sums,
    report_sums,
    write_sums,
)

LEG = CHOICE  # during a rest, that field has the leg before it
_SLOTS_BETWEEN_CLEARINGS = 16  # of the labels whose rest can last no longer
# The bits of a state.
UNPAID = 1  # the day of its leg has not been charged yet
CROSSED = 2  # its last duty crossed time zones
NIGHTS_SHIFT = 2  # the higher bits are its run of night duties


class _Paths(NamedTuple):
    """Pairings and their beginnings, as a tree. A label's PARENT is a place in it, or -1 before its first duty."""

    parent: Ints
    code: Ints  # of the last duty
    # The best whole pairing so far for each leg that opens its last duty, and then for each leg that closes it.
    best_value: Floats
    best_parent: Ints
    best_code: Ints
    # The whole pairings that are kept.
    codes: Ints
    values: Floats


@inner
def _extend_by_duty(
    search: BaseSearch, count: int, rested: PathLabels, landed: PathLabels, paths: _Paths
) -> float:
    """A label that comes home may become the best at its ends, and any other goes to `landed`."""
    graph, choices, base, below, _, completion = search
    flights, limits, duties, _ = graph
    lost = np.inf
    legs = len(flights.arrival)
    for leg in range(legs):
        if not rested.size[leg]:
            continue
        for choice in range(choices.start[leg], choices.end[leg]):
            if not has_bit(choices.bases[choice], base):
                continue
            length = duties.length[choices.group[choice]]
            last = duties.last[choices.group[choice]]
            marks = choices.marks[choice]
            usual = over_duty(search, leg, choice, False)
            onward = completion[count, AFTER, last]
            for slot in range(rested.size[leg]):
                old = rested.table[rested.start[leg] + slot]
                added, then = usual if int(old[STATE]) & UNPAID else over_duty(search, leg, choice, True)
                sums = plus(old, added)
                bound = at_best(search, sums, onward)
                if bound >= below:
                    continue
                run = int(old[STATE]) >> NIGHTS_SHIFT
                nights = next_nights(limits, run, has_bit(choices.night[choice], base), marks & BUSY > 0)
                if nights < 0 or length > -old[DUTY_TIME] or length > -old[AWAY]:
                    continue
                if flights.destination[last] != base:
                    state = nights << NIGHTS_SHIFT
                    state |= CROSSED if marks & CROSSES else 0
                    state |= 0 if then == AFTER else UNPAID
                    away = old[AWAY] + length if limits.minds_away else old[AWAY]
                    duty_time = float(length) if limits.minds_length else 0.0
                    path = (old[PARENT], old[WAIT], float(choice))
                    label = (*sums, away, duty_time, float(state), bound, *path)
                    lost = min(lost, insert(landed, last, label))
                    continue
                for end in (leg, legs + last):
                    if bound < paths.best_value[end]:
                        paths.best_value[end] = bound
                        paths.best_parent[end] = int(old[PARENT])
                        paths.best_code[end] = choices.code[choice] | int(old[WAIT])
    return lost


@inner
def _begin_rest(search: BaseSearch, leg: int, label: Any, resting: Floats, size: int) -> int:
    """Add a landed label to the `size` that are resting, and return how many they then are.

    Its sums and its time left are taken back to time 0, so that it compares with those from other legs. It outlasts
    those. So where any rest is as good as another, the ones that it dominates are of no more use.
    """
    flights, limits, _, charges = search.graph
    write_sums(label, plus(label, release_sums(search.graph, search.base, leg)))
    label[AWAY] -= (flights.arrival[leg] + limits.debrief) * limits.minds_away
    label[LEG] = leg
    charged = len(charges.rest) or len(charges.day) or len(flights.rest_cost)
    row = size if charged or limits.minds_length or limits.min_rest_after_crossing else 0
    while row < size:
        if dominates(label, resting[row], False):
            size -= 1
            copy_label(resting[size], resting[row])
        else:
            row += 1
    copy_label(label, resting[size])
    return size + 1


@inner
def _end_rest(
    search: BaseSearch, old: Any, slot: int, report: Sums, onward: Floats, rested: PathLabels
) -> float:
    """Extend a resting label to the report for this slot. Returns as `insert` does."""
    flights, limits, _, charges = search.graph
    leg = int(old[LEG])
    state = int(old[STATE])
    rest = rest_length(flights, limits, leg, slot)
    jump = weighted(charges.cost, jump_cost(flights, int(old[DUTY_TIME]), rest))
    sums = each_plus(plus(old, report), own_rest_charge(search.graph, leg, slot) + jump)
    refund = 0.0 if state & UNPAID else shared_day(flights, search.base, charges.day, leg, slot)
    bound = at_best(search, sums, onward) - refund
    if bound >= search.below:
        return np.inf
    longest = longest_next_duty(limits, int(old[DUTY_TIME]), state & CROSSED > 0, rest)
    away = old[AWAY] + (flights.board_time[slot] - limits.brief) * limits.minds_away
    if longest <= 0 or away >= 0:
        return np.inf
    wait = float(wait_bits(limits, flights.board_time[slot] - flights.arrival[leg]))
    state &= ~(CROSSED | UNPAID)
    state |= 0 if refund else UNPAID
    label = (*sums, away, -float(longest), float(state), bound, old[PARENT], wait, 0.0)
    return insert(rested, flights.board_leg[slot], label)


@inner
def _extend_by_rest(
    search: BaseSearch, count: int, landed: PathLabels, resting: Floats, rested: PathLabels
) -> float:
    """Go down the departure board, with the labels that could report for each slot in `resting`."""
    flights = search.graph.flights
    lost = np.inf
    size = begun = 0
    for slot, first in enumerate(flights.board_leg):
        while begun < len(flights.rest_order) and flights.rest_from[flights.rest_order[begun]] <= slot:
            leg = flights.rest_order[begun]
            begun += 1
            if flights.rest_to[leg] <= slot:
                continue
            for row in range(landed.size[leg]):
                size = _begin_rest(search, leg, landed.table[landed.start[leg] + row], resting, size)
        onward = search.completion[count, BEFORE, first]
        if not size or (onward[0] == np.inf and slot % _SLOTS_BETWEEN_CLEARINGS):
            continue
        report = report_sums(search.graph, search.base, slot)
        row = 0
        while row < size:
            if flights.rest_to[int(resting[row, LEG])] <= slot:
                size -= 1
                copy_label(resting[size], resting[row])
            else:
                lost = min(lost, _end_rest(search, resting[row], slot, report, onward, rested))
                row += 1
    return lost


@inner
def _keep_best(paths: _Paths, count: int, found: int) -> int:
    """Write out the best pairings of this many duties after the `found` so far. Returns how many there are then."""
    for end in range(len(paths.best_value)):
        if paths.best_value[end] == np.inf:
            continue
        paths.values[found] = paths.best_value[end]
        paths.best_value[end] = np.inf
        codes = paths.codes[found]
        for place in range(count + 1, len(codes)):
            codes[place] = -1
        codes[count] = paths.best_code[end]
        parent = paths.best_parent[end]
        for place in range(count - 1, -1, -1):
            codes[place] = paths.code[parent]
            parent = paths.parent[parent]
        found += 1
    return found


@inner
def _grow_paths(search: BaseSearch, landed: PathLabels, paths: _Paths, size: int) -> int:
    """Give each landed label a place of its own after the `size` in use. Returns how many there are then."""
    for leg in range(len(landed.size)):
        for row in range(landed.start[leg], landed.start[leg] + landed.size[leg]):
            label = landed.table[row]
            paths.parent[size] = int(label[PARENT])
            paths.code[size] = search.choices.code[int(label[CHOICE])] | int(label[WAIT])
            label[PARENT] = size
            size += 1
    return size


@kernel
def _label(
    search: BaseSearch, opening: Sums, rested: PathLabels, landed: PathLabels, resting: Floats, paths: _Paths
) -> tuple[int, float]:
    flights, limits, _, _ = search.graph
    clear(rested)
    for leg in range(len(flights.block)):
        if at_best(search, opening, search.completion[0, BEFORE, leg]) < search.below:
            away = -float(flights.max_away[leg] if limits.minds_away else NO_LIMIT)
            insert(rested, leg, (*opening, away, -float(NO_LIMIT), float(UNPAID), 0.0, -1.0, 0.0, 0.0))
    found = size = 0
    lost = np.inf
    for count in range(limits.max_duties):
        if count:
            clear(rested)
            lost = min(lost, _extend_by_rest(search, count, landed, resting, rested))
        clear(landed)
        lost = min(lost, _extend_by_duty(search, count, rested, landed, paths))
        found = _keep_best(paths, count, found)
        before = size
        size = _grow_paths(search, landed, paths, size)
        if size == before:
            break
    return found, lost


def label_pairings(search: BaseSearch, width: int) -> tuple[Ints, Floats, float]:
    """The pairings that the search finds with up to `width` labels at a leg.

    Returns their codes, their reduced costs, and a lower bound on every pairing that was lost for want of room.
    """
    flights, limits, _, _ = search.graph
    legs = len(flights.block)
    rested = PathLabels.empty(legs, width, False)
    landed = PathLabels.empty(legs, width, len(flights.jump_cost) > 0)
    most_paths = len(landed.table) * limits.max_duties
    most_found = 2 * legs * limits.max_duties
    paths = _Paths(
        parent=np.empty(most_paths, np.int64),
        code=np.empty(most_paths, np.int64),
        best_value=np.full(2 * legs, np.inf),
        best_parent=np.empty(2 * legs, np.int64),
        best_code=np.empty(2 * legs, np.int64),
        codes=np.empty((most_found, limits.max_duties), np.int64),
        values=np.empty(most_found),
    )
    found, lost = _label(search, search.opening, rested, landed, np.empty_like(landed.table), paths)
    spend(search.work * width**0.3)
    return paths.codes[:found].copy(), paths.values[:found].copy(), lost

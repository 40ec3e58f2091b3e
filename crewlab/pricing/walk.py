"""Pairings enumerated by depth-first search: all of them, or all whose reduced cost is under a threshold."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from crewlab.pricing.choices import BUSY, Shortlist, best_choices, deadhead_choices, price_choice
from crewlab.pricing.columns import operated_family
from crewlab.pricing.completion import AFTER, BEFORE, BaseSearch, at_best
from crewlab.pricing.days import IDLE_FIRST, shared_day, stays_paid
from crewlab.pricing.duties import crosses_zones
from crewlab.pricing.encoding import DUTY_SHIFT, RIDE_MASK, wait_bits
from crewlab.pricing.flights import RIDE, Floats, Ints, rest_length
from crewlab.pricing.formulas import duty_load, has_bit, jump_cost, longest_next_duty, next_nights, weighted
from crewlab.pricing.jit import inner, kernel, records
from crewlab.pricing.long_rules import WORKED, keeps_long_rules
from crewlab.pricing.prices import DutyGraph, Prices
from crewlab.pricing.sums import (
    duty_sums,
    each_plus,
    plus,
    rest_sums,
    sums_in,
    write_sums,
)

_MOVES_IN_A_CALL = 3_000_000
_BATCH = 100_000

# The stack has a frame for each duty of the pairing, with four nested loops: over the departures that may open the
# duty, their groups of duties, each group's duties, and each duty's deadheads.
_LOOPS = ("slot", "slot_end", "choice", "choice_end", "duty", "duty_end", "rides")
# The duty in hand, and what the one before leaves it: its longest length, a run of nights, and whether a day is paid.
_FACTS = ("last", "code", "wait", "longest", "nights", "paid")
_WHOLE = [(name, np.int64) for name in _LOOPS + _FACTS]
# The three sums at the last release, and at this duty's report less the `refund` of a day that is paid already.
_SUMS = [("released", float, 3), ("reported", float, 3), ("refund", float)]
_FRAME = np.dtype([*_WHOLE, *WORKED, *_SUMS], True)


@inner
def _next_departure(search: BaseSearch, stack: Any, depth: int) -> None:
    """Rest until the next departure, and enter the loop over its groups if it is promising."""
    flights, limits, duties, charges = search.graph
    frame = stack[depth]
    first = slot = frame.slot
    sums = sums_in(frame.released)
    if depth:
        before = stack[depth - 1]
        first = flights.board_leg[slot]
        rest = rest_length(flights, limits, before.last, slot)
        crosses = crosses_zones(duties, before.code >> DUTY_SHIFT, before.code & RIDE_MASK)
        frame.report = before.report + before.length + rest
        time_left = flights.max_away[stack[0].first] - frame.report
        frame.longest = min(longest_next_duty(limits, before.length, crosses, rest), time_left)
        frame.wait = wait_bits(limits, flights.board_time[slot] - flights.arrival[before.last])
        frame.refund = shared_day(flights, search.base, charges.day, before.last, slot) if frame.paid else 0
        sums = plus(sums, rest_sums(search.graph, search.base, before.last, slot))
        sums = each_plus(sums, weighted(charges.cost, jump_cost(flights, before.length, rest)) - frame.refund)
    else:
        frame.longest = flights.max_away[first]
    frame.slot += 1
    if at_best(search, sums, search.completion[depth, BEFORE, first]) < search.below:
        write_sums(frame.reported, sums)
        frame.first = first
        frame.choice = search.choices.start[first]
        frame.choice_end = search.choices.end[first]


@inner
def _next_group(search: BaseSearch, frame: Any, depth: int) -> None:
    """Enter the loop over the next group's duties, if they fit and one of its best choices is promising."""
    duties = search.graph.duties
    choices = search.choices
    choice = frame.choice
    group = choices.group[choice]
    after = search.completion[depth, AFTER, duties.last[group]]
    promising = False
    while choice < frame.choice_end and choices.group[choice] == group:
        added = duty_sums(search.graph, search.base, group, choices.value[choice], choices.on_pay[choice])
        promising |= at_best(search, plus(frame.reported, added), after) < search.below
        choice += 1
    frame.choice = choice
    if promising and duties.length[group] <= frame.longest:
        frame.duty = duties.group_start[group]
        frame.duty_end = duties.group_start[group + 1]


@kernel
def _walk(search: BaseSearch, stack: Any, depth: int, codes: Ints, values: Floats) -> tuple[int, int]:
    """Go on from `depth` for a while. Returns the pairings written and the new depth, which is -1 at the end."""
    flights, limits, duties, _ = search.graph
    found = 0
    for _move in range(_MOVES_IN_A_CALL):
        if depth < 0 or found == len(values):
            break
        frame = stack[depth]
        if frame.duty == frame.duty_end:
            if frame.choice < frame.choice_end:
                _next_group(search, frame, depth)
            elif frame.slot < frame.slot_end:
                _next_departure(search, stack, depth)
            else:
                depth -= 1
            continue
        duty = frame.duty
        rides = frame.rides
        if rides + 1 < deadhead_choices(limits, duties.legs[duty]):
            frame.rides += 1
        else:
            frame.rides = 0
            frame.duty += 1

        group = duties.group[duty]
        bases, own_value, own_pay, night, marks = price_choice(search.graph, duty, rides)
        sums = plus(frame.reported, duty_sums(search.graph, search.base, group, own_value, own_pay))
        sums = each_plus(sums, frame.refund if marks & IDLE_FIRST else 0.0)
        bound = at_best(search, sums, search.completion[depth, AFTER, duties.last[group]])
        if not (bound < search.below and has_bit(bases, search.base)):
            continue
        nights = next_nights(limits, frame.nights, has_bit(night, search.base), marks & BUSY > 0)
        if nights < 0:
            continue
        frame.length = duties.length[group]
        frame.last = duties.last[group]
        frame.code = duty << DUTY_SHIFT | frame.wait | rides
        if limits.long_memory:
            frame.operated, frame.flying, frame.fdp = duty_load(flights, limits, duties.legs[duty], rides)
            if not keeps_long_rules(flights, limits, stack, depth + 1):
                continue
        if flights.destination[frame.last] == search.base:
            for place in range(codes.shape[1]):
                codes[found, place] = stack[place].code if place <= depth else -1
            values[found] = bound
            found += 1
        else:  # a finite bound means that there is room for another duty
            depth += 1
            after = stack[depth]
            after.slot = flights.rest_from[frame.last]
            after.slot_end = flights.rest_to[frame.last]
            after.nights = nights
            after.paid = stays_paid(frame.refund > 0, marks)
            write_sums(after.released, sums)
    return found, depth


def walk_pairings(prices: Prices, below: float, shortlist: Shortlist) -> Iterator[tuple[Ints, Floats]]:
    """Every legal pairing over the shortlist whose reduced cost is under `below`, in batches of (codes, reduced costs).

    Batches come often, even empty ones, so that the caller can stop in time.
    """
    network = shortlist.network
    codes = np.empty((_BATCH, network.limits.max_duties), np.int64)
    values = np.empty(_BATCH)
    for charges in prices.groups():
        graph = DutyGraph.of(network, charges)
        choices = best_choices(graph, shortlist)
        for base in charges.bases:
            search = BaseSearch.of(graph, choices, base, below)
            stack = records(network.limits.max_duties, _FRAME)
            stack["slot_end"][0] = len(network.block)  # the first duty's slots are the legs themselves
            stack["released"][0] = search.opening
            depth = 0
            while depth >= 0:
                found, depth = _walk(search, stack, depth, codes, values)
                batch = codes[:found].copy(), values[:found].copy()
                if charges.family:  # a pairing that operates nothing is of the first family
                    own = operated_family(network, batch[0]) != RIDE
                    batch = batch[0][own], batch[1][own]
                yield (
                    network.surcharged(*batch, charges.cost, below)
                    if network.rules.judges_pairings
                    else batch
                )

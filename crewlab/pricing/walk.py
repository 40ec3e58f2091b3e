"""Pairings enumerated by depth-first search: all of them, or all whose reduced cost is under a threshold."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from crewlab.core.work import spend
from crewlab.pricing.choices import BUSY, Shortlist, best_choices, deadheads_within, price_choice
from crewlab.pricing.clocks import NO_LIMIT, OFFSET
from crewlab.pricing.columns import operated_family
from crewlab.pricing.completion import AFTER, BEFORE, BaseSearch, at_best
from crewlab.pricing.days import IDLE_FIRST, shared_day, stays_paid
from crewlab.pricing.duties import crosses_zones
from crewlab.pricing.encoding import DUTY_SHIFT, RIDE_MASK, wait_bits
from crewlab.pricing.flights import RIDE, Floats, Ints, rest_length
from crewlab.pricing.formulas import (
    duty_load,
    has_bit,
    is_subset,
    jump_cost,
    longest_next_duty,
    next_nights,
    weighted,
)
from crewlab.pricing.jit import inner, kernel, records
from crewlab.pricing.long_rules import LEGAL, TOO_MANY, WORKED, judge_by_long_rules
from crewlab.pricing.prices import DutyGraph, Prices
from crewlab.pricing.sums import (
    ON_DAYS,
    ON_PAY,
    ON_RIG,
    Sums,
    duty_sums,
    each_plus,
    plus,
    rest_sums,
    sums_in,
    write_sums,
)

_MOVES_IN_A_CALL = 3_000_000
_BATCH = 100_000
_ROUNDING = 1e-7

# The stack has a frame for each duty of the pairing, with four nested loops: over the departures that may open the
# duty, their groups of duties, each group's duties, and each duty's deadheads.
_LOOPS = ("slot", "slot_end", "choice", "choice_end", "listed", "group_end", "ridden", "optional", "rides")
# The duty in hand, and what the one before leaves it: its longest length, a run of nights, and whether a day is paid.
_FACTS = ("last", "code", "wait", "longest", "nights", "paid")
# For dead ends: the time left at the report, whether every report so far was on the first one's clock, and how many
# pairings had been found or refused for their past when this departure was entered.
_TRACES = ("time_left", "home_clock", "met_before", "tried_marks", "met_before_trying")
_WHOLE = [(name, np.int64) for name in _LOOPS + _FACTS + _TRACES]
# The three sums at the last release, and at this duty's report less the `refund` of a day that is paid already.
_SUMS = [("released", float, 3), ("reported", float, 3), ("refund", float), ("tried", float, 3)]
_FRAME = np.dtype([*_WHOLE, *WORKED, *_SUMS], True)
_NOT_ENTERED = -1


class _Walk(NamedTuple):
    """Bounds know only the most lenient clock, so they may lead every crew to a duty that none can work. By depth and
    first leg, `dead_ends` has a frame from which a crew on its home clock found nothing else."""

    search: BaseSearch
    stack: Any
    dead_ends: Any  # empty unless the clock can move
    backwards: (
        bool  # from the last departure, which leaves the most time, so that a dead end holds for the others
    )
    met: Ints  # one number: the pairings found so far, and those that were refused for more than one duty


@inner
def _no_less(sums: Any, others: Any) -> bool:
    return (
        sums[ON_PAY] >= others[ON_PAY] and sums[ON_RIG] >= others[ON_RIG] and sums[ON_DAYS] >= others[ON_DAYS]
    )


@inner
def _is_dead_end(known: Any, frame: Any) -> bool:
    no_cheaper = _no_less(frame.reported, known.reported)
    no_freer = frame.longest <= known.longest and frame.time_left <= known.time_left
    return known.home_clock and no_cheaper and no_freer and is_subset(known.nights, frame.nights)


@inner
def _leave_departure(walk: _Walk, depth: int) -> None:
    frame = walk.stack[depth]
    if len(walk.dead_ends) and frame.met_before == walk.met[0] and frame.home_clock and not frame.refund:
        known = walk.dead_ends[depth, frame.first]
        write_sums(known.reported, sums_in(frame.reported))
        known.longest = frame.longest
        known.time_left = frame.time_left
        known.nights = frame.nights
        known.home_clock = 1
    frame.met_before = _NOT_ENTERED


@inner
def _next_departure(walk: _Walk, depth: int) -> None:
    """Rest until the next departure, and enter the loop over its groups if it is promising."""
    search = walk.search
    flights, limits, duties, charges = search.graph
    frame = walk.stack[depth]
    slot = frame.slot
    frame.slot += 1
    sums = sums_in(frame.released)
    if depth:
        before = walk.stack[depth - 1]
        first = flights.board_leg[slot]
        onward = search.completion[depth, BEFORE, first]
        if onward[0] == np.inf:
            return
        rest = rest_length(flights, limits, before.last, slot)
        crosses = crosses_zones(duties, before.code >> DUTY_SHIFT, before.code & RIDE_MASK)
        frame.report = before.report + before.length + rest
        frame.time_left = flights.max_away[walk.stack[0].first] - frame.report
        frame.longest = min(longest_next_duty(limits, before.length, crosses, rest), frame.time_left)
        frame.wait = wait_bits(limits, flights.board_time[slot] - flights.arrival[before.last])
        frame.refund = shared_day(flights, search.base, charges.day, before.last, slot) if frame.paid else 0
        offset = flights.report_clock[first, OFFSET]
        stays = offset != NO_LIMIT and offset == flights.report_clock[before.first, OFFSET]
        frame.home_clock = before.home_clock and stays
        sums = plus(sums, rest_sums(search.graph, search.base, before.last, slot))
        sums = each_plus(sums, weighted(charges.cost, jump_cost(flights, before.length, rest)) - frame.refund)
    else:
        first = frame.slot_end - 1 - slot if walk.backwards else slot
        frame.longest = frame.time_left = flights.max_away[first]
        frame.home_clock = 1
    if not at_best(search, sums, search.completion[depth, BEFORE, first]) < search.below:
        return
    write_sums(frame.reported, sums)
    frame.longest = min(frame.longest, limits.max_duty)
    usual = len(walk.dead_ends) and frame.home_clock and not frame.refund
    if usual and _is_dead_end(walk.dead_ends[depth, first], frame):
        return
    frame.met_before = walk.met[0]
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
    frame.listed = choices.place[choice]
    promising = False
    while choice < frame.choice_end and choices.group[choice] == group:
        added = duty_sums(search.graph, search.base, group, choices.value[choice], choices.on_pay[choice])
        promising |= at_best(search, plus(frame.reported, added), after) < search.below
        choice += 1
    frame.choice = choice
    if promising and duties.length[group] <= frame.longest:
        frame.last = duties.last[group]
        frame.length = duties.length[group]
        frame.group_end = duties.group_start[group + 1]
        frame.met_before_trying = _NOT_ENTERED


@inner
def _next_duty(search: BaseSearch, frame: Any, depth: int) -> int:
    """The duty whose deadheads are next to try, or -1 at the end of its group."""
    choices = search.choices
    if frame.rides:
        return int(choices.numbers[frame.listed])
    onward = search.completion[depth, AFTER, frame.last, 0]
    room = search.below - frame.reported[ON_PAY] - onward + _ROUNDING
    while frame.listed < len(choices.numbers) and choices.numbers[frame.listed] < frame.group_end:
        if choices.least_on_pay[frame.listed] < room:
            duty = int(choices.numbers[frame.listed])
            if search.graph.limits.deadheads:
                frame.ridden, frame.optional = deadheads_within(search.graph, duty, room)
            return duty
        frame.listed += 1
    frame.group_end = 0
    return -1


@inner
def _is_like_the_last(walk: _Walk, frame: Any, sums: Sums, marks: int) -> bool:
    """Whether the last duty that was tried from this group led nowhere, and this is no better. Else it notes this."""
    alike = frame.met_before_trying == walk.met[0] and frame.tried_marks == marks
    if alike and _no_less(sums, frame.tried):
        return True
    frame.met_before_trying = walk.met[0]
    frame.tried_marks = marks
    write_sums(frame.tried, sums)
    return False


@kernel
def _walk(walk: _Walk, depth: int, codes: Ints, values: Floats) -> tuple[int, int, int]:
    """Go on from `depth` for a while. Returns the pairings written, the moves, and the new depth: -1 at the end."""
    search = walk.search
    stack = walk.stack
    flights, limits, duties, _ = search.graph
    found = moves = 0
    while moves < _MOVES_IN_A_CALL and depth >= 0 and found < len(values):
        moves += 1
        frame = stack[depth]
        if not frame.group_end:
            if frame.choice < frame.choice_end:
                _next_group(search, frame, depth)
                continue
            _leave_departure(walk, depth)
            if frame.slot < frame.slot_end:
                _next_departure(walk, depth)
            else:
                depth -= 1
            continue
        duty = _next_duty(search, frame, depth)
        if duty < 0:
            continue
        rides = frame.rides | frame.ridden
        frame.rides = (frame.rides - frame.optional) & frame.optional  # the next subset, and 0 after the last
        if not frame.rides:
            frame.listed += 1

        group = duties.group[duty]
        bases, own_value, own_pay, night, marks = price_choice(search.graph, duty, rides)
        sums = plus(frame.reported, duty_sums(search.graph, search.base, group, own_value, own_pay))
        sums = each_plus(sums, frame.refund if marks & IDLE_FIRST else 0.0)
        bound = at_best(search, sums, search.completion[depth, AFTER, frame.last])
        if not (bound < search.below and has_bit(bases, search.base)):
            continue
        nights = next_nights(limits, frame.nights, has_bit(night, search.base), marks & BUSY > 0)
        if nights < 0:
            continue
        frame.code = duty << DUTY_SHIFT | frame.wait | rides
        if limits.long_memory:
            frame.operated, frame.flying, frame.fdp = duty_load(flights, limits, duties.legs[duty], rides)
            verdict = judge_by_long_rules(flights, limits, stack, depth + 1)
            walk.met[0] += verdict == TOO_MANY
            if verdict != LEGAL:
                continue
        if flights.destination[frame.last] == search.base:
            for place in range(codes.shape[1]):
                codes[found, place] = stack[place].code if place <= depth else -1
            values[found] = bound
            found += 1
            walk.met[0] += 1
        elif not _is_like_the_last(walk, frame, sums, marks | nights << 8):
            # A finite bound means that there is room for another duty.
            depth += 1
            after = stack[depth]
            after.slot = flights.rest_from[frame.last]
            after.slot_end = flights.rest_to[frame.last]
            after.nights = nights
            after.paid = stays_paid(frame.refund > 0, marks)
            write_sums(after.released, sums)
    return found, moves, depth


def _start(search: BaseSearch, backwards: bool) -> _Walk:
    limits = search.graph.limits
    legs = len(search.graph.flights.block)
    stack = records(limits.max_duties, _FRAME)
    stack["met_before"] = _NOT_ENTERED
    stack["slot_end"][0] = legs  # the first duty's slots are the legs themselves
    stack["released"][0] = search.opening
    depths = limits.max_duties if limits.clock_moves else 0
    dead_ends = records(depths * legs, _FRAME).reshape(depths, legs)
    return _Walk(search, stack, dead_ends, backwards, np.zeros(1, np.int64))


def walk_pairings(
    prices: Prices, below: float, shortlist: Shortlist, backwards: bool = False
) -> Iterator[tuple[Ints, Floats]]:
    """Every legal pairing over the shortlist whose reduced cost is under `below`, in batches of (codes, reduced costs).

    Batches come often, even empty ones, so that the caller can stop in time.
    """
    network = shortlist.network
    codes = np.empty((_BATCH, network.limits.max_duties), np.int64)
    values = np.empty(_BATCH)
    for charges in prices.groups(network):
        graph = DutyGraph.of(network, charges)
        choices = best_choices(graph, shortlist)
        for base in charges.bases:
            walk = _start(BaseSearch.of(graph, choices, base, below), backwards)
            depth = 0
            while depth >= 0:
                found, moves, depth = _walk(walk, depth, codes, values)
                spend(100 + 0.03 * moves)
                batch = codes[:found].copy(), values[:found].copy()
                if charges.family:  # a pairing that operates nothing is of the first family
                    own = operated_family(network, batch[0]) != RIDE
                    batch = batch[0][own], batch[1][own]
                yield (
                    network.surcharged(*batch, charges.cost, below)
                    if network.rules.judges_pairings
                    else batch
                )

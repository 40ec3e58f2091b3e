"""Pairings listed by depth-first search: all of them, or all whose reduced cost is under a threshold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from crewlab.network.duties import Duties
from crewlab.network.formulas import (
    DUTY_SHIFT,
    duty_load,
    duty_pay,
    keeps_long_rules,
    legal_bases,
    longest_next_duty,
    wait_bits,
)
from crewlab.network.jit import kernel
from crewlab.network.network import Network
from crewlab.network.timetable import NO_LIMIT, Floats, Ints, Limits, Timetable
from crewlab.network.values import Choices, Prices, best_choices, duty_value, remainders

_MOVES_IN_A_CALL = 3_000_000
_BATCH = 100_000
# The stack's rows; it has a column for each duty of the pairing.
SLOT, SLOT_END, DUTY, DUTY_END, RIDES, REPORT, LENGTH, FDP, LONGEST, WAIT, STEP, LAST = range(12)


@kernel
def _walk(
    times: Timetable,
    limits: Limits,
    duties: Duties,
    prices: Prices,
    choices: Choices,
    base: int,
    remainder: Floats,
    below: float,
    stack: Ints,
    sums: Floats,
    depth: int,
    steps: Ints,
    values: Floats,
) -> tuple[int, int]:
    """Go on from `depth` for a while. Returns the pairings written and the new depth, which is -1 at the end.

    At each depth it runs through the departures that may open the duty, their duties, and their deadheads.
    `sums[depth]` holds `paid` and all the reduced cost but the pay, up to that duty's report.
    """
    found, rig = 0, prices.cost * limits.trip_rig
    for _ in range(_MOVES_IN_A_CALL):
        if depth < 0 or found == len(values):
            break
        paid, value = sums[depth, 0], sums[depth, 1]
        if stack[DUTY, depth] == stack[DUTY_END, depth]:
            slot = stack[SLOT, depth]
            if slot == stack[SLOT_END, depth]:
                depth -= 1
                continue
            stack[SLOT, depth] += 1
            first = slot
            if depth:
                first, ground = (
                    times.board_leg[slot],
                    times.board_time[slot] - times.arrival[stack[LAST, depth - 1]],
                )
                rest = ground - limits.brief - limits.debrief
                stack[REPORT, depth] = stack[REPORT, depth - 1] + stack[LENGTH, depth - 1] + rest
                stack[LONGEST, depth] = longest_next_duty(limits, stack[LENGTH, depth - 1], rest)
                stack[WAIT, depth] = wait_bits(limits, ground)
            rigged = value + rig * stack[REPORT, depth]
            if max(paid + remainder[depth, 0, first, 0], rigged + remainder[depth, 0, first, 1]) < below:
                stack[DUTY, depth] = duties.group_start[duties.leg_start[first]]
                stack[DUTY_END, depth] = duties.group_start[duties.leg_start[first + 1]]
            continue

        duty, rides = stack[DUTY, depth], stack[RIDES, depth]
        group = duties.group[duty]
        length, last = duties.length[group], duties.last[group]
        away = stack[REPORT, depth] + length
        paid_after, rigged_after = remainder[depth, 1, last, 0], rig * away + remainder[depth, 1, last, 1]
        if duty == duties.group_start[group] and not rides:
            best = np.inf
            for choice in range(choices.start[group], choices.end[group]):
                best = min(
                    best,
                    max(
                        paid + choices.paid[choice] + paid_after, value + choices.value[choice] + rigged_after
                    ),
                )
            if best >= below or length > stack[LONGEST, depth] or away > limits.max_away:
                stack[DUTY, depth] = duties.group_start[group + 1]
                continue
        legs = duties.legs[duty]
        more_rides = limits.deadheads and rides + 1 < 1 << len(legs) and legs[int(np.log2(rides + 1.5))] >= 0
        stack[RIDES, depth] = rides + 1 if more_rides else 0
        stack[DUTY, depth] += not more_rides

        bases, flying = duties.bases[duty], duties.block[duty]
        if rides or limits.long_memory:
            operated, flying, stack[FDP, depth] = duty_load(times, limits, legs, rides)
            bases = legal_bases(times, legs[0], operated, flying, stack[FDP, depth])
        own = duty_value(duties, prices, duty, rides)
        paid += own + prices.cost * duty_pay(limits, length, duties.block[duty], duties.block[duty] - flying)
        value += own
        bound = max(paid + paid_after, value + rigged_after)
        if bound >= below or not bases >> base & 1:
            continue
        stack[LENGTH, depth], stack[LAST, depth] = length, last
        if limits.long_memory and not keeps_long_rules(
            limits, stack[REPORT], stack[LENGTH], stack[FDP], depth + 1
        ):
            continue
        stack[STEP, depth] = duty << DUTY_SHIFT | stack[WAIT, depth] | rides
        if times.destination[last] == base:
            for place in range(steps.shape[1]):
                steps[found, place] = stack[STEP, place] if place <= depth else -1
            values[found] = bound
            found += 1
        else:  # a finite bound means that there is room for another duty
            depth += 1
            stack[SLOT, depth], stack[SLOT_END, depth] = times.rest_from[last], times.rest_to[last]
            hotel = prices.cost * limits.hotel_cost
            sums[depth, 0], sums[depth, 1] = paid + hotel, value + hotel
    return found, depth


def no_prices(network: Network) -> Prices:
    legs, bases, duties = len(network.block), len(network.rules.bases), len(network.duties.delay)
    return Prices(0.0, 0.0, np.zeros(legs), np.zeros(bases), np.zeros(duties))


def walk_pairings(network: Network, prices: Prices, below: float) -> Iterator[tuple[Ints, Floats]]:
    """Every legal pairing whose reduced cost is under `below`, in batches of (steps, reduced costs).

    Batches come often, even empty ones, so that the caller can stop in time.
    """
    times, limits, duties = network.times, network.limits, network.duties
    choices = best_choices(network, prices)
    steps, values = np.empty((_BATCH, limits.max_duties), np.int64), np.empty(_BATCH)
    for base in range(len(prices.base)):
        remainder = remainders(network, prices, choices, base)
        stack, sums = np.zeros((12, limits.max_duties), np.int64), np.zeros((limits.max_duties, 2))
        stack[SLOT_END, 0], stack[LONGEST, 0], sums[0] = len(network.block), NO_LIMIT, -prices.base[base]
        depth = 0
        while depth >= 0:
            search = (prices, choices, base, remainder, below, stack, sums, depth)
            found, depth = _walk(times, limits, duties, *search, steps, values)
            yield steps[:found].copy(), values[:found].copy()

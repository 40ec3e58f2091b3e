"""Pairings listed by depth-first search: all of them, or all whose reduced cost is under a threshold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from crewlab.pricing.choices import BUSY, Choices, Shortlist, best_choices, way_to_work
from crewlab.pricing.columns import operated_legs
from crewlab.pricing.days import IDLE_FIRST, shared_day, stays_paid
from crewlab.pricing.duties import Duties
from crewlab.pricing.encoding import DUTY_SHIFT, wait_bits
from crewlab.pricing.flights import NO_LIMIT, Flights, Floats, Ints, Limits
from crewlab.pricing.formulas import duty_load, keeps_long_rules, longest_next_duty, next_nights
from crewlab.pricing.jit import kernel
from crewlab.pricing.prices import Charges, Prices, rest_charge
from crewlab.pricing.remainders import AFTER, BEFORE, remainders

_MOVES_IN_A_CALL = 3_000_000
_BATCH = 100_000
# The stack's rows; it has a column for each duty of the pairing.
SLOT, SLOT_END, CHOICE, CHOICE_END, DUTY, DUTY_END, RIDES = range(7)
REPORT, LENGTH, FDP, LONGEST, WAIT, CODE, LAST, NIGHTS, PAID = range(7, 16)


@kernel
def _walk(
    flights: Flights,
    limits: Limits,
    duties: Duties,
    charges: Charges,
    choices: Choices,
    base: int,
    remainder: Floats,
    below: float,
    stack: Ints,
    sums: Floats,
    depth: int,
    codes: Ints,
    values: Floats,
) -> tuple[int, int]:
    """Go on from `depth` for a while. Returns the pairings written and the new depth, which is -1 at the end.

    At each depth it runs through the departures that may open the duty, their groups, those groups' duties, and
    their deadheads.
    `sums[depth]` holds `on_pay` and all the reduced cost but the pay, up to that duty's report, and then the
    charge on the rest before it less a refund, and that refund: of its first day, where an earlier duty paid for it.
    """
    found = 0
    rig = charges.cost * limits.trip_rig
    for _ in range(_MOVES_IN_A_CALL):
        if depth < 0 or found == len(values):
            break
        if stack[DUTY, depth] == stack[DUTY_END, depth] and stack[CHOICE, depth] == stack[CHOICE_END, depth]:
            slot = stack[SLOT, depth]
            if slot == stack[SLOT_END, depth]:
                depth -= 1
                continue
            stack[SLOT, depth] += 1
            first = slot
            if depth:
                first = flights.board_leg[slot]
                ground = flights.board_time[slot] - flights.arrival[stack[LAST, depth - 1]]
                rest = ground - limits.brief - limits.debrief
                stack[REPORT, depth] = stack[REPORT, depth - 1] + stack[LENGTH, depth - 1] + rest
                crosses = duties.crosses[stack[CODE, depth - 1] >> DUTY_SHIFT]
                landed = stack[LAST, depth - 1]
                stack[LONGEST, depth] = longest_next_duty(limits, stack[LENGTH, depth - 1], crosses, rest)
                stack[WAIT, depth] = wait_bits(limits, ground)
                sums[depth, 3] = stack[PAID, depth] * shared_day(flights, base, charges.day, landed, slot)
                sums[depth, 2] = rest_charge(flights, limits, charges, landed, slot) - sums[depth, 3]
            on_pay = sums[depth, 0] + sums[depth, 2]
            on_rig = sums[depth, 1] + sums[depth, 2] + rig * stack[REPORT, depth]
            if (
                max(on_pay + remainder[depth, BEFORE, first, 0], on_rig + remainder[depth, BEFORE, first, 1])
                < below
            ):
                stack[CHOICE, depth] = choices.start[first]
                stack[CHOICE_END, depth] = choices.end[first]
            continue

        on_pay = sums[depth, 0] + sums[depth, 2]
        value = sums[depth, 1] + sums[depth, 2]
        duty = stack[DUTY, depth]
        rides = stack[RIDES, depth]
        choosing = duty == stack[DUTY_END, depth]
        group = choices.group[stack[CHOICE, depth]] if choosing else duties.group[duty]
        length = duties.length[group]
        last = duties.last[group]
        away = stack[REPORT, depth] + length
        pay_after = remainder[depth, AFTER, last, 0]
        rig_after = rig * away + remainder[depth, AFTER, last, 1]
        if choosing:
            choice = stack[CHOICE, depth]
            hopeful = False
            while choice < stack[CHOICE_END, depth] and choices.group[choice] == group:
                hopeful |= (on_pay + choices.on_pay[choice] + pay_after < below) & (
                    value + choices.value[choice] + rig_after < below
                )
                choice += 1
            stack[CHOICE, depth] = choice
            if hopeful and length <= stack[LONGEST, depth] and away <= limits.max_away:
                stack[DUTY, depth] = duties.group_start[group]
                stack[DUTY_END, depth] = duties.group_start[group + 1]
            continue
        legs = duties.legs[duty]
        more_rides = limits.deadheads and rides + 1 < 1 << len(legs) and legs[int(np.log2(rides + 1.5))] >= 0
        stack[RIDES, depth] = rides + 1 if more_rides else 0
        stack[DUTY, depth] += not more_rides

        bases, own, own_pay, night, marks = way_to_work(flights, limits, duties, charges, duty, rides)
        unearned = sums[depth, 3] if marks & IDLE_FIRST else 0.0
        on_pay = on_pay + own_pay + unearned
        value = value + own + unearned
        bound = max(on_pay + pay_after, value + rig_after)
        if bound >= below or not bases >> base & 1:
            continue
        nights = next_nights(limits, stack[NIGHTS, depth], night >> base & 1, marks & BUSY > 0)
        if nights < 0:
            continue
        if limits.long_memory:
            stack[FDP, depth] = duty_load(flights, limits, legs, rides)[2]
        stack[LENGTH, depth] = length
        stack[LAST, depth] = last
        if limits.long_memory and not keeps_long_rules(
            limits, stack[REPORT], stack[LENGTH], stack[FDP], depth + 1
        ):
            continue
        stack[CODE, depth] = duty << DUTY_SHIFT | stack[WAIT, depth] | rides
        if flights.destination[last] == base:
            for place in range(codes.shape[1]):
                codes[found, place] = stack[CODE, place] if place <= depth else -1
            values[found] = bound
            found += 1
        else:  # a finite bound means that there is room for another duty
            depth += 1
            stack[SLOT, depth] = flights.rest_from[last]
            stack[SLOT_END, depth] = flights.rest_to[last]
            stack[NIGHTS, depth] = nights
            stack[PAID, depth] = stays_paid(sums[depth - 1, 3] > 0, marks)
            sums[depth, 0] = on_pay
            sums[depth, 1] = value
    return found, depth


def walk_pairings(prices: Prices, below: float, shortlist: Shortlist) -> Iterator[tuple[Ints, Floats]]:
    """Every legal pairing over the shortlist whose reduced cost is under `below`, in batches of (codes, reduced costs).

    Batches come often, even empty ones, so that the caller can stop in time.
    """
    network = shortlist.network
    flights = network.flights
    limits = network.limits
    duties = network.duties
    codes = np.empty((_BATCH, limits.max_duties), np.int64)
    values = np.empty(_BATCH)
    for bases, family, charges in prices.groups():
        choices = best_choices(shortlist, charges)
        for base in bases:
            remainder = remainders(network, charges, choices, base)
            stack = np.zeros((16, limits.max_duties), np.int64)
            sums = np.zeros((limits.max_duties, 4))
            stack[SLOT_END, 0] = len(network.block)
            stack[LONGEST, 0] = NO_LIMIT
            sums[0, :2] = charges.base[base]
            depth = 0
            while depth >= 0:
                search = (charges, choices, base, remainder, below, stack, sums, depth)
                found, depth = _walk(flights, limits, duties, *search, codes, values)
                batch = codes[:found].copy(), values[:found].copy()
                if family:  # a pairing that operates nothing is of the first family
                    own = np.diff(operated_legs(network, batch[0])[0]) > 0
                    batch = batch[0][own], batch[1][own]
                yield network.surcharged(*batch, charges.cost, below) if network.rules.pairing_rule else batch

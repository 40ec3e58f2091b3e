"""The pairings of least reduced cost, by labelling over the duty network one duty at a time.

A label is a partial pairing at a leg. It dominates another there if it is no worse in `paid`, `rigged`, time away
and `strain`: after a duty that is its length, and after a rest, how far the next duty must be cut short. The
rules with a longer memory are left out, so the search is a relaxation wherever they can bind.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crewlab.network.duties import Duties
from crewlab.network.formulas import longest_next_duty, wait_bits
from crewlab.network.jit import kernel
from crewlab.network.network import Network
from crewlab.network.timetable import NO_LIMIT, Floats, Ints, Limits, Timetable
from crewlab.network.values import Choices, Prices, remainders

PAID, RIGGED, AWAY, STRAIN, BOUND, PARENT, WAIT, CHOICE = range(8)
Label = tuple[float, float, float, float, float, float, float, float]


class Labels(NamedTuple):
    table: Floats  # by leg, slot and field
    size: Ints  # labels at each leg


class Ends(NamedTuple):
    """The best whole pairing for each leg that opens its last duty, and for each leg that closes it."""

    value: Floats
    steps: Ints


@kernel
def _insert(labels: Labels, leg: int, label: Label) -> float:
    """Keep `label` unless it is dominated. Returns the bound of a label lost for want of room, or infinity."""
    table, count = labels.table[leg], labels.size[leg]
    paid, rigged, away, strain = label[PAID], label[RIGGED], label[AWAY], label[STRAIN]
    for slot in range(count):
        old = table[slot]
        if (old[PAID] <= paid) & (old[RIGGED] <= rigged) & (old[AWAY] <= away) & (old[STRAIN] <= strain):
            return np.inf
    slot = worst = 0
    while slot < count:
        old = table[slot]
        if (paid <= old[PAID]) & (rigged <= old[RIGGED]) & (away <= old[AWAY]) & (strain <= old[STRAIN]):
            count -= 1
            for field in range(len(label)):
                old[field] = table[count, field]
        else:
            if old[BOUND] > table[worst, BOUND]:
                worst = slot
            slot += 1
    lost = np.inf
    if count < len(table):
        slot, labels.size[leg] = count, count + 1
    elif label[BOUND] < table[worst, BOUND]:
        slot, lost = worst, table[worst, BOUND]
    else:
        return label[BOUND]
    for field in range(len(label)):
        table[slot, field] = label[field]
    return lost


@kernel
def _work(
    times: Timetable,
    limits: Limits,
    duties: Duties,
    choices: Choices,
    rig: float,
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
    lost, legs = np.inf, len(times.arrival)
    length_matters = limits.max_duty_in_24h < NO_LIMIT or limits.rest_covers_duty
    for leg in range(legs):
        for slot in range(rested.size[leg]):
            old = rested.table[leg, slot]
            for group in range(duties.leg_start[leg], duties.leg_start[leg + 1]):
                length, last = duties.length[group], duties.last[group]
                if length > -old[STRAIN] or old[AWAY] + length > limits.max_away:
                    continue
                for choice in range(choices.start[group], choices.end[group]):
                    paid = old[PAID] + choices.paid[choice]
                    rigged = old[RIGGED] + choices.value[choice] + rig * length
                    bound = max(paid + remainder[last, 0], rigged + remainder[last, 1])
                    if bound >= below or not choices.bases[choice] >> base & 1:
                        continue
                    if times.destination[last] != base:
                        away = old[AWAY] + length if limits.max_away < NO_LIMIT else 0.0
                        strain = float(length) if length_matters else 0.0
                        label = (paid, rigged, away, strain, bound, old[PARENT], old[WAIT], float(choice))
                        lost = min(lost, _insert(landed, last, label))
                        continue
                    for end in (leg, legs + last):
                        if bound < ends.value[end]:
                            ends.value[end] = bound
                            for place in range(count):
                                ends.steps[end, place] = paths[int(old[PARENT]), place]
                            ends.steps[end, count] = choices.step[choice] | int(old[WAIT])
    return lost


@kernel
def _rest(
    times: Timetable,
    limits: Limits,
    weight: float,
    remainder: Floats,
    below: float,
    landed: Labels,
    rested: Labels,
) -> float:
    """Extend each landed label by a rest. Parents are numbered in the order of their legs and slots."""
    lost, parent, hotel = np.inf, -1.0, weight * limits.hotel_cost
    for leg in range(len(times.arrival)):
        for slot in range(landed.size[leg]):
            old, parent = landed.table[leg, slot], parent + 1
            for board in range(times.rest_from[leg], times.rest_to[leg]):
                first, ground = times.board_leg[board], times.board_time[board] - times.arrival[leg]
                rest = ground - limits.brief - limits.debrief
                paid, rigged = old[PAID] + hotel, old[RIGGED] + hotel + weight * limits.trip_rig * rest
                bound = max(paid + remainder[first, 0], rigged + remainder[first, 1])
                if bound >= below:
                    continue
                longest = longest_next_duty(limits, int(old[STRAIN]), rest)
                away = old[AWAY] + rest if limits.max_away < NO_LIMIT else 0.0
                if longest > 0 and away < limits.max_away:
                    wait = float(wait_bits(limits, ground))
                    label = (paid, rigged, away, -float(longest), bound, parent, wait, 0.0)
                    lost = min(lost, _insert(rested, first, label))
    return lost


def label_pairings(
    network: Network, prices: Prices, choices: Choices, base: int, below: float, width: int
) -> tuple[Ints, Floats, float]:
    """Pairings of `base` with a reduced cost under `below`, keeping up to `width` labels at a leg.

    Returns their steps, their reduced costs, and a lower bound on every pairing that was lost for want of room.
    """
    times, limits, legs = network.times, network.limits, len(network.block)
    remainder = remainders(network, prices, choices, base)
    starts = remainder[0, 0].max(axis=1) - prices.base[base] < below
    if not starts.any():
        return network.no_pairings(), np.empty(0), np.inf
    rested, landed = (Labels(np.empty((legs, width, 8)), np.zeros(legs, np.int64)) for _ in range(2))
    rested.table[:, 0] = (-prices.base[base], -prices.base[base], 0, -NO_LIMIT, 0, 0, 0, 0)
    rested.size[:] = starts
    paths = np.full((1, limits.max_duties), -1, np.int64)
    steps, values, lost = [network.no_pairings()], [np.empty(0)], np.inf
    for count in range(limits.max_duties):
        if count:
            rested.size[:] = 0
            lost = min(lost, _rest(times, limits, prices.cost, remainder[count, 0], below, landed, rested))
        if not rested.size.any():
            break
        landed.size[:] = 0
        ends = Ends(np.full(2 * legs, np.inf), np.full((2 * legs, limits.max_duties), -1, np.int64))
        search = (choices, prices.cost * limits.trip_rig, base, count, remainder[count, 1], below)
        lost = min(lost, _work(times, limits, network.duties, *search, rested, landed, paths, ends))
        steps.append(ends.steps[ends.value < below])
        values.append(ends.value[ends.value < below])
        parent, wait, choice = (
            landed.table[np.arange(width) < landed.size[:, None], PARENT:].astype(np.int64).T
        )
        paths = paths[parent]
        paths[:, count] = choices.step[choice] | wait
    return np.concatenate(steps), np.concatenate(values), lost

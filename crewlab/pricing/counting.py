"""How many legal pairings there are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crewlab.pricing.duties import Duties
from crewlab.pricing.flights import NO_LIMIT, Flights, Ints, Limits, expand
from crewlab.pricing.formulas import duty_load, legal_bases, longest_next_duty
from crewlab.pricing.jit import kernel
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.prices import Prices
from crewlab.pricing.walk import walk_pairings
from crewlab.rules import Rules
from crewlab.schedule import Schedule


@kernel
def _count_ways(flights: Flights, limits: Limits, duties: Duties, ways: Ints) -> None:
    for duty in range(len(duties.legs)):
        legs, size = duties.legs[duty], 0
        while limits.deadheads and size < len(legs) and legs[size] >= 0:
            size += 1
        for rides in range(1 << size):
            operated, flying, fdp = duty_load(flights, limits, legs, rides)
            bases = legal_bases(flights, legs[0], operated, flying, fdp)
            for base in range(len(ways)):
                ways[base, duties.group[duty]] += bases >> base & 1


@kernel
def _longest_next(limits: Limits, length: Ints, rest: Ints, out: Ints) -> None:
    for row in range(len(out)):
        out[row] = longest_next_duty(limits, length[row], rest[row])


def _merge(ways: NDArray[Any], *state: Ints) -> tuple[NDArray[Any], ...]:
    """Add up the ways of partial pairings in the same state."""
    order = np.lexsort(state)
    table = np.array(state)[:, order]
    starts = np.flatnonzero(np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))[: len(ways)])
    return np.add.reduceat(ways[order], starts), *table[:, starts]


def _count_from(network: Network, base: int, leg: Ints, group_ways: Ints) -> int:
    flights, limits, duties = network.flights, network.limits, network.duties
    timed = limits.max_away < NO_LIMIT
    ways = np.ones(len(leg), dtype=object)  # Python integers, since the count may pass 64 bits
    away, longest = np.zeros(len(leg), np.int64), np.full(len(leg), NO_LIMIT)
    total = 0
    for count in range(1, limits.max_duties + 1):
        state, group = expand(duties.leg_start[leg], duties.leg_start[leg + 1])
        legal = duties.length[group] <= np.minimum(longest, limits.max_away - away)[state]
        state, group = state[legal], group[legal]
        ways, leg, length = ways[state] * group_ways[group], duties.last[group], duties.length[group]
        home = flights.destination[leg] == base
        total += int(ways[home].sum())
        if count == limits.max_duties:
            break
        ways, leg, length, away = _merge(
            *(part[~home] for part in (ways, leg, length, (away[state] + length) * timed))
        )
        state, slot = expand(flights.rest_from[leg], flights.rest_to[leg])
        rest = flights.board_time[slot] - flights.arrival[leg[state]] - limits.brief - limits.debrief
        longest = np.empty(len(rest), np.int64)
        _longest_next(limits, length[state], rest, longest)
        ways, leg, longest, away = _merge(
            ways[state], flights.board_leg[slot], longest, (away[state] + rest) * timed
        )
    return total


def _partial_counts(network: Network) -> Iterator[int]:
    if network.judges_whole_pairings:  # partial pairings cannot be merged, so walk them without keeping any
        yield from (len(codes) for codes, _ in walk_pairings(Prices(network), 1.0))
        return
    ways = np.zeros((len(network.rules.bases), len(network.duties.first)), np.int64)
    _count_ways(network.flights, network.limits, network.duties, ways)
    for base, group_ways in enumerate(ways):
        starts = np.flatnonzero(network.flights.origin == base)
        for begin in range(0, len(starts), 16):  # a few at a time keeps the states few
            yield _count_from(network, base, starts[begin : begin + 16], group_ways)


def count_in(network: Network, most: float = np.inf, checkpoint: Checkpoint = carry_on) -> int:
    """The number of pairings, or some number over `most` if there are more."""
    total = 0
    for count in _partial_counts(network):
        checkpoint()
        if (total := total + count) > most:
            break
    return total


def count_pairings(schedule: Schedule, rules: Rules) -> int:
    """The number of legal pairings, found without listing them. Each choice of deadheads counts as one."""
    return count_in(Network(schedule, rules))

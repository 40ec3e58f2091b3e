"""How many legal pairings there are."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crewlab.network.duties import Duties
from crewlab.network.formulas import duty_load, legal_bases, longest_next_duty
from crewlab.network.jit import kernel
from crewlab.network.network import Network
from crewlab.network.pairings import no_prices, walk_pairings
from crewlab.network.timetable import NO_LIMIT, Ints, Limits, Timetable, expand
from crewlab.rules import Rules
from crewlab.schedule import Schedule


@kernel
def _count_ways(times: Timetable, limits: Limits, duties: Duties, ways: Ints) -> None:
    for duty in range(len(duties.legs)):
        legs, size = duties.legs[duty], 0
        while limits.deadheads and size < len(legs) and legs[size] >= 0:
            size += 1
        for rides in range(1 << size):
            operated, flying, fdp = duty_load(times, limits, legs, rides)
            bases = legal_bases(times, legs[0], operated, flying, fdp)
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
    times, limits, duties = network.times, network.limits, network.duties
    timed = limits.max_away < NO_LIMIT
    ways = np.ones(len(leg), dtype=object)  # Python integers, since the count may pass 64 bits
    away, longest = np.zeros(len(leg), np.int64), np.full(len(leg), NO_LIMIT)
    total = 0
    for count in range(1, limits.max_duties + 1):
        state, group = expand(duties.leg_start[leg], duties.leg_start[leg + 1])
        legal = duties.length[group] <= np.minimum(longest, limits.max_away - away)[state]
        state, group = state[legal], group[legal]
        ways, leg, length = ways[state] * group_ways[group], duties.last[group], duties.length[group]
        home = times.destination[leg] == base
        total += int(ways[home].sum())
        if count == limits.max_duties:
            break
        ways, leg, length, away = _merge(
            *(part[~home] for part in (ways, leg, length, (away[state] + length) * timed))
        )
        state, slot = expand(times.rest_from[leg], times.rest_to[leg])
        rest = times.board_time[slot] - times.arrival[leg[state]] - limits.brief - limits.debrief
        longest = np.empty(len(rest), np.int64)
        _longest_next(limits, length[state], rest, longest)
        ways, leg, longest, away = _merge(
            ways[state], times.board_leg[slot], longest, (away[state] + rest) * timed
        )
    return total


def _partial_counts(network: Network) -> Iterator[int]:
    if network.limits.long_memory:  # partial pairings cannot be merged, so walk them without keeping any
        yield from (len(steps) for steps, _ in walk_pairings(network, no_prices(network), 1.0))
        return
    ways = np.zeros((len(network.rules.bases), len(network.duties.first)), np.int64)
    _count_ways(network.times, network.limits, network.duties, ways)
    for base, group_ways in enumerate(ways):
        starts = np.flatnonzero(network.times.origin == base)
        for begin in range(0, len(starts), 16):  # a few at a time keeps the states few
            yield _count_from(network, base, starts[begin : begin + 16], group_ways)


def count_in(network: Network, most: float = np.inf, checkpoint: Callable[[], None] = lambda: None) -> int:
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

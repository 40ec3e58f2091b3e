"""How many legal pairings there are."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.pricing.choices import Shortlist
from crewlab.pricing.duties import Duties
from crewlab.pricing.flights import NO_LIMIT, Flights, Ints, Limits, Mask, expand
from crewlab.pricing.formulas import duty_load, legal_bases, longest_next_duty, next_nights, night_bases
from crewlab.pricing.jit import kernel
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.prices import Prices
from crewlab.pricing.walk import walk_pairings

# A duty's kind is what it asks of the duties around it.
_NIGHT = 1
_BUSY = 2
_CROSSES = 4
_KINDS = 8


@kernel
def _count_ways(
    flights: Flights, limits: Limits, duties: Duties, closed: Mask, base: int, family: int, ways: Ints
) -> None:
    """By group and kind, the ways in which a crew of this base and family may work a duty."""
    for duty in range(len(duties.legs)):
        legs = duties.legs[duty]
        group = duties.group[duty]
        size = 0
        foreign = 0
        while size < len(legs) and legs[size] >= 0:
            size, foreign = size + 1, foreign | (flights.family[legs[size]] != family) << size
        for rides in range(0 if closed[duty] else 1 << size if limits.deadheads else 1):
            operated, flying, fdp = duty_load(flights, limits, legs, rides)
            if legal_bases(flights, legs[0], operated, flying, fdp) >> base & 1 and not foreign & ~rides:
                night = night_bases(flights, limits, legs[0], fdp, duties.length[group]) >> base & 1
                busy = night and operated > limits.max_night_legs
                ways[group, night * _NIGHT + busy * _BUSY + duties.crosses[duty] * _CROSSES] += 1


@kernel
def _longest_next(limits: Limits, length: Ints, crosses: Ints, rest: Ints, out: Ints) -> None:
    for row in range(len(out)):
        out[row] = longest_next_duty(limits, length[row], crosses[row] > 0, rest[row])


@kernel
def _next_runs(limits: Limits, kind: Ints, run: Ints) -> None:
    for row in range(len(run)):
        run[row] = next_nights(limits, run[row], kind[row] & _NIGHT, kind[row] & _BUSY > 0)


def _merge(ways: NDArray[Any], *state: Ints) -> tuple[NDArray[Any], ...]:
    """Add up the ways of partial pairings in the same state."""
    order = np.lexsort(state)
    table = np.array(state)[:, order]
    starts = np.flatnonzero(np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))[: len(ways)])
    return np.add.reduceat(ways[order], starts), *table[:, starts]


def _count_from(network: Network, base: int, leg: Ints, group_ways: Ints) -> int:
    flights = network.flights
    limits = network.limits
    duties = network.duties
    groups, kinds = np.nonzero(group_ways)
    opening = np.searchsorted(groups, duties.leg_start)
    timed = limits.max_away < NO_LIMIT
    ways = np.ones(len(leg), dtype=object)  # Python integers, since the count may pass 64 bits
    away = np.zeros(len(leg), np.int64)
    run = np.zeros(len(leg), np.int64)
    longest = np.full(len(leg), NO_LIMIT)
    total = 0
    for count in range(1, limits.max_duties + 1):
        state, entry = expand(opening[leg], opening[leg + 1])
        group = groups[entry]
        kind = kinds[entry]
        run = run[state]
        _next_runs(limits, kind, run)
        legal = (duties.length[group] <= np.minimum(longest, limits.max_away - away)[state]) & (run >= 0)
        state = state[legal]
        group = group[legal]
        kind = kind[legal]
        run = run[legal]
        ways = ways[state] * group_ways[group, kind]
        leg = duties.last[group]
        length = duties.length[group]
        home = flights.destination[leg] == base
        total += int(ways[home].sum())
        if count == limits.max_duties:
            break
        landed = (ways, leg, length, (away[state] + length) * timed, kind & _CROSSES, run)
        ways, leg, length, away, crosses, run = _merge(*(part[~home] for part in landed))
        state, slot = expand(flights.rest_from[leg], flights.rest_to[leg])
        rest = flights.board_time[slot] - flights.arrival[leg[state]] - limits.brief - limits.debrief
        longest = np.empty(len(rest), np.int64)
        _longest_next(limits, length[state], crosses[state], rest, longest)
        ways, leg, longest, away, run = _merge(
            ways[state], flights.board_leg[slot], longest, (away[state] + rest) * timed, run[state]
        )
    return total


def _partial_counts(network: Network) -> Iterator[int]:
    if network.judges_whole_pairings:  # partial pairings cannot be merged, so walk them without keeping any
        yield from (len(codes) for codes, _ in walk_pairings(Prices(network), 1.0, Shortlist.of_all(network)))
        return
    # Each family would count the pairings that operate nothing, which are those of the family -1.
    families = len(network.families)
    times = ({-1: 1 - families} if families > 1 else {}) | dict.fromkeys(range(families), 1)
    closed: Any = np.append(~network.schedule.in_window, False)[network.duties.legs].any(axis=1)
    for base, family in product(range(len(network.rules.bases)), times):
        ways = np.zeros((len(network.duties.first), _KINDS), np.int64)
        _count_ways(network.flights, network.limits, network.duties, closed, base, family, ways)
        starts = np.flatnonzero(network.flights.origin == base)
        for begin in range(0, len(starts), 16):  # a few at a time keeps the states few
            yield times[family] * _count_from(network, base, starts[begin : begin + 16], ways)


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

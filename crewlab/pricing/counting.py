"""How many legal pairings there are, without listing them."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crewlab.core import clock
from crewlab.core.errors import InputError
from crewlab.core.options import between, checked, takes
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.pricing.choices import BUSY, CROSSES, Shortlist, deadhead_choices, price_choice
from crewlab.pricing.flights import NO_LIMIT, Flights, Ints, Limits, expand, rest_length
from crewlab.pricing.formulas import has_bit, jump_cost, longest_next_duty, next_nights, stay_cost
from crewlab.pricing.jit import kernel
from crewlab.pricing.network import Network
from crewlab.pricing.prices import DutyGraph, Prices
from crewlab.pricing.walk import walk_pairings

# A choice's kind is what it asks of the duties around it: the marks CROSSES and BUSY, and this one.
_NIGHT = 4
_KINDS = 8
_FEW_STATES = 500_000


@kernel
def _count_ways(graph: DutyGraph, base: int, ways: Ints) -> None:
    """By group and kind, the ways in which a crew of this base may work a duty."""
    for duty, legs in enumerate(graph.duties.legs):
        for rides in range(deadhead_choices(graph.limits, legs)):
            bases, value, _, night, marks = price_choice(graph, duty, rides)
            if has_bit(bases, base) and value < np.inf:
                kind = marks | _NIGHT if has_bit(night, base) else marks
                ways[graph.duties.group[duty], kind] += 1


@kernel
def _longest_next(
    flights: Flights, limits: Limits, leg: Ints, slot: Ints, length: Ints, crosses: Ints, out: Ints
) -> None:
    for row in range(len(out)):
        rest = rest_length(flights, limits, leg[row], slot[row])
        cost = stay_cost(flights, limits, leg[row], slot[row]) + jump_cost(flights, length[row], rest)
        out[row] = longest_next_duty(limits, length[row], crosses[row] > 0, rest) if cost < np.inf else -1


@kernel
def _next_runs(limits: Limits, kind: Ints, run: Ints) -> None:
    for row in range(len(run)):
        run[row] = next_nights(limits, run[row], kind[row] & _NIGHT > 0, kind[row] & BUSY > 0)


def _merge(ways: NDArray[Any], *state: Ints) -> tuple[NDArray[Any], ...]:
    """Add up the ways of partial pairings in the same state."""
    order = np.lexsort(state)
    table = np.array(state)[:, order]
    starts = np.flatnonzero(np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))[: len(ways)])
    return np.add.reduceat(ways[order], starts), *table[:, starts]


def _count_from(graph: DutyGraph, base: int, leg: Ints, group_ways: sparse.coo_array) -> tuple[int, int]:
    """The pairings that open with these legs, and the most states that it held. Partial pairings that the same may
    follow are merged into one state."""
    flights, limits, duties, _ = graph
    groups, kinds = group_ways.coords
    opening = np.searchsorted(groups, duties.leg_start.astype(groups.dtype))
    timed = int(limits.minds_away)  # without that limit, the time left stays as it is and more states merge
    ways = np.ones(len(leg), dtype=object)  # Python integers, since the count may pass 64 bits
    time_left = flights.max_away[leg] if timed else np.full(len(leg), NO_LIMIT)
    run = np.zeros(len(leg), np.int64)
    longest = np.full(len(leg), NO_LIMIT)
    total = most_states = 0
    for count in range(1, limits.max_duties + 1):
        state, entry = expand(opening[leg], opening[leg + 1])
        most_states = max(most_states, len(state))
        group = groups[entry]
        kind = kinds[entry].astype(np.int64)
        run = run[state]
        _next_runs(limits, kind, run)
        legal = (duties.length[group] <= np.minimum(longest, time_left)[state]) & (run >= 0)
        state, entry, group, kind, run = (field[legal] for field in (state, entry, group, kind, run))
        ways = ways[state] * group_ways.data[entry]
        leg = duties.last[group]
        length = duties.length[group]
        home = flights.destination[leg] == base
        total += int(ways[home].sum())
        if count == limits.max_duties:
            break
        landed = (
            ways,
            leg,
            length * limits.minds_length,
            time_left[state] - length * timed,
            kind & CROSSES,
            run,
        )
        ways, leg, length, time_left, crosses, run = _merge(*(part[~home] for part in landed))
        state, slot = expand(flights.rest_from[leg], flights.rest_to[leg])
        most_states = max(most_states, len(state))
        rest = rest_length(flights, limits, leg[state], slot)
        longest = np.empty(len(rest), np.int64)
        _longest_next(flights, limits, leg[state], slot, length[state], crosses[state], longest)
        rested = (ways[state], flights.board_leg[slot], longest, time_left[state] - rest * timed, run[state])
        ways, leg, longest, time_left, run = _merge(*rested)
    return total, most_states


def partial_counts(network: Network) -> Iterator[int]:
    """They add up to the number of pairings, and come often enough for the caller to stop in time."""
    if network.judges_whole_pairings:  # partial pairings cannot be merged, so walk them without keeping any
        yield from (len(codes) for codes, _ in walk_pairings(Prices(network), 1.0, Shortlist.of_all(network)))
        return
    # Each family counts the pairings that operate nothing, which are those of one more family that has no legs.
    families = len(network.families)
    times = ({families: 1 - families} if families > 1 else {}) | dict.fromkeys(range(families), 1)
    free = next(Prices(network).groups())
    for base, family in product(range(len(network.rules.bases)), times):
        leg = np.where(network.operable(family), 0.0, np.inf)
        graph = DutyGraph.of(network, free._replace(leg=leg))
        ways = np.zeros((len(network.duties.first), _KINDS), np.int64)
        _count_ways(graph, base, ways)
        starts = np.flatnonzero(network.flights.origin == base)
        group_ways = sparse.coo_array(ways)
        together = 1
        while len(starts):
            count, states = _count_from(graph, base, starts[:together], group_ways)
            yield times[family] * count
            starts = starts[together:]
            together = 2 * together if states < _FEW_STATES else max(together // 2, 1)


@takes()
def count_pairings(schedule: Schedule, rules: Rules, *, time_limit: float | None = 120) -> int:
    """The number of legal pairings, found without listing them. Each choice of deadheads counts as one.

    After `time_limit` seconds it gives up, with an error that says how far it came.
    """
    time_limit = checked("time_limit", between(float) | None, time_limit)
    network = Network(schedule, rules)
    started = clock.now()
    total = 0
    for count in partial_counts(network):
        if time_limit is not None and clock.now() - started > time_limit:
            raise InputError(
                f"these rules allow at least {total + count:,} pairings, too many to count in {time_limit:g} "
                "seconds: count a shorter window, or raise time_limit"
            )
        total += count
    return total

"""All legal pairings: how many there are, and the pool of them with their costs and delays, as in the paper."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crewlab.core.errors import InputError
from crewlab.core.options import takes
from crewlab.core.plan import Pairing, Plan
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.pricing.choices import BUSY, CROSSES, Shortlist, deadhead_choices, price_choice
from crewlab.pricing.columns import Columns, encode
from crewlab.pricing.encoding import DUTY_SHIFT
from crewlab.pricing.flights import NO_LIMIT, Floats, Ints, Limits, expand, rest_length
from crewlab.pricing.formulas import has_bit, longest_next_duty, next_nights
from crewlab.pricing.jit import Checkpoint, carry_on, kernel
from crewlab.pricing.network import Network
from crewlab.pricing.prices import DutyGraph, Prices
from crewlab.pricing.walk import walk_pairings

MAX_PAIRINGS = 100_000_000
# In counting, a choice's kind is what it asks of the duties around it: the marks CROSSES and BUSY, and this one.
_NIGHT = 4
_KINDS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Pool:
    """All legal pairings: `cost` and `delay` have a value for each, and `pool[k]` is one of them.
    Without scenarios, their `delay` is NaN.

    `columns` holds them all, for a pricer. `seconds` is how long the listing took. A sample is not `complete`.
    """

    columns: Columns
    seconds: float
    complete: bool = True

    @property
    def cost(self) -> Floats:
        return self.columns.cost

    @property
    def delay(self) -> Floats:
        return self.columns.delay

    @property
    def scenario_delays(self) -> Floats:
        """Pairings × scenarios: the delay of each in each."""
        return self.columns.scenario_delays

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, number: int) -> Pairing:
        return self.columns[np.array([number])].pairings[0]

    def __repr__(self) -> str:
        return f"Pool({'all' if self.complete else 'a sample of'} {len(self):,} pairings)"

    @property
    def legs(self) -> NDArray[np.int16]:
        """How many legs each pairing has, deadheads included."""
        in_a_duty = np.append((self.columns.network.duties.legs >= 0).sum(axis=1), 0).astype(np.int16)
        return np.sum([in_a_duty[codes >> DUTY_SHIFT] for codes in self.columns._codes.T], 0, np.int16)

    def lowest(self, size: int, rank: ArrayLike, containing: Plan | None = None) -> Pool:
        """The `size` pairings of lowest `rank`, which has a number for each. Those of the plan `containing` come
        first. With one rank, a larger part holds every smaller one."""
        rank = np.array(rank, float)
        if rank.shape != (len(self),) or not np.isfinite(rank).all():
            raise InputError(f"rank must have one finite number for each of the {len(self):,} pairings")
        if size >= len(self):
            return self
        if size < max(1, len(containing or ())):
            raise InputError(
                f"a sample of {size} pairings is too small{' to hold the plan' if containing else ''}"
            )
        if containing is not None:
            pooled = self.columns._codes
            wanted = encode(self.columns.network, list(containing.pairings))
            rows = np.flatnonzero(np.isin(pooled[:, 0], wanted[:, 0]))
            for codes in wanted:
                rank[rows[(pooled[rows] == codes).all(axis=1)]] = -np.inf
        last = np.partition(rank, size - 1)[size - 1]
        keep = rank < last
        keep[np.flatnonzero(rank == last)[: size - keep.sum()]] = True
        return replace(self, columns=self.columns[keep], complete=False)

    def sample(self, size: int, containing: Plan | None = None, seed: int = 0) -> Pool:
        """A random part of the pool that holds the pairings of a plan. With one seed, larger samples hold smaller."""
        return self.lowest(size, np.random.default_rng(seed).random(len(self)), containing)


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
def _longest_next(limits: Limits, length: Ints, crosses: Ints, rest: Ints, out: Ints) -> None:
    for row in range(len(out)):
        out[row] = longest_next_duty(limits, length[row], crosses[row] > 0, rest[row])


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


def _count_from(graph: DutyGraph, base: int, leg: Ints, group_ways: Ints) -> int:
    """The pairings that open with these legs. Partial ones that the same may follow are merged into one state."""
    flights, limits, duties, _ = graph
    groups, kinds = np.nonzero(group_ways)
    opening = np.searchsorted(groups, duties.leg_start)
    timed = int(limits.max_away < NO_LIMIT)  # without that limit, time away stays 0 and more states merge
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
        state, group, kind, run = (field[legal] for field in (state, group, kind, run))
        ways = ways[state] * group_ways[group, kind]
        leg = duties.last[group]
        length = duties.length[group]
        home = flights.destination[leg] == base
        total += int(ways[home].sum())
        if count == limits.max_duties:
            break
        landed = (ways, leg, length, (away[state] + length) * timed, kind & CROSSES, run)
        ways, leg, length, away, crosses, run = _merge(*(part[~home] for part in landed))
        state, slot = expand(flights.rest_from[leg], flights.rest_to[leg])
        rest = rest_length(flights, limits, leg[state], slot)
        longest = np.empty(len(rest), np.int64)
        _longest_next(limits, length[state], crosses[state], rest, longest)
        rested = (ways[state], flights.board_leg[slot], longest, (away[state] + rest) * timed, run[state])
        ways, leg, longest, away, run = _merge(*rested)
    return total


def _partial_counts(network: Network) -> Iterator[int]:
    if network.judges_whole_pairings:  # partial pairings cannot be merged, so walk them without keeping any
        yield from (len(codes) for codes, _ in walk_pairings(Prices(network), 1.0, Shortlist.of_all(network)))
        return
    # Each family counts the pairings that operate nothing, which are those of the family -1.
    families = len(network.families)
    times = ({-1: 1 - families} if families > 1 else {}) | dict.fromkeys(range(families), 1)
    free = next(Prices(network).groups())
    for base, family in product(range(len(network.rules.bases)), times):
        leg = np.where(network.flights.family == family, 0.0, np.inf)
        graph = DutyGraph.of(network, free._replace(leg=leg))
        ways = np.zeros((len(network.duties.first), _KINDS), np.int64)
        _count_ways(graph, base, ways)
        starts = np.flatnonzero(network.flights.origin == base)
        for begin in range(0, len(starts), 16):  # a few at a time keeps the states few
            yield times[family] * _count_from(graph, base, starts[begin : begin + 16], ways)


def _count(network: Network, most: float = np.inf, checkpoint: Checkpoint = carry_on) -> int:
    """The number of pairings, or some number over `most` if there are more."""
    total = 0
    for count in _partial_counts(network):
        checkpoint()
        total += count
        if total > most:
            break
    return total


def count_pairings(schedule: Schedule, rules: Rules) -> int:
    """The number of legal pairings, found without listing them. Each choice of deadheads counts as one."""
    return _count(Network(schedule, rules))


def list_pool(network: Network, checkpoint: Checkpoint = carry_on) -> Pool:
    started = time.monotonic()
    size = _count(network, MAX_PAIRINGS, checkpoint)
    if size > MAX_PAIRINGS:
        raise InputError(
            f"these rules allow more than {MAX_PAIRINGS:,} pairings, too many to list: "
            "use network pricing, which lists none, or lower max_duties"
        )
    codes = np.empty((size, network.limits.max_duties), np.int64)
    cost = np.empty(size)
    delay = np.empty(size)
    filled = 0
    for batch, _ in walk_pairings(Prices(network), 1.0, Shortlist.of_all(network)):
        checkpoint()
        part = slice(filled, filled + len(batch))
        codes[part] = batch
        cost[part], delay[part] = network.measure(batch)[:2]
        filled = part.stop
    assert filled == size, "the count and the listing disagree"
    return Pool(Columns(network, codes, (cost, delay)), time.monotonic() - started)


@takes()
def list_pairings(
    schedule: Schedule, rules: Rules, scenarios: Scenarios | None = None, *, delay_model: str = "crew"
) -> Pool:
    """List and cost every legal pairing by depth-first search."""
    started = time.monotonic()
    pool = list_pool(Network(schedule, rules, scenarios, delay_model))
    return replace(pool, seconds=time.monotonic() - started)

"""The paper's pricing: scan a listed pool, and pick a batch of improving columns within the budget."""

from __future__ import annotations

from collections.abc import Iterator, Set
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crewlab.errors import InputError
from crewlab.network.duties import Duties
from crewlab.network.formulas import DUTY_SHIFT, RIDE_MASK
from crewlab.network.jit import kernel
from crewlab.network.pool import Pool
from crewlab.network.timetable import Floats, Ints
from crewlab.network.values import Prices
from crewlab.solver.monitor import Monitor
from crewlab.solver.pricing import IMPROVING, Priced, allowed, best_first, spread

SELECTIONS = ("greedy", "knapsack")
_BATCH = 1_000_000


@dataclass(frozen=True)
class PoolPricing:
    """Price by scanning `pool`, or all legal pairings if none is given.

    Each round takes at most `max_columns` improving pairings that together fit the budget: in order of reduced
    cost, passing over near copies of those taken ("greedy"), or the best such set ("knapsack").
    Every `drop_every` rounds, columns whose reduced cost is
    over `drop_above` minutes leave the master.
    """

    pool: Pool | None = None
    select: str = "greedy"
    max_columns: int = 200
    drop_every: int = 25
    drop_above: float = 60.0

    def __post_init__(self) -> None:
        if self.select not in SELECTIONS:
            raise InputError(f"select is one of {', '.join(SELECTIONS)}, not {self.select!r}")
        for name in ("max_columns", "drop_every", "drop_above"):
            if not getattr(self, name) > 0:
                raise InputError(f"{name} must be more than 0, not {getattr(self, name)!r}")


@kernel
def _scan(
    duties: Duties,
    prices: Prices,
    earned: Floats,
    home: Floats,
    steps: Ints,
    cost: Floats,
    delay: Floats,
    out: Floats,
) -> None:
    for row in range(len(steps)):
        value = prices.delay * delay[row] + prices.cost * cost[row] - home[steps[row, 0] >> DUTY_SHIFT]
        for place in range(steps.shape[1]):
            step = steps[row, place]
            if step < 0:
                break
            value -= earned[step >> DUTY_SHIFT]
            rides, leg = step & RIDE_MASK, 0
            while rides:
                if rides & 1:
                    value += prices.leg[duties.legs[step >> DUTY_SHIFT, leg]]
                rides, leg = rides >> 1, leg + 1
        out[row] = value


def _lowest(values: Floats, size: int) -> Ints:
    """The places of the `size` lowest values, in order."""
    places = np.argpartition(values, size - 1)[:size] if len(values) > size else np.arange(len(values))
    return places[np.lexsort((places, values[places]))]


def _contenders(values: Floats, cost: Floats, size: int) -> Ints:
    """Items that may be in a best knapsack of `size` items: not those that `size` others beat on both counts."""
    left, kept = np.arange(len(values)), np.empty(0, np.int64)
    while len(left):
        best = _lowest(values[left], size)
        kept, left = np.append(kept, left[best]), np.delete(left, best)
        left = left[cost[left] < np.sort(cost[kept])[:size][-1]]
    return kept


class PoolPricer:
    def __init__(self, pool: Pool, options: PoolPricing, solver: str, monitor: Monitor) -> None:
        self.pool, self.options, self.solver, self.monitor = pool, options, solver, monitor

    def _scanned(self, prices: Prices, below: float) -> Iterator[tuple[Ints, Floats]]:
        pool, network = self.pool, self.pool._network
        legs = network.duties.legs
        earned = np.append(prices.leg, 0.0)[legs].sum(axis=1) + prices.duty
        home = np.append(prices.base, 0.0)[np.minimum(network.times.origin[legs[:, 0]], len(prices.base))]
        for begin in range(0, max(len(pool), 1), _BATCH):
            self.monitor.check()
            part = slice(begin, begin + _BATCH)
            values = np.empty(len(pool.cost[part]))
            _scan(
                network.duties,
                prices,
                earned,
                home,
                pool._steps[part],
                pool.cost[part],
                pool.delay[part],
                values,
            )
            rows = np.flatnonzero(values < below)
            yield rows + begin, values[rows]

    def under(self, prices: Prices, below: float) -> Iterator[tuple[Ints, Floats]]:
        for rows, values in self._scanned(prices, below):
            yield self.pool._steps[rows], values

    def _improving(self, prices: Prices, banned: Set[bytes]) -> Iterator[tuple[Ints, Floats]]:
        openers = [np.frombuffer(key, np.int64)[0] for key in banned]
        for rows, values in self._scanned(prices, IMPROVING):
            usable = ~np.isin(self.pool._steps[rows, 0], openers) if banned else np.ones(len(rows), bool)
            usable[~usable] = allowed(self.pool._steps[rows[~usable]], banned)
            yield rows[usable], values[usable]

    def _best_of_each_opening(self, rows: Ints, values: Floats) -> Ints:
        """The pool lists pairings with the same first duty together."""
        opens = np.diff(self.pool._steps[rows, 0], prepend=-1) != 0
        opening = np.cumsum(opens) - 1
        best = np.flatnonzero(values == np.minimum.reduceat(values, np.flatnonzero(opens))[opening])
        return best[np.diff(opening[best], prepend=-1) != 0]

    def price(
        self, prices: Prices, banned: Set[bytes], budget: float | None = None, exact: bool = True
    ) -> Priced:
        pool, most, knapsack = self.pool, self.options.max_columns, self.options.select == "knapsack"
        batches = [(np.empty(0, np.int64), np.empty(0))]
        for rows, values in self._improving(prices, banned):
            places = (
                _contenders(values, pool.cost[rows], most)
                if knapsack
                else self._best_of_each_opening(rows, values)
            )
            batches.append((rows[places], values[places]))
        rows, values = best_first(batches)
        if not len(rows):
            return Priced(pool._steps[rows], prices, 0.0)
        if knapsack:
            places = _contenders(values, pool.cost[rows], most)
        else:
            places = np.flatnonzero(spread(pool._network, pool._steps[rows], values, prices)[0])
        chosen = places[np.cumsum(pool.cost[rows[places]]) <= (np.inf if budget is None else budget)][:most]
        if knapsack and budget is not None and len(chosen) < min(len(places), most):
            from crewlab.solver.models import solve_pricing

            chosen = places[
                solve_pricing(
                    values[places], pool.cost[rows[places]], budget, most, self.solver, self.monitor
                )
            ]
        # The LP may need a part of a pairing that cannot fit whole.
        return Priced(pool._steps[rows[chosen] if len(chosen) else rows[:1]], prices, values[0])

    def stale(self, reduced_costs: Floats, rows: int, iteration: int) -> NDArray[np.bool_]:
        return (reduced_costs > self.options.drop_above) & (iteration % self.options.drop_every == 0)

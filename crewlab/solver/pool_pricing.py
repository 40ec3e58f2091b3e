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
from crewlab.solver.pricing import IMPROVING, Priced, allowed

SELECTIONS = ("greedy", "knapsack")
_BATCH = 1_000_000


@dataclass(frozen=True)
class PoolPricing:
    """Price by scanning `pool`, or all legal pairings if none is given.

    Each round takes at most `max_columns` improving pairings that together fit the budget: in order of reduced
    cost ("greedy"), or the best such set ("knapsack"). Every `drop_every` rounds, columns whose reduced cost is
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

    def price(self, prices: Prices, banned: Set[bytes], budget: float | None = None) -> Priced:
        pool, most = self.pool, self.options.max_columns
        exact = self.options.select == "knapsack" and budget is not None
        batches = []
        for rows, values in self._scanned(prices, IMPROVING):
            size = most + len(banned)
            places = _contenders(values, pool.cost[rows], size) if exact else _lowest(values, size)
            places = places[allowed(pool._steps[rows[places]], banned)]
            batches.append((rows[places], values[places]))
        rows, values = (np.concatenate(parts) for parts in zip(*batches, strict=True))
        order = _contenders(values, pool.cost[rows], most) if exact else _lowest(values, most)
        rows, values = rows[order], values[order]
        chosen = np.arange(len(rows))
        if budget is not None and len(rows):
            chosen = chosen[np.cumsum(pool.cost[rows]) <= budget][:most]
            if exact and len(chosen) < min(len(rows), most):
                from crewlab.solver.models import solve_pricing

                chosen = solve_pricing(values, pool.cost[rows], budget, most, self.solver, self.monitor)
            chosen = chosen if len(chosen) else np.array([0])  # the LP may need a part of one that cannot fit
        return Priced(pool._steps[rows[chosen]], prices, values.min(initial=0.0))

    def stale(self, reduced_costs: Floats, rows: int, iteration: int) -> NDArray[np.bool_]:
        return (reduced_costs > self.options.drop_above) & (iteration % self.options.drop_every == 0)

"""The paper's pricing: scan a pool, and pick a batch of improving columns within the budget."""

from collections.abc import Callable, Iterator

import numpy as np

from crewlab.core.settings import PoolPricing
from crewlab.pricing.choices import Shortlist
from crewlab.pricing.encoding import DUTY_SHIFT
from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.pricing.jit import Checkpoint, carry_on
from crewlab.pricing.pool import Pool
from crewlab.pricing.pricer import Priced, Pricer, Walk, allowed, best_first, duties_under, spread
from crewlab.pricing.prices import IMPROVING, Prices

_BATCH = 1_000_000

# From reduced costs, costs, a budget and a number of columns, to the places of the best batch.
Knapsack = Callable[[Floats, Floats, float, int], Ints]


def _lowest(values: Floats, size: int) -> Ints:
    """The places of the `size` lowest values, in order."""
    places = np.argpartition(values, size - 1)[:size] if len(values) > size else np.arange(len(values))
    return places[np.lexsort((places, values[places]))]


def _contenders(values: Floats, cost: Floats, size: int) -> Ints:
    """Items that may be in a best knapsack of `size` items: not those that `size` others beat on both counts."""
    left = np.arange(len(values))
    kept = np.empty(0, np.int64)
    while len(left):
        best = _lowest(values[left], size)
        kept = np.append(kept, left[best])
        left = np.delete(left, best)
        left = left[cost[left] < np.sort(cost[kept])[:size][-1]]
    return kept


class PoolPricer(Pricer):
    """It takes the best batch where it is given a `knapsack`, and else chooses greedily."""

    def __init__(self, pool: Pool, options: PoolPricing, knapsack: Knapsack | None = None) -> None:
        self.columns = pool.columns
        self.options = options
        self.knapsack = knapsack
        self.shareable = knapsack is None  # Pyomo redirects the process's output while it solves
        # In a pool, pairings that open with the same duties stand together, in a run.
        codes = self.columns._codes
        openings = codes[:, : np.clip(codes.shape[1] - 1, 1, 2)]
        opens = np.arange(len(codes)) % _BATCH == 0  # no run straddles two batches
        for duty in openings.T:
            opens[1:] |= duty[1:] != duty[:-1]
        self._starts = np.append(np.flatnonzero(opens), len(codes))
        self._openings = [duty[opens] >> DUTY_SHIFT for duty in openings.T]

    def _scanned(self, prices: Prices, below: float) -> Iterator[tuple[Ints, Floats]]:
        """The rows under `below`, and their reduced costs. It skips the runs that a bound rules out."""
        promising = np.zeros(len(self.columns.network.duties.legs) + 1, bool)
        promising[np.append(duties_under(prices, below, Shortlist.of_all(self.columns.network)), -1)] = True
        runs = np.flatnonzero(np.logical_and.reduce([promising.take(duty) for duty in self._openings]))
        starts = self._starts[runs]
        ends = self._starts[runs + 1]
        for begin in range(0, max(len(self.columns), 1), _BATCH):
            own = slice(*np.searchsorted(starts, [begin, begin + _BATCH]))
            lengths = ends[own] - starts[own]
            if lengths.sum() > _BATCH / 3:  # picking the rows out would take longer than scanning all
                part = self.columns[begin : begin + _BATCH]
                rows = np.arange(begin, begin + len(part))
            else:
                rows = np.repeat(ends[own] - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
                part = self.columns[rows]
            values = prices.reduced_costs(part)
            under = values < below
            yield rows[under], values[under]

    def _under(self, prices: Prices, below: float, checkpoint: Checkpoint, most: float) -> Walk:
        batches = self._scanned(prices, below)
        return prices.network, ((self.columns._codes[rows], values) for rows, values in batches)

    def narrowed(self, prices: Prices, below: float, checkpoint: Checkpoint = carry_on) -> Pricer:
        return self

    def _candidates(self, prices: Prices, rows: Ints, values: Floats) -> tuple[Ints, Floats]:
        """Those of some improving pairings that are not banned, and could be in the batch."""
        codes = self.columns._codes
        if prices.banned:
            usable = ~np.isin(codes[rows, 0], [np.frombuffer(key, np.int64)[0] for key in prices.banned])
            usable[~usable] = allowed(prices, prices.network, codes[rows[~usable]])
            rows = rows[usable]
            values = values[usable]
        if self.knapsack:
            best = _contenders(values, self.columns.cost[rows], self.options.max_columns)
        else:  # the best for each first duty, whose pairings stand together
            opens = np.diff(codes[rows, 0], prepend=-1) != 0
            opening = np.cumsum(opens) - 1
            best = np.flatnonzero(values == np.minimum.reduceat(values, np.flatnonzero(opens))[opening])
            best = best[np.diff(opening[best], prepend=-1) != 0]
        return rows[best], values[best]

    def price(self, prices: Prices, exact: bool = True, checkpoint: Checkpoint = carry_on) -> Priced:
        batches = []
        most = self.options.max_columns
        budget = prices.budget
        for batch in self._scanned(prices, IMPROVING):
            checkpoint()
            batches.append(self._candidates(prices, *batch))
        rows, values = best_first(batches)
        found = self.columns[rows]
        if not len(found):
            return Priced(found, prices, 0.0)
        if self.knapsack:
            places = _contenders(values, found.cost, most)
        else:
            places = np.flatnonzero(spread(prices, prices.network, found._codes, values)[0])
        chosen = places[np.cumsum(found.cost[places]) <= (np.inf if budget is None else budget)][:most]
        if self.knapsack and budget is not None and len(chosen) < min(len(places), most):
            chosen = places[self.knapsack(values[places], found.cost[places], budget, most)]
        # The LP may need a part of a pairing that cannot fit whole.
        return Priced(found[chosen] if len(chosen) else found[:1], prices, values[0])

    def stale(self, reduced_costs: Floats, legs: int, iteration: int) -> Mask:
        return (reduced_costs > self.options.drop_above) & (iteration % self.options.drop_every == 0)

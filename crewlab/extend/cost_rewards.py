"""Pricing for a model in which a higher cost can be better, such as one with a least cost."""

import numpy as np

from crewlab.core.errors import InputError
from crewlab.pricing.columns import Columns
from crewlab.pricing.network import Checkpoint, carry_on
from crewlab.pricing.pool import list_pool
from crewlab.pricing.pool_pricer import PoolPricer
from crewlab.pricing.pricer import Priced, Pricer
from crewlab.pricing.prices import IMPROVING, Prices

_BATCH = 500


class CostRewardingPricer(Pricer):
    """Labelling keeps the cheaper of two paths, which is wrong where the duals reward cost. Only then does this pricer
    list all pairings and scan them; else it leaves the work to the `usual` one."""

    shareable = False

    def __init__(self, usual: Pricer, model: str) -> None:
        self.usual = usual
        self.model = model
        self._pool = usual.columns if isinstance(usual, PoolPricer) else None

    def price(self, prices: Prices, exact: bool = True, checkpoint: Checkpoint = carry_on) -> Priced:
        if prices.cost >= 0:
            return self.usual.price(prices, exact, checkpoint)
        found = self._best(prices, IMPROVING, _BATCH, checkpoint)
        return Priced(found, prices, float(prices.reduced_costs(found).min(initial=0.0)))

    def enumerate(
        self, prices: Prices, below: float, most: float = np.inf, checkpoint: Checkpoint = carry_on
    ) -> Columns | None:
        if prices.cost >= 0:
            return self.usual.enumerate(prices, below, most, checkpoint)
        found = self._best(prices, below, most + 1, checkpoint)
        return None if len(found) > most else found

    def narrowed(self, prices: Prices, below: float, checkpoint: Checkpoint = carry_on) -> Pricer:
        return self

    def _best(self, prices: Prices, below: float, most: float, checkpoint: Checkpoint) -> Columns:
        """The `most` pairings of least reduced cost under `below`, or a few more, best first and none banned."""
        checkpoint()
        if self._pool is None:
            try:
                self._pool = list_pool(prices.network, checkpoint).columns
            except InputError as error:
                raise InputError(
                    f"{self.model} rewards a higher cost, for which every pairing must be listed, and there are too "
                    "many: limit cost from above alone, or lower max_duties"
                ) from error
        values = prices.reduced_costs(self._pool)
        under = np.flatnonzero(values < below)
        best = under[np.argsort(values[under], kind="stable")]
        return self._pool[best[: int(min(most + len(prices.banned), len(best)))]].without(prices.banned)

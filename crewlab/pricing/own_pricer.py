"""Pricing by a researcher's function."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from crewlab.core.errors import InputError
from crewlab.core.plan import Pairing
from crewlab.pricing.columns import Columns
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.pricer import Priced, Pricer
from crewlab.pricing.prices import IMPROVING, Prices


class OwnPricer(Pricer):
    """A researcher's function proposes the columns. No proof rests on it: labelling takes over whenever it proposes
    no improving pairing that the master lacks."""

    shareable = False

    def __init__(self, propose: Callable[[Prices], Any]) -> None:
        self.propose = propose

    def price(self, prices: Prices, exact: bool = True, checkpoint: Checkpoint = carry_on) -> Priced:
        checkpoint()
        # It gets a copy, which it may change to steer a heuristic.
        found = self._columns(self.propose(prices.copy()), prices.network)
        found = found.without(prices.banned | prices.known)
        found = found[prices.reduced_costs(found) < IMPROVING] if len(found) else found
        return Priced(found, prices, -np.inf) if len(found) else super().price(prices, exact, checkpoint)

    @staticmethod
    def _columns(answer: Any, network: Network) -> Columns:
        answer = answer.columns if isinstance(answer, Priced) else answer
        if isinstance(answer, Columns):
            return answer.on(network)
        pairings = list(answer) if isinstance(answer, Iterable) else [answer]
        for other in (one for one in pairings if not isinstance(one, Pairing)):
            raise InputError(f"a pricer must return Columns or a list of Pairing, not {type(other).__name__}")
        return Columns.of(network, pairings) if pairings else Columns(network)

"""The network and the pricer that a run's options ask for."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from crewlab.core.errors import InputError
from crewlab.core.plan import Pairing
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SearchOptions
from crewlab.pricing.columns import Columns
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.pool import list_pool
from crewlab.pricing.pool_pricer import PoolPricer
from crewlab.pricing.pricer import Priced, Pricer
from crewlab.pricing.prices import IMPROVING, Prices
from crewlab.search.earlier import same_network
from crewlab.search.monitor import Monitor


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


def network_and_pricer(
    schedule: Schedule,
    rules: Rules,
    scenarios: Scenarios | None,
    options: SearchOptions,
    monitor: Monitor,
    lists_duties: bool,
) -> tuple[Network, Pricer]:
    pricing = options.pool_pricing
    pool = pricing.pool if pricing else None
    if pool is None:
        needs_a_list = lists_duties or pricing or callable(options.pricing)
        most = None if needs_a_list else options.tuning.most_listed(len(schedule))
        network = Network(schedule, rules, scenarios, options.delay_model, monitor.check, most)
    elif same_network(pool.columns.network, schedule, rules, scenarios, options.delay_model):
        network = pool.columns.network
    else:
        raise InputError("the pool was listed for another schedule, other rules, scenarios or delay model")
    if pricing is None:
        return network, OwnPricer(options.pricing) if callable(options.pricing) else Pricer()
    knapsack = None
    if pricing.select == "knapsack":
        from crewlab.search.pyomo_models import solve_knapsack  # Pyomo takes a second to import

        knapsack = partial(solve_knapsack, options.solver, monitor)
    return network, PoolPricer(list_pool(network, monitor.check) if pool is None else pool, pricing, knapsack)

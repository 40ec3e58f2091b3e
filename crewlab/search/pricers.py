"""The network and the pricer that a run's options ask for."""

from functools import partial

from crewlab.core.errors import InputError
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SearchOptions
from crewlab.pricing.network import Network
from crewlab.pricing.own_pricer import OwnPricer
from crewlab.pricing.pool import list_pool
from crewlab.pricing.pool_pricer import PoolPricer
from crewlab.pricing.pricer import Pricer
from crewlab.search.earlier import same_network
from crewlab.search.monitor import Monitor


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

"""Delay by scenario: in columns, as a charge in pricing, and in the checker, against the brute force."""

from functools import cache

import numpy as np
import pytest
from brute_force import BruteForce
from random_problems import problem

import crewlab
from crewlab import InputError, Pairing, Plan, Scenarios
from crewlab.parts import Columns, Master, Network, Pricer, Prices, Problem
from crewlab.pricing.pool import list_pool
from crewlab.pricing.pool_pricer import PoolPricer

MODELS = ["turns", "aircraft", "network"]  # the first has the `crew` model
KINDS = [
    "pay",
    "deadheads",
    "daily",
    "short_rests+deadheads",
    "weekly+deadheads",
    "fleets+nights",
    "week_limits",
]


@cache
def by_brute_force(seed, model, kind):
    """A problem, its legal pairings, and the delay of each when each scenario is the only one."""
    case = problem(seed, model, *kind.split("+"))
    table = case.scenarios.delays
    alone = [BruteForce(case.schedule, case.rules, Scenarios(table[[w]]), case.delay_model) for w in table]
    delays = np.array([[column.delay for column in truth.columns] for truth in alone]).T
    return case, [Pairing(column.base, column.duties) for column in case.truth.columns], delays


def network_of(case, most_listed=None):
    return Network(case.schedule, case.rules, case.scenarios, case.delay_model, most_listed=most_listed)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", MODELS)
def test_columns_and_the_checker_give_each_scenarios_delay(model, kind):
    assert any(by_brute_force(seed, model, kind)[2].any() for seed in range(2))
    for seed in range(2):
        case, pairings, delays = by_brute_force(seed, model, kind)
        for most_listed in (None, 0):
            columns = Columns.of(network_of(case, most_listed), pairings)
            assert columns.network.scenario_count == len(case.scenarios)
            np.testing.assert_allclose(columns.scenario_delays, delays, atol=1e-9)
            np.testing.assert_allclose(columns.scenario_delays.mean(axis=1), columns.delay, atol=1e-9)
        latest = np.argsort(-delays.sum(axis=1))[:5]
        plan = Plan(case.schedule, tuple(pairings[row] for row in latest))
        evaluation = crewlab.evaluate(plan, case.rules, case.scenarios, delay_model=case.delay_model)
        assert evaluation.scenario_delays == pytest.approx(delays[latest].sum(axis=0))
        assert evaluation.scenario_delays.mean() == pytest.approx(evaluation.expected_delay)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", MODELS)
def test_pricing_is_exact_under_scenario_weights_of_any_sign(model, kind):
    for seed in range(2):
        case, pairings, delays = by_brute_force(seed, model, kind)
        rng = np.random.default_rng(seed)
        for most_listed in (None, 0) if model == "network" else (None,):
            network = network_of(case, most_listed)
            columns = Columns.of(network, pairings)
            pricers = [Pricer()]
            if not network.register:
                pricers.append(PoolPricer(list_pool(network), crewlab.PoolPricing()))
            for mean in (-3, 0, 3):
                weights = rng.normal(mean, 2, delays.shape[1])
                weights[rng.integers(len(weights))] = 0
                prices = Prices(network, cost=rng.choice([0, 1]))
                prices.leg[:] = network.block * rng.uniform(0, 2, len(network.block))
                prices.charge_scenarios(weights / 4)
                prices.charge_scenarios(weights * 3 / 4)
                values = prices.cost * columns.cost - prices.leg @ columns.cover + delays @ weights
                np.testing.assert_allclose(prices.reduced_costs(columns), values, atol=1e-7)
                for pricer in pricers:
                    check_exact(pricer, prices, columns, values)


def check_exact(pricer, prices, columns, values):
    found, lowered, floor = pricer.price(prices)
    assert bool(len(found)) == (values.min() < -1e-6)
    assert floor <= (values + (prices.leg - lowered.leg) @ columns.cover).min() + 2e-6
    below = np.quantile(values, 0.3, method="lower") + 1e-4
    for source in (pricer, pricer.narrowed(prices, below)):
        assert sorted(source.enumerate(prices, below).keys) == sorted(columns[values < below].keys)
    # Raised until the best pairing just improves, and then until it just does not.
    for margin in (-0.01, 0.01):
        raised = prices.copy()
        raised.base += margin - values.min()
        assert bool(len(pricer.price(raised).columns)) == (margin < 0)


@pytest.mark.parametrize("model", MODELS)
def test_delays_once_worked_out_are_carried_through_indexing_and_joining(model):
    case, pairings, delays = by_brute_force(0, model, "pay")
    columns = Columns.of(network_of(case), pairings)
    few = columns[:2]
    assert "scenario_delays" not in vars(few + columns)
    assert columns.scenario_delays is columns.scenario_delays
    rows = np.arange(len(columns))
    for part, expected in (
        (columns[1::2], delays[1::2]),
        (columns[rows[::-1]], delays[::-1]),
        (columns[rows % 3 == 0], delays[::3]),
        (columns + few, np.vstack([delays, delays[:2]])),
        (few + columns, np.vstack([delays[:2], delays])),
    ):
        np.testing.assert_allclose(vars(part)["scenario_delays"], expected, atol=1e-9)
    assert Columns(columns.network).scenario_delays.shape == (0, len(case.scenarios))
    pool = crewlab.list_pairings(case.schedule, case.rules, case.scenarios, delay_model=case.delay_model)
    assert pool.scenario_delays.sum(axis=0) == pytest.approx(delays.sum(axis=0))


def test_without_scenarios_delay_is_unknown_and_the_solver_does_not_mind():
    case = problem(0, "pay")
    pool = crewlab.list_pairings(case.schedule, case.rules)
    network = pool.columns.network
    assert network.scenario_count == 0
    assert np.isnan(pool.delay).all()
    assert np.isnan(Columns.of(network, [pool[0]]).delay).all()
    with pytest.raises(InputError, match=r"list them.*with scenarios"):
        _ = pool.scenario_delays
    with pytest.raises(InputError, match="with scenarios"):
        Prices(network).charge_scenarios([])
    for pricing in ("network", crewlab.PoolPricing(pool)):
        result = crewlab.solve(case.schedule, case.rules, gap=0, pricing=pricing, progress=False)
        assert result.cost == pytest.approx(case.truth.cheapest.value)
        assert result.expected_delay is None
    assert crewlab.evaluate(result.plan, case.rules).scenario_delays is None
    assert crewlab.solve_master(crewlab.master_model(result)) is not None
    robust = Problem.cheapest(network, np.unique(pool.columns.cover.indices)).robust(2 * result.cost)
    assert Master(robust, pool.columns).solve().value == pytest.approx(0)


def test_scenario_weights_that_cannot_be_charged_are_refused():
    case = problem(0, "aircraft")
    for weights in ([1.0], [1, 2, np.nan, 4], np.ones((4, 1))):
        with pytest.raises(InputError, match="one finite weight for each of the 4 scenarios"):
            Prices(network_of(case)).charge_scenarios(weights)
    with pytest.raises(InputError, match="only to listed duties"):
        Prices(network_of(case, most_listed=0)).charge_scenarios(np.ones(4))

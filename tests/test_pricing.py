"""Labelling, the walk and the pool against the full list: wrong dominance is this field's classic bug."""

from itertools import combinations

import numpy as np
import pytest
from random_problems import FEATURES, problem

import crewlab
from crewlab.network.network import Network
from crewlab.network.pairings import walk_pairings
from crewlab.network.pool import list_pool
from crewlab.network.values import Prices
from crewlab.solver import pricing
from crewlab.solver.monitor import Monitor
from crewlab.solver.pool_pricing import PoolPricer
from crewlab.solver.problem import Columns, keys_of


def priced_by_hand(seed, feature):
    """A network, random prices, and every pairing with its reduced cost from the definition."""
    case, rng = problem(seed, feature), np.random.default_rng(seed)
    network = Network(case.schedule, case.rules, case.scenarios, case.delay_model)
    pool = list_pool(network)
    assert len(pool) == case.truth.count
    columns, duties = Columns(network, pool._steps), len(network.duties.delay)
    leg = network.block * rng.uniform(0, 3, len(network.block)) * (rng.random(len(network.block)) < 0.8)
    duty = rng.normal(0, 20, duties) * (rng.random(duties) < 0.3)
    prices = Prices(1.0, rng.uniform(0.2, 2), leg, rng.normal(0, 50, len(case.rules.bases)), duty)
    pairing, used = columns.duties
    values = columns.delay + prices.cost * columns.cost - leg @ columns.cover - prices.base[columns.base]
    return pool, prices, values - np.bincount(pairing, duty[used], len(pool))


@pytest.mark.parametrize("feature", [*FEATURES, "mixed"])
@pytest.mark.parametrize("widths", [(256,), (1,)], ids=["room for every label", "one label a leg"])
def test_labelling_never_overstates_the_least_reduced_cost(feature, widths, monkeypatch):
    monkeypatch.setattr(pricing, "_WIDTHS", widths)
    improving = 0
    for seed in range(6):
        pool, prices, values = priced_by_hand(seed, feature)
        value_of = dict(zip(keys_of(pool._steps), values, strict=True))
        banned = {min(value_of, key=value_of.get)} if seed % 2 and len(pool) else set()
        least = min([0, *(value for key, value in value_of.items() if key not in banned)])
        pricer = pricing.NetworkPricer(pool._network, Monitor())
        steps, found, floor = pricer._best(prices, banned, widths)
        assert found == pytest.approx([value_of[key] for key in keys_of(steps)])
        assert floor <= least + 1e-6
        steps, lowered, proven = pricer.price(prices, banned)
        raised = values + (prices.leg - lowered.leg) @ Columns(pool._network, pool._steps).cover
        assert proven <= raised[pricing.allowed(pool._steps, banned)].min(initial=0) + 2e-6
        assert bool(len(steps)) == (least < -1e-6)
        if widths == (256,) and not banned and not pool._network.limits.long_memory:
            assert floor == pytest.approx(least)
        improving += bool(len(steps))
    assert improving


@pytest.mark.parametrize("feature", [*FEATURES, "mixed"])
def test_both_sources_list_exactly_the_pairings_under_a_threshold(feature):
    for seed in range(4):
        pool, prices, values = priced_by_hand(seed, feature)
        below = float(np.median(values)) + 1e-4 if len(values) else 0.0
        scan = PoolPricer(pool, crewlab.PoolPricing(), "highs", Monitor()).under(prices, below)
        for batches in (walk_pairings(pool._network, prices, below), scan):
            listed = [key for steps, _ in batches for key in keys_of(steps)]
            assert sorted(listed) == sorted(keys_of(pool._steps[values < below]))


def test_knapsack_pricing_takes_the_best_batch_and_greedy_the_first():
    gains = 0
    for seed in range(8):
        pool, prices, values = priced_by_hand(seed, "pay")
        improving = np.flatnonzero(values < -1e-6)
        if not 3 <= len(improving) <= 150:
            continue
        budget = 2.2 * float(np.median(pool.cost[improving]))
        batches = [list(batch) for size in (1, 2, 3) for batch in combinations(improving, size)]
        best = min(values[batch].sum() for batch in batches if pool.cost[batch].sum() <= budget)
        value_of, totals = dict(zip(keys_of(pool._steps), values, strict=True)), {}
        for select in ("knapsack", "greedy"):
            options = crewlab.PoolPricing(select=select, max_columns=3)
            steps = PoolPricer(pool, options, "highs", Monitor()).price(prices, set(), budget).steps
            assert 1 <= len(steps) <= 3
            totals[select] = [value_of[key] for key in keys_of(steps)]
        assert sum(totals["knapsack"]) == pytest.approx(best)
        assert totals["greedy"][0] == pytest.approx(values.min())
        assert (np.diff(totals["greedy"]) > -1e-9).all()
        gains += sum(totals["knapsack"]) < sum(totals["greedy"]) - 1e-6
    assert gains

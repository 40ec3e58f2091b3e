"""Labelling, the walk and the pool against the full list: wrong dominance is this field's classic bug."""

from functools import partial
from itertools import combinations

import numpy as np
import pytest
from random_problems import FEATURES, problem

import crewlab
from crewlab.model.staffing import AtWork, UnderWay
from crewlab.parts import Network, Pricer, Prices
from crewlab.pricing import duties, pool_pricer, pricer
from crewlab.pricing.arcs import arc_count
from crewlab.pricing.choices import Shortlist
from crewlab.pricing.coverage import cover_all, legs_flown
from crewlab.pricing.encoding import keys_of
from crewlab.pricing.on_demand import make_duties
from crewlab.pricing.pool import list_pool
from crewlab.pricing.pool_pricer import PoolPricer
from crewlab.search.monitor import Monitor
from crewlab.search.pyomo_models import solve_knapsack

KINDS = [
    *FEATURES,
    "mixed",
    "money+deadheads",
    "airports",
    "fleets+deadheads",
    "nights+short_rests",
    "crossings",
    "short_rests+deadheads",
    "short_rests+deadheads+daily",
    "day_pay+max_days+short_rests",
    "day_pay+rides+deadheads+daily",
    "bans+short_rests",
]


def priced_by_hand(seed, feature):
    """A pool, random prices, and each pairing's reduced cost from the definition. One base has charges of its own."""
    case, rng = problem(seed, *feature.split("+")), np.random.default_rng(seed)
    network = Network(case.schedule, case.rules, case.scenarios, case.delay_model)
    pool = list_pool(network)
    assert len(pool) == case.truth.count
    columns, prices, legs = pool.columns, Prices(network, cost=rng.uniform(0.2, 2)), len(network.block)
    prices.leg[:] = network.block * rng.uniform(0, 3, legs) * (rng.random(legs) < 0.8)
    prices.base[:] = rng.normal(0, 50, len(prices.base))
    values = prices.cost * columns.cost - prices.leg @ columns.cover + prices.base[columns.base]
    sizes = {"leg": legs, "aboard": legs, "duty": len(network.duties.legs), "rest": network.rest_count}
    for base in (None, 1, None)[: 1 + seed % 3]:
        charges = {part: rng.normal(0, 30, size) * (rng.random(size) < 0.3) for part, size in sizes.items()}
        added = charges["leg"] @ columns.cover
        for part, (pairing, used) in {
            "aboard": columns.legs,
            "duty": columns.duties,
            "rest": columns.rests,
        }.items():
            added += np.bincount(pairing, charges[part][used], len(pool))
        prices.charge("layover", 7.0, base=base)
        added += 7.0 * np.bincount(columns.rests[0], minlength=len(pool))
        values += added if base is None else added * (columns.base == base)
        for part, amounts in charges.items():
            prices.charge(part, amounts, base=base)
    for base in range(2) if seed >= 3 else ():
        at_work = AtWork(network, [base])
        days = np.arange(len(at_work.days))
        amounts = rng.uniform(0, 200, len(days)) * (rng.random(len(days)) < 0.7)
        values += amounts @ at_work.of(columns, days)
        at_work.charge(prices, days, amounts)
    return pool, prices, values


@pytest.mark.parametrize("feature", KINDS)
@pytest.mark.parametrize("widths", [(256,), (1,)], ids=["room for every label", "one label a leg"])
def test_labelling_never_overstates_the_least_reduced_cost(feature, widths, monkeypatch):
    monkeypatch.setattr(pricer, "_WIDTHS", widths)
    improving = 0
    for seed in range(6):
        pool, prices, values = priced_by_hand(seed, feature)
        value_of = dict(zip(pool.columns.keys, values, strict=True))
        prices.banned = {min(value_of, key=value_of.get)} if seed % 2 and len(pool) else set()
        allowed = np.array([key not in prices.banned for key in value_of])
        least = values[allowed].min(initial=0)
        labelling = pricer._Labelling(prices, Shortlist.of_all(prices.network))
        codes, found, floor = labelling.label(prices, widths, lambda: None)
        assert found == pytest.approx([value_of[key] for key in keys_of(codes)])
        assert floor <= least + 1e-6
        columns, lowered, proven = Pricer().price(prices)
        raised = values + (prices.leg - lowered.leg) @ pool.columns.cover
        assert proven <= raised[allowed].min(initial=0) + 2e-6
        assert bool(len(columns)) == (least < -1e-6)
        if widths == (256,) and not prices.banned and not prices.network.judges_whole_pairings:
            assert floor == pytest.approx(least)
        improving += bool(len(columns))
    assert improving


@pytest.mark.parametrize("feature", KINDS)
def test_both_sources_list_exactly_the_pairings_under_a_threshold(feature, monkeypatch):
    for seed in range(4):
        pool, prices, values = priced_by_hand(seed, feature)
        assert prices.reduced_costs(pool.columns) == pytest.approx(values)
        below = float(np.median(values)) + 1e-4 if len(values) else 0.0
        # A pool is scanned in batches, whole or by picking out its promising rows.
        monkeypatch.setattr(pool_pricer, "_BATCH", len(values) // 3 + 1 if seed % 2 else 10**6)
        for source in (Pricer(), PoolPricer(pool, crewlab.PoolPricing())):
            assert sorted(source.enumerate(prices, below).keys) == sorted(pool.columns[values < below].keys)
        backwards = pricer.walk_pairings(prices, below, Shortlist.of_all(prices.network), backwards=True)
        assert sum(len(codes) for codes, _ in backwards) == (values < below).sum()


def test_knapsack_pricing_takes_the_best_batch_and_greedy_the_first():
    gains = 0
    for seed in range(8):
        pool, prices, values = priced_by_hand(seed, "pay")
        improving = np.flatnonzero(values < -1e-6)
        if not 3 <= len(improving) <= 150:
            continue
        prices.budget = 2.2 * float(np.median(pool.cost[improving]))
        batches = [list(batch) for size in (1, 2, 3) for batch in combinations(improving, size)]
        best = min(values[batch].sum() for batch in batches if pool.cost[batch].sum() <= prices.budget)
        value_of, totals = dict(zip(pool.columns.keys, values, strict=True)), {}
        for select, knapsack in {
            "knapsack": partial(solve_knapsack, "highs", Monitor()),
            "greedy": None,
        }.items():
            columns = PoolPricer(pool, crewlab.PoolPricing(max_columns=3), knapsack).price(prices).columns
            assert 1 <= len(columns) <= 3
            totals[select] = [value_of[key] for key in columns.keys]
        assert sum(totals["knapsack"]) == pytest.approx(best)
        assert totals["greedy"][0] == pytest.approx(values.min())
        assert (np.diff(totals["greedy"]) > -1e-9).all()
        gains += sum(totals["knapsack"]) < sum(totals["greedy"]) - 1e-6
    assert gains


@pytest.mark.parametrize("feature", KINDS)
def test_duties_made_on_demand_price_and_list_as_listed_ones_do(feature):
    on_demand = 0
    for seed in range(6):
        case, answers = problem(seed, *feature.split("+")), []
        for most_listed in (None, 0):
            network = Network(
                case.schedule, case.rules, case.scenarios, case.delay_model, most_listed=most_listed
            )
            rng, legs = np.random.default_rng(seed), len(network.block)
            prices = Prices(network, cost=rng.uniform(0.2, 2))
            prices.leg[:] = network.block * rng.uniform(0, 3, legs) * (rng.random(legs) < 0.8)
            prices.charge("delay", 2.0)
            for part, size in {"arc": arc_count(network.flights), "rest": network.rest_count}.items():
                prices.charge(
                    part, rng.normal(0, 30, size) * (rng.random(size) < 0.3), base=[None, 1][seed % 2]
                )
            listed = Pricer().enumerate(prices, 50.0)
            narrow = Pricer().narrowed(prices, 50.0).enumerate(prices, 50.0)
            assert sorted(narrow.keys) == sorted(set(listed.keys)) == sorted(listed.keys)
            prices.banned = set(listed.keys[: seed % 3])
            columns, lowered, floor = Pricer().price(prices)
            rest = listed[seed % 3 :]
            assert floor <= lowered.reduced_costs(rest).min(initial=0) + 2e-6
            assert bool(len(columns)) == (prices.reduced_costs(rest).min(initial=0) < -1e-6)
            assert not prices.banned & set(columns.keys)
            answers.append((listed.in_order().pairings, prices.reduced_costs(listed.in_order())))
        assert answers[1][0] == answers[0][0]
        assert answers[1][1] == pytest.approx(answers[0][1])
        on_demand += bool(network.register) or bool(case.rules.duty_rule)
    assert on_demand


@pytest.mark.parametrize("feature", ["acclimatising+report_tables+short_rests", "avoid_whole"])
def test_the_floor_holds_where_a_walk_gives_up(feature, monkeypatch):
    walks, walk = [], pricer._Labelling.walk
    monkeypatch.setattr(pricer, "_FEW_BATCHES", -100)
    monkeypatch.setattr(pricer._Labelling, "walk", lambda *given: walks.append(walk(*given)) or walks[-1])
    for seed in range(12):
        pool, prices, values = priced_by_hand(seed, feature)
        columns, lowered, floor = Pricer().price(prices)
        assert set(columns.keys) <= set(pool.columns[values < 0].keys)
        assert floor <= lowered.reduced_costs(pool.columns).min(initial=0) + 2e-6
    assert not all(are_all for *_, are_all in walks)


@pytest.mark.parametrize("feature", ["rest_covers_duty", "rest_covers_duty+deadheads+daily"])
def test_crews_at_rest_after_a_long_duty_are_priced_with_no_list_of_duties(feature):
    for seed in range(4):
        case, rng = problem(seed, *feature.split("+")), np.random.default_rng(seed)
        network = Network(case.schedule, case.rules.replace(max_crews={"AAA": 9}), most_listed=0)
        assert network.register
        prices = Prices(network, cost=1.0)
        every = Pricer().enumerate(prices, np.inf)
        assert len(every) == case.truth.count
        under_way = UnderWay(network, [0])
        times = np.arange(len(under_way.times))
        amounts = rng.uniform(0, 100, len(times))
        under_way.charge(prices, times, amounts)
        values = every.cost + amounts @ under_way.of(every, times)
        assert prices.reduced_costs(every) == pytest.approx(values)
        below = np.median(values) + 1e-4
        assert sorted(Pricer().enumerate(prices, below).keys) == sorted(every[values < below].keys)


def test_one_duty_for_each_first_and_last_leg_is_enough_to_ride_to_an_uncovered_leg():
    spared = 0
    for seed in range(8):
        case = problem(seed, "acclimatising", "report_tables", "deadheads", size=2)
        network = Network(case.schedule, case.rules, most_listed=0)
        flown = {case.schedule.ids[leg] for leg in legs_flown(cover_all(network))}
        assert sorted(set(case.schedule.ids) - flown) == case.truth.uncovered
        prices = Prices(network)
        prices.leg[0] = 1.0
        every, few = (
            make_duties(prices, 1.0, None, lambda: None, most=10**5, only_to_price=fewer)
            for fewer in (False, True)
        )
        spared += len(every.numbers) - len(few.numbers)
    assert spared > 0


@pytest.mark.parametrize("feature", ["deadheads", "duty_rule", "crossings+daily"])
def test_duties_listed_in_batches_make_the_same_table(feature, monkeypatch):
    case = problem(0, *feature.split("+"))
    whole = Network(case.schedule, case.rules, case.scenarios).duties
    monkeypatch.setattr(duties, "_BATCH", 3)
    in_batches = Network(case.schedule, case.rules, case.scenarios).duties
    assert len(whole.legs) > 9
    for ours, theirs in zip(in_batches, whole, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)

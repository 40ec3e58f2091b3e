"""Whole experiments in one call. Today's notebooks hold these steps themselves."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from crewlab.core.frontier_result import Frontier
from crewlab.core.history import History
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.core.settings import PoolPricing
from crewlab.delays.scenarios import first_day
from crewlab.display import Table
from crewlab.evaluation.simulation.simulator import simulate
from crewlab.experiments import paper
from crewlab.experiments.frontiers import ALONE, simulated_points
from crewlab.experiments.methods import method_row
from crewlab.experiments.operations import CHOICES, variants_table
from crewlab.experiments.plans import need_plan
from crewlab.planning.study import Study
from crewlab.pricing.counting import count_pairings
from crewlab.pricing.pool import Pool, list_pairings

MOST_LISTED = 40_000_000
_CHEAPEST_SHARE = 0.15  # of the time limit


def pool_sizes(total: int) -> list[int]:
    """The paper's 3, 4, 5 and 6 million and all; the same shares of all where there are no more than that."""
    *sizes, whole = (int(run[0]) for run in paper.TABLE_2)
    return [size if total > sizes[-1] else size * total // whole for size in sizes] + [total]


def _pools(cheapest: Result, total: int, seed: int) -> Iterator[tuple[str, Pool | None]]:
    if total <= MOST_LISTED:
        problem, plan = (cheapest.schedule, cheapest.rules, cheapest.scenarios), need_plan(cheapest)
        whole = list_pairings(*problem, delay_model=cheapest.delay_model)
        for run, size in enumerate(pool_sizes(total), 1):
            yield str(run), whole.sample(max(size, len(plan)), containing=plan, seed=seed)
    yield "network", None


def compare_methods(
    study: Study,
    epsilon: float,
    *,
    time_limit: float,
    seed: int = 0,
    methods: Sequence[str] = ("bp", "cg-bc"),
    **options: Any,
) -> pd.DataFrame:
    """A row for each of `methods` on five nested random pools that hold one cheapest plan, and on the network.

    Every run starts from that plan, with the same budget and an equal share of `time_limit`.
    """
    options |= {"seed": seed, "progress": False}
    cheapest = study.solve(epsilon=None, method="bp", time_limit=_CHEAPEST_SHARE * time_limit, **options)
    need_plan(cheapest)
    total = count_pairings(study.schedule, study.rules)
    each = max(time_limit - cheapest.seconds, time_limit / 2) / (len(methods) * (len(paper.TABLE_2) + 1))
    options |= {"budget": (1 + epsilon) * (cheapest.cost or 0), "start": cheapest, "time_limit": each}
    rows = []
    for run, pool in _pools(cheapest, total, seed):
        for method in methods:
            result = study.solve(
                method=method, pricing=None if pool is None else PoolPricing(pool), **options
            )
            rows.append(method_row(run, result, cheapest, total if pool is None else pool))
    return pd.DataFrame(rows)


def simulate_frontiers(
    fronts: Sequence[Frontier], future: History, *, seed: int = 0, draws: str = "days"
) -> pd.DataFrame:
    """The `simulated_points` of all plans of each frontier, where flights wait however long."""
    cheapest = fronts[0].cheapest
    listed = [cheapest, *(one for front in fronts for one in front.everything[1:] if one.plan is not None)]
    results = {str(number): result for number, result in enumerate(listed)}
    plans = {name: need_plan(result) for name, result in results.items()} | {ALONE: None}
    flown = simulate(plans, cheapest.rules, future, seed=seed, draws=draws, cancel_after=None)
    return simulated_points(results, flown)


def assumptions_table(plans: Mapping[str, Plan], rules: Rules, future: History, **options: Any) -> Table:
    """Two plans' propagated delay under each choice of draws, recovery and what holds a flight."""
    variants = (dict(zip(CHOICES, choices, strict=True)) for choices in itertools.product(*CHOICES.values()))
    return variants_table([simulate(plans, rules, future, **one, **options) for one in variants], *plans)


def first_week(study: Study) -> Schedule:
    """The study's schedule if it repeats; else the history's seven days from its first day, repeating."""
    if study.schedule.period:
        return study.schedule
    start = first_day(study.schedule)
    return study.of_its_fleet(study.history).schedule(start, start + pd.Timedelta(days=6)).repeating("weekly")

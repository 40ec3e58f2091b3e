"""The trade-off between cost and delay, by an ε-constraint sweep."""

import math
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from crewlab.core.errors import InputError
from crewlab.core.frontier_result import Frontier
from crewlab.core.options import options_of, takes
from crewlab.core.result import StopReason, size_of
from crewlab.core.rules import RULES_ELSEWHERE, Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import FrontierOptions, SearchOptions, SolveOptions
from crewlab.evaluation.rotations import need_legal_schedule
from crewlab.planning.rule_of_thumb import best_charges
from crewlab.planning.stages import Stages
from crewlab.pricing.jit import on_two_cores
from crewlab.search.report import result_of
from crewlab.search.run import Run
from crewlab.search.search import Search

_SHARE_FOR_THE_SWEEP = 0.65  # of a time limit; the rule of thumb has the rest


class _Point(NamedTuple):
    run: Run
    search: Search
    budget: float


def _least_delay(run: Run, cheapest: Search, share: float) -> tuple[float, _Point]:
    """The upper end, the least delay at any cost, and its ε. A slight weight on cost first finds a plan that
    wastes none."""
    run = run.fork("ε = ∞")
    least_cost = cheapest.proof.value
    assert cheapest.proof.incumbent is not None
    size = size_of(run.robust(math.inf).problem.value(cheapest.proof.incumbent))
    thrifty = run.robust(math.inf, cost_weight=0.01 * size / size_of(least_cost))
    thrifty.proof.gap = max(thrifty.proof.gap, 0.01)
    run.solve(thrifty, share)
    run.monitor.rows.clear()  # they are of another objective
    search = run.robust(math.inf, thrifty)
    run.solve(search, share)
    search.seconds += thrifty.seconds
    plan = search.proof.incumbent
    budget = least_cost if plan is None else max(search.problem.cost_of(plan), least_cost)
    search.restate(search.problem.robust(budget, search.problem.objective))
    return budget / least_cost - 1 if least_cost else 0.0, _Point(run, search, budget)


def _solve_chain(run: Run, least_cost: float, epsilons: list[float]) -> dict[float, _Point]:
    """Solve these points in rising order, each from the last one's columns and plan."""
    points: dict[float, _Point] = {}
    for done, epsilon in enumerate(epsilons):
        own = run.fork(f"ε = {100 * epsilon:.3g}%")
        budget = (1 + epsilon) * least_cost
        search = own.robust(budget, *(point.search for point in points.values()))
        own.solve(search, min(1.5 / (len(epsilons) - done), 1.0))
        points[epsilon] = _Point(own, search, budget)
    return points


def _share(points: dict[float, _Point]) -> None:
    """Any plan serves every budget that it fits, and a bound holds for every smaller budget."""
    for (_, search, budget), (_, source, other) in permutations(points.values(), 2):
        search.offer(source.proof.incumbent)
        if other > budget:
            search.proof.raise_bound(source.proof.bound)
        search.stop = None if search.proof.done else search.stop


@takes(FrontierOptions, elsewhere=RULES_ELSEWHERE)
def frontier(
    schedule: Schedule,
    rules: Rules,
    scenarios: Scenarios | None = None,
    *,
    rides: Schedule | None = None,
    **options: Any,
) -> Frontier:
    """Solve the robust problem at each of `epsilons`, handing columns and plans on from point to point.

    Without `epsilons` it takes `points` values from 0 to the ε of the least delay at any cost, in equal ratios
    after 0, since the frontier bends there. `time_limit` is for the whole sweep.
    """
    asked = FrontierOptions(**options)
    if scenarios is None and not (asked.objective or asked.extend):
        raise InputError("a frontier needs delays: give scenarios or history")
    schedule = schedule if rides is None else schedule.with_rides(rides)
    need_legal_schedule(schedule, rules)
    compared = asked.rule_of_thumb
    if compared is None:
        compared = (
            asked.delay_model == "network" and schedule.has_tails and not (asked.objective or asked.extend)
        )
    if compared:
        schedule.need_tails("the rule of thumb")
    run = Run(schedule, rules, scenarios, asked)
    with run.running():
        with run.monitor.share(_SHARE_FOR_THE_SWEEP if compared else 1.0):
            front = _sweep(run, asked)
        if not (compared and front.points and scenarios is not None):
            return front
        searching = SolveOptions(
            **{name: getattr(asked, name) for name in options_of(SearchOptions)}, epsilon=0
        )
        stages = Stages(schedule, rules, scenarios, searching, run.monitor)
        budgets = [(point.epsilon, point.budget or 0.0) for point in front.points]
        return replace(
            front, rule_of_thumb=tuple(best_charges(stages, stages.cap_crews_at(front.cheapest), budgets))
        )


def _sweep(run: Run, asked: FrontierOptions) -> Frontier:
    wanted = asked.epsilons
    points = asked.points
    if cheapest := run.begin():
        cheapest.aim = min(asked.gap, 1e-4)
        run.solve(cheapest, 2 / (len(wanted or range(points)) + 2))
    if cheapest is None or cheapest.proof.incumbent is None:
        return Frontier(result_of(run, None, None, run.searches), ())
    seconds = run.monitor.seconds
    solved = dict[float, _Point]()
    if wanted is None:
        most, solved[most] = _least_delay(run, cheapest, 1 / points)
        steps = np.geomspace(min(0.0025, most / 30), most, points - 1)[:-1] if most > 0 else ()
        wanted = [0.0, *(float(f"{epsilon:.2g}") for epsilon in steps)]
    waiting = sorted(set(wanted) - set(solved))
    threaded = cheapest.pricer.shareable
    chains = [waiting[::2], waiting[1::2]] if threaded else [waiting]
    for chain in on_two_cores(partial(_solve_chain, run, cheapest.proof.value), chains, threaded):
        solved |= chain
    _share(solved)
    # Time that the easy points left over goes to those that ran out of it.
    cut_short = [point for point in solved.values() if point.search.stop == StopReason.TIME_LIMIT]
    for done, (own, search, _) in enumerate(cut_short):
        own.solve(search, 1 / (len(cut_short) - done))
    _share(solved)
    results = (
        replace(result_of(own, epsilon, budget, [cheapest, search]), seconds=search.seconds)
        for epsilon, (own, search, budget) in sorted(solved.items())
    )
    return Frontier(replace(result_of(run, None, None, [cheapest]), seconds=seconds), tuple(results))

"""The trade-off between cost and delay, by an ε-constraint sweep."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from crewlab.errors import InputError
from crewlab.network.jit import on_two_cores
from crewlab.result import Result, StopReason
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule
from crewlab.solver.options import Options, check_number
from crewlab.solver.report import result_of
from crewlab.solver.run import Run
from crewlab.solver.search import Search
from crewlab.solver.start import Start
from crewlab.summaries import points_table

_FIELDS = (
    "epsilon",
    "budget",
    "cost",
    "expected_delay",
    "bound",
    "gap",
    "status",
    "aircraft_changes",
    "crews",
    "seconds",
)


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """The cheapest plan, and in `points` a robust result for each ε, rising."""

    cheapest: Result
    points: tuple[Result, ...]

    @property
    def results(self) -> tuple[Result, ...]:
        """The points whose plans no other beats or equals on both cost and delay, by rising cost."""
        kept, least = [], math.inf
        for point in sorted(self.points, key=lambda point: (round(point.cost or 0, 6), point.expected_delay)):
            if point.expected_delay is not None and point.expected_delay < least - 1e-6:
                kept.append(point)
                least = point.expected_delay
        return tuple(kept)

    def summary(self) -> str:
        """A line for the cheapest plan and for each point."""
        return repr(points_table(self))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return points_table(self)._repr_html_()

    def to_frame(self) -> pd.DataFrame:
        """A row for each of `results`."""
        return pd.DataFrame(
            [[getattr(point, name) for name in _FIELDS] for point in self.results], columns=list(_FIELDS)
        )


class _Point(NamedTuple):
    run: Run
    search: Search


def _least_delay(run: Run, cheapest: Search, share: float) -> tuple[float, _Point]:
    """The upper end, the least delay at any cost, and its ε. A slight weight on cost first finds a plan that
    wastes none."""
    assert cheapest.best is not None
    run = run.fork("ε = ∞")
    weight = 0.01 * max(cheapest.best.delay.sum(), 1.0) / max(cheapest.value, 1.0)
    thrifty = run.robust(math.inf, cost_weight=weight)
    thrifty.gap = max(thrifty.gap, 0.01)
    run.solve(thrifty, share)
    run.monitor.rows.clear()  # they are of another objective
    search = run.robust(math.inf, thrifty)
    run.solve(search, share)
    search.seconds += thrifty.seconds
    assert search.best is not None
    budget = max(float(search.best.cost.sum()), cheapest.value)
    search.problem = replace(search.problem, budget=budget)
    return budget / cheapest.value - 1 if cheapest.value else 0.0, _Point(run, search)


def _solve_chain(run: Run, least_cost: float, epsilons: list[float]) -> dict[float, _Point]:
    """Solve these points in rising order, each from the last one's columns and plan."""
    points: dict[float, _Point] = {}
    for done, epsilon in enumerate(epsilons):
        own = run.fork(f"ε = {100 * epsilon:.3g}%")
        search = own.robust((1 + epsilon) * least_cost, *(point.search for point in points.values()))
        own.solve(search, min(1.5 / (len(epsilons) - done), 1.0))
        points[epsilon] = _Point(own, search)
    return points


def _share(points: dict[float, _Point]) -> None:
    """Any plan serves every budget that it fits, and a bound holds for every smaller budget."""
    for (epsilon, (_, search)), (other, (_, source)) in permutations(points.items(), 2):
        if source.best is not None:
            search.offer(source.best)
        if other > epsilon:
            search.raise_bound(source.bound)
        search.stop = None if search.done else search.stop


def frontier(
    schedule: Schedule,
    rules: Rules,
    scenarios: Scenarios,
    *,
    epsilons: Iterable[float] | None = None,
    points: int = 8,
    method: str = "bp",
    delay_model: str = "crew",
    solver: str = "highs",
    gap: float = 1e-4,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Frontier:
    """Solve the robust problem at each of `epsilons`, handing columns and plans on from point to point.

    Without `epsilons` it takes `points` values from 0 to the ε of the least delay at any cost, in equal ratios
    after 0, since the frontier bends there. `time_limit` is for the whole sweep.
    """
    wanted = None if epsilons is None else list(epsilons)
    for epsilon in wanted or ():
        check_number("epsilon", epsilon)
    if wanted == [] or not isinstance(points, int) or points < 2:
        raise InputError("a frontier needs at least one epsilon, or 2 or more points")
    if scenarios is None:
        raise InputError("a frontier needs delays: give scenarios or history")
    run = Run(
        schedule,
        rules,
        scenarios,
        Options(method, delay_model, solver, None, gap, time_limit, seed),
        progress,
    )
    with run.running():
        if cheapest := run.begin(Start(None)):
            cheapest.aim = min(gap, 1e-4)
            run.solve(cheapest, 2 / (len(wanted or range(points)) + 2))
        first = result_of(run, None, None)
        if cheapest is None or cheapest.best is None:
            return Frontier(first, ())
        solved: dict[float, _Point] = {}
        if wanted is None:
            most, solved[most] = _least_delay(run, cheapest, 1 / points)
            steps = np.geomspace(min(0.0025, most / 30), most, points - 1)[:-1] if most > 0 else ()
            wanted = [0.0, *(float(f"{epsilon:.2g}") for epsilon in steps)]
        waiting = sorted(set(wanted) - set(solved))
        threaded = method == "bp"  # Pyomo redirects the process's output while it solves
        chains = [waiting[::2], waiting[1::2]] if threaded else [waiting]
        for chain in on_two_cores(partial(_solve_chain, run, cheapest.value), chains, threaded):
            solved |= chain
        _share(solved)
        # Time that the easy points left over goes to those that ran out of it.
        cut_short = [point for point in solved.values() if point.search.stop == StopReason.TIME_LIMIT]
        for done, (own, search) in enumerate(cut_short):
            own.solve(search, 1 / (len(cut_short) - done))
        _share(solved)
        results = (
            replace(result_of(own, epsilon, search), seconds=search.seconds)
            for epsilon, (own, search) in sorted(solved.items())
        )
        return Frontier(first, tuple(results))

"""The trade-off between cost and delay, by an ε-constraint sweep."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from crewlab.errors import InputError
from crewlab.result import Result
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule
from crewlab.solver.run import Options, Run, check_number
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


def _least_delay(run: Run, cheapest: Search, share: float) -> Search:
    """The upper end: the least delay at any cost. A slight weight on cost first finds a plan that wastes none."""
    assert cheapest.best is not None
    weight = 0.01 * max(cheapest.best.delay.sum(), 1.0) / max(cheapest.value, 1.0)
    thrifty = run.robust(math.inf, cost_weight=weight)
    thrifty.gap = thrifty.aim = max(thrifty.gap, 0.01)
    run.solve(thrifty, share / 2)
    search = run.robust(math.inf, thrifty)
    run.solve(search, share / 2)
    assert search.best is not None
    search.problem = replace(search.problem, budget=max(float(search.best.cost.sum()), cheapest.value))
    return search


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

    Without `epsilons` it takes `points` values from 0 to the ε of the least delay at any cost, closer together
    near 0, where the frontier bends. `time_limit` is for the whole sweep.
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
        first = run.result(None, None)
        if cheapest is None or cheapest.best is None:
            return Frontier(first, ())
        solved: dict[float, Search] = {}
        results = {}
        if wanted is None:
            top = _least_delay(run, cheapest, 1 / points)
            most = (top.problem.budget or 0) / max(cheapest.value, 1e-9) - 1 if cheapest.value else 0.0
            solved[most], results[most] = top, run.result(most, top)
            wanted = [float(f"{epsilon:.2g}") for epsilon in most * np.linspace(0, 1, points)[:-1] ** 2.5]
        waiting = sorted(set(wanted) - set(solved))
        for done, epsilon in enumerate(waiting):
            search = run.robust(
                (1 + epsilon) * cheapest.value,
                *(solved[other] for other in sorted(solved) if other < epsilon),
            )
            for other in solved:
                if other > epsilon:
                    search.raise_bound(solved[other].bound)
            run.solve(search, 1 / (len(waiting) - done))
            solved[epsilon], results[epsilon] = search, run.result(epsilon, search)
    return Frontier(first, tuple(results[epsilon] for epsilon in sorted(results)))

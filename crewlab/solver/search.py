"""What the parts of the solver share while they work on one problem: the best plan, the bound and column generation."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from crewlab.network.values import Prices
from crewlab.result import Effort, StopReason
from crewlab.solver.master import Master, Solution
from crewlab.solver.monitor import Monitor, relative_gap
from crewlab.solver.pricing import Pricer, best_first
from crewlab.solver.problem import Columns, Problem

TOLERANCE = 1e-7  # relative; values this close are equal


@dataclass
class Tuning:
    """Sizes at which the method changes. Tests shrink them to send small problems down the large-scale paths."""

    interior_legs: int = 120  # from here the root LP is solved by interior point
    last_legs: int = 150  # a dive leaves this many legs to one integer program
    window_legs: int = 250  # legs freed at once to improve a larger plan
    closing_columns: int = 12  # for each leg, the pairings that may be listed to close a node


TUNING = Tuning()


class Relaxation(NamedTuple):
    """An LP solution and a proof: a plan within the master's rows is worth at least `bound`, plus the reduced
    cost at `prices` of any one unpinned pairing in it."""

    solution: Solution
    bound: float
    prices: Prices


@dataclass
class Search:
    problem: Problem
    pricer: Pricer
    solver: str
    monitor: Monitor
    gap: float
    seed: int = 0
    whole: Search | None = None  # the search that this one works for
    best: Columns | None = None
    value: float = math.inf
    bound: float = 0.0
    nodes: int = 0
    iterations: int = 0
    generated: int = 0
    root: Relaxation | None = None
    root_effort: Effort | None = None
    stop: StopReason | None = None  # why it ended short of its gap
    aim: float = math.inf  # a gap tighter than the asked one, for the heuristics to try for
    seconds: float = 0.0
    columns: Columns = field(init=False)  # those worth passing on to a related problem

    def __post_init__(self) -> None:
        network, self._began = self.problem.network, time.monotonic()
        self.columns = Columns(network, network.no_pairings())
        self.bound = self.problem.floor

    @property
    def leader(self) -> Search:
        return self.whole or self

    @property
    def cutoff(self) -> float:
        """A bound from which nothing more is to be gained."""
        if self.best is None:
            return self.problem.ceiling
        return self.value - max(self.gap * (1 - 1e-9), TOLERANCE) * max(self.value, 1.0)

    @property
    def solver_gap(self) -> float:
        """The gap to ask of an integer solver, so that its answer surely meets the cutoff."""
        return 0.99 * self.gap

    @property
    def sought(self) -> float:
        return min(self.gap, self.aim)

    @property
    def precision(self) -> float:
        """The relative gap to which a large LP is worth solving."""
        return min(max(min(self.gap, 10 * self.aim) / 20, 1e-6), 1e-3)

    @property
    def done(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def proven(self) -> float:
        """The bound to report: the best plan's value where the two differ by rounding alone."""
        return self.value if self.within(0) else self.bound

    def within(self, gap: float) -> bool:
        return self.best is not None and relative_gap(self.value, self.bound) <= max(gap, 2 * TOLERANCE)

    def rounded(self, bound: float) -> float:
        unit = self.problem.unit
        if not unit or abs(bound) == math.inf:
            return bound
        return max(bound, unit * math.ceil((bound - 1e-3 - TOLERANCE * abs(bound)) / unit))

    def raise_bound(self, bound: float) -> None:
        self.bound = min(max(self.bound, self.rounded(bound)), self.value)

    def offer(self, plan: Columns) -> bool:
        """Keep this plan if it is better. Returns whether it solves the problem at all."""
        plan = self.problem.trimmed(plan.without(self.problem.taken))
        if not self.problem.is_solved_by(plan):
            return False
        if not self.problem.taken and self.problem.network.limits.deadheads:
            ridden = self.problem.trimmed(plan.with_deadheads())
            plan = ridden if self.problem.is_solved_by(ridden) else plan
        value = self.problem.value(plan)
        if value < self.value - 1e-9 or (
            value <= self.value + 1e-9
            and self.best is not None
            and plan.cost.sum() < self.best.cost.sum() - 1e-9
        ):
            self.best, self.value, self.bound = plan, value, min(self.bound, value)
            self.record("plan")
        if self.whole is not None and not self.problem.taken:
            self.whole.offer(plan)
        return True

    def record(self, event: str, **more: float) -> None:
        if self.whole is None:
            self.monitor.record(self.problem.name, event, self.bound, self.value, node=self.nodes, **more)
        self.heartbeat()

    def heartbeat(self) -> None:
        self.monitor.show(self.problem.name, self.leader.bound, self.leader.value)

    def begin(self) -> None:
        self._began, self.root_effort = time.monotonic() - self.seconds, None

    def end_root(self) -> None:
        self.seconds = time.monotonic() - self._began
        self.root_effort = self.effort()

    def end(self) -> None:
        self.seconds = time.monotonic() - self._began if self.nodes else 0.0
        self.record("node")
        self.monitor.show(self.problem.name, self.proven, self.value, last=True)

    def effort(self) -> Effort:
        seconds, root = self.seconds, self.root_effort
        if root is None:
            bound = None if self.root is None else max(self.root.bound, self.problem.floor)
            return Effort(bound, self.iterations, self.generated, seconds, self.nodes)
        return replace(
            root,
            nodes=self.nodes,
            tree_iterations=self.iterations - root.root_iterations,
            tree_columns=self.generated - root.root_columns,
            tree_seconds=seconds - root.root_seconds,
        )

    def master(self, columns: Columns) -> Master:
        return Master(
            self.problem, columns if self.best is None else columns + self.best, self.solver, self.monitor
        )

    def part(self, problem: Problem, gap: float) -> Search:
        """A search of its own for part of this problem. Its bounds say nothing about the whole."""
        return Search(
            problem, self.pricer, self.solver, self.monitor, gap, self.seed, self.leader, aim=self.aim
        )

    def rounds(self, master: Master, interior: float = 0.0, known: float = -math.inf) -> Iterator[Relaxation]:
        """Column generation. Yields after each round, with the best proof so far, and ends when the LP is solved:
        by simplex, or by interior point to the relative gap `interior`."""
        best, tolerance = None, interior / 4 if self.whole and known > -math.inf else 1e-2 * bool(interior)
        before = math.inf
        while True:
            solution = master.solve(tolerance)
            banned, prices = master.pinned | self.problem.taken, master.prices(solution.duals)
            priced = self.pricer.price(prices, banned, self.problem.budget, exact=self.whole is None)
            bound = master.bound(solution.duals, priced.prices, priced.floor)
            if best is None or bound >= best.bound:
                best = Relaxation(solution, bound, priced.prices)
            yield best._replace(solution=solution)
            self.iterations += 1
            gap = (solution.value - max(best.bound, known)) / max(solution.value, 1.0)
            new = Columns(self.problem.network, priced.steps).without(set(master.columns.keys))
            self.record(
                "iteration", iteration=self.iterations, columns=len(master.columns), lp=solution.value
            )
            crawling = gap <= 4 * interior and before - solution.value < interior / 4 * solution.value
            before = solution.value
            if gap <= max(interior, TOLERANCE / 10) or crawling or not (len(new) or tolerance > interior / 4):
                if solution.shortfall < max(1e-6, 10 * tolerance) or master.penalty > 1e9:
                    return
                master.raise_penalty()
            elif len(new):
                stale = self.pricer.stale(
                    master.reduced_costs(solution.duals), len(self.problem.legs), self.iterations
                )
                master.drop(stale & (solution.x < 1e-2 if interior else solution.x <= 0))
                self.generated += master.add(new)
            tolerance = min(tolerance if len(new) else tolerance / 10, max(gap / 10, interior / 4))

    def widest_listing(self, relaxation: Relaxation, below: float, most: int) -> tuple[Columns, float] | None:
        """The listing under `below` or, if that is too long, under some lower threshold, which comes with it."""
        for _ in range(40):
            if (listed := self.listing(relaxation, below, most)) is not None:
                return listed, below
            below *= 0.6
        return None

    def listing(self, relaxation: Relaxation, below: float, most: int) -> Columns | None:
        """Every pairing with a reduced cost under `below`, best first; None if they are too many to list quickly."""
        found, size = [], 0
        for batch in self.pricer.under(relaxation.prices, below):
            found.append(batch)
            size += len(batch[0])
            if size > most or len(found) > 200:
                return None
        return Columns(self.problem.network, best_first(found)[0]).without(self.problem.taken)

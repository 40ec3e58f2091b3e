"""What the parts of the solver share while they work on one problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from crewlab.core import clock
from crewlab.core.result import Effort, StopReason
from crewlab.core.settings import SearchOptions
from crewlab.model.problem import Problem
from crewlab.model.rows import Row
from crewlab.pricing.columns import Columns
from crewlab.pricing.pricer import Pricer
from crewlab.pricing.prices import Prices
from crewlab.search.master import Master, Solution
from crewlab.search.monitor import Monitor
from crewlab.search.proof import Proof


class Relaxation(NamedTuple):
    """An LP solution and a proof: a plan within the master's rows is worth at least `bound`, plus the reduced
    cost at `prices` of any one unpinned pairing in it."""

    solution: Solution
    bound: float
    prices: Prices


@dataclass
class Search:
    proof: Proof
    pricer: Pricer
    options: SearchOptions
    monitor: Monitor
    whole: Search | None = None  # the search that this one works for
    aim: float = math.inf  # a gap tighter than the asked one, for the heuristics to try for
    extended: bool = False  # whether its problem is the one that `extend` has edited
    nodes: int = 0
    iterations: int = 0
    generated: int = 0
    seconds: float = 0.0
    root: Relaxation | None = None
    root_effort: Effort | None = None
    stop: StopReason | None = None  # why it ended short of its gap
    conflict: Sequence[Row] = ()  # rows that no plan keeps, where the root proves so
    watched: set[int] = field(default_factory=set)  # the places of the lazy rows that its LPs have broken
    duals: dict[Row, float] = field(default_factory=dict)  # of the root's LP, once that is solved
    go_on: Callable[[], None] | None = None  # with its method, from where that was stopped
    should_pause: Callable[[], bool] = lambda: False  # between two steps, so that none is lost
    columns: Columns = field(init=False)  # those worth passing on to a related problem

    def __post_init__(self) -> None:
        self.columns = Columns(self.problem.network)
        self._began = clock.now()

    @property
    def problem(self) -> Problem:
        return self.proof.problem

    @property
    def leader(self) -> Search:
        return self.whole or self

    @property
    def sought(self) -> float:
        return min(self.proof.gap, self.aim)

    @property
    def precision(self) -> float:
        """The relative gap to which a large LP is worth solving. Under a budget, the last digits take longest, and
        the best plan is seldom so near to the LP."""
        finest = 1e-6 if self.problem.budget is None else 5e-5
        return min(max(min(self.proof.gap, 10 * self.aim) / 20, finest), 1e-3)

    def offer(self, plan: Columns | None) -> None:
        """Keep this plan if it solves the problem, and is the best so far."""
        if plan is None or (plan := self.proof.fitted(plan)) is None:
            return
        if self.proof.improve(plan):
            self.record("plan")
        if self.whole is not None and self.problem.is_whole:
            self.whole.offer(plan)

    def master(self, columns: Columns) -> Master:
        columns = columns if self.proof.incumbent is None else columns + self.proof.incumbent
        return Master(self.problem, columns, self.options.solver, self.monitor, self.watched)

    def restate(self, problem: Problem) -> None:
        """Go on with a problem that has the same best plans."""
        self.proof.problem = problem
        self.go_on = None

    def part(self, problem: Problem, gap: float) -> Search:
        """A heuristic search of its own for part of this problem. Its bounds say nothing about the whole."""
        proof = Proof(problem, gap, binding=False)
        shared = (self.pricer, self.options, self.monitor)
        return Search(proof, *shared, self.leader, self.aim, watched=set(self.watched))

    def record(self, event: str, **more: float) -> None:
        if self.whole is None:
            proof = self.proof
            self.monitor.record(self.problem.name, event, proof.bound, proof.value, node=self.nodes, **more)
        self.heartbeat()

    def heartbeat(self) -> None:
        self.monitor.show(self.problem.name, self.leader.proof.bound, self.leader.proof.value)

    def begin(self) -> None:
        self._began = clock.now() - self.seconds
        if self.go_on is None:
            self.root_effort = None

    def end_root(self) -> None:
        self.seconds = clock.now() - self._began
        self.root_effort = None  # a root may pause and go on
        self.root_effort = self.effort()

    def end(self) -> None:
        self.seconds = clock.now() - self._began if self.nodes else 0.0
        self.record("node")
        self.monitor.show(self.problem.name, self.proof.proven, self.proof.value, last=True)

    def effort(self) -> Effort:
        root = self.root_effort
        if root is None:
            bound = None if self.root is None else max(self.root.bound, self.problem.floor)
            return Effort(bound, self.iterations, self.generated, self.seconds, self.nodes)
        return replace(
            root,
            root_bound=None if self.proof.fault else root.root_bound,
            nodes=self.nodes,
            tree_iterations=self.iterations - root.root_iterations,
            tree_columns=self.generated - root.root_columns,
            tree_seconds=self.seconds - root.root_seconds,
        )

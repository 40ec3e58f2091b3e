"""Steps 5 to 14: column generation, and the paper's two ways from there to a plan."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from crewlab.core.result import Effort, relative_gap
from crewlab.paper.branching import BranchingRule, branch
from crewlab.paper.master import Row
from crewlab.paper.pairings import Column
from crewlab.paper.pricing import Pricer
from crewlab.paper.restricted import Node, Relaxation, RestrictedMaster

KEPT_COLUMNS = 120  # a child starts with so many, of least reduced cost

Cuts = Callable[[Relaxation], Iterable[Row]]


@dataclass
class Search:
    """The search for one problem's best plan. Wherever it stops, `plan` is the best so far and `bound` holds."""

    master: RestrictedMaster
    pricer: Pricer
    branching: BranchingRule
    cuts: Cuts
    gap: float
    plan: list[Column] = field(default_factory=list)
    value: float = math.inf  # Z_UP
    open_nodes: list[Node] = field(default_factory=list)
    rounds: int = 0
    columns: int = 0
    nodes: int = 0
    stopped: bool = False  # by the clock

    @property
    def bound(self) -> float:
        return min([self.value, *(node.bound for node in self.open_nodes)])

    def can_prune(self, bound: float) -> bool:
        """Steps 8 and 9: whether no plan above this bound is worth finding."""
        return bound == math.inf or relative_gap(self.value, bound) <= self.gap + 1e-9

    def generate_columns(self, node: Node) -> Relaxation:
        """Steps 5 to 7: master, price, repeat."""
        while True:
            lp = self.master.solve_relaxation(node)
            self.rounds += 1
            if lp.feasible:
                # No pairing is chosen twice, so none can gain more than its reduced cost.
                node.bound = max(node.bound, lp.value + sum(lp.reduced_cost[k] for k in lp.improving))
            if lp.improving:
                batch = [k for k in dict.fromkeys(self.pricer(lp)) if k in lp.reduced_cost and k not in lp.x]
                batch = batch or lp.improving[:1]  # a pricer may be a heuristic, so it never ends the loop
                node.columns += batch
                self.columns += len(batch)
            elif not lp.feasible:
                node.bound = math.inf  # proven: no pairing lessens the violation
                return lp
            elif cuts := [cut for cut in self.cuts(lp) if lp.violates(cut)]:
                node.rows += cuts
            else:
                return lp

    def branch_and_cut(self, columns: list[Column]) -> None:
        """Step 10: the solver finds the best plan among these columns, which is kept if it is the best so far."""
        value, plan = self.master.solve_integer(columns)
        if value < self.value:
            self.value = value
            self.plan = plan
        self.master.solver.check_clock()

    def branch_and_price(self) -> None:
        """Steps 8 to 14: prune, solve, branch. The node of least bound goes first, as it holds back the proof."""
        while not self.can_prune(self.bound):
            node = min(reversed(self.open_nodes), key=lambda node: node.bound)
            lp = self.generate_columns(node)
            self.nodes += 1
            if node.bound < self.value:
                # The budget makes most LP solutions fractional, so look for a plan among their pairings.
                self.branch_and_cut([k for k in lp.x if lp.x[k] > 0])
                self.open_nodes += [self.child(node, lp, row) for row in branch(lp, self.branching)]
            self.open_nodes.remove(node)

    def child(self, node: Node, lp: Relaxation, row: Row) -> Node:
        """Step 12. A plan with pairing k is worth at least the LP's value plus k's reduced cost, which rules out most."""
        used = [k for k in lp.x if lp.x[k] > 0]
        others = [k for k in node.pairings if not lp.x.get(k) and lp.value + lp.reduced_cost[k] < self.value]
        others.sort(key=lambda k: lp.reduced_cost[k])
        return Node(used + others, used + others[:KEPT_COLUMNS], [*node.rows, row], node.bound)

    def run(self, method: str, columns: list[Column], deadline: float) -> Effort:
        """Generate columns at the root, from these first ones. Then finish by "paper-bp" or by "cg-bc"."""
        started = time.monotonic()
        root = Node(self.master.problem.pairings, columns, [], -math.inf)
        self.open_nodes.append(root)
        self.branch_and_cut(columns)  # before the clock counts, so that a stopped search has a plan
        self.master.solver.deadline = deadline
        with suppress(TimeoutError):
            self.generate_columns(root)
        effort = Effort(root.bound, self.rounds, self.columns, time.monotonic() - started)
        with suppress(TimeoutError):
            if method == "paper-bp":
                self.branch_and_price()
            elif not self.can_prune(root.bound):
                self.branch_and_cut(root.columns)  # a heuristic: the root stays open, and its bound stands
        self.stopped = time.monotonic() >= deadline
        return replace(
            effort,
            nodes=self.nodes,
            tree_iterations=self.rounds - effort.root_iterations,
            tree_columns=self.columns - effort.root_columns,
            tree_seconds=time.monotonic() - started - effort.root_seconds,
        )

"""Steps 5 to 14: column generation, and the paper's two ways from there to a plan."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from crewlab.core.errors import InputError
from crewlab.core.result import Effort, relative_gap
from crewlab.paper.master import TOLERANCE, Count, Problem, Relaxation, Row, master_model, run
from crewlab.paper.pairings import Column

KEPT_COLUMNS = 120  # a child starts with so many, of least reduced cost


def fraction(value: float) -> float:
    return abs(value - round(value))


def follow_on(lp: Relaxation) -> Count:
    """Step 11: branch on how many chosen pairings have the most fractional follow-on.

    The paper's "never" and "always" would lose the plans in which two crews fly a leg and then part.
    """
    flow: dict[tuple[str, str], float] = defaultdict(float)
    for k, x in lp.x.items():
        for arc in pairwise(k.legs):
            flow[arc] += x
    chosen = max(flow, key=lambda arc: fraction(flow[arc]), default=("", ""))
    return lambda k: chosen in pairwise(k.legs)


@dataclass(eq=False)
class Node:
    """The plans that use the `allowed` pairings and keep the `rows`. None of them is better than `bound`."""

    allowed: Sequence[Column]
    columns: list[Column]  # those in the restricted master
    rows: list[Row]
    bound: float


@dataclass
class Search:
    """The search for one problem's best plan. Wherever it stops, `plan` is the best so far and `bound` holds."""

    problem: Problem = field(repr=False)
    pricer: Callable[[Relaxation], Iterable[Column]] = field(repr=False)
    branching: Callable[[Relaxation], Count] = field(repr=False)
    cuts: Callable[[Relaxation], Iterable[Row]] = field(repr=False)
    gap: float
    deadline: float = field(repr=False)  # on the clock of time.monotonic
    open_nodes: list[Node] = field(repr=False)
    plan: list[Column] = field(default_factory=list, repr=False)
    value: float = math.inf  # Z_UP
    rounds: int = 0
    columns: int = 0
    nodes: int = 0
    seconds: float = 0.0
    root: Effort = Effort()  # the part of that work which came before any branch
    stopped: bool = False  # by the deadline

    @property
    def bound(self) -> float:
        return min([self.value, *(node.bound for node in self.open_nodes)])

    @property
    def proven(self) -> bool:
        return self.bound == math.inf or relative_gap(self.value, self.bound) <= self.gap + 1e-9

    def solve(self, method: str) -> None:
        """Generate columns at the root. Then finish by "paper-bp" or by "cg-bc"."""
        root = self.open_nodes[0]
        self.branch_and_cut(root.columns)
        started = time.monotonic()
        with suppress(TimeoutError):
            self.generate_columns(root)
            self.root = Effort(root.bound, self.rounds, self.columns, time.monotonic() - started)
            if method == "paper-bp":
                self.branch_and_price()
            else:  # the best plan may need a pairing that the root did not generate, so the root stays open
                self.branch_and_cut(root.columns)
        self.seconds = time.monotonic() - started
        self.stopped = not self.proven and time.monotonic() >= self.deadline

    def generate_columns(self, node: Node) -> Relaxation:
        """Steps 5 to 7: master, price, repeat."""
        while time.monotonic() < self.deadline:
            lp = Relaxation(self.problem, node.allowed, node.columns, node.rows)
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
                node.bound = math.inf  # no pairing lessens the violation
                return lp
            elif cuts := [cut for cut in self.cuts(lp) if lp.violates(cut)]:
                node.rows += cuts
            else:
                return lp
        raise TimeoutError

    def offer(self, x: Mapping[Column, float]) -> None:
        """Step 10: keep this whole solution if it is the best plan so far."""
        plan = [k for k in x if x[k] > 0.5]
        value = sum(k.cost if self.problem.budget is None else k.delay for k in plan)
        if value < self.value:
            self.value = value
            self.plan = plan

    def branch_and_cut(self, columns: list[Column]) -> None:
        """The solver finds the best plan among these columns. It always gets a second, so as to find some plan."""
        model = master_model(self.problem, columns)
        if run(model, self.problem.solver, max(self.deadline - time.monotonic(), 1)):
            self.offer({k: model.x[k].value or 0.0 for k in columns})

    def branch_and_price(self) -> None:
        """Steps 8 to 14: prune, solve, branch. The node of least bound goes first, as it holds back the proof."""
        while not self.proven:
            node = min(reversed(self.open_nodes), key=lambda node: node.bound)
            lp = self.generate_columns(node)
            self.nodes += 1
            if node.bound < self.value and (rows := self.branch(lp)):
                # The budget makes most LP solutions fractional, so look for a plan among their pairings.
                self.branch_and_cut([k for k in lp.x if lp.x[k] > 0])
                self.open_nodes += [self.child(node, lp, row) for row in rows]
            elif node.bound < self.value:
                self.offer(lp.x)
            self.open_nodes.remove(node)

    def branch(self, lp: Relaxation) -> list[Row]:
        """Step 12: every plan keeps one of these rows, and the LP's solution neither. A whole solution gets none."""
        most_fractional = max(lp.x, key=lambda k: fraction(lp.x[k]))
        # The rule's count can be whole while x is not, and then a single pairing is counted.
        for count in (self.branching(lp), lambda k: k is most_fractional):
            if any(count(k) % 1 for k in lp.reduced_cost):
                raise InputError(
                    "a branching rule must count a whole number for each pairing, or plans are lost"
                )
            if fraction(total := lp.total(count)) > TOLERANCE:
                return [Row(count, at_most=math.floor(total)), Row(count, at_least=math.ceil(total))]
        return []

    def child(self, node: Node, lp: Relaxation, row: Row) -> Node:
        """A plan with pairing k is worth at least the LP's value plus k's reduced cost, which rules out most."""
        used = [k for k in lp.x if lp.x[k] > 0]
        others = [k for k in node.allowed if not lp.x.get(k) and lp.value + lp.reduced_cost[k] < self.value]
        others.sort(key=lambda k: lp.reduced_cost[k])
        return Node(used + others, used + others[:KEPT_COLUMNS], [*node.rows, row], node.bound)

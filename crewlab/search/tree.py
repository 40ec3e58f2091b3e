"""The branch-and-price tree: the paper's steps 9 to 14."""

import heapq
import math
from collections.abc import Iterator
from itertools import count

from crewlab.core.errors import SolverError
from crewlab.model.terms import OnePairing
from crewlab.pricing.columns import Columns
from crewlab.search.branching import Branches, FollowOnBrancher
from crewlab.search.enumeration import settle
from crewlab.search.generation import generate
from crewlab.search.master import Master
from crewlab.search.search import Relaxation, Search

_HOPE = 0.01
_PLUNGE = 0.25
_HIGH_STAKE = 0.1  # of what a node lacks to the cutoff
_NODES_TO_SETTLE = 100


class Tree:
    """Nodes are solved by descent to this `precision`, if it is not 0. A tree that `settles` branches first where most
    is at stake, and leaves a node with no high stake to enumeration before it branches further."""

    def __init__(self, search: Search, master: Master, precision: float = 0.0, settles: bool = False) -> None:
        self.search = search
        self.master = master
        self.precision = precision
        self.settles = settles and search.options.tuning.enumerated > 0
        self.rise = 0.1  # of the bound from parent to child, as a share of the gap, lately
        self.brancher = FollowOnBrancher(search.problem.network)

    def explore(self) -> Iterator[float]:
        """Prune, solve, branch. It takes the node of least bound, but the newest while there is no plan to prune with,
        or while that node's parent was in the better part of the gap."""
        search = self.search
        proof = search.proof
        ticket = count()
        waiting: list[tuple[float, int, Branches]] = [(proof.bound, 0, ())]
        closed = math.inf  # the least bound of the nodes that are settled
        plunge = False
        while waiting and not proof.done:
            if plunge or proof.incumbent is None:  # step 13
                bound, _, node = waiting.pop(min(range(len(waiting)), key=lambda place: waiting[place][1]))
                heapq.heapify(waiting)
            else:
                bound, _, node = heapq.heappop(waiting)
            search.nodes += bool(node)
            for higher, children in self._solve(node, bound):  # noqa: B007
                bound = higher
                proof.raise_bound(min(closed, bound, waiting[0][0] if waiting else math.inf))
                yield _HOPE + 10 * self.rise**2
            for child in children:
                heapq.heappush(waiting, (bound, -next(ticket), child))
            closed = closed if children else min(closed, bound)
            plunge = bool(children) and bound - proof.bound < _PLUNGE * (proof.value - proof.bound)
        if not proof.done:
            cause = "the master problem's numbers are too far apart in size"
            if search.extended and search.problem.variables.prices.any():
                cause = f"the model gains from paying an excess_price, or {cause}"
            raise SolverError(f"{cause} to settle a node")

    def _relax(self, bound: float, precision: float) -> tuple[float, Relaxation]:
        search = self.search
        for relaxation in generate(search, self.master, precision, bound):
            bound = max(bound, search.proof.rounded(relaxation.bound))
            if bound >= search.proof.cutoff:  # step 9
                break
        else:
            # Step 10. The budget row makes the LP slightly fractional, so round it.
            search.offer(self.master.columns[relaxation.solution.x > 0.5])
        search.record("node", columns=len(self.master.columns), lp=relaxation.solution.value)
        return bound, relaxation

    def _solve(self, node: Branches, bound: float) -> Iterator[tuple[float, list[Branches]]]:
        """Yields ever higher bounds on a node. The last comes with its children, unless it reaches the cutoff."""
        search = self.search
        proof = search.proof
        master = self.master
        if bound >= proof.cutoff:
            yield bound, []
            return
        master.restrict(node)
        before = bound
        bound, relaxation = self._relax(bound, self.precision)
        if node:
            rise = min((bound - before) / (proof.cutoff - before), 1.0) if bound < proof.cutoff else 0.0
            self.rise += (rise - self.rise) / 5
        split: list[Branches] = []
        if self.settles and bound < proof.cutoff:
            stake, split = self.brancher.at_highest_stake(master, node, relaxation)
            yield bound, []
            if node and stake < _HIGH_STAKE * (proof.cutoff - bound):
                enough = search.nodes + _NODES_TO_SETTLE
                most = 5 * search.options.tuning.enumerated * len(search.problem.legs)
                settling = settle(search, master, relaxation, most)
                while (higher := next(settling, None)) is not None:
                    bound = max(bound, proof.rounded(higher))
                    yield bound, []
                    if search.nodes > enough or bound >= proof.cutoff:
                        break
        if self.precision and not split and bound < proof.cutoff:  # only a vertex tells whole from nearly so
            bound, relaxation = self._relax(bound, 0.0)
        if bound >= proof.cutoff:
            yield bound, []
            return
        children = split or self.brancher.children(master, node, relaxation.solution.x)  # step 11
        yield bound if children else max(bound, _leaf_bound(master)), children


def _leaf_bound(master: Master) -> float:
    """The LP uses fixed pairings alone, which every plan of the node holds. They may break a row by less than the LP
    can see; if no further pairing can mend that, the node has no plan."""
    problem = master.problem
    if not problem.is_monotone:
        return -math.inf
    required = (row.term for row in problem.rows if row.sense * row.rhs > 0)
    fixed = Columns.from_keys(
        problem.network, [term.key for term in required if isinstance(term, OnePairing)]
    )
    if any(not problem.rows[place].max_pairings_required for place in problem.shortfalls(fixed).nonzero()[0]):
        return math.inf
    return problem.value(fixed)

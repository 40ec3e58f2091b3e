"""The branch-and-price tree: the paper's steps 9 to 14."""

from __future__ import annotations

import heapq
import math
from itertools import count

from crewlab.core.errors import SolverError
from crewlab.model.terms import OnePairing
from crewlab.pricing.columns import Columns
from crewlab.search.branching import FollowOnBrancher, Node
from crewlab.search.enumeration import settle
from crewlab.search.generation import generate
from crewlab.search.master import Master
from crewlab.search.search import Search

_PLUNGE = 0.25


def explore(
    search: Search, master: Master, brancher: FollowOnBrancher, plunging: bool, listed: int = 0
) -> None:
    """Best bound first, but newest first while there is no plan to prune with. If `plunging`, it also goes on to a
    node's child while that is in the better part of the gap. It settles a node by enumeration where that takes no
    more than `listed` pairings."""
    proof = search.proof
    ticket = count()
    waiting: list[tuple[float, int, Node]] = [(proof.bound, 0, ())]
    closed = math.inf  # the least bound of the nodes that are settled
    plunge = False
    while waiting and not proof.done:
        if plunge or proof.incumbent is None:  # step 13
            bound, _, node = waiting.pop(min(range(len(waiting)), key=lambda place: waiting[place][1]))
            heapq.heapify(waiting)
        else:
            bound, _, node = heapq.heappop(waiting)
        search.nodes += bool(node)
        master.restrict(node)
        for relaxation in generate(search, master, known=bound):
            bound = max(bound, proof.rounded(relaxation.bound))
            if bound >= proof.cutoff:  # step 9
                break
        else:
            # Step 10, with rounding: the LP spends what is left of a budget on a sliver of some better plan.
            search.offer(master.columns[relaxation.solution.x > 0.5])
        if bound < proof.cutoff and node and listed:
            bound = max([bound, *map(proof.rounded, settle(search, master, relaxation, listed, whole=True))])
        children = []
        if bound < proof.cutoff:
            proof.raise_bound(min(closed, bound, waiting[0][0] if waiting else math.inf))
            children = brancher.children(master, node, relaxation.solution)  # step 11
            bound = bound if children else max(bound, _leaf_bound(master))
        for child in children:
            heapq.heappush(waiting, (bound, -next(ticket), child))
        closed = closed if children else min(closed, bound)
        proof.raise_bound(min(closed, waiting[0][0] if waiting else math.inf))
        plunge = plunging and bool(children) and bound - proof.bound < _PLUNGE * (proof.value - proof.bound)
        search.record("node", columns=len(master.columns), lp=relaxation.solution.value)
    if not proof.done:
        raise SolverError("the master problem's numbers are too far apart in size to settle a node")


def _leaf_bound(master: Master) -> float:
    """The LP uses fixed pairings alone, which every plan of the node holds. They may break a row by less than the LP
    can see; if no further pairing can mend that, the node has no plan."""
    problem = master.problem
    keys = [
        row.term.key for row in problem.rows if isinstance(row.term, OnePairing) and row.sense * row.rhs > 0
    ]
    fixed = Columns.from_keys(problem.network, keys)
    if any(
        breach and not row.needs for row, breach in zip(problem.rows, problem.breaches(fixed), strict=True)
    ):
        return math.inf
    return problem.value(fixed)

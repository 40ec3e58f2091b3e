"""The branch-and-price tree: the paper's steps 9 to 14."""

import heapq
import math
from itertools import count

from crewlab.core.errors import SolverError
from crewlab.model.terms import OnePairing
from crewlab.pricing.columns import Columns
from crewlab.search.branching import Branches, FollowOnBrancher
from crewlab.search.generation import generate
from crewlab.search.master import Master
from crewlab.search.search import Search

_PLUNGE = 0.25


def explore(search: Search, master: Master) -> None:
    """Prune, solve, branch. It takes the node of least bound, but the newest while there is no plan to prune with, or
    while that node's parent was in the better part of the gap."""
    brancher = FollowOnBrancher(search.problem.network)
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
        master.restrict(node)
        for relaxation in generate(search, master, known=bound):
            bound = max(bound, proof.rounded(relaxation.bound))
            if bound >= proof.cutoff:  # step 9
                break
        else:
            # Step 10. The budget row makes the LP slightly fractional, so round it.
            search.offer(master.columns[relaxation.solution.x > 0.5])
        children = []
        if bound < proof.cutoff:
            proof.raise_bound(min(closed, bound, waiting[0][0] if waiting else math.inf))
            children = brancher.children(master, node, relaxation.solution.x)  # step 11
            bound = bound if children else max(bound, _leaf_bound(master))
        for child in children:
            heapq.heappush(waiting, (bound, -next(ticket), child))
        closed = closed if children else min(closed, bound)
        proof.raise_bound(min(closed, waiting[0][0] if waiting else math.inf))
        plunge = bool(children) and bound - proof.bound < _PLUNGE * (proof.value - proof.bound)
        search.record("node", columns=len(master.columns), lp=relaxation.solution.value)
    if not proof.done:
        cause = "the master problem's numbers are too far apart in size"
        if search.extended and search.problem.variables.prices.any():
            cause = f"the model gains from paying an excess_price, or {cause}"
        raise SolverError(f"{cause} to settle a node")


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

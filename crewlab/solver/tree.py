"""The branch-and-price tree."""

from __future__ import annotations

import heapq
import math
from itertools import count

import numpy as np

from crewlab.solver.branching import WHOLE, Brancher
from crewlab.solver.closing import close
from crewlab.solver.heuristics import best_of_the_likely
from crewlab.solver.master import Master, Restrictions
from crewlab.solver.search import TUNING, Search


def branch(search: Search, master: Master) -> None:
    brancher, ticket = Brancher(search.problem.network), count()
    waiting: list[tuple[float, int, Restrictions]] = [(search.bound, 0, {})]
    closed = math.inf  # the least bound of the nodes that are settled
    while waiting and not search.done:
        # Best first, but depth first until there is a plan to prune with.
        if search.best is None:
            bound, _, node = waiting.pop(waiting.index(min(waiting, key=lambda entry: entry[1])))
            heapq.heapify(waiting)
        else:
            bound, _, node = heapq.heappop(waiting)
        search.nodes += bool(node)
        master.restrict(node)
        for relaxation in search.rounds(master, known=bound):
            bound = max(bound, search.rounded(relaxation.bound))
            if bound >= search.cutoff:
                break
        else:
            x = relaxation.solution.x
            if np.abs(x - x.round()).max(initial=0) <= WHOLE:
                search.offer(master.columns[x > 0.5])
            elif TUNING.closing_columns and search.nodes >= 16 and search.nodes.bit_count() == 1:
                best_of_the_likely(search, master, relaxation)
        if bound < search.cutoff and node and TUNING.closing_columns:
            bound = max(bound, search.rounded(close(search, master, relaxation)))
        if bound < search.cutoff:
            search.raise_bound(min(closed, bound, waiting[0][0] if waiting else math.inf))
            for child in brancher.children(master, node, relaxation.solution):
                heapq.heappush(waiting, (bound, -next(ticket), child))
        else:
            closed = min(closed, bound)
        search.raise_bound(min(closed, waiting[0][0] if waiting else math.inf))
        search.record("node", columns=len(master.columns), lp=relaxation.solution.value)

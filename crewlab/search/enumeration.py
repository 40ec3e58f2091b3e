"""Reduced-cost enumeration. A plan is worth at least the LP's bound plus the reduced cost of any pairing in it, so a
plan under some value holds only pairings whose reduced cost is under the difference. Often those are few."""

from __future__ import annotations

import math
from collections.abc import Iterator

from crewlab.pricing.columns import Columns
from crewlab.search.enumerated_lp import EnumeratedLP
from crewlab.search.enumerated_tree import branch_and_cut
from crewlab.search.master import Master
from crewlab.search.search import Relaxation, Search

_TRIES = 10


def _enumerate(search: Search, relaxation: Relaxation, below: float, most: int) -> Columns | None:
    """Every pairing with a reduced cost under `below`, best first; None if they are too many to find quickly."""
    problem = search.problem
    found = search.pricer.enumerate(relaxation.prices, below, most, search.monitor.check)
    if found is None:
        return None
    if problem.unpriced and problem.is_whole:  # the prices say nothing of those
        found = Columns.from_keys(problem.network, list(problem.unpriced)).in_order() | found
    return found.without(problem.taken) if problem.taken else found


def widest_enumeration(
    search: Search, relaxation: Relaxation, below: float, most: int
) -> tuple[Columns, float] | None:
    """The pairings under `below` or, if those are too many, under some lower threshold, which comes with them."""
    widest = None
    leg_prices = relaxation.prices.leg[search.problem.legs]
    edge = min(below, max(leg_prices.sum() / (len(leg_prices) + 1), 1.0) / 20)
    for _ in range(_TRIES):  # from below, since an enumeration that fails takes longest
        found = _enumerate(search, relaxation, edge, most)
        if found is None and widest is None:
            below = edge = edge / 8
        elif found is None:
            break
        else:
            widest = (found, edge)
            growth = min((0.7 * most / (len(found) + 1)) ** 0.3, 4)
            if edge == below or growth < 1.15:
                break
            edge = min(edge * growth, below)
    return widest


def settle(search: Search, master: Master, relaxation: Relaxation, most: int) -> Iterator[float]:
    """Enumerate up to `most` pairings, and branch and cut over them. Yields ever higher bounds: a plan either holds
    only those pairings, or is worth more than the edge at which the enumeration ended."""
    if relaxation.bound == -math.inf:
        return
    below = search.proof.pruning_threshold - relaxation.bound + 1e-6
    if (widest := widest_enumeration(search, relaxation, below, most)) is None:
        return
    search.generated += len(widest[0])
    edge = relaxation.bound + widest[1]
    columns = master.unpriced_columns() | widest[0]
    if len(columns):
        lp = EnumeratedLP(search.problem, columns, master, relaxation.solution.duals)
        yield from branch_and_cut(search, lp, edge)
    else:
        search.offer(columns)
        yield min(edge, search.proof.value)

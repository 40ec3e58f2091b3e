"""Reduced-cost enumeration. A plan is worth at least the LP's bound plus the reduced cost of any pairing in it, so a
plan under some value holds only pairings whose reduced cost is under the difference. Often those are few."""

from __future__ import annotations

import math
from collections.abc import Iterator

from crewlab.pricing.columns import Columns
from crewlab.search.listed import ListedLP
from crewlab.search.listed_tree import branch_and_cut
from crewlab.search.master import Master
from crewlab.search.search import Relaxation, Search

_TRIES = 10


def listing(search: Search, relaxation: Relaxation, below: float, most: int) -> Columns | None:
    """Every pairing with a reduced cost under `below`, best first; None if they are too many to list quickly."""
    listed = search.pricer.enumerate(relaxation.prices, below, most, search.monitor.check)
    problem = search.problem
    if listed is not None and problem.unpriced and problem.is_whole:  # the prices say nothing of those
        listed = Columns.from_keys(problem.network, list(problem.unpriced)).in_order() | listed
    return listed.without(problem.taken) if listed is not None and problem.taken else listed


def widest_listing(
    search: Search, relaxation: Relaxation, below: float, most: int
) -> tuple[Columns, float] | None:
    """The listing under `below` or, if that is too long, under some lower threshold, which comes with it."""
    widest = None
    edge = min(
        below,
        max(relaxation.prices.leg[search.problem.legs].sum() / (len(search.problem.legs) + 1), 1.0) / 20,
    )
    for _ in range(_TRIES):  # from below, since a list that fails takes longest
        listed = listing(search, relaxation, edge, most)
        if listed is None and widest is None:
            below = edge = edge / 8
        elif listed is None:
            break
        else:
            widest = (listed, edge)
            growth = min((0.7 * most / (len(listed) + 1)) ** 0.3, 4)
            if edge == below or growth < 1.15:
                break
            edge = min(edge * growth, below)
    return widest


def settle(
    search: Search, master: Master, relaxation: Relaxation, most: int, whole: bool = False
) -> Iterator[float]:
    """List up to `most` pairings, and branch and cut over them. Yields ever higher bounds on the relaxation's node: a
    plan is either within the list, or worth more than its edge. If `whole`, the list must reach the cutoff.
    The tree over the list drops the node's branches, so it may find a better plan outside the node."""
    if relaxation.bound == -math.inf:
        return
    below = search.proof.reach - relaxation.bound + 1e-6
    if whole:
        widest = None if (listed := listing(search, relaxation, below, most)) is None else (listed, below)
    else:
        widest = widest_listing(search, relaxation, below, most)
    if widest is None:
        return
    search.generated += len(widest[0])
    edge = relaxation.bound + widest[1]
    listed = master.unpriced_columns() | widest[0]
    if not len(listed):
        search.offer(listed)
        yield min(edge, search.proof.value)
    else:
        yield from branch_and_cut(
            search, ListedLP(search.problem, listed, master, relaxation.solution.duals), edge
        )

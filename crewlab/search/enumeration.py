"""Reduced-cost enumeration. A plan is worth at least the LP's bound plus the reduced cost of any pairing in it, so a
plan under some value holds only pairings whose reduced cost is under the difference. Often those are few."""

from __future__ import annotations

import math
from contextlib import suppress

from crewlab.pricing.columns import Columns
from crewlab.search.cuts import ListedLP
from crewlab.search.integer import solve_integer
from crewlab.search.master import Master
from crewlab.search.monitor import Stopped
from crewlab.search.search import Relaxation, Search

_LISTED_FOR_CUTS = (40_000, 200_000, 1_000_000)


def listing(search: Search, relaxation: Relaxation, below: float, most: int) -> Columns | None:
    """Every pairing with a reduced cost under `below`, best first; None if they are too many to list quickly."""
    listed = search.pricer.enumerate(relaxation.prices, below, most, search.monitor.check)
    problem = search.problem
    if listed is not None and problem.unpriced and problem.is_whole:  # the prices say nothing of those
        listed = Columns.from_keys(problem.network, sorted(problem.unpriced)) | listed
    return listed.without(problem.taken) if listed is not None and problem.taken else listed


def widest_listing(
    search: Search, relaxation: Relaxation, below: float, most: int
) -> tuple[Columns, float] | None:
    """The listing under `below` or, if that is too long, under some lower threshold, which comes with it."""
    for _ in range(40):
        if (listed := listing(search, relaxation, below, most)) is not None:
            return listed, below
        below *= 0.6
    return None


def raise_by_cuts(search: Search, master: Master, root: Relaxation, target: float) -> None:
    """Raise the bound towards `target` with cuts over ever longer lists: a plan is either within
    that list, or worth more than its edge."""
    below = 1.2 * (target - root.bound)
    with suppress(Stopped), search.monitor.share(0.4):
        for most in _LISTED_FOR_CUTS:
            if not 0 < below < math.inf or not (widest := widest_listing(search, root, below, most)):
                continue
            edge = root.bound + widest[1]
            for bound in ListedLP(search, widest[0], master).tighten(edge):
                search.proof.raise_bound(bound)
                search.record("node")
                if search.proof.done:
                    return
            if bound < edge or widest[1] == below:
                return  # a longer list would not help


def settle(search: Search, master: Master, relaxation: Relaxation) -> float:
    """Settle the relaxation's node with one integer program, if the list is short enough. Returns its bound."""
    unit, cutoff = search.problem.unit, search.proof.cutoff
    cutoff = unit * math.ceil(cutoff / unit) if unit and cutoff < math.inf else cutoff
    reach = cutoff - 0.99 * unit  # with values in whole units, a better plan is a whole unit better
    most = search.options.tuning.enumerated * min(max(len(search.problem.legs), 400), 2000)
    listed = listing(search, relaxation, reach - relaxation.bound + 1e-6, most)
    if listed is None:
        return relaxation.bound
    search.generated += len(listed)
    listed = master.unpriced_columns() | listed
    bound, cuts = -math.inf, None
    if len(listed) and reach < math.inf:
        lp = ListedLP(search, listed, master)
        for bound in lp.tighten(reach):
            if bound >= reach:
                return cutoff
        listed, cuts = lp.columns, lp.cuts
    bound = max(bound, solve_integer(search, listed, cuts).bound)
    return cutoff if bound >= reach else max(relaxation.bound, bound)

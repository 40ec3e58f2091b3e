"""Proofs by listing. A plan is worth at least the LP's bound plus the reduced cost of any pairing in it, so a
plan under some value holds only pairings whose reduced cost is under the difference. Often those are few."""

from __future__ import annotations

import math
from contextlib import suppress

from crewlab.solver.cuts import ListedLP
from crewlab.solver.integer import solve_integer
from crewlab.solver.master import Master
from crewlab.solver.monitor import Stopped
from crewlab.solver.problem import Columns
from crewlab.solver.search import TUNING, Relaxation, Search

_LISTED_FOR_CUTS = (40_000, 200_000, 1_000_000)


def raise_by_cuts(search: Search, master: Master, root: Relaxation, target: float) -> None:
    """Raise the bound towards `target` with cuts over ever longer lists: a plan is either within
    that list, or worth more than its edge."""
    below = 1.2 * (min(target, search.problem.ceiling) - root.bound)
    with suppress(Stopped), search.monitor.share(0.4):
        for most in _LISTED_FOR_CUTS:
            if below <= 0 or not (widest := search.widest_listing(root, below, most)):
                continue
            edge = root.bound + widest[1]
            for bound in ListedLP(search, widest[0], master.columns).tighten(edge):
                search.raise_bound(bound)
                search.record("node")
                if search.done:
                    return
            if bound < edge or widest[1] == below:
                return  # a longer list would not help


def close(search: Search, master: Master, relaxation: Relaxation) -> float:
    """Settle the relaxation's node with one integer program, if the list is short enough. Returns its bound."""
    unit = search.problem.unit
    cutoff = unit * math.ceil(search.cutoff / unit) if unit else search.cutoff
    reach = cutoff - 0.99 * unit  # with values in whole units, a better plan is a whole unit better
    most = TUNING.closing_columns * min(max(len(search.problem.legs), 400), 2000)
    listed = search.listing(relaxation, reach - relaxation.bound + 1e-6, most)
    if listed is None:
        return relaxation.bound
    search.generated += len(listed)
    listed = master.pinned_columns() | listed  # the prices say nothing of those
    if not len(listed):
        return cutoff
    lp = ListedLP(search, listed, master.columns)
    for bound in lp.tighten(reach):
        if bound >= reach:
            return cutoff
    bound = max(bound, solve_integer(search, Columns(listed.network, lp.steps), *lp.cuts))
    return cutoff if bound >= reach else max(relaxation.bound, bound)

"""Proofs by listing. A plan is worth at least the LP's bound plus the reduced cost of any pairing in it, so a
plan under some value holds only pairings whose reduced cost is under the difference. Often those are few."""

from __future__ import annotations

import math

from crewlab.solver.cuts import tighten
from crewlab.solver.integer import solve_integer
from crewlab.solver.search import TUNING, Relaxation, Search


def _most_listed(search: Search) -> int:
    return TUNING.closing_columns * min(max(len(search.problem.legs), 400), 2000)


def cut_bound(search: Search, relaxation: Relaxation, value: float) -> float:
    """A bound from cuts over as long a list as is practical, towards `value`: a plan is either within that
    list, or worth more than its edge."""
    below = min(value, search.problem.ceiling) - relaxation.bound
    if below <= 0 or not (widest := search.widest_listing(relaxation, below, _most_listed(search))):
        return relaxation.bound
    return tighten(search, widest[0], relaxation.bound + widest[1]).bound


def close(search: Search, relaxation: Relaxation) -> float:
    """Settle the relaxation's node with one integer program, if the list is short enough. Returns its bound."""
    unit = search.problem.unit
    cutoff = unit * math.ceil(search.cutoff / unit) if unit else search.cutoff
    reach = cutoff - 0.99 * unit  # with values in whole units, a better plan is a whole unit better
    listed = search.listing(relaxation, reach - relaxation.bound + 1e-6, _most_listed(search))
    if listed is None:
        return relaxation.bound
    tight = tighten(search, listed, reach)
    search.generated += len(listed)
    bound = tight.bound
    if bound < search.cutoff:
        bound = max(bound, solve_integer(search, tight.columns, tight.cuts, tight.right))
    return max(relaxation.bound, cutoff if bound >= reach else bound)

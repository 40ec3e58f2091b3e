"""Odd-set cuts over a fixed list of pairings.

Add the covering rows of an odd number of legs, halve the sum and round up. Pricing could not follow such a row,
so the cuts serve only where the pairings that matter are all listed. Unlike branches, their gains on different
days of a long schedule add up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from crewlab.network.timetable import Floats, Ints
from crewlab.solver.interior import solve_interior
from crewlab.solver.master import Master
from crewlab.solver.problem import Columns
from crewlab.solver.search import Search

_ROUNDS = 12
_CUTS_IN_A_ROUND = 80
_LEAST_VIOLATION = 0.1
_NEGLIGIBLE = 1e-3


class Tightened(NamedTuple):
    """Every plan among the listed pairings keeps `cuts · x ≥ right` and is worth at least `bound`.
    One that is worth less than the search's cutoff holds only `columns`."""

    columns: Columns
    cuts: Floats
    right: Floats
    bound: float


def _odd_sets(cover: sparse.csr_array, x: Floats, search: Search) -> list[Ints]:
    """Sets of rows whose cut `x` breaks, small and spread out, by Gaussian elimination modulo 2.

    A cut is broken by half of: 1, less its legs' surplus, less the pairings that fly an odd number of its legs.
    """
    surplus = np.maximum(cover @ x - 1, 0)
    rows = np.flatnonzero((surplus < 1 - _LEAST_VIOLATION) & (cover @ (x > 1 - _NEGLIGIBLE) == 0))
    rows = rows[np.argsort(surplus[rows].round(2), kind="stable")]
    used = np.argsort(-x, kind="stable")[: np.count_nonzero(x > _NEGLIGIBLE)]
    odd = np.packbits(cover[rows][:, used].astype(np.uint8).toarray() % 2, axis=1)
    members = np.packbits(np.eye(len(rows), dtype=bool), axis=1)
    unused, found = np.ones(len(rows), bool), {}
    for column in range(len(used)):
        search.monitor.check()
        holders = np.flatnonzero(odd[:, column // 8] & (128 >> column % 8))
        if not unused[holders].any():
            continue
        pivot = holders[unused[holders]][0]
        unused[pivot], others = False, holders[holders != pivot]
        odd[others] ^= odd[pivot]
        members[others] ^= members[pivot]
        hopeful = (np.bitwise_count(members[others]).sum(axis=1) % 2 == 1) & (
            np.bitwise_count(odd[others]).sum(axis=1) < 12
        )
        for row in others[hopeful]:
            legs = rows[np.flatnonzero(np.unpackbits(members[row]))]
            violation = 1 - x[used[np.flatnonzero(np.unpackbits(odd[row]))]].sum() - surplus[legs].sum()
            if violation > _LEAST_VIOLATION:
                found[members[row].tobytes()] = (violation / len(legs) ** 0.5, legs)
    sets: list[Ints] = []
    taken = np.zeros(cover.shape[0])
    for _, legs in sorted(found.values(), key=lambda item: -item[0]):
        if taken[legs].mean() < 2 and len(sets) < _CUTS_IN_A_ROUND:
            taken[legs] += 1
            sets.append(legs)
    return sets


def tighten(search: Search, columns: Columns, cutoff: float) -> Tightened:
    """Add rounds of cuts while they raise the bound, and drop the pairings that cannot beat `cutoff`."""
    problem, legs = search.problem, len(search.problem.legs)
    master = Master(problem, columns, search.solver, search.monitor)
    columns, side, right = master.columns, master.side(master.columns, master.rows), master.right
    if not len(columns):
        return Tightened(columns, side[:0], right[:0], cutoff)
    own, bounds = len(side), [-np.inf, -np.inf]
    for _ in range(_ROUNDS):
        cover, objective = columns.cover[problem.legs], problem.objective(columns)
        x, _, duals = solve_interior(
            cover, side, right, objective, np.full(len(right), master.penalty), 1e-6, search.monitor.check
        )
        duals = np.maximum(duals, 0)
        reduced = objective - duals[:legs] @ cover - duals[legs:] @ side
        bound = duals @ right + np.minimum(reduced, 0).sum()  # no pairing is chosen twice
        bounds.append(max(bounds[-1], min(bound, cutoff)))
        keep, binds = bound + np.maximum(reduced, 0) < cutoff, duals[legs:] > _NEGLIGIBLE
        binds[:own] = True
        columns, side, right = (
            columns[keep],
            side[binds][:, keep],
            np.append(right[:legs], right[legs:][binds]),
        )
        stalled = bounds[-1] - bounds[-3] < 0.03 * (cutoff - bounds[-1])
        if (
            not len(columns)
            or bounds[-1] >= search.cutoff
            or stalled
            or not (sets := _odd_sets(cover.tocsr(), x, search))
        ):
            break
        side = np.vstack(
            [side, *(np.ceil(np.isin(np.arange(legs), rows) @ cover / 2)[keep] for rows in sets)]
        )
        right = np.append(right, [(len(rows) + 1) / 2 for rows in sets])
    return Tightened(columns, side[own:], right[legs + own :], float(bounds[-1]))

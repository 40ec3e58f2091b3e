"""Odd-set cuts over a fixed list of pairings.

Add the covering rows of an odd number of legs, halve the sum and round up. Pricing could not follow such a row,
so the cuts serve only where the pairings that matter are all listed. Unlike branches, their gains on different
days of a long schedule add up.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crewlab.network.timetable import Floats, Ints
from crewlab.solver.interior import solve_interior
from crewlab.solver.master import Master
from crewlab.solver.problem import Columns
from crewlab.solver.search import Search

_ROUNDS = 15
_SIFTS = 12
_CUTS_IN_A_ROUND = 80
_LEAST_VIOLATION = 0.1
_NEGLIGIBLE = 1e-3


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


class ListedLP:
    """The LP over a long list of pairings, solved on a working set of them and priced against the rest.

    `columns` come best first. The working set starts with the best of them, and those that are also `known`.
    """

    def __init__(self, search: Search, columns: Columns, known: Columns) -> None:
        self.search, problem = search, search.problem
        master = Master(problem, columns[:0], search.solver, search.monitor)
        self.steps, self.objective = columns.steps, problem.objective(columns)
        self.cover = columns.cover[problem.legs]
        self.side = sparse.csr_array(
            master.side(columns, master.rows)
        )  # the problem's own rows, then the cuts
        self.right, self.penalty, self.own = master.right, master.penalty, self.side.shape[0]
        self.working = np.isin(
            columns.steps.sum(axis=1), known.steps.sum(axis=1)
        )  # a false match does no harm
        self.working[: 4 * len(problem.legs)] = True

    def _solve(self, cutoff: float) -> tuple[Floats, Floats, Floats, float]:
        """The values, duals and reduced costs, and a bound that holds however rough they are."""
        legs, size = self.cover.shape
        for _ in range(_SIFTS):
            used, x = np.flatnonzero(self.working), np.zeros(size)
            rows = (self.cover[:, used], self.side[:, used].toarray(), self.right)
            penalties = np.full(len(self.right), self.penalty)
            x[used], short, duals = solve_interior(
                *rows, self.objective[used], penalties, 1e-6, self.search.monitor.check
            )
            duals = np.maximum(duals, 0)
            reduced = self.objective - duals[:legs] @ self.cover - duals[legs:] @ self.side
            # No pairing is chosen twice, and a plan has only so many.
            loss = max(
                np.minimum(reduced, 0).sum(), reduced.min(initial=0) * self.search.problem.most_pairings
            )
            bound = duals @ self.right + loss
            entering = np.flatnonzero((reduced < -1e-6) & ~self.working)
            if not len(entering) or bound >= cutoff or -loss < 0.02 * (cutoff - bound):
                break
            self.working[self._spread_out(entering, reduced)] = True
        if self.working.sum() > 6 * legs:
            self.working[used[np.argsort(reduced[used] / (x[used] + 1e-9))[4 * legs :]]] = False
        return x, duals, reduced, bound

    def _spread_out(self, entering: Ints, reduced: Floats) -> Ints:
        """The best of these pairings for each leg."""
        entering = entering[np.argsort(reduced[entering], kind="stable")]
        by_leg = self.cover[:, entering].tocsr()
        return entering[np.append(by_leg.indices[by_leg.indptr[:-1][np.diff(by_leg.indptr) > 0]], 0)]

    def _keep(self, columns: NDArray[np.bool_], side_rows: NDArray[np.bool_]) -> None:
        self.steps, self.objective, self.working = (
            self.steps[columns],
            self.objective[columns],
            self.working[columns],
        )
        self.cover, self.side = self.cover[:, columns], self.side[side_rows][:, columns]
        self.right = self.right[np.append(np.ones(self.cover.shape[0], bool), side_rows)]

    def _add_cuts(self, sets: list[Ints]) -> None:
        members = np.array([np.isin(np.arange(self.cover.shape[0]), legs) for legs in sets], float)
        self.side = sparse.vstack(
            [self.side, (sparse.csc_array(members) @ self.cover / 2).ceil()], format="csr"
        )
        self.right = np.append(self.right, (members.sum(axis=1) + 1) / 2)

    def tighten(self, cutoff: float) -> Iterator[float]:
        """Add rounds of cuts while they raise the bound, and drop the pairings that cannot beat `cutoff`.

        Yields after each round a bound, up to `cutoff`, on every plan among the pairings first listed.
        """
        legs, bounds = self.cover.shape[0], [-np.inf, -np.inf]
        for round_ in range(1, _ROUNDS + 1):
            x, duals, reduced, bound = self._solve(cutoff)
            bounds.append(max(bounds[-1], min(float(bound), cutoff)))
            yield bounds[-1]
            last = round_ == _ROUNDS or bounds[-1] - bounds[-3] < 0.02 * (cutoff - bounds[-1])
            sets = [] if last else _odd_sets(self.cover[:, x > 0].tocsr(), x[x > 0], self.search)
            binding = (duals[legs:] > _NEGLIGIBLE) | (np.arange(self.side.shape[0]) < self.own)
            self._keep(bound + np.maximum(reduced, 0) < cutoff, binding)
            if not sets or not len(self.steps):
                return
            self._add_cuts(sets)

    @property
    def cuts(self) -> tuple[sparse.csr_array, Floats]:
        """The rows and right-hand sides of cuts · x ≥ right, over the pairings that are left."""
        return self.side[self.own :], self.right[self.cover.shape[0] + self.own :]

"""Odd-set cuts over a fixed list of pairings.

Add the covering rows of an odd number of legs, halve the sum and round up. Pricing could not follow such a row,
so the cuts serve only where the pairings that matter are all listed. Unlike branches, their gains on different
days of a long schedule add up.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import sparse

from crewlab.model.rows import Cover
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.search.backends.interior import solve_interior
from crewlab.search.master import PENALTY, Master, scaled_excesses
from crewlab.search.search import Search

_ROUNDS = 15
_BATCH = 100_000  # pairings whose coefficients are held as a dense table
_SIFTS = 12
_CUTS_IN_A_ROUND = 80
_LEAST_VIOLATION = 0.1
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class OddSets:
    """`members` has a line for each cut, with a 1 for each row of `cover` in its set."""

    cover: Cover
    members: Floats

    @property
    def rhs(self) -> Floats:
        return (self.members.sum(axis=1) + 1) / 2

    def of(self, columns: Columns) -> sparse.csr_array:
        return sparse.csr_array((sparse.csc_array(self.members) @ self.cover.of(columns) / 2).ceil())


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

    `columns` come best first. The working set starts with the best of them, and those that `master` has.
    It leaves out the lazy rows that `master` does.
    """

    def __init__(self, search: Search, columns: Columns, master: Master) -> None:
        rows = compress(search.problem.rows, master.held_rows())
        self.search, self.problem = search, (problem := replace(search.problem, rows=tuple(rows)))
        self.columns, self.objective, self.cover = (
            columns,
            problem.objective.of(columns),
            problem.cover.of(columns),
        )
        self.cuts, self.own = OddSets(problem.cover, np.empty((0, len(problem.legs)))), len(problem.rows)
        # The problem's own rows, scaled, then the cuts.
        scale, parts = problem.scale[len(problem.legs) :, None], range(0, max(len(columns), 1), _BATCH)
        sides = [sparse.csr_array(scale * problem.side(columns[at : at + _BATCH])) for at in parts]
        self.side, self.working = sparse.hstack(sides, format="csr"), columns.among(master.columns)
        self.working[: 4 * len(problem.legs)] = True

    def _solve(self, cutoff: float) -> tuple[Floats, Floats, Floats, float]:
        """The values, duals and reduced costs, and a bound that holds however rough they are."""
        (legs, size), problem = self.cover.shape, self.problem
        rhs = np.append(problem.scale * problem.rhs, self.cuts.rhs)
        excesses, prices = scaled_excesses(problem)
        excesses, own = np.vstack([excesses, np.zeros((len(self.cuts.rhs), len(prices)))]), len(problem.rhs)
        for _sift in range(_SIFTS):
            used, x = np.flatnonzero(self.working), np.zeros(size)
            rows = (self.cover[:, used], np.hstack([self.side[:, used].toarray(), excesses]), rhs)
            objective, penalties = np.append(self.objective[used], prices), np.full(len(rhs), PENALTY)
            values, _, duals = solve_interior(*rows, objective, penalties, 1e-6, self.search.monitor.check)
            x[used], duals = values[: len(used)], np.maximum(duals, 0)
            duals[:own] = problem.within_prices(duals[:own] * problem.scale) / problem.scale
            reduced = self.objective - duals[:legs] @ self.cover - duals[legs:] @ self.side
            # No pairing is chosen twice, and a plan has only so many.
            loss = np.minimum(reduced, 0).sum()
            loss = max(loss, reduced.min() * problem.most_pairings) if loss else 0.0
            bound = duals @ rhs + loss + problem.constant
            entering = np.flatnonzero((reduced < -1e-6) & ~self.working)
            if not len(entering) or bound >= cutoff or -loss < 0.02 * (cutoff - bound):
                break
            self.working[self._spread_out(entering, reduced)] = True
        if self.working.sum() > 6 * legs:
            self.working[used[np.argsort(reduced[used] / (x[used] + 1e-9))[4 * legs :]]] = False
        return x, duals, reduced, float(bound)

    def _spread_out(self, entering: Ints, reduced: Floats) -> Ints:
        """The best of these pairings for each leg."""
        entering = entering[np.argsort(reduced[entering], kind="stable")]
        by_leg = self.cover[:, entering].tocsr()
        return entering[np.append(by_leg.indices[by_leg.indptr[:-1][np.diff(by_leg.indptr) > 0]], 0)]

    def _keep(self, columns: Mask, cuts: Mask) -> None:
        self.columns, self.objective, self.working = (
            self.columns[columns],
            self.objective[columns],
            self.working[columns],
        )
        self.cover, self.cuts = (
            self.cuts.cover.of(self.columns),
            OddSets(self.cuts.cover, self.cuts.members[cuts]),
        )
        self.side = self.side[np.append(np.ones(self.own, bool), cuts)][:, columns]

    def _add_cuts(self, sets: list[Ints]) -> None:
        members = np.array([np.isin(np.arange(self.cover.shape[0]), legs) for legs in sets], float)
        self.side = sparse.vstack(
            [self.side, OddSets(self.cuts.cover, members).of(self.columns)], format="csr"
        )
        self.cuts = OddSets(self.cuts.cover, np.vstack([self.cuts.members, members]))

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
            self._keep(bound + np.maximum(reduced, 0) < cutoff, duals[legs + self.own :] > _NEGLIGIBLE)
            if not sets or not len(self.columns):
                return
            self._add_cuts(sets)

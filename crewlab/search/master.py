"""The restricted master problem: the LP over the columns found so far (the paper's step 5).

Every row may fall short at a penalty, so the LP always has a solution and is always a relaxation.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crewlab.model.problem import Problem
from crewlab.model.rows import Row
from crewlab.model.terms import Sum
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.pricing.pricer import Priced
from crewlab.pricing.prices import Prices
from crewlab.search.backends import backend
from crewlab.search.backends.interface import Simplex
from crewlab.search.backends.interior import solve_interior
from crewlab.search.monitor import Monitor

PENALTY = 1e4  # at first, for each unit that a scaled row falls short


class Solution(NamedTuple):
    """`x` has a value for each column, and `duals` one for each of `problem.row_names`."""

    x: Floats
    value: float
    shortfall: float  # the most by which a row with no price of its own is broken
    duals: Floats


class Master:
    """The LP of `problem` over `columns`. At a node of the tree, `problem` also holds the rows of its branches."""

    def __init__(
        self,
        problem: Problem,
        columns: Columns | None = None,
        solver: str = "highs",
        monitor: Monitor | None = None,
    ) -> None:
        self.problem = self._root = problem
        self.solver, self.monitor, self.penalty = solver, monitor or Monitor(), PENALTY
        self.columns = (
            Columns(problem.network)
            if columns is None
            else columns.on(problem.network).without(problem.taken)
        )
        self._simplex: Simplex | None = None
        self._real = np.empty(0, bool)  # which of the simplex's columns are pairings, not shortfalls
        self._still_feasible = False

    def add(self, columns: Columns) -> int:
        """Take in those of these pairings that are new, and say how many they are."""
        columns = columns.on(self.problem.network)
        new = columns.without(self.problem.taken.union(self.columns.keys)) if len(columns) else columns
        if len(new):
            self.columns += new
            if self._simplex:
                self._add_pairings(self._simplex, new)
        return len(new)

    def drop(self, stale: Mask) -> None:
        if not stale.any():
            return
        stale = stale & np.array([key not in self.problem.pinned for key in self.columns.keys])
        self.columns = self.columns[~stale]
        if self._simplex:
            places = np.flatnonzero(self._real)[stale]
            self._simplex.delete_columns(places)
            self._real = np.delete(self._real, places)

    def solve(self, tolerance: float = 0.0) -> Solution:
        """Solve to a vertex by simplex or, given a `tolerance`, to that relative gap by interior point."""
        problem, penalties = self.problem, self._penalties()
        objective = problem.objective.of(self.columns)
        if tolerance:
            rows = (problem.cover.of(self.columns), self._side(self.columns), problem.scale * problem.rhs)
            x, short, duals = solve_interior(*rows, objective, penalties, tolerance, self.monitor.check)
        else:
            values, duals = (self._simplex or self._new_simplex()).solve(self.monitor, self._still_feasible)
            x, short, self._still_feasible = values[self._real], values[~self._real], True
        duals = np.where(problem.rhs > -np.inf, np.clip(duals, 0.0, penalties), 0.0) * problem.scale
        shortfall = float(short[penalties == self.penalty].max(initial=0))
        return Solution(x, float(objective @ x + penalties @ short), shortfall, duals)

    def prices(self, duals: Floats) -> Prices:
        prices = self.problem.prices(duals)
        prices.known = frozenset(self.columns.keys)
        return prices

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.problem.reduced_costs(self.columns, duals)

    def bound(self, duals: Floats, priced: Priced) -> float:
        """The Lagrangian bound on any plan within the rows, from pricing's floor under all reduced costs.

        It holds for any duals that are not negative, however roughly the LP was solved.
        """
        problem, legs = self.problem, len(self.problem.legs)
        side = np.flatnonzero(duals[legs:]) + legs
        bound = priced.prices.leg[problem.legs].sum() + duals[side] @ problem.rhs[side]
        if priced.floor < 0:
            bound += priced.floor * self._root.most_pairings if self._root.most_pairings else 0.0
        if problem.pinned:  # pricing passed those by
            bound += np.minimum(self.reduced_costs(duals), 0) @ [
                key in problem.pinned for key in self.columns.keys
            ]
        return float(bound)

    def restrict(self, branches: Iterable[Row]) -> None:
        """Move to the node with these branches. The rows of other nodes stay, switched off, to keep the basis."""
        wanted = {(row.term, row.sense): row for row in branches}
        before, rows = self.problem.rhs, self.problem.rows[len(self._root.rows) :]
        if len(rows) > 2 * len(wanted) + 100:
            rows, self._simplex = (), None
        off = {
            (r.term, r.sense): replace(r, rhs=-r.sense * math.inf) if math.isfinite(r.rhs) else r
            for r in rows
        }
        self.problem = problem = replace(self._root, rows=(*self._root.rows, *(off | wanted).values()))
        if self._simplex:
            changed = np.flatnonzero(problem.rhs[: len(before)] != before)
            self._simplex.set_rhs(changed, (problem.scale * problem.rhs)[changed])
            if len(new := np.arange(len(before), len(problem.rhs))):
                lines = np.zeros((len(new), len(self._real)))
                lines[:, self._real] = self._side(self.columns, new - len(problem.legs))
                self._simplex.add_rows(sparse.csr_array(lines), (problem.scale * problem.rhs)[new])
                self._add_shortfalls(self._simplex, len(before))
        self._still_feasible = False
        self.add(self.pinned_columns())  # they may have been dropped at another node

    def with_objective(self, objective: Sum) -> Master:
        other = Master(replace(self._root, objective=objective), self.columns, self.solver, self.monitor)
        other.restrict(row for row in self.problem.rows[len(self._root.rows) :] if math.isfinite(row.rhs))
        return other

    def pinned_columns(self) -> Columns:
        return Columns.from_keys(self.problem.network, sorted(self.problem.pinned))

    def raise_penalty(self) -> None:
        self.penalty, self._simplex = self.penalty * 30, None

    def _penalties(self) -> Floats:
        side = [row.excess_price / row.scale or self.penalty for row in self.problem.rows]
        return np.append(np.full(len(self.problem.legs), self.penalty), side)

    def _side(self, columns: Columns, places: Ints | None = None) -> Floats:
        scale = self.problem.scale[len(self.problem.legs) :, None]
        return self.problem.side(columns, places) * (scale if places is None else scale[places])

    def _new_simplex(self) -> Simplex:
        simplex, rhs = backend(self.solver).new_simplex(), self.problem.scale * self.problem.rhs
        self._simplex, self._real, self._still_feasible = simplex, np.empty(0, bool), False
        simplex.add_rows(sparse.csr_array((len(rhs), 0)), rhs)
        self._add_pairings(simplex, self.columns)
        self._add_shortfalls(simplex, 0)
        return simplex

    def _add_pairings(self, simplex: Simplex, columns: Columns) -> None:
        matrix = sparse.vstack(
            [self.problem.cover.of(columns), sparse.csc_array(self._side(columns))], format="csc"
        )
        simplex.add_columns(matrix, self.problem.objective.of(columns))
        self._real = np.append(self._real, np.ones(len(columns), bool))

    def _add_shortfalls(self, simplex: Simplex, first_row: int) -> None:
        rows = len(self.problem.rhs)
        shortfalls = sparse.eye_array(rows, rows - first_row, k=-first_row, format="csc")
        simplex.add_columns(shortfalls, self._penalties()[first_row:])
        self._real = np.append(self._real, np.zeros(rows - first_row, bool))

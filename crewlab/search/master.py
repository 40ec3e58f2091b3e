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
from crewlab.search.backends import Simplex, backend
from crewlab.search.backends.descent import LP, STIFF, SUPPLE, Descent
from crewlab.search.monitor import Monitor

PENALTY = 1e4  # at first, for each unit that a scaled row falls short
_ROW_TOLERANCE = 0.02  # of a descent


class Solution(NamedTuple):
    """`x` has a value for each column, and `duals` one for each of `problem.row_names`."""

    x: Floats
    value: float
    shortfall: float  # the most by which a row with no price of its own is broken
    duals: Floats


def scaled_excesses(problem: Problem) -> tuple[Floats, Floats]:
    """The excesses' coefficients in the scaled rows, and in the objective, each in the unit of its own scaled row."""
    excesses = problem.excesses
    scale = problem.scale[len(problem.legs) :, None]
    unit = 1 / (scale * excesses.own).max(axis=0, initial=0.0)
    return scale * excesses.side * unit, problem.objective.cost * excesses.prices * unit


def _stacked(cover: sparse.csc_array, side: Floats) -> sparse.csc_array:
    """The covering rows on top of the others, which may have further columns."""
    ends = np.pad(cover.indptr, (0, side.shape[1] - cover.shape[1]), "edge")
    wider = sparse.csc_array((cover.data, cover.indices, ends), (cover.shape[0], side.shape[1]))
    return sparse.vstack([wider, sparse.csc_array(side)], format="csc") if len(side) else wider


def worst_of_each_run(short: Floats) -> Ints:
    """Lazy rows that follow each other are nearly alike, so one of each run of broken ones is enough to take in."""
    broken = np.flatnonzero(short > _ROW_TOLERANCE)
    runs = np.split(broken, np.flatnonzero(np.diff(broken) > 1) + 1)
    return np.array([run[short[run].argmax()] for run in runs if len(run)], np.int64)


def row_penalties(problem: Problem, penalty: float) -> Floats:
    """For each unit that a scaled row falls short."""
    side = [row.fine / row.scale or penalty for row in problem.rows]
    return np.append(np.full(len(problem.legs), penalty), side)


class Master:
    """The LP of `problem` over `columns`. At a node of the tree, `problem` also holds the rows of its branches.

    `watched` has the places of the lazy rows that have been broken so far; it adds to that set.
    """

    def __init__(
        self,
        problem: Problem,
        columns: Columns | None = None,
        solver: str = "highs",
        monitor: Monitor | None = None,
        watched: set[int] | None = None,
    ) -> None:
        self.problem = self._root = problem
        self.solver = solver
        self.monitor = monitor or Monitor()
        self.penalty = PENALTY
        self.columns = (
            Columns(problem.network)
            if columns is None
            else columns.on(problem.network).without(problem.taken)
        )
        self.watched = set() if watched is None else watched
        self._simplex: Simplex | None = None
        self._real = np.empty(
            0, bool
        )  # which of the simplex's columns are pairings, not excesses or shortfalls
        self._still_feasible = False
        # Where the descent goes on from: the values of the first columns and of the excesses, and the scaled duals.
        self._x = np.zeros(0)
        self._beyond = np.zeros(len(problem.excesses.prices))
        self._duals = np.zeros(0)
        self.error = 0.0  # about how far the last solution's value may be from the LP's
        self.patience = 1  # how many times the usual sweeps a descent may take
        if problem.is_whole:
            self.add(self.unpriced_columns())

    def part(self, problem: Problem, kept: Mask, watched: set[int]) -> Master:
        """The master of a part of this problem, over the `kept` columns. It goes on from this one's solution."""
        other = Master(problem, None, self.solver, self.monitor, watched)
        needed = np.zeros(len(problem.network.block))
        needed[problem.legs] = 1
        places = np.flatnonzero(kept & (needed @ self.columns.cover > 0))
        other.columns = self.columns[places]
        other._x = self._x[places[places < len(self._x)]]
        if len(self._duals):
            needed[self.problem.legs] = self._duals[: len(self.problem.legs)]
            other._duals = np.append(
                needed[problem.legs], self._duals[len(self.problem.legs) :][: len(problem.rows)]
            )
        return other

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
        stale = stale & np.array([key not in self.problem.unpriced for key in self.columns.keys])
        self.columns = self.columns[~stale]
        self._x = self._x[~stale[: len(self._x)]]
        if self._simplex:
            places = np.flatnonzero(self._real)[stale]
            self._simplex.delete_columns(places)
            self._real = np.delete(self._real, places)

    def solve(self, tolerance: float = 0.0) -> Solution:
        """Solve to a vertex by simplex or, given a `tolerance`, to about that relative error by coordinate descent."""
        problem = self.problem
        penalties = row_penalties(self.problem, self.penalty)
        excesses, prices = scaled_excesses(problem)
        objective = np.append(problem.objective.of(self.columns), prices)
        if tolerance:
            values, duals, short, value = self._descend(objective, excesses, penalties, tolerance)
        else:
            values, duals = (self._simplex or self._new_simplex()).solve(self.monitor, self._still_feasible)
            beyond, short = np.split(values[~self._real], [len(prices)])
            values = np.append(values[self._real], beyond)
            self._still_feasible = True
            self.error = 0.0
            value = float(objective @ values + penalties @ short)
        self._x, self._beyond = np.split(values, [len(self.columns)])
        self._duals = np.where(problem.rhs > -np.inf, np.clip(duals, 0.0, penalties), 0.0)
        shortfall = float(short[penalties == self.penalty].max(initial=0))
        return Solution(
            self._x, value + problem.constant, shortfall, problem.within_prices(self._duals * problem.scale)
        )

    def _descend(
        self, objective: Floats, excesses: Floats, penalties: Floats, tolerance: float
    ) -> tuple[Floats, Floats, Floats, float]:
        """Solves again for as long as the solution breaks lazy rows, and takes in the worst of each run of them."""
        problem = self.problem
        legs = len(self.problem.legs)
        size = len(self.columns)
        cover = problem.cover.of(self.columns)
        rhs = problem.scale * problem.rhs
        values = np.concatenate([self._x, np.zeros(size - len(self._x)), self._beyond])
        short = np.zeros(len(rhs))
        duals = np.append(self._duals, np.zeros(len(rhs)))[: len(rhs)]
        while True:
            held = np.flatnonzero(mask := self.held_rows())
            left = np.flatnonzero(~mask)
            rows = np.append(np.arange(legs), legs + held)
            matrix = _stacked(cover, np.hstack([self._side(self.columns, held), excesses[held]]))
            lp = LP(matrix, legs, rhs[rows], objective, penalties[rows])
            descent = Descent(lp, values, duals[rows], STIFF if tolerance >= 5e-4 else SUPPLE)
            descent.solve(tolerance, self.patience, self.monitor.check)
            values = descent.x
            duals[rows] = descent.feasible_duals()
            self.error = descent.error
            short[rows] = np.where(descent.short > _ROW_TOLERANCE, descent.short, 0.0)
            used = np.flatnonzero(values[:size] > 1e-5) if len(left) else left
            met = self._side(self.columns[used], left) @ values[used] + excesses[left] @ values[size:]
            if not len(broken := left[worst_of_each_run(rhs[legs + left] - met)]):
                return values, duals, short, descent.value
            self.watched.update(broken.tolist())

    def held_rows(self) -> Mask:
        """Those of the problem's rows that a large LP holds."""
        held = [not row.lazy or place in self.watched for place, row in enumerate(self.problem.rows)]
        return np.array(held, bool) & np.isfinite(self.problem.rhs[len(self.problem.legs) :])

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
        problem = self.problem
        legs = len(self.problem.legs)
        side = np.flatnonzero(duals[legs:]) + legs
        bound = priced.prices.leg[problem.legs].sum() + duals[side] @ problem.rhs[side] + problem.constant
        if priced.floor < 0:
            bound += priced.floor * self._root.most_pairings if self._root.most_pairings else 0.0
        if problem.unpriced:
            bound += np.minimum(self.reduced_costs(duals), 0) @ [
                key in problem.unpriced for key in self.columns.keys
            ]
        return float(bound)

    def restrict(self, branches: Iterable[Row]) -> None:
        """Move to the node with these branches. The rows of other nodes stay, switched off, to keep the basis."""
        wanted = {(row.term, row.sense): row for row in branches}
        before = self.problem.rhs
        rows = self.problem.rows[len(self._root.rows) :]
        if len(rows) > 2 * len(wanted) + 100:
            rows = ()
            self._simplex = None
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
        self.add(self.unpriced_columns())  # they may have been dropped at another node

    def with_objective(self, objective: Sum) -> Master:
        problem = replace(self._root, objective=objective)
        other = Master(problem, self.columns, self.solver, self.monitor, set(self.watched))
        other.restrict(row for row in self.problem.rows[len(self._root.rows) :] if math.isfinite(row.rhs))
        return other

    def unpriced_columns(self) -> Columns:
        return Columns.from_keys(self.problem.network, list(self.problem.unpriced)).in_order()

    def raise_penalty(self) -> None:
        self.penalty = self.penalty * 30
        self._simplex = None

    def _side(self, columns: Columns, places: Ints | None = None) -> Floats:
        scale = self.problem.scale[len(self.problem.legs) :, None]
        return self.problem.side(columns, places) * (scale if places is None else scale[places])

    def _new_simplex(self) -> Simplex:
        simplex = backend(self.solver).new_simplex()
        rhs = self.problem.scale * self.problem.rhs
        self._simplex = simplex
        self._real = np.empty(0, bool)
        self._still_feasible = False
        simplex.add_rows(sparse.csr_array((len(rhs), 0)), rhs)
        self._add_pairings(simplex, self.columns)
        excesses, prices = scaled_excesses(self.problem)
        if len(prices):
            no_legs = sparse.csc_array((len(self.problem.legs), len(prices)))
            simplex.add_columns(sparse.vstack([no_legs, sparse.csc_array(excesses)], format="csc"), prices)
            self._real = np.append(self._real, np.zeros(len(prices), bool))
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
        simplex.add_columns(shortfalls, row_penalties(self.problem, self.penalty)[first_row:])
        self._real = np.append(self._real, np.zeros(rows - first_row, bool))

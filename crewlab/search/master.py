"""The restricted master problem: the LP over the columns found so far (the paper's step 5).

Every row may fall short at a penalty, so the LP always has a solution and is always a relaxation.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crewlab.core.result import size_of
from crewlab.core.work import spend, spent
from crewlab.model.problem import Problem
from crewlab.model.rows import PENALTY, Row
from crewlab.model.terms import Sum
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.pricing.pricer import Priced
from crewlab.pricing.prices import Prices
from crewlab.search.backends import Simplex, backend
from crewlab.search.backends.descent import LP, RHO_HIGH, Descent
from crewlab.search.monitor import Monitor

_ROW_TOLERANCE = 0.02  # of a descent
_UNCONVERGED = 0.03  # as a relative error


class Solution(NamedTuple):
    """`x` has a value for each column, and `duals` one for each of `problem.row_names`."""

    x: Floats
    value: float
    shortfall: float  # the most by which a row with no price of its own is broken
    duals: Floats


def worst_of_each_run(short: Floats) -> Ints:
    """Lazy rows that follow each other are nearly alike, so one of each run of broken ones is enough to take in."""
    broken = np.flatnonzero(short > _ROW_TOLERANCE)
    runs = np.split(broken, np.flatnonzero(np.diff(broken) > 1) + 1)
    return np.array([run[short[run].argmax()] for run in runs if len(run)], np.int64)


def row_penalties(problem: Problem, penalty: float) -> Floats:
    """For each unit that a scaled row falls short."""
    side = [row.fine / row.scale or penalty for row in problem.rows]
    return np.append(np.full(len(problem.legs), penalty), side)


def _switched_off(row: Row) -> Row:
    return replace(row, rhs=-row.sense * math.inf) if math.isfinite(row.rhs) else row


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
        self.columns = Columns(problem.network)
        if columns is not None:
            self.columns = columns.on(problem.network).without(problem.taken)
        self.watched = set() if watched is None else watched
        self._simplex: Simplex | None = None
        # By column of the simplex. The others are variables or shortfalls.
        self._is_pairing = np.empty(0, bool)
        self._still_feasible = False
        # Where the descent goes on from: the values of the first columns and of the variables, and the scaled duals.
        self._x = np.zeros(0)
        self._variables = np.zeros(len(problem.variables.members))
        self._duals = np.zeros(0)
        self.error = 0.0  # about how far the last solution's value may be from the LP's
        self.patience = 1  # how many times the usual sweeps a descent may take
        self._wasted = 0  # the work of the descents that did not converge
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
        other._variables = self._variables * problem.variables.own
        if len(self._duals):
            by_leg = np.zeros(len(needed))
            by_leg[self.problem.legs], side = np.split(self._duals, [len(self.problem.legs)])
            other._duals = np.append(by_leg[problem.legs], side[: len(problem.rows)])
        return other

    def copy(self) -> Master:
        other = copy.copy(self)
        other._simplex = None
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
            places = np.flatnonzero(self._is_pairing)[stale]
            self._simplex.delete_columns(places)
            self._is_pairing = np.delete(self._is_pairing, places)

    def solve(self, tolerance: float = 0.0) -> Solution:
        """Solve to a vertex by simplex or, given a `tolerance`, to about that relative error by coordinate descent.

        Once descents have wasted as much work as the simplex would take, that takes over.
        """
        problem = self.problem
        spend(1000 + len(self.columns) * (0.5 + 0.1 * len(problem.rows) ** 0.5))
        penalties = row_penalties(problem, self.penalty)
        objective = problem.lp_objective(self.columns)
        if tolerance and self._wasted < self._simplex_work:
            began = spent()
            values, duals, short, value = self._descend(objective, penalties, tolerance)
            if self.error > _UNCONVERGED * size_of(value + problem.constant):
                self._wasted += spent() - began
        else:
            spend(self._simplex_work / (20 if self._simplex else 1))
            values, duals = (self._simplex or self._new_simplex()).solve(self.monitor, self._still_feasible)
            variables, short = np.split(values[~self._is_pairing], [len(self._variables)])
            values = np.append(values[self._is_pairing], variables)
            value = float(objective @ values + penalties @ short)
            self._still_feasible = True
            self.error = 0.0
        self._x, self._variables = np.split(values, [len(self.columns)])
        self._duals = np.where(problem.rhs > -np.inf, np.clip(duals, 0.0, penalties), 0.0)
        shortfall = float(short[penalties == self.penalty].max(initial=0))
        duals = problem.feasible_duals(self._duals, penalties) * problem.scale
        return Solution(self._x, value + problem.constant, shortfall, duals)

    @property
    def _simplex_work(self) -> float:
        """Roughly, from no basis."""
        return 2000 + 0.05 * len(self.problem.legs) * self.columns.cover.nnz

    def _descend(
        self, objective: Floats, penalties: Floats, tolerance: float
    ) -> tuple[Floats, Floats, Floats, float]:
        """Solves again for as long as the solution breaks lazy rows, and takes in the worst of each run of them."""
        problem = self.problem
        legs = len(problem.legs)
        size = len(self.columns)
        rhs = problem.scale * problem.rhs
        values = np.concatenate([self._x, np.zeros(size - len(self._x)), self._variables])
        short = np.zeros(len(rhs))
        duals = np.append(self._duals, np.zeros(len(rhs)))[: len(rhs)]
        while True:
            held = self.held_rows()
            rows = np.flatnonzero(np.append(np.ones(legs), held))
            lp = LP(
                problem.lp_matrix(self.columns, np.flatnonzero(held)),
                legs,
                rhs[rows],
                objective,
                penalties[rows],
            )
            descent = Descent(lp, values, duals[rows], RHO_HIGH)
            descent.solve(tolerance, self.patience, self.monitor.check)
            values = descent.x
            duals[rows] = descent.feasible_duals()
            short[rows] = np.where(descent.short > _ROW_TOLERANCE, descent.short, 0.0)
            self.error = descent.error
            broken = np.flatnonzero(~held)
            if len(broken):
                used = np.flatnonzero(values[:size] > 1e-5)
                met = problem.lp_side(self.columns[used], broken) @ np.append(values[used], values[size:])
                broken = broken[worst_of_each_run(rhs[legs + broken] - met)]
            if not len(broken):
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
        if priced.floor < 0 and self._root.most_pairings:
            bound += priced.floor * self._root.most_pairings
        if problem.unpriced:
            unpriced = [key in problem.unpriced for key in self.columns.keys]
            bound += np.minimum(self.reduced_costs(duals), 0) @ unpriced
        return float(bound)

    def restrict(self, branches: Iterable[Row]) -> None:
        """Move to the node with these branches. The rows of other nodes stay, switched off, to keep the basis."""
        wanted = {(row.term, row.sense): row for row in branches}
        before = self.problem.rhs
        rows = self.problem.rows[len(self._root.rows) :]
        if len(rows) > 2 * len(wanted) + 100:
            rows = ()
            self._simplex = None
        off = {(row.term, row.sense): _switched_off(row) for row in rows}
        self.problem = problem = replace(self._root, rows=(*self._root.rows, *(off | wanted).values()))
        if self._simplex:
            rhs = problem.scale * problem.rhs
            changed = np.flatnonzero(problem.rhs[: len(before)] != before)
            self._simplex.set_rhs(changed, rhs[changed])
            if len(new := np.arange(len(before), len(rhs))):
                lines = np.zeros((len(new), len(self._is_pairing)))
                side = problem.side(self.columns, new - len(problem.legs))
                lines[:, self._is_pairing] = problem.scale[new, None] * side
                self._simplex.add_rows(sparse.csr_array(lines), rhs[new])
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

    def _new_simplex(self) -> Simplex:
        problem = self.problem
        self._simplex = simplex = backend(self.solver).new_simplex()
        self._still_feasible = False
        simplex.add_rows(sparse.csr_array((len(problem.rhs), 0)), problem.scale * problem.rhs)
        simplex.add_columns(problem.lp_matrix(self.columns), problem.lp_objective(self.columns))
        self._is_pairing = np.repeat([True, False], [len(self.columns), len(self._variables)])
        self._add_shortfalls(simplex, 0)
        return simplex

    def _add_pairings(self, simplex: Simplex, columns: Columns) -> None:
        simplex.add_columns(
            self.problem.lp_matrix(columns)[:, : len(columns)], self.problem.objective.of(columns)
        )
        self._is_pairing = np.append(self._is_pairing, np.ones(len(columns), bool))

    def _add_shortfalls(self, simplex: Simplex, first_row: int) -> None:
        rows = len(self.problem.rhs)
        shortfalls = sparse.eye_array(rows, rows - first_row, k=-first_row, format="csc")
        simplex.add_columns(shortfalls, row_penalties(self.problem, self.penalty)[first_row:])
        self._is_pairing = np.append(self._is_pairing, np.zeros(rows - first_row, bool))

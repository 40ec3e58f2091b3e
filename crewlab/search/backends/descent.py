"""Coordinate descent on an augmented Lagrangian, for LPs on which the simplex stalls.

A sweep moves each column's value in turn to where its reduced cost is 0, at duals that rise with each row's shortfall.
That costs one pass over the matrix, and the method goes on from any earlier solution, whatever has changed since. Its
duals move little from solve to solve, which spares column generation most of its rounds. No proof rests on its
accuracy: bounds are rebuilt from its duals.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from crewlab.core.result import size_of
from crewlab.core.work import spend
from crewlab.pricing.flights import Floats, Ints
from crewlab.pricing.jit import inner, kernel

_SWEEPS = 50  # between two looks at the error
_USUAL_SWEEPS = 4  # for each unit of 1 / √tolerance
_DUAL_STEP = 0.7
_NEARLY = 0.03  # a column whose value would move by less than this, in or out, is near the solution
# The augmented Lagrangian's ρ: what a dual rises by for a leg that is not flown at all, as a share of the legs' mean
# dual. A high one moves the duals far, and a low one settles them.
RHO_HIGH = 0.22
RHO_LOW = 0.12


class LP(NamedTuple):
    """Minimise objective·x + penalties·shortfall, with matrix·x + shortfall ≥ rhs. The first rows cover `legs` legs."""

    matrix: csc_array
    legs: int
    rhs: Floats
    objective: Floats
    penalties: Floats


class _Columns(NamedTuple):
    start: NDArray[Any]
    row: NDArray[Any]
    entry: Floats
    objective: Floats
    step: Floats  # in its value, for each unit of reduced cost
    working: NDArray[Any]  # the columns that are in use or nearly so


class _Rows(NamedTuple):
    rhs: Floats
    most: Floats  # that its dual can be
    rho: Floats
    pull: Floats  # the dual that the sweeps are anchored to, plus the rho × the shortfall
    limited: Floats  # the pull, from 0 to `most`


@inner
def _reduced_cost(columns: _Columns, duals: Floats, column: Any) -> float:
    value = columns.objective[column]
    for place in range(columns.start[column], columns.start[column + np.uint32(1)]):
        value -= columns.entry[place] * duals[columns.row[place]]
    return value


@inner
def _move(columns: _Columns, rows: _Rows, column: Any, by: float) -> None:
    for place in range(columns.start[column], columns.start[column + np.uint32(1)]):
        row = columns.row[place]
        rows.pull[row] -= rows.rho[row] * columns.entry[place] * by
        rows.limited[row] = min(max(rows.pull[row], 0.0), rows.most[row])


@kernel
def _sweep(columns: _Columns, rows: _Rows, x: Floats, duals: Floats, sweeps: int) -> float:
    """Move `x` and `duals` on. Returns the Lagrangian's value there."""
    for row in range(len(duals)):
        rows.pull[row] = duals[row] + rows.rho[row] * rows.rhs[row]
        rows.limited[row] = min(max(rows.pull[row], 0.0), rows.most[row])
    for column in range(len(x)):
        if x[column]:
            _move(columns, rows, column, x[column])
    size = due = 0
    pause = 1
    for sweep in range(sweeps):
        everything = sweep == due
        visits = len(x) if everything else size
        size = 0 if everything else size
        entered = 0.0
        for visit in range(visits):
            own = np.uint32(visit) if everything else columns.working[visit]
            move = -_reduced_cost(columns, rows.limited, own) * columns.step[own]
            if everything and (x[own] > 0 or move > -_NEARLY):
                columns.working[size] = own
                size += 1
            move = max(move, -x[own])
            if move:
                entered = max(entered, move * (x[own] == 0))
                x[own] += move
                _move(columns, rows, own, move)
        if everything:  # seldom, while few columns enter; never for more than half of the time
            pause = 4 if entered > _NEARLY else min(2 * pause, max(10, len(x) // (size + 1)))
            due += pause
        for row in range(len(duals)):
            move = _DUAL_STEP * (rows.limited[row] - duals[row])
            duals[row] += move
            rows.pull[row] += move
            rows.limited[row] = min(max(rows.pull[row], 0.0), rows.most[row])
    value = 0.0
    for row in range(len(duals)):
        value += duals[row] * rows.rhs[row]
    for column in columns.working[:size]:
        value += float(x[column] * _reduced_cost(columns, duals, column))
    return value


@kernel
def _measure(columns: _Columns, x: Floats, duals: Floats, reduced: Floats, short: Floats) -> None:
    for column in range(len(x)):
        reduced[column] = _reduced_cost(columns, duals, np.uint32(column))
        if x[column]:
            for place in range(columns.start[column], columns.start[column + 1]):
                short[columns.row[place]] -= columns.entry[place] * x[column]


@kernel
def _weigh(columns: _Columns, legs: int, weights: Floats, held: Floats) -> None:
    """Give the other rows about the rho of a leg, whatever their units; less, the more columns they hold."""
    for place in range(len(columns.row)):
        weights[columns.row[place]] += columns.entry[place] ** 2
        held[columns.row[place]] += 1
    usual = 1.0
    for row in range(legs):
        weights[row] = 1.0
        usual += held[row] / legs
    for row in range(legs, len(weights)):
        weights[row] = held[row] / weights[row] * min(usual / held[row], 1.0) ** 0.5 if weights[row] else 1.0


@kernel
def _set_steps(columns: _Columns, rho: Floats) -> None:
    for column in range(len(columns.step)):
        curvature = 1e-12
        for place in range(columns.start[column], columns.start[column + 1]):
            curvature += rho[columns.row[place]] * columns.entry[place] ** 2
        columns.step[column] = 1 / curvature


@kernel
def _try_rows(columns: _Columns, rows: _Rows, start: Floats, work: Floats, rho: Floats, out: Floats) -> None:
    """`start` and `work` hold the values and then the duals. The last rows are tried, one at a time."""
    first = len(rows.rhs) - len(out)
    size = len(columns.step)
    for trial in range(len(out)):
        for place in range(len(start)):
            work[place] = start[place]
        for row in range(first, len(rows.rhs)):
            rows.rho[row] = rho[row] if row == first + trial else 0.0
        _set_steps(columns, rows.rho)
        out[trial] = _sweep(columns, rows, work[:size], work[size:], _SWEEPS)


@kernel
def _make_feasible(columns: _Columns, legs: int, order: Ints, duals: Floats) -> None:
    for column in order:
        value = _reduced_cost(columns, duals, column)
        earned = 0.0
        for place in range(columns.start[column], columns.start[column + 1]):
            earned += columns.entry[place] * duals[columns.row[place]] * (columns.row[place] < legs)
        for place in range(columns.start[column], columns.start[column + 1]):
            if value < 0 < earned and columns.row[place] < legs:
                duals[columns.row[place]] *= max(1 + value / earned, 0.0)


class Descent:
    """An LP on its way to a solution, from these values and duals.

    After `run`, it also has the `value`, about how far that may be from the LP's as `error`, each column's `reduced`
    cost, and by how much each row is `short`.
    """

    def __init__(self, lp: LP, x: Floats, duals: Floats, rho: float) -> None:
        self.lp = lp
        self.x = x.copy()
        self.duals = np.clip(duals, 0, lp.penalties)
        self.rho = rho
        matrix = lp.matrix
        self._weights = np.zeros(len(duals))
        self._level = 0.0
        assert matrix.shape == (len(duals), len(x)), "the kernels check no index"
        structure = (matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)
        self._columns = _Columns(*structure, lp.objective, np.empty(len(x)), np.empty(len(x), np.uint32))
        self._rows = _Rows(lp.rhs, lp.penalties, *np.empty((3, len(duals))))
        self._least_level = max(np.abs(lp.objective).sum() / max(matrix.nnz, 1) / 10, 1e-3)
        _weigh(self._columns, lp.legs, self._weights, np.zeros(len(duals)))

    def _set_rho(self) -> None:
        level = max(self.duals[: self.lp.legs].sum() / max(self.lp.legs, 1), self._least_level)
        if abs(level - self._level) > 0.1 * level:
            self._level = level
            self._rows.rho[:] = self.rho * level * self._weights
            _set_steps(self._columns, self._rows.rho)

    def _spend(self, sweeps: int) -> None:
        spend(100 + sweeps * (0.00015 * self.lp.matrix.nnz + 0.04 * len(self.duals)))

    def run(self, sweeps: int) -> None:
        self._set_rho()
        self.value = _sweep(self._columns, self._rows, self.x, self.duals, sweeps)
        self._spend(sweeps)
        self.reduced = np.empty(len(self.x))
        self.short = self.lp.rhs.copy()
        _measure(self._columns, self.x, self.duals, self.reduced, self.short)

    @property
    def error(self) -> float:
        worth = np.maximum(self.duals, max(self._level, 1) * self._weights**0.5)
        worth[self.duals >= 0.999 * self.lp.penalties] = 0.0
        in_rows = np.where(self.short > 0, self.short * worth, -self.short * self.duals).sum()
        return float(in_rows + np.abs(self.reduced) @ self.x) / 2

    def solve(self, tolerance: float, patience: int, checkpoint: Callable[[], None]) -> None:
        """Run until the relative error is within `tolerance`, or for `patience` times as long as that usually takes."""
        for _ in range(patience * (int(_USUAL_SWEEPS / tolerance**0.5 / _SWEEPS) + 2)):
            checkpoint()
            self.run(_SWEEPS)
            if self.error <= tolerance * size_of(self.value):
                break

    def feasible_duals(self) -> Floats:
        """The duals, with the legs' lowered until no column improves, so that pricing looks for others."""
        improving = np.flatnonzero(self.reduced < 0)
        duals = self.duals.copy()
        order = improving[np.argsort(self.reduced[improving], kind="stable")]
        _make_feasible(self._columns, self.lp.legs, order, duals)
        return duals

    def trials(self, rows: int) -> Floats:
        """A rough value of the LP with each one of its last `rows` rows, and without the others of them."""
        self._set_rho()
        start = np.append(self.x, self.duals)
        values = np.empty(rows)
        _try_rows(self._columns, self._rows, start, np.empty_like(start), self._rows.rho.copy(), values)
        self._spend(_SWEEPS * rows)
        self._level = 0.0
        return values

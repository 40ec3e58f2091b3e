"""The variables of a problem beside its pairings: the excesses of soft limits, and a researcher's own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crewlab.core.errors import SolverError
from crewlab.model.rows import Excess, Row
from crewlab.model.terms import Sum
from crewlab.pricing.flights import Floats

_ROUNDING = 1e-9
TOLERANCES = {"primal_feasibility_tolerance": _ROUNDING, "dual_feasibility_tolerance": 1e-10}


class Variables:
    """`side` has their coefficients, with a line for each row read as ≥. There and in `objective`, a weight on cost
    counts their `prices`. LPs count each in its `unit`, which brings its scaled coefficients near 1."""

    def __init__(self, objective: Sum, rows: Sequence[Row]) -> None:
        self.members = list(
            dict.fromkeys([*(one for row in rows for one in row.variables), *objective.variables])
        )
        self.prices = np.array([one.price for one in self.members], float)
        self.own = np.array([not isinstance(one, Excess) for one in self.members], bool)
        place = {one: number for number, one in enumerate(self.members)}
        self._weights = np.zeros((len(rows), len(place)))
        for line, row in enumerate(rows):
            for one, weight in row.variables.items():
                self._weights[line, place[one]] = row.sense * weight
        self.side = self._weights + np.outer([row.sense * row.on_cost for row in rows], self.prices)
        self.objective = objective.cost * self.prices + [objective.variables.get(one, 0) for one in place]
        self._scale = np.array([row.scale for row in rows])
        largest = np.abs(self._scale[:, None] * self._weights).max(axis=0, initial=0.0)
        self.unit = 2.0 ** -np.round(np.log2(np.where(largest > 0, largest, 1.0)))

    def least_excesses(self, lacking: Floats) -> Floats:
        """Where the rows lack this much, the values of the excesses, which need no LP. The others are 0."""
        return (self._weights * np.maximum(lacking, 0)[:, None]).max(axis=0, initial=0.0) * ~self.own

    def best_values(self, lacking: Floats) -> Floats:
        """The values of least objective that make up what the rows lack, or that come nearest to doing so."""
        values = self.least_excesses(lacking)
        if not self.own.any():
            return values
        rows = self.side[:, self.own].any(axis=1)
        matrix = self.side[rows][:, self.own]
        rhs = (lacking - self.side @ values)[rows]
        best = solve_small_lp(self.objective[self.own], matrix, rhs)
        if best is None:
            nearness = np.append(np.zeros(matrix.shape[1]), self._scale[rows])
            nearest = _surely(solve_small_lp(nearness, np.hstack([matrix, np.eye(len(rhs))]), rhs))
            nearest = nearest[: matrix.shape[1]]
            best = solve_small_lp(self.objective[self.own], matrix, np.minimum(rhs, matrix @ nearest))
            best = nearest if best is None else best
        values[self.own] = best
        return values

    def feasible_duals(self, duals: Floats, most: Floats) -> Floats:
        """Duals near these, and up to `most`, at which no variable has a negative reduced cost, as a bound needs."""
        if not self.members:
            return duals
        helped = np.maximum(self.side, 0)
        earned = duals @ helped
        paid = np.maximum(self.objective + duals @ (helped - self.side), 0)
        # Mostly it is enough to lower the duals of the rows that each variable helps, until it earns what it pays.
        share = paid / np.maximum(earned, paid + 1e-300)
        lowered = duals * np.where((helped > 0) & (earned > paid), share, 1.0).min(axis=1)
        if (lowered @ self.side - self.objective <= _ROUNDING * earned).all():
            return lowered
        # An LP raises and lowers them, by as little of their sizes as it can.
        sizes = duals + 1e-3 * self._scale * (duals / self._scale).max(initial=_ROUNDING)
        moves = np.hstack([-self.side.T, self.side.T])
        room = np.append(np.maximum(most - duals, 0), duals)
        cost = np.tile(sizes.min() / sizes, 2)
        size = max(1e-4 * (duals @ np.abs(self.side)).max(), 1.0)  # or rounding would pass the LP's tolerance
        too_much = duals @ self.side - self.objective
        moved = size * _surely(solve_small_lp(cost, moves, too_much / size, room / size))
        raised, lowered = np.split(moved, 2)
        return np.maximum(duals + raised - lowered, 0)


def solve_small_lp(objective: Floats, matrix: Floats, rhs: Floats, most: Any = np.inf) -> Floats | None:
    """The x from 0 to `most` of least objective·x with matrix·x ≥ rhs, or None if there is none."""
    from scipy.optimize import linprog  # it is slow to import, and only a researcher's variables need it

    bounds = np.column_stack(np.broadcast_arrays(np.zeros(len(objective)), most))
    size = np.abs(objective).max(initial=0.0) or 1.0  # the tolerances are absolute
    found = linprog(objective / size, -matrix, -rhs, bounds=bounds, options=TOLERANCES)
    return found.x if found.success else None


def _surely(solution: Floats | None) -> Floats:
    if solution is None:
        raise SolverError("the coefficients of the model's variables are too far apart in size")
    return solution

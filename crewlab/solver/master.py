"""The restricted master problem: the LP over the columns found so far.

Every row reads a·x ≥ b and may fall short at a penalty, so the LP always has a solution and is always a
relaxation. Infeasibility shows as a bound that passes the value of any plan, which only pricing can prove.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crewlab.network.timetable import Floats, Ints
from crewlab.network.values import Prices
from crewlab.solver.interior import solve_interior
from crewlab.solver.monitor import Monitor
from crewlab.solver.problem import Columns, Problem
from crewlab.solver.simplex import Simplex, new_simplex

_BUDGET_SCALE = 1 / 64  # brings costs near the other rows' coefficients


@dataclass(frozen=True)
class Count:
    """Something that every plan has a whole number of: pairings from `bases`, uses of `duties`, or one `pairing`."""

    name: tuple[object, ...]
    bases: tuple[int, ...] = field(default=(), compare=False)
    duties: Ints | None = field(default=None, compare=False)
    pairing: bytes | None = field(default=None, compare=False)

    def of(self, columns: Columns) -> Floats:
        if self.duties is not None:
            pairing, duty = columns.duties
            return np.bincount(pairing[np.isin(duty, self.duties)], minlength=len(columns)).astype(float)
        if self.pairing is not None:
            return np.array([key == self.pairing for key in columns.keys], float)
        return np.isin(columns.base, self.bases).astype(float)


# sign × count ≥ value: a sign of 1 sets a minimum and -1 a maximum.
Row = tuple[Count, int]
Restrictions = Mapping[Row, float]


class Solution(NamedTuple):
    x: Floats
    value: float
    shortfall: float
    duals: Floats  # legs, then the budget, then the counts


class Master:
    def __init__(self, problem: Problem, columns: Columns, solver: str, monitor: Monitor) -> None:
        self.problem, self.solver, self.monitor = problem, solver, monitor
        self.columns = columns.without(problem.taken)
        self.penalty = 1e4
        self.base_limits: dict[Row, float] = {}
        for base, (fewest, most) in enumerate(zip(problem.fewest, problem.most, strict=True)):
            count = Count(("pairings", base), bases=(base,))
            self.base_limits |= {(count, 1): fewest} if fewest else {}
            self.base_limits |= {(count, -1): -most} if most < np.inf else {}
        self.rows: dict[Row, float] = dict(self.base_limits)  # a row that is switched off stays, at -inf
        self._fixed_rows = len(problem.legs) + problem.has_budget
        self._simplex: Simplex | None = None
        self._real = np.empty(0, bool)  # which of the simplex's columns are pairings, not shortfalls
        self._still_feasible = False

    @property
    def right(self) -> Floats:
        budget = [-(self.problem.budget or 0) * _BUDGET_SCALE] * self.problem.has_budget
        return np.concatenate([np.ones(len(self.problem.legs)), budget, list(self.rows.values())])

    @property
    def penalties(self) -> Floats:
        penalties = np.full(self._fixed_rows + len(self.rows), self.penalty)
        if self.problem.overrun_price:
            penalties[len(self.problem.legs)] = self.problem.overrun_price / _BUDGET_SCALE
        return penalties

    @property
    def pinned(self) -> set[bytes]:
        """Pairings with a row of their own. They stay in the master, so pricing must pass them by."""
        return {count.pairing for (count, _), value in self.rows.items() if count.pairing and value > -np.inf}

    def side(self, columns: Columns, rows: Iterable[Row]) -> Floats:
        lines = [-columns.cost * _BUDGET_SCALE] * self.problem.has_budget
        lines += [sign * count.of(columns) for count, sign in rows]
        return np.array(lines).reshape(len(lines), len(columns))

    def _matrix(self, columns: Columns) -> sparse.csc_array:
        side = sparse.csc_array(self.side(columns, self.rows))
        return sparse.vstack([columns.cover[self.problem.legs], side], format="csc")

    def add(self, columns: Columns) -> int:
        new = columns.without(self.problem.taken.union(self.columns.keys)) if len(columns) else columns
        if len(new):
            self.columns += new
            if self._simplex:
                self._simplex.add_columns(self._matrix(new), self.problem.objective(new))
                self._real = np.append(self._real, np.ones(len(new), bool))
        return len(new)

    def drop(self, stale: NDArray[np.bool_]) -> None:
        if not stale.any():
            return
        pinned = self.pinned
        stale = stale & np.array([key not in pinned for key in self.columns.keys])
        self.columns = self.columns[~stale]
        if self._simplex:
            places = np.flatnonzero(self._real)[stale]
            self._simplex.delete_columns(places)
            self._real = np.delete(self._real, places)

    def restrict(self, restrictions: Restrictions) -> None:
        """Switch on these rows, as well as the base limits, and switch off all others."""
        wanted = self.base_limits | dict(restrictions)
        if len(self.rows) > 2 * len(wanted) + 100:
            self.rows, self._simplex = {}, None
        before, new = self.right, [row for row in wanted if row not in self.rows]
        self.rows = dict.fromkeys(self.rows, -np.inf) | wanted
        if self._simplex:
            right = self.right
            changed = np.flatnonzero(right[: len(before)] != before)
            self._simplex.set_right(changed, right[changed])
            if new:
                lines = np.zeros((len(new), len(self._real)))
                lines[:, self._real] = self.side(self.columns, new)[-len(new) :]
                self._simplex.add_rows(sparse.csr_array(lines), right[len(before) :])
                self._add_shortfalls(self._simplex, len(before))
        self._still_feasible = False
        self.add(self.pinned_columns())  # they may have been dropped at another node

    def pinned_columns(self) -> Columns:
        network = self.problem.network
        steps = np.frombuffer(b"".join(sorted(self.pinned)), np.int64)
        return Columns(network, steps.reshape(-1, network.limits.max_duties).copy())

    def raise_penalty(self) -> None:
        self.penalty, self._simplex = self.penalty * 30, None

    def _add_shortfalls(self, simplex: Simplex, first_row: int) -> None:
        rows = self._fixed_rows + len(self.rows)
        shortfalls = sparse.eye_array(rows, rows - first_row, k=-first_row, format="csc")
        simplex.add_columns(shortfalls, self.penalties[first_row:])
        self._real = np.append(self._real, np.zeros(rows - first_row, bool))

    def solve(self, tolerance: float = 0.0) -> Solution:
        """Solve to a vertex by simplex or, given a `tolerance`, to that relative gap by interior point."""
        objective = self.problem.objective(self.columns)
        if tolerance:
            cover, side = self.columns.cover[self.problem.legs], self.side(self.columns, self.rows)
            x, short, duals = solve_interior(
                cover, side, self.right, objective, self.penalties, tolerance, self.monitor.check
            )
        else:
            values, duals = self._solve_simplex()
            x, short = values[self._real], values[~self._real]
        duals = np.where(self.right > -np.inf, np.clip(duals, 0.0, self.penalties), 0.0)
        return Solution(
            x,
            float(objective @ x + self.penalties @ short),
            float(short[self.penalties == self.penalty].max(initial=0)),
            duals,
        )

    def _solve_simplex(self) -> tuple[Floats, Floats]:
        if self._simplex is None:
            self._simplex, self._real, self._still_feasible = (
                new_simplex(self.solver),
                np.ones(len(self.columns), bool),
                False,
            )
            self._simplex.add_rows(sparse.csr_array((len(self.right), 0)), self.right)
            self._simplex.add_columns(self._matrix(self.columns), self.problem.objective(self.columns))
            self._add_shortfalls(self._simplex, 0)
        while True:
            self.monitor.check()
            # In slices, so that Ctrl-C is heard.
            if answer := self._simplex.solve(min(self.monitor.remaining, 2.0), self._still_feasible):
                self._still_feasible = True
                return answer

    def reduced_costs(self, duals: Floats) -> Floats:
        legs = len(self.problem.legs)
        leg_prices = np.zeros(len(self.problem.network.block))
        leg_prices[self.problem.legs] = duals[:legs]
        used = np.flatnonzero(duals[self._fixed_rows :])
        rows = list(self.rows)
        side = self.side(self.columns, [rows[row] for row in used])
        side_duals = np.append(duals[legs : self._fixed_rows], duals[self._fixed_rows + used])
        return self.problem.objective(self.columns) - leg_prices @ self.columns.cover - side_duals @ side

    def prices(self, duals: Floats) -> Prices:
        """The duals as pricing needs them."""
        problem, network = self.problem, self.problem.network
        leg, base, duty = (
            np.zeros(len(network.block)),
            np.zeros(len(problem.most)),
            np.zeros(len(network.duties.delay)),
        )
        # A leg that needs no crew is better ridden, so rule out the twin pairing that operates it.
        if network.limits.deadheads:
            leg[:] = -self.penalty
        leg[problem.legs] = duals[: len(problem.legs)]
        for ((count, sign), value), dual in zip(self.rows.items(), duals[self._fixed_rows :], strict=True):
            if count.duties is None:
                base[list(count.bases)] += sign * dual
            elif sign < 0 and value == 0:
                duty[count.duties] = -np.inf
            elif dual:
                duty[count.duties] += sign * dual
        if problem.budget is None:
            return Prices(0.0, 1.0, leg, base, duty)
        budget_price = duals[len(problem.legs) : self._fixed_rows].sum() * _BUDGET_SCALE
        return Prices(1.0, float(budget_price + problem.cost_weight), leg, base, duty)

    def bound(self, duals: Floats, prices: Prices, floor: float) -> float:
        """A lower bound on any plan within the rows, if no unpinned pairing is under `floor` at `prices`.

        It holds for any duals that are not negative, however roughly the LP was solved.
        """
        legs = len(self.problem.legs)
        side = np.flatnonzero(duals[legs:]) + legs
        bound = (
            prices.leg[self.problem.legs].sum()
            + duals[side] @ self.right[side]
            + floor * self.problem.most_pairings
        )
        if pinned := self.pinned:
            bound += np.minimum(self.reduced_costs(duals), 0) @ [key in pinned for key in self.columns.keys]
        return float(bound)

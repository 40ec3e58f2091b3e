"""The LP over the enumerated pairings, with cuts and branches. It needs no pricing, so a solve takes milliseconds."""

from __future__ import annotations

from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crewlab.core.work import spend
from crewlab.model.counts import Counts
from crewlab.model.problem import Problem
from crewlab.model.rows import PENALTY
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.search.backends import backend
from crewlab.search.backends.descent import LP, RHO_LOW, Descent
from crewlab.search.branching import least_burdens
from crewlab.search.cuts import odd_set_rows, odd_sets
from crewlab.search.exhaustion import Rows, exhaust
from crewlab.search.master import Master, row_penalties, worst_of_each_run

_SWEEPS = 100
_CUT = -1
_ACCURACY = 0.05  # of a bound, as a share of what it lacks to the cutoff
_FAR_BELOW = 5  # times what a node lacks to the cutoff
_LEGS_A_CUT = 10  # in one round


class Node(NamedTuple):
    """Some `rows` of the LP's table, each read as sense × row ≥ rhs, over some of its `columns`, of which the
    variables are the last. No plan of the node is worth less than `bound`, unless it is no better than a cutoff."""

    columns: Ints
    x: Floats
    reduced: Floats
    rows: Ints
    sense: Floats
    rhs: Floats
    duals: Floats
    cuts: tuple[Ints, ...] = ()  # the legs of each row that is a `_CUT`, and so not in the table
    bound: float = -np.inf
    value: float = -np.inf  # of its LP, roughly
    stalls: int = 0  # how many nodes right above it had nearly whole solutions
    promising: tuple[int, ...] = ()  # counts that did well in the trials above it, best first

    def with_rows(self, rows: Ints, sense: Floats | float, rhs: Floats) -> Node:
        return self._replace(
            rows=np.append(self.rows, rows),
            sense=np.append(self.sense, sense * np.ones(len(rows))),
            rhs=np.append(self.rhs, rhs),
            duals=np.append(self.duals, np.zeros(len(rows))),
        )

    def with_only(self, kept: Ints | Mask) -> Node:
        return self._replace(columns=self.columns[kept], x=self.x[kept], reduced=self.reduced[kept])


class _Certificate(NamedTuple):
    """A bound, with the duals and the reduced costs that prove it."""

    bound: float
    duals: Floats
    reduced: Floats


class EnumeratedLP:
    """Its `table` has the cover, the problem's scaled rows, and the `counts` that its pairings add to. The `root`
    starts from the solution of `master`, whose problem may have further rows."""

    def __init__(self, problem: Problem, columns: Columns, master: Master, duals: Floats) -> None:
        self.problem = problem
        self.columns = columns
        self.solver = master.solver
        self.monitor = master.monitor
        self.legs = len(problem.legs)
        self.objective = problem.lp_objective(columns)
        self.variables = len(problem.variables.members)
        counts = Counts(problem.network).of(columns)[1]
        by_count = least_burdens(problem, columns, duals, counts)
        self.least_burdens = np.append(np.zeros(len(problem.rhs)), by_count)
        counts.resize(counts.shape[0], len(self.objective))
        self.counts = slice(len(problem.rhs), len(problem.rhs) + counts.shape[0])
        self.table = sparse.vstack([problem.lp_matrix(columns), counts], format="csc")
        sides = [row.sense * (row.rhs if row.excess else row.whole_rhs) for row in problem.rows]
        self.rhs = problem.scale * np.append(np.ones(self.legs), sides)
        self.penalties = np.append(row_penalties(problem, master.penalty), PENALTY)
        rows = np.flatnonzero(np.append(np.ones(self.legs), master.held_rows()[: len(problem.rows)]))
        size = len(self.objective)
        by_column = (np.arange(size), np.zeros(size), np.zeros(size))
        self.root = Node(
            *by_column, rows, np.ones(len(rows)), self.rhs[rows], duals[rows] / problem.scale[rows]
        )

    def descent(self, node: Node) -> Descent:
        spend(1000 + 0.5 * len(node.columns))
        own = np.flatnonzero(node.rows != _CUT)
        matrix = self.table[:, node.columns][node.rows[own]]
        matrix.indices = own.astype(matrix.indices.dtype)[matrix.indices]
        matrix.data *= node.sense[matrix.indices]
        matrix.resize(len(node.rows), len(node.columns))
        if node.cuts:
            matrix = odd_set_rows(matrix, node.cuts, np.flatnonzero(node.rows == _CUT))
        penalties = self.penalties[np.minimum(node.rows, len(self.rhs))]
        lp = LP(matrix, self.legs, node.rhs, self.objective[node.columns], penalties)
        return Descent(lp, node.x, node.duals, RHO_LOW)

    def _certificate(self, node: Node, descent: Descent) -> _Certificate:
        """It holds however rough the duals are."""
        duals = descent.duals.copy()
        reduced = descent.reduced
        if self.variables:
            own = (node.rows != _CUT) & (node.rows < len(self.rhs))
            given, most = np.zeros((2, len(self.rhs)))
            given[node.rows[own]] = duals[own]
            most[node.rows[own]] = np.inf  # a row that the node leaves out can have no dual
            duals[own] = self.problem.feasible_duals(given, most)[node.rows[own]]
            reduced = descent.lp.objective - duals @ descent.lp.matrix
            reduced[-self.variables :] = 0.0
        return _Certificate(self._bound_from(duals, node.rhs, reduced), duals, reduced)

    def _bound_from(self, duals: Floats, rhs: Floats, reduced: Floats) -> float:
        """No plan has a pairing twice, so each negative reduced cost counts once at most."""
        return float(duals @ rhs + np.minimum(reduced, 0).sum() + self.problem.constant)

    def _by_simplex(self, lp: LP) -> Descent:
        """A descent that stands at the LP's exact solution."""
        simplex = backend(self.solver).new_simplex()
        rows = len(lp.rhs)
        simplex.add_rows(sparse.csr_array((rows, 0)), lp.rhs)
        matrix = lp.matrix.copy()
        matrix.sum_duplicates()  # older versions of HiGHS refuse an entry that is given in parts
        simplex.add_columns(matrix, lp.objective)
        simplex.add_columns(sparse.eye_array(rows, format="csc"), lp.penalties)
        values, duals = simplex.solve(self.monitor, False)
        descent = Descent(lp, np.maximum(values[: len(lp.objective)], 0), duals, RHO_LOW)
        descent.run(0)
        return descent

    def solved(self, node: Node, cutoff: float, runs: int) -> Node:
        """The node with its LP solved as well as `cutoff` calls for, and without the pairings that cannot beat that."""
        descent = self.descent(node)
        best = _Certificate(-np.inf, node.duals, node.reduced)
        for _ in range(runs):
            self.monitor.check()
            descent.run(_SWEEPS)
            best = max(best, self._certificate(node, descent), key=lambda found: found.bound)
            value = descent.value + self.problem.constant
            close_enough = _ACCURACY * min(cutoff - value, abs(value) / 50)
            if best.bound >= cutoff or abs(value - best.bound) < close_enough:
                break
        # Where branches leave hardly a solution, the descent can stray far below the parent's bound, and stay there.
        if node.bound - best.bound > _FAR_BELOW * (cutoff - node.bound) > 0:
            descent = self._by_simplex(descent.lp)
            best = self._certificate(node, descent)
            value = descent.value + self.problem.constant
        bound, duals, reduced = best
        node = node._replace(
            x=descent.x, reduced=reduced, duals=duals, bound=max(node.bound, bound), value=value
        )
        node = node.with_only((bound + reduced < cutoff) | (node.columns >= len(self.columns)))
        lazy = np.setdiff1d(np.arange(self.legs, len(self.rhs)), node.rows[self.legs :])
        if len(lazy) and node.bound < cutoff:
            broken = lazy[worst_of_each_run(self.rhs[lazy] - self.totals(node)[lazy])]
            if len(broken):
                return self.solved(node.with_rows(broken, 1, self.rhs[broken]), cutoff, runs)
        return node

    def proven(self, node: Node) -> float:
        """The bound that a solved node's own duals prove. A plan with a pairing is worth its reduced cost more."""
        return self._bound_from(node.duals, node.rhs, node.reduced)

    def totals(self, node: Node) -> Floats:
        """Of each row of the table."""
        used = np.flatnonzero(node.x)
        return self.table[:, node.columns[used]] @ node.x[used]

    def pairings(self, node: Node, least: float = -1.0) -> Columns:
        return self.columns[node.columns[(node.x > least) & (node.columns < len(self.columns))]]

    def with_cuts(self, node: Node) -> Node | None:
        """The node with cuts that its solution breaks in place of its idle ones, or None if none are found."""
        used = np.flatnonzero(node.x)
        rng = np.random.default_rng(len(node.columns))
        cover = self.table[:, node.columns[used]][: self.legs]
        sets = odd_sets(cover, node.x[used], self.legs // _LEGS_A_CUT + 1, rng)
        if not sets:
            return None
        kept = (node.rows != _CUT) | (node.duals > 1e-3)
        node = node._replace(
            rows=node.rows[kept],
            sense=node.sense[kept],
            rhs=node.rhs[kept],
            duals=node.duals[kept],
            cuts=(*compress(node.cuts, kept[node.rows == _CUT]), *sets),
        )
        return node.with_rows(np.full(len(sets), _CUT), 1, np.array([len(legs) + 1 for legs in sets]) / 2)

    def exhausted(
        self, node: Node, cutoff: float, best: float, most: int, effort: int
    ) -> tuple[float, Columns | None]:
        """Try every plan among about `most` pairings of a solved node. Returns the bound that this proves, or -∞,
        and the best of those plans if it is under `best`."""
        problem = self.problem
        if problem.variables.own.any() or not problem.is_monotone:  # it values a plan without an LP
            return -np.inf, None
        size = len(node.columns) - self.variables
        bound = self.proven(node) - problem.constant
        prices = np.maximum(node.reduced[:size], 0)
        room = cutoff - problem.constant - bound
        room = min(room, np.partition(prices, most)[most]) if size > most else room
        kept = np.append(np.flatnonzero(prices < room), np.arange(size, len(node.columns)))
        columns = node.columns[kept]
        scale = problem.scale[self.legs :]
        rows = Rows(
            self.rhs[self.legs :],
            scale * [row.tolerance for row in problem.rows] + 1e-10,
            np.array([row.fine or np.inf for row in problem.rows]) / scale,
            np.array([row.max_pairings_required > 0 for row in problem.rows], bool),
            next((place for place, row in enumerate(problem.rows) if row.family == "budget"), -1),
        )
        matrix = self.table[:, columns][: len(self.rhs)]
        program = (matrix, self.objective[columns], rows, node.duals[: self.legs])
        chosen, proven = exhaust(
            *program, prices[prices < room], bound, room, best - problem.constant, effort, self.monitor.check
        )
        plan = None if chosen is None else self.columns[columns[chosen]]
        if plan is not None and not problem.is_solved_by(plan):  # by rounding; the proof rested on it
            return -np.inf, None
        return proven + problem.constant + 1e-9, plan

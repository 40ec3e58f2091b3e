"""An interior-point method for large master problems.

Legs are in order of time and a pairing spans a few days, so the normal equations are a band with a thin border,
which LAPACK factors far faster than a general solver can. Its duals lie in the middle of the optimal face, which
spares column generation most of its rounds. No proof rests on its accuracy: bounds are rebuilt from its duals.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded
from scipy.sparse import csc_array, hstack, vstack

from crewlab.errors import SolverError
from crewlab.pricing.flights import Floats, Ints
from crewlab.pricing.jit import kernel

_MAX_ITERATIONS = 80
_COSTLY_BAND = (2500, 500)  # rows and width, from which factoring outweighs all else
_THIN_BORDER = 8  # rows


@kernel
def _fill_band(start: NDArray[Any], row: NDArray[Any], entry: Floats, weight: Floats, band: Floats) -> None:
    for column in range(len(weight)):
        end = start[column + 1]
        for upper in range(start[column], end):
            scaled, top = weight[column] * entry[upper], row[upper]
            for lower in range(upper, end):
                band[top, np.uint32(row[lower] - top)] += scaled * entry[lower]


class _NormalEquations:
    """Solves (M diag(weight) Mᵀ + diag(diagonal)) y = r, where M is the cover rows on top of the side rows."""

    def __init__(self, cover: csc_array, side: Floats) -> None:
        cover.sort_indices()
        self.cover, self.side = cover, side
        self.start, self.row = cover.indptr.astype(np.int32), cover.indices.astype(np.int32)
        filled = np.flatnonzero(np.diff(self.start))
        spans = self.row[self.start[filled + 1] - 1] - self.row[self.start[filled]]
        shape = (cover.shape[0], spans.max(initial=0) + 1)
        self.is_costly = all(np.greater_equal(shape, _COSTLY_BAND))
        # Single precision is twice as fast, and each step corrects the errors of the last.
        self.band = np.empty(shape, np.float32 if self.is_costly else float)

    def sharpen(self) -> None:
        self.band = self.band.astype(float, copy=False)

    def factor(self, weight: Floats, diagonal: Floats) -> None:
        legs, rough = len(self.band), self.band.dtype == np.float32
        damping = 1e-6 if rough else 1e-13
        while True:
            # Zeros would fade into subnormal numbers, on which some processors crawl.
            self.band[:] = 1e-12 * rough
            _fill_band(self.start, self.row, self.cover.data, weight, self.band)
            self.band[:, 0] = (self.band[:, 0] + diagonal[:legs]) * (1 + damping)
            try:
                self.root = cholesky_banded(self.band.T, overwrite_ab=True, lower=True, check_finite=False)
                break
            except LinAlgError as error:
                if damping > 1:
                    raise SolverError("the interior-point method lost its accuracy") from error
                damping *= 10 if rough else 1000
        weighted = self.side * weight
        self.border = self.cover @ weighted.T
        self.solved_border = self._solve_band(self.border) if len(self.side) else self.border
        corner = (weighted @ self.side.T + np.diag(diagonal[legs:])) * (1 + damping * np.eye(len(self.side)))
        self.corner_inverse = np.linalg.pinv(corner - self.border.T @ self.solved_border)

    def _solve_band(self, rhs: Floats) -> Floats:
        return cho_solve_banded(
            (self.root, True), rhs.astype(self.root.dtype, copy=False), check_finite=False
        ).astype(float, copy=False)

    def solve(self, rhs: Floats) -> Floats:
        top = self._solve_band(rhs[: len(self.band)])
        bottom = self.corner_inverse @ (rhs[len(self.band) :] - self.border.T @ top)
        return np.concatenate([top - self.solved_border @ bottom, bottom])


class _Move(NamedTuple):
    point: Floats
    y: Floats
    slack: Floats
    primal_step: float
    dual_step: float


def _step(point: Floats, direction: Floats) -> float:
    return 1.0 / max(float((-direction / point).max()), 1.0)


def _into_the_band(cover: csc_array, side: Floats) -> tuple[Ints, int]:
    """An order of all rows, and how many of them make the band. A side row that concerns a few days alone, such as
    the crews of one day, stands among the legs of those days, since each row of the border costs a pass over it."""
    legs, filled = cover.shape[0], np.diff(cover.indptr) > 0
    if len(side) <= _THIN_BORDER or not filled.any():
        return np.arange(legs + len(side)), legs
    cover.sort_indices()
    first, last = cover.indices[cover.indptr[:-1][filled]], cover.indices[cover.indptr[1:][filled] - 1]
    tying = side[:, ~filled][:, np.count_nonzero(side[:, ~filled], axis=0) > 2].any(axis=1)
    reach, places = 1.5 * (last - first).max(), np.full(len(side), np.inf)
    for row in np.flatnonzero(~tying):
        held = side[row, filled] != 0
        low, high = (first[held].min(), last[held].max()) if held.any() else (0, 0)
        middle = (first[held].max(initial=0) + last[held].min(initial=high)) / 2
        places[row] = middle if max(middle - low, high - middle) <= reach else np.inf
    return np.argsort(np.append(np.arange(legs), places), kind="stable"), legs + int(
        np.isfinite(places).sum()
    )


def solve_interior(
    cover: csc_array,
    side: Floats,
    rhs: Floats,
    objective: Floats,
    penalties: Floats,
    tolerance: float,
    checkpoint: Callable[[], None],
) -> tuple[Floats, Floats, Floats]:
    """Minimise objective·x + penalties·shortfall, with [cover; side] x + shortfall ≥ rhs, to a relative gap.

    `side` may have further columns, which cover nothing. Returns x, the shortfalls and the duals.
    """
    legs = cover.shape[0]
    if further := side.shape[1] - cover.shape[1]:
        cover = hstack([cover, csc_array((legs, further))], format="csc")
    order, band = _into_the_band(cover, side)
    if band > legs:
        inside = np.sort(order[:band])
        cover = vstack([cover, csc_array(side[inside[legs:] - legs])], format="csc")
        cover, side = cover[np.searchsorted(inside, order[:band])], side[order[band:] - legs]
    x, short, duals = _mehrotra(cover, side, rhs[order], objective, penalties[order], tolerance, checkpoint)
    return x, short[np.argsort(order)], duals[np.argsort(order)]


def _mehrotra(
    cover: csc_array,
    side: Floats,
    rhs: Floats,
    objective: Floats,
    penalties: Floats,
    tolerance: float,
    checkpoint: Callable[[], None],
) -> tuple[Floats, Floats, Floats]:
    """His predictor and corrector. Here `cover` is all rows of the band."""
    legs, columns, rows = cover.shape[0], len(objective), len(rhs)
    equations, transposed = _NormalEquations(cover, side), cover.T

    def times(point: Floats) -> Floats:  # a point is x, then the shortfalls, then the surpluses
        x = point[:columns]
        return np.concatenate([cover @ x, side @ x]) + point[columns:-rows] - point[-rows:]

    def transposed_times(y: Floats) -> Floats:
        return np.concatenate([transposed @ y[:legs] + y[legs:] @ side, y, -y])

    def towards(target: Floats, weight: Floats, primal_error: Floats, dual_error: Floats) -> _Move:
        """Newton's direction to these products of `point` and `dual_slack`."""
        partial = (target - point * dual_slack) / dual_slack - weight * dual_error
        y_move = equations.solve(primal_error - times(partial))
        lifted = transposed_times(y_move)
        move, slack_move = partial + weight * lifted, dual_error - lifted
        return _Move(move, y_move, slack_move, _step(point, move), _step(dual_slack, slack_move))

    cost = np.concatenate([objective, penalties, np.zeros(rows)])
    share = min(2.0 * legs / max(cover.nnz, 1), 1.0)
    scale = max(float(np.abs(objective).sum()) / max(columns, 1), 1.0)
    dual_slack = np.concatenate([np.full(columns, scale), penalties + scale, np.full(rows, scale / 4)])
    point, y, missed = share * scale / dual_slack, np.zeros(rows), np.inf
    for _ in range(_MAX_ITERATIONS):
        checkpoint()
        primal_error, dual_error = rhs - times(point), cost - transposed_times(y) - dual_slack
        products, before, missed = point * dual_slack, missed, np.abs(primal_error).sum()
        error = products.sum() + np.abs(primal_error) @ np.abs(y) + np.abs(dual_error) @ point
        if error <= tolerance * max(abs(cost @ point), 1.0):
            break
        # In exact arithmetic, each step would miss the rows by less than the last.
        if (missed > before and error > 2 * products.sum()) or error < 2e-4 * abs(cost @ point):
            equations.sharpen()
        weight = point / dual_slack
        equations.factor(weight[:columns], weight[columns:-rows] + weight[-rows:])
        errors = (primal_error, dual_error)
        move = towards(np.zeros_like(point), weight, *errors)
        reached = (point + move.primal_step * move.point) @ (dual_slack + move.dual_step * move.slack)
        centre = (reached / products.sum()) ** 2 * products.mean()
        move = towards(target := centre - move.point * move.slack, weight, *errors)
        for _ in range(3 * equations.is_costly):
            # Gondzio's correctors: aim at a longer step, and pull in the products that would stray on it.
            primal, dual = (min(1.3 * step + 0.15, 1.0) for step in (move.primal_step, move.dual_step))
            trial = (point + primal * move.point) * (dual_slack + dual * move.slack)
            pull = np.maximum(np.clip(trial, centre / 10, 10 * centre) - trial, -10 * centre)
            other = towards(target := target + pull, weight, *errors)
            if not other.primal_step + other.dual_step > move.primal_step + move.dual_step:
                break
            move = other
        if not np.isfinite(move.y).all() or products.sum() < 1e-4 * error * tolerance:
            break  # rounding now outweighs what is left to gain
        point = point + 0.99 * move.primal_step * move.point
        y, dual_slack = y + 0.99 * move.dual_step * move.y, dual_slack + 0.99 * move.dual_step * move.slack
    return point[:columns], point[columns:-rows], y

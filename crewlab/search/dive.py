"""The dive: fix the pairings that the LP uses most, generate columns for what is left, and repeat."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats
from crewlab.search.heuristics import disjoint, finish, part_after, relax, spare_legs, with_soft_limits
from crewlab.search.master import Master, Solution
from crewlab.search.search import Relaxation, Search

_SHARE = 0.03  # of the legs left, fixed in one step; more once they are under a thousand
_ROUGH_SHARE = 0.3
_ROUNDS = 2  # of pricing after a step
_RETRIES = 3


def _most_used(master: Master, x: Floats, share: float) -> Columns:
    """Pairings that fly this share of the legs between them, and all that are whole."""
    problem, columns = master.problem, master.columns
    best = disjoint(problem, columns, np.argsort(-x, kind="stable")[: max(np.count_nonzero(x > 0.02), 1)])
    flown = np.cumsum(problem.cover.of(columns[best]).sum(axis=0))
    return columns[best[: max(np.count_nonzero((flown <= share * len(problem.legs)) | (x[best] > 0.97)), 1)]]


def dive(search: Search, master: Master, solution: Solution, rough: bool = False) -> None:
    """Dive to a plan, in long steps if `rough`. Then solve its last legs again, by enumeration."""
    plan, part, spare = master.columns[:0], search, spare_legs(master, solution.x)
    last = (plan, part, master)
    noise, haste = search.precision * max(solution.value, 1.0), 1.0
    paces: list[float] = []  # seconds for each leg fixed
    while legs := len(part.problem.legs):
        last = (plan, part, master) if legs >= search.options.tuning.last_legs else last
        share = min((_ROUGH_SHARE if rough else haste * _SHARE) * max(1000 / legs, 1) ** 0.5, 0.5)
        began, chosen = time.monotonic(), _most_used(master, solution.x, share)
        if not len(chosen):
            return
        plan, part = plan + chosen, part_after(part, chosen, part.proof.gap, spare)
        if len(part.problem.legs):
            master = master.part(
                part.problem, master.columns.clear_of(chosen) | (solution.x > 1e-3), part.watched
            )
            lossless = solution.value - part.problem.objective.of(chosen).sum()
            solution = relax(part, master, min(noise / max(lossless, 1.0), 1e-3), _ROUNDS, lossless)
        # An unfinished dive is worth nothing, so take longer steps if the last few all promise to run out of time.
        paces.append((time.monotonic() - began) / share / legs)
        haste = (
            haste * 1.5 if min(paces[-3:]) * legs > 0.6 * search.monitor.remaining else max(haste / 1.5, 1.0)
        )
    search.offer(plan)
    first, part, master = last
    if len(first) and search.problem.is_whole:
        part.offer(plan[len(first) :])
        finish(part, master)
        search.offer(None if part.proof.incumbent is None else first + part.proof.incumbent)


def dive_with_margins(lenient: Search, master: Master, plan: Columns | None, rough: bool = False) -> None:
    """A dive that ends past an elastic row may need a change that no window holds. So dive again, with each row that
    `plan` breaks made ever stricter, until a dive ends within them all."""
    problem = lenient.problem
    for _ in range(_RETRIES):
        if plan is None or not (margins := 2 * lenient.problem.breaches(plan)).any():
            return
        rows = (
            replace(row, rhs=row.rhs + row.sense * by) for row, by in zip(problem.rows, margins, strict=True)
        )
        stricter = lenient.part(problem := replace(problem, rows=tuple(rows)), lenient.proof.gap)
        own = master.part(problem, np.ones(len(master.columns), bool), stricter.watched)
        dive(stricter, own, relax(stricter, own, lenient.precision, 3 if rough else 15), rough)
        lenient.offer(plan := stricter.proof.incumbent)


def rough_dives(search: Search, master: Master, root: Relaxation) -> None:
    lenient = with_soft_limits(search, root)
    trial = lenient.part(lenient.problem, lenient.proof.gap)
    dive(trial, master, root.solution, rough=True)
    dive_with_margins(trial, master, trial.proof.incumbent, rough=True)

"""The dive: fix the pairings that the LP uses most, generate columns for what is left, and repeat."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crewlab.pricing.columns import Columns
from crewlab.search.heuristics import best_of_the_likely, disjoint, relax, round_off
from crewlab.search.master import Master
from crewlab.search.search import Relaxation, Search

_SHARE = 0.04  # of the legs left, fixed in one step
_PATIENCE = 6
_RETRIES = 3


class _Depth(NamedTuple):
    """A dive so far: the pairings fixed, and the LP of what is left."""

    plan: Columns
    part: Search
    master: Master
    relaxation: Relaxation
    value: float  # of both together

    @property
    def legs(self) -> int:
        return len(self.part.problem.legs)


def _batches(depth: _Depth, share: float) -> list[Columns]:
    """Pairings to fix next: a batch, then smaller ones to fall back on."""
    x, columns, problem = depth.relaxation.solution.x, depth.master.columns, depth.part.problem
    order = np.argsort(-x, kind="stable")[: max(np.count_nonzero(x > 0.02), 1)]
    best = disjoint(problem, columns, order)
    flown = np.cumsum(columns.cover[problem.legs][:, best].sum(axis=0))
    size = max(int(np.count_nonzero((flown <= share * depth.legs) | (x[best] > 0.97))), 1)
    others = [best[: size // 2], best[size // 2 : size]] if size > 1 else [best[1:2], best[2:3]]
    return [columns[batch] for batch in (best[:size], *others) if len(batch)]


def _fix(depth: _Depth, chosen: Columns, noise: float, patience: int) -> _Depth:
    part = depth.part.part(depth.part.problem.after(chosen), depth.part.proof.gap)
    plan, solution, columns = depth.plan + chosen, depth.relaxation.solution, depth.master.columns
    known = solution.value - part.problem.objective.of(chosen).sum()
    if not len(part.problem.legs):
        return depth._replace(
            plan=plan, part=part, value=depth.value - known + part.problem.value(chosen[:0])
        )
    columns = columns[columns.clear_of(chosen) | (solution.x > 1e-3)]
    master, relaxation = relax(part, columns, noise / max(known, 1.0), patience, known)
    return _Depth(plan, part, master, relaxation, depth.value + relaxation.solution.value - known)


def dive(search: Search, master: Master, root: Relaxation, last_legs: int) -> None:
    """Dive to a plan, taking back any step that loses more than usual. Then solve its last legs again, exactly."""
    top = last = depth = _Depth(master.columns[:0], search, master, root, root.solution.value)
    noise, share = search.precision / 4 * max(top.value, 1.0), _SHARE
    tuning = search.options.tuning
    seen: list[Columns] = []  # what the LPs have used since `last`
    paces: list[float] = []  # seconds for each leg fixed
    while depth.legs:
        if depth.legs >= last_legs:
            last, seen = depth, []
        if depth.legs >= 2 * tuning.window_legs:  # something to show if a long dive is stopped
            round_off(search, depth.plan, depth.master.columns, depth.relaxation.solution.x)
        usual = (depth.value - top.value + noise) / max(top.legs - depth.legs, tuning.last_legs)
        hurried, began = share > _SHARE, time.monotonic()
        tries: list[tuple[float, int, _Depth]] = []
        for chosen in _batches(depth, share)[: 1 if hurried else None]:
            deeper = _fix(depth, chosen, noise, 2 if hurried else _PATIENCE)
            loss = (deeper.value - depth.value - noise) / (depth.legs - deeper.legs)
            seen.append(deeper.master.columns[deeper.relaxation.solution.x > 1e-2])
            tries.append((loss, len(tries), deeper))
            if loss <= 1.5 * usual:
                break
        if not tries:
            break
        # An unfinished dive is worth nothing, so take longer steps if the last few all promise to run out of time.
        paces.append((time.monotonic() - began) / len(tries) / share / depth.legs)
        needed = min(paces[-3:]) * depth.legs
        share = min(share * 1.5, 0.5) if needed > 0.7 * search.monitor.remaining else max(share / 1.5, _SHARE)
        depth = min(tries)[2]
    search.offer(depth.plan)
    last.part.offer(depth.plan[len(last.plan) :])
    best_of_the_likely(last.part, last.master, last.relaxation, *seen)
    if last.part.proof.incumbent is not None:
        search.offer(last.plan + last.part.proof.incumbent)


def dive_with_margins(lenient: Search, master: Master) -> None:
    """A dive that ends past an elastic row may need a change that no window holds. So dive again, with each row that
    stays broken made ever stricter, until there is a legal plan."""
    problem, plan = lenient.problem, lenient.proof.incumbent
    for _ in range(_RETRIES):
        if plan is None or lenient.leader.proof.incumbent is not None:
            return
        margins = 2 * lenient.problem.breaches(plan)
        rows = (
            replace(row, rhs=row.rhs + row.sense * by) for row, by in zip(problem.rows, margins, strict=True)
        )
        stricter = lenient.part(problem := replace(problem, rows=tuple(rows)), lenient.proof.gap)
        dive(
            stricter,
            *relax(stricter, master.columns, lenient.precision, 15),
            lenient.options.tuning.last_legs,
        )
        lenient.offer(plan := stricter.proof.incumbent)

"""The dive: fix the pairings that the LP uses most, generate columns for what is left, and repeat."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Mask
from crewlab.search.heuristics import disjoint, finish, part_after, relax, spare_legs, with_soft_limits
from crewlab.search.listed import K
from crewlab.search.master import Master, Solution
from crewlab.search.search import Relaxation, Search

_SHARE = 0.04  # of the legs left, fixed in one step while a thousand are left; more of fewer
_ROUGH_SHARE = 0.3
_RETRIES = 3


class _Depth(NamedTuple):
    """A dive so far: the pairings fixed, and the LP of what is left."""

    plan: Columns
    part: Search
    master: Master
    solution: Solution
    value: float  # of both together

    @property
    def legs(self) -> int:
        return len(self.part.problem.legs)


def _batches(depth: _Depth, share: float) -> list[Columns]:
    """Pairings to fix next: a batch, then smaller ones to fall back on."""
    x, columns, problem = depth.solution.x, depth.master.columns, depth.part.problem
    order = np.argsort(-x, kind="stable")[: max(np.count_nonzero(x > 0.02), 1)]
    best = disjoint(problem, columns, order)
    flown = np.cumsum(columns.cover[problem.legs][:, best].sum(axis=0))
    size = max(int(np.count_nonzero((flown <= share * depth.legs) | (x[best] > 0.97))), 1)
    others = [best[: size // 2], best[size // 2 : size]] if size > 1 else [best[1:2], best[2:3]]
    return [columns[batch] for batch in (best[:size], *others) if len(batch)]


def _fix(depth: _Depth, chosen: Columns, spare: Mask, noise: float, rounds: int) -> _Depth:
    part = part_after(depth.part, chosen, depth.part.proof.gap, spare)
    plan, solution, columns = depth.plan + chosen, depth.solution, depth.master.columns
    known = solution.value - part.problem.objective.of(chosen).sum()
    if not len(part.problem.legs):
        return depth._replace(plan=plan, part=part, value=depth.value - known + part.problem.value(chosen[:0]))
    master = depth.master.part(part.problem, columns.clear_of(chosen) | (solution.x > 1e-3), part.watched)
    solution = relax(part, master, min(K['tol'] * noise / max(known, 1.0), 1e-3), rounds, known)
    return _Depth(plan, part, master, solution, depth.value + solution.value - known)


def dive(search: Search, master: Master, root: Solution, rough: bool = False) -> None:
    """Dive to a plan, taking back any step that loses more than usual. Then solve its last legs again, exactly. A
    `rough` dive takes long steps, and none back."""
    top = last = depth = _Depth(master.columns[:0], search, master, root, root.value)
    noise, last_legs = search.precision / 4 * max(top.value, 1.0), search.options.tuning.last_legs
    spare, haste = spare_legs(master, root.x), _ROUGH_SHARE / _SHARE if rough else 1.0
    paces: list[float] = []  # seconds for each leg fixed
    while depth.legs:
        last = depth if depth.legs >= last_legs else last
        share, began = min(haste * K['share'] * max(1000 / depth.legs, 1) ** 0.5, 0.5), time.monotonic()
        usual = (depth.value - top.value + noise) / max(top.legs - depth.legs, last_legs)
        tries: list[tuple[float, int, _Depth]] = []
        for chosen in _batches(depth, share)[: 1 if haste > 1 else None]:
            deeper = _fix(depth, chosen, spare, 10 * noise if rough else noise, K['rounds'])
            loss = (deeper.value - depth.value - max(noise, K['err']*deeper.master.error)) / (depth.legs - deeper.legs)
            tries.append((loss, len(tries), deeper))
            if loss <= K['retry'] * usual:
                break
        if not tries:
            return
        # An unfinished dive is worth nothing, so take longer steps if the last few all promise to run out of time.
        paces.append((time.monotonic() - began) / share / depth.legs)
        if not rough:
            late = min(paces[-3:]) * depth.legs > 0.6 * search.monitor.remaining
            haste = haste * 1.5 if late else max(haste / 1.5, 1.0)
        depth = min(tries)[2]
    search.offer(depth.plan)
    if len(last.plan) and search.problem.is_whole:
        last.part.offer(depth.plan[len(last.plan) :])
        finish(last.part, last.master)
        if last.part.proof.incumbent is not None:
            search.offer(last.plan + last.part.proof.incumbent)


def dive_with_margins(lenient: Search, master: Master, plan: Columns | None, rough: bool = False) -> None:
    """A dive that ends past an elastic row may need a change that no window holds. So dive again, with each row that
    `plan` breaks made ever stricter, until a dive ends within them all."""
    problem = lenient.problem
    for _ in range(_RETRIES):
        if plan is None or not (margins := 2 * lenient.problem.breaches(plan)).any():
            return
        rows = (replace(row, rhs=row.rhs + row.sense * by) for row, by in zip(problem.rows, margins, strict=True))
        stricter = lenient.part(problem := replace(problem, rows=tuple(rows)), lenient.proof.gap)
        own = master.part(problem, np.ones(len(master.columns), bool), stricter.watched)
        dive(stricter, own, relax(stricter, own, lenient.precision, 3 if rough else 15), rough)
        lenient.offer(plan := stricter.proof.incumbent)


def rough_dives(search: Search, master: Master, root: Relaxation) -> None:
    lenient = with_soft_limits(search, root)
    trial = lenient.part(lenient.problem, lenient.proof.gap)
    dive(trial, master, root.solution, rough=True)
    dive_with_margins(trial, master, trial.proof.incumbent, rough=True)

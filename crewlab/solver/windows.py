"""Large neighbourhood search: free a window of the best plan, and solve that window anew."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from crewlab.network.formulas import DUTY_SHIFT
from crewlab.network.jit import on_two_cores
from crewlab.solver.dive import dive
from crewlab.solver.heuristics import best_of_the_likely, relax
from crewlab.solver.master import Master
from crewlab.solver.monitor import Stopped
from crewlab.solver.problem import BUDGET_TOLERANCE, Columns
from crewlab.solver.search import TUNING, Relaxation, Search

Mask = NDArray[np.bool_]


def _two_windows(
    plan: Columns, master: Master, root: Relaxation, legs: int, rng: np.random.Generator
) -> list[Mask]:
    """Each window grows from two pairings that the root's prices call wasteful, to those with which the root's
    LP would most like to swap legs."""
    prices, x = root.prices, root.solution.x
    waste = (
        prices.delay * plan.delay + prices.cost * plan.cost - prices.leg @ plan.cover - prices.base[plan.base]
    )
    odds = np.maximum(waste, 0) + np.maximum(waste, 0).mean() / 2 + 1e-9
    support = master.columns[x > 1e-3]
    shared = (plan.cover.T @ support.cover).tocsr()
    ties = ((shared * (x[x > 1e-3] / np.maximum(support.cover.sum(axis=0), 1))) @ shared.T).tocsr()
    sizes, first = plan.cover.sum(axis=0), plan.network.duties.legs[plan.steps[:, 0] >> DUTY_SHIFT, 0]
    unused, windows = np.ones(len(plan), bool), list[Mask]()
    while len(windows) < 2 and unused.any():
        seeds = rng.choice(len(plan), 2, p=odds * unused / (odds @ unused))
        pull = 1e-3 / (1 + np.abs(first - first[seeds[0]]))  # failing all else, those nearest in time
        pull[seeds] = 1e9
        noise, free = rng.uniform(0.3, 1.0, len(plan)), np.zeros(len(plan), bool)
        while sizes[free].sum() < legs and unused.any():
            pairing = int(np.argmax(np.where(unused, pull * noise / (sizes + 1), -1)))
            free[pairing], unused[pairing] = True, False
            pull += ties[[pairing]].toarray()[0]
        windows.append(free)
    return windows


def _solve_window(search: Search, columns: Columns, plan: Columns, free: Mask) -> Columns:
    kept = plan[~free]
    part = search.part(search.problem.after(kept), max(search.sought / 10, 5e-5))
    part.offer(plan[free])
    with suppress(Stopped):  # keep what it has found; the caller stops at its own next check
        if len(part.problem.legs):
            master, relaxation = relax(part, columns[columns.clear_of(kept)], 1e-4, 15)
            part.raise_bound(relaxation.bound)
            # Where many pairings are nearly as good, the best few thousand make no plan, and it takes a dive.
            legs, half_gap = len(part.problem.legs), (part.value - relaxation.bound) / 2
            if not part.done and part.listing(relaxation, half_gap, 10 * legs) is None:
                dive(part, master, relaxation, legs)
            elif not part.done:
                best_of_the_likely(part, master, relaxation)
    return plan[free] if part.best is None else part.best


def improve(search: Search, master: Master, root: Relaxation) -> Iterator[None]:
    """Solve two windows at a time, yielding after each pair. Widen them whenever they stop paying, up to half of
    the schedule."""
    rng, whole = np.random.default_rng(search.seed), len(search.problem.legs)
    legs, failures = TUNING.window_legs, 0
    while search.best is not None and 2 * legs <= whole and not search.leader.within(search.sought):
        search.monitor.check()
        plan, before = search.best, search.value
        windows = _two_windows(plan, master, root, legs, rng)
        answers = on_two_cores(partial(_solve_window, search, master.columns, plan), windows)
        for free, answer in zip(windows, answers, strict=True):
            search.offer(plan[~free] + answer)
        search.offer(sum(answers, plan[~np.any(windows, axis=0)]))
        failures = 0 if search.value < before - 1e-6 else failures + 1
        # Press ever harder on a soft budget that stays broken.
        if search.best.cost.sum() > search.problem.spendable + BUDGET_TOLERANCE:
            search.problem = replace(
                search.problem, overrun_price=min(1.2 * search.problem.overrun_price, 100)
            )
            search.value = search.problem.value(search.best)
        if failures > 1.5 * whole / legs:
            legs, failures = legs * 3 // 2 + 1, 0
        yield

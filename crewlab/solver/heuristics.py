"""Ways to find good plans. They prove nothing, and never touch the bound."""

from __future__ import annotations

import math
from itertools import count

import numpy as np
from numpy.typing import NDArray

from crewlab.network.pairings import no_prices
from crewlab.network.timetable import Floats
from crewlab.solver.integer import solve_integer
from crewlab.solver.master import Master
from crewlab.solver.pricing import Pricer
from crewlab.solver.problem import Columns
from crewlab.solver.search import TUNING, Relaxation, Search
import os

E = lambda k, d: float(os.environ.get(k, d))


def _disjoint(columns: Columns, order: NDArray[np.intp], search: Search) -> list[int]:
    """Those columns, taken in `order`, that each fly only legs that none before them flies, and fit the limits."""
    problem, cover = search.problem, columns.cover
    state = np.zeros(cover.shape[0], np.int8)
    state[problem.legs] = 1
    room, chosen = problem.most.copy(), []
    for column in order.tolist():
        legs = cover.indices[cover.indptr[column] : cover.indptr[column + 1]]
        if state[legs].max(initial=0) == 1 and room[columns.base[column]] >= 1:
            state[legs] *= 2
            room[columns.base[column]] -= 1
            chosen.append(column)
    return chosen


def greedy(search: Search, pricer: Pricer) -> None:
    """A quick plan: take pairings that are paid for little but flying, then ever less efficient ones."""
    network, part = search.problem.network, search
    plan, prices = search.columns[:0], no_prices(network)._replace(cost=1.0)
    for worth in 1 + 0.02 * 1.6 ** np.arange(24):
        prices.leg[:] = 0
        prices.leg[part.problem.legs] = worth * network.block[part.problem.legs]
        found = Columns(network, pricer.price(prices, part.problem.taken).steps)
        search.columns += found
        plan += found[
            np.array(
                _disjoint(found, np.argsort(found.cost / (prices.leg @ found.cover), kind="stable"), part),
                int,
            )
        ]
        part = search.part(search.problem.after(plan), 0)
        if not len(part.problem.legs):
            break
    search.offer(plan if search.best is None else plan + search.best)


def likely_columns(
    search: Search, master: Master, relaxation: Relaxation, most: int, below: float = math.inf
) -> Columns:
    """The LP's own columns, and about `most` of those with the least reduced cost."""
    solution = relaxation.solution
    columns = master.columns[
        np.argsort(master.reduced_costs(solution.duals) / (solution.x + 1e-9), kind="stable")[:most]
    ]
    widest = search.widest_listing(relaxation, min(below, 1e4), 4 * most)
    if widest is None:
        return columns
    if len(widest[0]) >= most // 2:
        columns = master.columns[solution.x > 1e-3]
    return columns + widest[0][:most].without(set(columns.keys))


def best_of_the_likely(search: Search, master: Master, relaxation: Relaxation) -> None:
    """A short integer program over the pairings of least reduced cost."""
    below = min(search.value - relaxation.bound, 0.05 * max(relaxation.bound, 100.0))
    columns = likely_columns(
        search, master, relaxation, int(E("MOST", 2.5) * len(search.problem.legs)) + 200, below
    )
    if search.best is not None:
        columns = search.best + columns.without(set(search.best.keys))
    solve_integer(search, columns, nodes=int(E("NODES", 50)))


def _relax(
    part: Search, columns: Columns, known: float, precision: float, patience: float
) -> tuple[Master, Relaxation]:
    """Solve the LP of a part of the problem, giving up on the last of the gap after `patience` rounds."""
    master = part.master(columns[columns.cover[part.problem.legs].sum(axis=0) > 0])
    for done, relaxation in enumerate(part.rounds(master, precision, known), 1):
        settled = done >= patience and relaxation.solution.shortfall < 1e-2
        if settled or relaxation.bound >= part.cutoff or done >= 10 * patience:
            break
    return master, relaxation


def dive(search: Search, master: Master, relaxation: Relaxation) -> None:
    """Fix the pairings that the LP uses most, generate columns for what is left, and repeat."""
    part, plan = search, master.columns[:0]
    precision = search.precision * max(relaxation.solution.value, 1.0)
    while len(part.problem.legs) > E("END", TUNING.last_legs):
        x, columns = relaxation.solution.x, master.columns
        order = np.argsort(-x, kind="stable")[: max(np.count_nonzero(x > 0.02), 1)]
        candidates = np.array(_disjoint(columns, order, part), int)
        if not len(candidates):
            return
        legs = np.cumsum(columns.cover[part.problem.legs][:, candidates].sum(axis=0))
        take = (legs <= E("SHARE", 0.04) * len(part.problem.legs)) | (x[candidates] > 0.95)
        take &= len(part.problem.legs) - legs >= E("END", TUNING.last_legs)
        take[0] = True
        chosen = columns[candidates[take]]
        plan += chosen
        known = relaxation.solution.value - part.problem.objective(chosen).sum()
        part = search.part(part.problem.after(chosen), search.gap)
        if part.problem.overdrawn or not len(part.problem.legs):
            search.offer(plan)
            return
        clear = chosen.cover.sum(axis=1) @ columns.cover == 0
        master, relaxation = _relax(
            part, columns[clear | (x > 1e-3)], known, precision / max(known, 1.0), E("PAT", 3)
        )
        if E("V", 0):
            print(
                "dive",
                len(part.problem.legs),
                len(chosen),
                round(x[candidates[take]].min(), 2),
                round(search.problem.objective(plan).sum() + relaxation.solution.value, 2),
                part.iterations,
                len(master.columns),
                round(search.monitor.seconds, 1),
            )
    best_of_the_likely(part, master, relaxation)
    if part.best is not None:
        search.offer(plan + part.best)


def _neighbourhood(
    plan: Columns, weights: Floats, support: Columns, x: Floats, legs: int, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Some pairings of the plan, drawn by `weights`, and those with which the LP would most like to swap legs."""
    shared = (plan.cover.T @ support.cover).tocsr()
    ties = ((shared * (x / np.maximum(support.cover.sum(axis=0), 1))) @ shared.T).tocsr()
    sizes, noise = plan.cover.sum(axis=0), rng.uniform(0.3, 1.0, len(plan))
    free, pull = np.zeros(len(plan), bool), np.zeros(len(plan))
    pull[
        rng.choice(len(plan), min(int(E("SEEDS", 2)), len(plan)), replace=False, p=weights / weights.sum())
    ] = 1e9
    first = plan.network.duties.legs[plan.duties[1][np.searchsorted(plan.duties[0], np.arange(len(plan)))], 0]
    pull += 1e-3 / (1 + np.abs(first - first[pull.argmax()]))
    while sizes[free].sum() < legs and not free.all():
        pairing = int(np.argmax(np.where(free, -1, pull * noise / (sizes + 1))))
        free[pairing] = True
        pull += ties[[pairing]].toarray()[0]
    return free


def improve(search: Search, master: Master, root: Relaxation) -> None:
    """Free part of the best plan and solve that part anew, until that stops paying."""
    rng = np.random.default_rng(search.seed)
    used = root.solution.x > 1e-3
    support, x = master.columns[used], root.solution.x[used]
    failures, legs = 0, E("WIN", TUNING.window_legs)
    while (
        search.best is not None
        and not search.within(min(search.gap, search.aim))
        and failures < 4 * len(search.problem.legs) / legs
    ):
        plan = search.best
        waste = np.maximum(
            root.prices.delay * plan.delay
            + root.prices.cost * plan.cost
            - root.prices.leg @ plan.cover
            - root.prices.base[plan.base],
            0,
        )
        free = _neighbourhood(plan, waste + waste.mean() / 2 + 1e-9, support, x, legs, rng)
        part = search.part(search.problem.after(plan[~free]), min(search.gap, 1e-4))
        part.offer(plan[free])
        before = search.value
        try:
            if len(part.problem.legs):
                clear = plan[~free].cover.sum(axis=1) @ master.columns.cover == 0
                inner, relaxation = _relax(part, master.columns[clear], -math.inf, 1e-4, 15)
                part.raise_bound(relaxation.bound)
                if not part.done:
                    best_of_the_likely(part, inner, relaxation)
        finally:
            search.offer(plan[~free] + (part.best or plan[free]))
        if E("V", 0):
            print(
                "lns",
                len(part.problem.legs),
                round(part.bound, 2),
                round(part.value, 2),
                round(search.value, 2),
                round(search.monitor.seconds, 1),
            )
        failures = 0 if search.value < before - 1e-6 else failures + 1

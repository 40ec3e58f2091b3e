"""Quick ways to a plan, and what the dive and the windows share. None of them touches the whole problem's bound."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from crewlab.network.pairings import no_prices
from crewlab.network.timetable import Floats, Ints
from crewlab.solver.integer import solve_integer
from crewlab.solver.master import Master
from crewlab.solver.pricing import Pricer
from crewlab.solver.problem import Columns, Problem
from crewlab.solver.search import Relaxation, Search

_NODES = 50


def disjoint(problem: Problem, columns: Columns, order: Ints) -> Ints:
    """Those columns, taken in `order`, that share no needed leg with one before them, and fit the base limits."""
    cover = columns.cover
    state = np.zeros(cover.shape[0], np.int8)  # 1 while a leg is needed, 2 once it is taken
    state[problem.legs] = 1
    room, chosen = problem.most.copy(), []
    for column in order.tolist():
        legs = cover.indices[cover.indptr[column] : cover.indptr[column + 1]]
        if state[legs].max(initial=0) == 1 and room[columns.base[column]] >= 1:
            state[legs] *= 2
            room[columns.base[column]] -= 1
            chosen.append(column)
    return np.array(chosen, np.int64)


def greedy(search: Search, pricer: Pricer) -> None:
    """Take pairings that are paid for little but flying, then ever less efficient ones."""
    network, left = search.problem.network, search.problem
    plan, prices = search.columns[:0], no_prices(network)._replace(cost=1.0)
    for worth in 1 + 0.02 * 1.6 ** np.arange(24):
        prices.leg[:] = 0
        prices.leg[left.legs] = worth * network.block[left.legs]
        found = Columns(network, pricer.price(prices, left.taken, exact=False).steps)
        search.columns += found
        plan += found[
            disjoint(left, found, np.argsort(found.cost / (prices.leg @ found.cover), kind="stable"))
        ]
        left = search.problem.after(plan)
        if not len(left.legs):
            break
    search.offer(plan if search.best is None else plan + search.best)


def round_off(search: Search, plan: Columns, columns: Columns, x: Floats) -> None:
    """Finish `plan` with what an LP uses most, then with the cheapest of its columns for each minute they add."""
    left, block = search.problem.after(plan), search.problem.network.block
    plan += columns[disjoint(left, columns, np.argsort(-x, kind="stable")[: np.count_nonzero(x > 0.1)])]
    columns = columns if search.best is None else columns + search.best
    while len((left := search.problem.after(plan)).legs):
        added = block[left.legs] @ columns.cover[left.legs]
        order = np.argsort(columns.cost / (added + 1e-9), kind="stable")[: np.count_nonzero(added) // 20 + 1]
        if not len(chosen := disjoint(left, columns, order)):
            return
        plan += columns[chosen]
    search.offer(plan)


def likely_columns(
    search: Search, master: Master, relaxation: Relaxation, most: int, below: float = 1e4
) -> Columns:
    """The best plan's columns, the LP's, and about `most` of those with the least reduced cost."""
    solution = relaxation.solution
    promise = master.reduced_costs(solution.duals) / (solution.x + 1e-9)
    columns = master.columns[np.argsort(promise, kind="stable")[:most]]
    if widest := search.widest_listing(relaxation, below, 4 * most):
        columns = master.columns[solution.x > 1e-3] if len(widest[0]) >= most // 2 else columns
        columns |= widest[0][:most]
    return columns if search.best is None else search.best | columns


def best_of_the_likely(search: Search, master: Master, relaxation: Relaxation, *more: Columns) -> None:
    """A short integer program over the pairings of least reduced cost, and any `more`."""
    below = min(search.value - relaxation.bound, 0.05 * max(relaxation.bound, 100.0))
    most = 5 * len(search.problem.legs) // 2 + 200
    columns = likely_columns(search, master, relaxation, most, below)
    solve_integer(search, sum(more, columns).without(search.problem.taken), nodes=_NODES)


def relax(
    part: Search, columns: Columns, precision: float, patience: int, known: float = -math.inf
) -> tuple[Master, Relaxation]:
    """Solve the LP of a part of the problem, giving up on the last of its gap after `patience` rounds."""
    master = part.master(columns[columns.cover[part.problem.legs].sum(axis=0) > 0])
    for done, relaxation in enumerate(part.rounds(master, precision, known), 1):
        settled = done >= patience and relaxation.solution.shortfall < 1e-2
        if settled or relaxation.bound >= part.cutoff or done >= 5 * patience:
            break
    return master, relaxation


def with_soft_budget(search: Search, root: Relaxation) -> Search:
    """Whole pairings cost more than the LP's fractions, so a dive tends to end just over the budget. This search
    may break it, at a few times its dual price, and passes on each plan that does not."""
    if not search.problem.has_budget:
        return search
    lenient = search.part(replace(search.problem, overrun_price=2.5 * root.prices.cost + 0.01), search.gap)
    if search.best is not None:
        lenient.offer(search.best)
    return lenient

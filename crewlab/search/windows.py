"""Large neighbourhood search: free a window of the best plan, and solve that window anew."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from crewlab.core.result import size_of
from crewlab.model.problem import Problem
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Mask
from crewlab.pricing.jit import on_two_cores
from crewlab.search.dive import Manner, dive
from crewlab.search.generation import Root
from crewlab.search.heuristics import finish, part_after, relax, spare_legs
from crewlab.search.monitor import Stopped
from crewlab.search.proof import Proof
from crewlab.search.search import Search

WINDOWS_HOPE = 0.1
_CLOSE = 0.05  # of a window's share of the gap
_FAR = 0.7  # of the way from the LP to the plan that a window began with
_THRIFT = 0.5  # of the budget's dual
_LEAST_FINE = 2.5
_PRESSURE = 1.7
_FADING = 0.8
_MOST_SAVED = 6  # times the pay for a usual leg


def _two_windows(
    problem: Problem, plan: Columns, root: Root, legs: float, rng: np.random.Generator
) -> list[Mask]:
    """Each window grows from two pairings that the root's prices call wasteful, or that add to a broken
    limit, to those with which the root's LP would most like to swap legs."""
    x = root.relaxation.solution.x
    support = root.master.columns[x > 1e-3]
    x = x[x > 1e-3]
    waste = root.relaxation.prices.reduced_costs(plan)
    odds = np.maximum(waste, 0) + np.maximum(waste, 0).mean() / 2 + 1e-9
    usual = odds.sum()
    broken = [place for place in np.flatnonzero(problem.shortfalls(plan)) if not problem.rows[place].on_cost]
    for harm in np.maximum(-problem.side(plan, np.array(broken)), 0):
        odds += harm * usual / (harm.sum() or 1.0)
    shared = (plan.cover.T @ support.cover).tocsr()
    ties = ((shared * (x / np.maximum(support.cover.sum(axis=0), 1))) @ shared.T).tocsr()
    sizes = plan.cover.sum(axis=0)
    unused = np.ones(len(plan), bool)
    windows = list[Mask]()
    while len(windows) < 2 and unused.any():
        seeds = rng.choice(len(plan), 2, p=odds * unused / (odds @ unused))
        pull = 1e-3 / (1 + np.abs(plan.first_leg - plan.first_leg[seeds[0]]))  # at worst, the nearest in time
        pull[seeds] = 1e9
        noise = rng.uniform(0.3, 1.0, len(plan))
        free = np.zeros(len(plan), bool)
        while sizes[free].sum() < legs and unused.any():
            pairing = int(np.argmax(np.where(unused, pull * noise / (sizes + 1), -1)))
            free[pairing] = True
            unused[pairing] = False
            pull += ties[[pairing]].toarray()[0]
        windows.append(free)
    return windows


def _solve_window(search: Search, root: Root, spare: Mask, plan: Columns, free: Mask) -> Proof:
    """The proof's bound is only a guess."""
    kept = plan[~free]
    part = part_after(search, kept, 0.0, spare)
    part.offer(plan[free])
    proof = part.proof
    before = proof.value
    proof.gap = max(_CLOSE * _share_of_the_gap(search, proof) / size_of(before), 5e-5)
    with suppress(Stopped):  # keep what it has found; the caller stops at its own next check
        if len(part.problem.legs):
            master = root.master.part(part.problem, root.master.columns.clear_of(kept), part.watched)
            master.add(plan[free])
            solution = relax(part, master, 1e-4, 1)
            waste = max(before - solution.value, 0.0) + 1.0
            narrow = part.pricer.narrowed(master.prices(solution.duals), waste, part.monitor.check)
            has_few_duties = narrow is not part.pricer or not part.problem.network.register
            part.pricer = narrow
            solution = relax(part, master, 1e-4, 6)
            if has_few_duties and solution.value < proof.cutoff:
                finish(part, master)
            # Where many pairings are nearly as good, the best few thousand make no plan, and it takes a dive.
            room = before - solution.value
            is_far = proof.value - solution.value > _FAR * room > _share_of_the_gap(search, proof) / 4
            if is_far and not proof.done:
                dive(part, master, master.solve(1e-4), Manner.usual(part.problem))
            proof.raise_bound(solution.value)
    return proof


def _share_of_the_gap(search: Search, window: Proof) -> float:
    gap = search.proof.value - search.leader.root.solution.value if search.leader.root else 0.0
    return gap * len(window.problem.legs) / max(len(search.problem.legs), 1)


def _repriced(problem: Problem, plan: Columns, thrift: float, least_fine: float) -> Problem:
    """Charge ever more for the elastic rows that stay broken, and less again for a budget that is kept. Reward what a
    plan leaves of that, so that one window saves cost where it adds little delay, and another spends it."""
    rows = []
    for row, short in zip(problem.rows, problem.shortfalls(plan), strict=True):
        if short:
            row = replace(row, fine=min(_PRESSURE * row.fine, max(6400 * row.scale, row.fine)))
        elif row.family == "budget" and row.fine:
            row = replace(row, fine=max(row.fine / _PRESSURE, least_fine))
        if row.family != "thrift":
            rows.append(row)
    savings = _MOST_SAVED * problem.network.block.mean()
    for budget in [row for row in rows if row.family == "budget" and row.fine and thrift]:
        rows.append(replace(budget, family="thrift", rhs=budget.rhs - savings, fine=thrift))
    return replace(problem, rows=tuple(rows))


def improve(lenient: Callable[[], Search], root: Root) -> Iterator[float]:
    """Solve two windows at a time. They widen while they gain nothing, up to half of the schedule, and then start
    narrow again. Yields a hope that falls with each fruitless lap of the schedule."""
    rng = np.random.default_rng(root.search.options.seed)
    whole = max(len(root.search.problem.legs), 1)
    legs = narrowest = min(root.search.options.tuning.window_legs, whole / 3)
    dual = max(root.relaxation.prices.cost, 0.0)
    # The more windows there are to trade the budget, the nearer to its dual they buy and sell.
    thrift = dual * _THRIFT ** (3 * legs / whole)
    least_fine = dual * _LEAST_FINE ** (3 * legs / whole) + 0.01
    laps = 0.0
    while True:
        search = lenient()
        search.monitor.check()
        search.offer(root.search.proof.incumbent)
        proof = search.proof
        if (plan := proof.incumbent) is None or not len(plan):
            yield WINDOWS_HOPE / 1000
            continue
        if search is not root.search:
            proof.problem = _repriced(proof.problem, plan, thrift, least_fine)
            proof.value = proof.problem.value(plan)
        before = proof.value
        windows = _two_windows(proof.problem, plan, root, legs, rng)
        solve = partial(
            _solve_window, search, root, spare_legs(root.master, root.relaxation.solution.x), plan
        )
        parts = on_two_cores(solve, windows, search.pricer.shareable)
        answers = []
        for free, part in zip(windows, parts, strict=True):
            answers.append(plan[free] if part.incumbent is None else part.incumbent)
            search.offer(plan[~free] + answers[-1])
        search.offer(sum(answers, plan[~np.any(windows, axis=0)]))
        if proof.value < before - 1e-6:
            laps = 0.0
        else:
            laps += 2 * legs / whole
            thrift *= _FADING ** (3 * legs / whole)
            were_easy = all(part.value - part.bound < _share_of_the_gap(search, part) / 2 for part in parts)
            legs *= 1.25 if were_easy else 1 + legs / whole / 2
            legs = narrowest / 2 if legs > whole / 2 else legs
        yield WINDOWS_HOPE / (1 + laps / 2)

"""Column generation: the paper's steps 5 to 8."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crewlab.model.problem import NOTHING
from crewlab.search.master import Master
from crewlab.search.proof import TOLERANCE, exceeds
from crewlab.search.search import Relaxation, Search

_MOST_PENALTY = 1e9


def generate(
    search: Search, master: Master, interior: float = 0.0, known: float = -math.inf, exact: bool = True
) -> Iterator[Relaxation]:
    """Yields after each round, with the best bound so far, and ends when the LP is solved: by simplex, or by
    interior point to the relative gap `interior`. `known` is a bound from elsewhere. Unless `exact`, pricing may
    give up before it has proved anything."""
    tolerance = 1e-2 if interior and (exact or known == -math.inf) else interior / 4  # early LPs may be rough
    best, before = None, math.inf
    while True:
        solution = master.solve(tolerance)  # step 5
        priced = search.pricer.price(master.prices(solution.duals), exact, search.monitor.check)  # step 6
        bound = master.bound(solution.duals, priced)
        if best is None or bound >= best.bound:
            best = Relaxation(solution, bound, priced.prices)
        yield best._replace(solution=solution)
        search.iterations += 1
        progress = {"iteration": search.iterations, "columns": len(master.columns), "lp": solution.value}
        search.record("iteration", **progress)

        new = priced.columns.without(priced.prices.known)
        gap = (solution.value - max(best.bound, known)) / max(solution.value, 1.0)
        crawling = gap <= 4 * interior and before - solution.value < interior / 4 * solution.value
        exhausted = not len(new) and tolerance <= interior / 4
        solved = gap <= max(interior, TOLERANCE / 10) or crawling or exhausted
        if solved and (solution.shortfall < max(1e-6, 10 * tolerance) or master.penalty > _MOST_PENALTY):
            return
        if solved and exact and _is_infeasible(search, master, interior):  # step 8
            yield Relaxation(solution, math.inf, priced.prices)
            return
        if solved:
            master.raise_penalty()
        elif len(new):  # step 7
            reduced_costs = master.reduced_costs(solution.duals)
            stale = search.pricer.stale(reduced_costs, len(master.problem.legs), search.iterations)
            master.drop(stale & (solution.x < 1e-2 if interior else solution.x <= 0))
            search.generated += master.add(new)
        before = solution.value
        tolerance = min(tolerance if len(new) else tolerance / 10, max(gap / 10, interior / 4))


def _is_infeasible(search: Search, master: Master, interior: float) -> bool:
    """Phase one. With no objective every plan is worth 0, so a bound clearly above that proves that there is none."""
    if master.problem.objective is NOTHING:
        return False
    trial = master.with_objective(NOTHING)
    return any(bound > 1 for _, bound, _ in generate(search.part(trial.problem, 0), trial, interior, 0.0))


def _blame(search: Search, master: Master, interior: float) -> None:
    """Narrow an infeasible LP's rows down to some that leave no plan together, each of them needed for that.

    Rows of one name go together. It leaves out many at a time, and halves those that it cannot do without.
    """
    search.conflict = tuple(
        row for row in master.problem.rows if not row.excess or master.problem.budget is not None
    )
    waiting = [list(dict.fromkeys(row.name for row in search.conflict))]
    while waiting:
        names = waiting.pop()
        others = tuple(row for row in search.conflict if row.name not in names)
        fewer = Master(replace(master.problem, rows=others), master.columns, master.solver, master.monitor)
        if others and _is_infeasible(search, fewer, interior):
            search.conflict = others
        elif len(names) > 1:
            waiting += [names[len(names) // 2 :], names[: len(names) // 2]]


def solve_root(search: Search) -> tuple[Master, Relaxation]:
    master, proof = search.master(search.columns), search.proof
    interior = search.precision if len(search.problem.legs) >= search.options.tuning.interior_legs else 0.0
    search.nodes, half_time = 1, search.monitor.remaining / 2
    for root in generate(search, master, interior, search.problem.floor):
        if proof.binding and root.bound < math.inf and exceeds(root.bound, value := _charged(master, root)):
            proof.withdraw(
                f"the lower bound of {root.bound:,.2f} is above the LP's own solution at {value:,.2f}"
            )
        proof.raise_bound(root.bound)
        search.columns, search.root = master.columns, root
        if proof.fault or search.monitor.remaining < half_time:  # leave time to find a plan
            break
    else:
        search.duals = dict(
            zip(search.problem.rows, root.solution.duals[len(search.problem.legs) :], strict=True)
        )
    search.end_root()
    if root.bound == math.inf:
        _blame(search, master, interior)
    return master, root


def _charged(master: Master, root: Relaxation) -> float:
    """What no true bound can pass: the LP's solution, with each row that it breaks charged at the penalty."""
    problem, x = master.problem, np.maximum(root.solution.x, 0)
    if x.sum() > problem.most_pairings:
        return math.inf
    side = problem.side(master.columns) @ x
    overruns = problem.overruns(side)
    met = np.append(problem.cover.of(master.columns) @ x, side + problem.excesses.side @ overruns)
    fines = master.penalty * problem.scale @ np.maximum(problem.rhs - met, 0)
    charge = problem.objective.cost * problem.excesses.prices @ overruns
    return float(problem.objective.of(master.columns) @ x + problem.constant + charge + fines)

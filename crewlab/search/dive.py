"""The dive: fix the pairings that the LP uses most, generate columns for what is left, and repeat."""

import time
from dataclasses import replace

import numpy as np

from crewlab.core.result import size_of
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats
from crewlab.search.heuristics import disjoint, finish, part_after, relax, spare_legs, with_soft_limits
from crewlab.search.master import Master, Solution
from crewlab.search.monitor import Stopped
from crewlab.search.search import Relaxation, Search

# Of the legs left, fixed in one step; more once they are under a thousand.
FINE = 0.03
BRISK = 0.1
ROUGH = 0.3
_ROUNDS = 2  # of pricing after a step
_TIME_SHARE = 0.5  # of the time that is left, for the rest of a dive
_RETRIES = 3
_LAYOVER = 0.02  # of a usual leg's block time
_MARGIN = 0.01  # of a limit


def _most_used(master: Master, x: Floats, share: float) -> Columns:
    """Pairings that fly this share of the legs between them, and all that are whole."""
    used = np.argsort(-x, kind="stable")[: max(np.count_nonzero(x > 0.02), 1)]
    best = disjoint(master.problem, master.columns, used)
    flown = np.cumsum(master.problem.cover.of(master.columns[best]).sum(axis=0))
    fixed = (flown <= share * len(master.problem.legs)) | (x[best] > 0.97)
    return master.columns[best[: max(np.count_nonzero(fixed), 1)]]


def _stricter(search: Search, margins: Floats) -> Search:
    by_row = zip(search.problem.rows, margins, strict=True)
    rows = tuple(replace(row, rhs=row.rhs + row.sense * margin) for row, margin in by_row)
    return search.part(replace(search.problem, rows=rows), search.proof.gap)


def _with_margins(search: Search, used: Columns) -> Search:
    """The last pairings of a dive seldom fill a limit exactly. So it aims one usual pairing inside each elastic limit,
    as far as that is a small share of it."""
    problem = search.problem
    margins = np.zeros(len(problem.rows))
    for place, row in enumerate(problem.rows):
        most = _MARGIN * abs(row.rhs)
        if row.fine and not row.on_cost and most >= 1:
            amounts = np.abs(row.term.of(used))
            margins[place] = int(min(np.median(amounts[amounts > 0]), most)) if amounts.any() else 0
    return _stricter(search, margins) if margins.any() else search


def _sparing_layovers(search: Search) -> Search:
    """A very long schedule has a great many plans of nearly the same cost. A slight weight on each layover leads to
    one that keeps crews away from home less, even where the rules put no price on that."""
    problem = search.problem
    if problem.objective is not problem.cost or not search.is_very_long:
        return search
    layover = _LAYOVER * float(problem.network.block[problem.legs].mean())
    objective = replace(problem.cost, layover=layover, addends=np.array([np.nan]))
    return search.part(replace(problem, objective=objective), search.proof.gap)


def dive(search: Search, master: Master, solution: Solution, steps: float = FINE) -> None:
    """Dive to a plan, in steps of this share of the legs. Then solve its last legs again, by enumeration."""
    plan = master.columns[:0]
    part = search
    if search.problem.is_whole:
        part = _sparing_layovers(_with_margins(search, master.columns[solution.x > 0.02]))
    spare = spare_legs(master, solution.x)
    last = (plan, part, master)
    noise = search.precision * size_of(solution.value)
    paces: list[float] = []  # of each step: its seconds for each leg that was left
    while legs := len(part.problem.legs):
        if legs >= search.options.tuning.last_legs:
            last = (plan, part, master)
        # An unfinished dive is worth nothing. The steps to come take as long as one of them, divided by the share.
        needed = min(paces[-3:], default=0.0) * legs / max(_TIME_SHARE * search.monitor.remaining, 1e-3)
        share = min(max(steps * max(1000 / legs, 1) ** 0.5, needed), 0.5)
        rounds = _ROUNDS if needed <= share else 1
        began = time.monotonic()
        chosen = _most_used(master, solution.x, share)
        if not len(chosen):
            return
        plan = plan + chosen
        used = master.columns[solution.x > 1e-3]
        try:
            part = part_after(part, chosen, part.proof.gap, spare)
            if len(part.problem.legs):
                kept = master.columns.clear_of(chosen) | (solution.x > 1e-3)
                master = master.part(part.problem, kept, part.watched)
                lossless = solution.value - part.problem.objective.of(chosen).sum()
                solution = relax(part, master, min(noise / size_of(lossless), 1e-3), rounds, lossless)
        except Stopped:  # the LP's own pairings fly the legs that are left, if with too many crews
            search.offer(plan | used)
            raise
        paces.append((time.monotonic() - began) / legs)
    search.offer(plan)
    first, part, master = last
    if len(first) and search.problem.is_whole:
        part.offer(plan[len(first) :])
        finish(part, master)
        search.offer(None if part.proof.incumbent is None else first + part.proof.incumbent)


def dive_with_margins(lenient: Search, master: Master, plan: Columns | None, steps: float = FINE) -> None:
    """A dive that ends past an elastic row may need a change that no window holds. So dive again, with each row that
    `plan` breaks made ever stricter, until a dive ends within them all."""
    stricter = lenient
    for _ in range(_RETRIES):
        if plan is None or not (margins := 2 * lenient.problem.shortfalls(plan)).any():
            return
        stricter = _stricter(stricter, margins)
        own = master.part(stricter.problem, np.ones(len(master.columns), bool), stricter.watched)
        dive(stricter, own, relax(stricter, own, lenient.precision, 3 if steps == ROUGH else 15), steps)
        plan = stricter.proof.incumbent
        lenient.offer(plan)


def rough_dives(search: Search, master: Master, root: Relaxation) -> None:
    lenient = with_soft_limits(search, root)
    trial = lenient.part(lenient.problem, lenient.proof.gap)
    dive(trial, master, root.solution, ROUGH)
    dive_with_margins(trial, master, trial.proof.incumbent, ROUGH)

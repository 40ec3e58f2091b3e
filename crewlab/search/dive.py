"""The dive: fix some of the pairings that the LP uses, generate columns for what is left, and repeat."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from crewlab.core.result import size_of
from crewlab.model.problem import Problem
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats
from crewlab.search.branching import burdens
from crewlab.search.generation import NEARLY_MET
from crewlab.search.heuristics import disjoint, part_after, relax, spare_legs
from crewlab.search.master import Master, Solution
from crewlab.search.monitor import Stopped
from crewlab.search.search import Search

# Of the legs left, fixed in one step; more once they are under a thousand.
FINE = 0.03
ROUGH = 0.3
_WELL_USED = 0.3
_ROUNDS_AFTER_A_LONG_STEP = 4  # of pricing
_WHOLE = 0.97
_NOISE = 2e-5  # of the legs' duals, which under a budget are far more than the LP's value
_MARGIN_LASTS = 0.3  # a budget's shrinks as this power of the share of legs left


class Manner(NamedTuple):
    """A step fixes the pairings of highest score: their value in the LP, and these weights on their rank by burden and
    by earliness. Burdensome ones go first, while the rest of the plan can still bend around them. The dive keeps back
    `margins` of the rows, but hands out a budget's as the legs run out, since the last ones are dear."""

    steps: float = FINE
    burden: float = 0.0
    earliness: float = 0.0
    margins: Floats | None = None

    @classmethod
    def usual(cls, problem: Problem, steps: float = FINE) -> Self:
        """Costs differ little from pairing to pairing once flying is paid for, but delays differ widely."""
        return cls(steps, burden=float(problem.name == "robust"))


def _next_to_fix(master: Master, solution: Solution, manner: Manner) -> Columns:
    problem = master.problem
    used = np.argsort(-solution.x, kind="stable")[: max(np.count_nonzero(solution.x > 0.02), 1)]
    x = solution.x[used]
    columns = master.columns[used]
    by_burden = burdens(problem, columns, solution.duals).argsort(kind="stable").argsort() / max(len(used), 1)
    lateness = np.searchsorted(problem.legs, columns.first_leg) / len(problem.legs)
    score = x + manner.burden * by_burden * (x > _WELL_USED) - manner.earliness * lateness
    best = disjoint(problem, columns, np.argsort(-score, kind="stable"))
    share = min(manner.steps * max(1000 / len(problem.legs), 1) ** 0.5, 0.5)
    fixed = np.cumsum(problem.cover.of(columns[best]).sum(axis=0)) <= share * len(problem.legs)
    fixed[:1] = True
    if not (manner.burden or manner.earliness):
        fixed |= x[best] > _WHOLE
    return columns[best[fixed]]


def _keep_back(part: Search, margins: Floats) -> None:
    if margins.any():
        by_row = zip(part.problem.rows, margins.tolist(), strict=True)
        rows = (replace(row, rhs=row.rhs + row.sense * margin) if margin else row for row, margin in by_row)
        part.proof.problem = replace(part.problem, rows=tuple(rows))


def _budget_margins(problem: Problem, margins: Floats, share_left: float) -> Floats:
    return margins * [bool(row.on_cost) for row in problem.rows] * share_left**_MARGIN_LASTS


def dive(search: Search, master: Master, solution: Solution, manner: Manner) -> None:
    problem = search.problem
    plan = master.columns[:0]
    spare = spare_legs(master, solution.x)
    noise = max(
        search.precision * size_of(solution.value), _NOISE * solution.duals[: len(problem.legs)].sum()
    )
    rounds = 2 if manner.steps <= FINE else _ROUNDS_AFTER_A_LONG_STEP
    margins = np.zeros(len(problem.rows)) if manner.margins is None else manner.margins
    part = search.part(problem, search.proof.gap)
    _keep_back(part, margins)
    if margins.any() or not master.columns.fly_no_leg_twice.all():
        master = master.part(part.problem, master.columns.fly_no_leg_twice, part.watched)
        solution = relax(part, master, max(search.precision, 1e-4), 0)
    while len(part.problem.legs) and len(chosen := _next_to_fix(master, solution, manner)):
        plan = plan + chosen
        used = master.columns[solution.x > 1e-3]
        kept_back = _budget_margins(problem, margins, len(part.problem.legs) / len(problem.legs))
        part = part_after(part, chosen, part.proof.gap, spare)
        if not len(part.problem.legs):
            break
        _keep_back(
            part, _budget_margins(problem, margins, len(part.problem.legs) / len(problem.legs)) - kept_back
        )
        master = master.part(
            part.problem, master.columns.clear_of(chosen) | (solution.x > 1e-3), part.watched
        )
        lossless = solution.value - problem.objective.of(chosen).sum()
        precision = min(noise / size_of(lossless), 1e-3)
        try:
            solution = relax(part, master, precision, rounds, lossless)
            if solution.shortfall > NEARLY_MET:  # some leg may be far from any base
                part.pricer = search.pricer
                solution = relax(part, master, precision, rounds)
        except Stopped:  # the LP's own pairings fly the legs that are left, if with too many crews
            search.offer(plan | used)
            raise
    if problem.is_whole and (earlier := search.leader.proof.incumbent) is not None:
        plan |= earlier[part.problem.cover.of(earlier).sum(axis=0) > 0]  # for any legs that it is stuck with
    search.offer(plan)

"""The moves that seek plans, and what they hand on to each other."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from crewlab.core.result import size_of
from crewlab.model.problem import Problem
from crewlab.model.rows import Row
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats
from crewlab.search.dive import FINE, ROUGH, Manner, dive
from crewlab.search.generation import NEAR, Root
from crewlab.search.search import Relaxation, Search
from crewlab.search.windows import improve

DIVES_HOPE = 0.05
_MARGIN = 0.01  # of a limit, at most
_LAYOVER = 0.02  # of a usual leg's block time
_MANY_TIES = 2000  # legs


def with_soft_limits(search: Search, root: Relaxation) -> Search:
    """Whole pairings fit worse than the LP's fractions, so a dive tends to end just past an elastic row.
    This search may break those, at a few times their duals, and passes on each plan that does not."""
    problem = search.problem
    legs = len(search.problem.legs)

    def softened(row: Row, dual: float) -> Row:
        if row.family == "budget" and row.elastic:
            return replace(row, fine=2.5 * root.prices.cost + 0.01)
        # The dual may be 0, and the term's size is unknown: a unit also costs as much as the LP pays for a leg.
        penalty = 2.5 * dual + row.scale * max((root.solution.value - problem.constant) / max(legs, 1), 1.0)
        return replace(row, fine=penalty) if row.elastic else row

    rows = tuple(map(softened, problem.rows, root.solution.duals[legs:]))
    if rows == problem.rows:
        return search
    lenient = search.part(replace(problem, rows=rows), search.proof.gap)
    lenient.offer(search.proof.incumbent)
    return lenient


def _usual_margins(problem: Problem, used: Columns) -> Floats:
    """The last pairings of a dive seldom fill a limit exactly, so it keeps back what a usual pairing takes of each
    elastic one: of a budget, the pay for two usual legs."""
    margins = np.zeros(len(problem.rows))
    for place, row in enumerate(problem.rows):
        most = _MARGIN * abs(row.rhs)
        if row.fine and row.family == "budget":
            margins[place] = 2 * problem.network.block.mean()
        elif row.fine and not row.on_cost and most >= 1:
            amounts = np.abs(row.term.of(used))
            margins[place] = int(min(np.median(amounts[amounts > 0]), most)) if amounts.any() else 0
    return margins


def _sparing_layovers(problem: Problem) -> Problem:
    """A very long schedule has a great many plans of nearly the same cost. A slight weight on each layover leads to
    one that keeps crews away from home less, even where the rules put no price on that."""
    if problem.objective is not problem.cost or len(problem.legs) < _MANY_TIES:
        return problem
    layover = _LAYOVER * float(problem.network.block[problem.legs].mean())
    return replace(problem, objective=replace(problem.cost, layover=layover, addends=np.array([np.nan])))


class Planner:
    """Its dives and windows work on a `lenient` search, whose best plan may be a little past some limits."""

    def __init__(self, root: Root) -> None:
        self.root = root
        self.search = self.lenient = root.search
        self.steps = math.inf  # of the last dive
        self.dived = math.inf  # the value that it left
        self.margins: Floats | None = None  # for the next
        self.least_lenient = math.inf

    def gap(self) -> float:
        """A lenient plan counts as half the way to a legal one. Only the best so far counts, as fines vary."""
        proof = self.search.proof
        self.least_lenient = min(self.least_lenient, self.lenient.proof.value)
        gap = proof.value - proof.bound
        lenient_gap = min(max(self.least_lenient - proof.bound, gap / 1000), gap)
        return lenient_gap if gap == math.inf else math.sqrt(gap * lenient_gap)

    @property
    def meets_the_aim(self) -> bool:
        proof = self.search.proof
        if proof.within(self.search.sought):
            return True
        return proof.value - self.root.relaxation.solution.value < self.search.sought * size_of(proof.value)

    def _dive(self, manner: Manner) -> None:
        earlier = self.lenient.proof.incumbent
        self.lenient = with_soft_limits(self.search, self.root.relaxation)
        problem = self.lenient.problem
        solution = self.root.relaxation.solution
        if self.margins is None:
            self.margins = _usual_margins(problem, self.root.master.columns[solution.x > 0.02])
        trial = self.lenient.part(_sparing_layovers(problem), self.lenient.proof.gap)
        try:
            dive(trial, self.root.master, solution, manner._replace(margins=self.margins))
        finally:
            self.lenient.offer(earlier)
            self.lenient.offer(trial.proof.incumbent)
        self.steps = manner.steps
        if (plan := trial.proof.incumbent) is not None:
            self.dived = problem.value(plan)
            self.margins = self.margins + problem.shortfalls(plan)

    def _finer(self) -> Manner:
        """What a dive loses to the LP is about in proportion to its steps."""
        least = self.root.relaxation.solution.value
        allowed = NEAR * self.search.sought * size_of(least) / max(self.dived - least, 1e-9)
        steps = max(self.steps * min(allowed, 1 / 3), FINE) if self.dived < math.inf else FINE
        return Manner.usual(self.search.problem, steps)

    @property
    def has_done_enough(self) -> bool:
        """A wide gap is not enough before any dive, since the greedy plan is crude."""
        proof = self.search.proof
        gap = self.search.sought if self.dived < math.inf else min(proof.gap, 1e-4)
        return proof.bound == math.inf or proof.within(gap)

    def rough_dive(self) -> None:
        """Long steps lose more than a budget allows."""
        if not self.has_done_enough and self.steps > ROUGH:
            problem = self.search.problem
            self._dive(Manner.usual(problem, ROUGH if problem.budget is None else 3 * FINE))

    def first_dive(self) -> None:
        if not self.has_done_enough:
            self._dive(self._finer())

    def dives(self) -> Iterator[float | None]:
        """Ever finer ones, and then in manners drawn at random. Each keeps back what those before it overran."""
        while self.steps > FINE:
            self._dive(self._finer())
            yield None
        rng = np.random.default_rng(self.search.options.seed)
        for number in count(1):
            self._dive(Manner(FINE, burden=rng.uniform(0, 2), earliness=rng.choice([0.0, 0.0, 1.0, 3.0])))
            yield DIVES_HOPE / number

    def windows(self) -> Iterator[float]:
        return improve(lambda: self.lenient, self.root)

"""What is known of one problem: the incumbent, a lower bound, and the gap between them."""

import math
from dataclasses import dataclass, field

import numpy as np

from crewlab.core.result import relative_gap, size_of
from crewlab.model.problem import Problem
from crewlab.pricing.columns import Columns

TOLERANCE = 1e-7  # relative; values this close are equal


def exceeds(bound: float, value: float) -> bool:
    """Whether a bound is above a value by more than the solvers' rounding can explain."""
    return bound > value + 1e-3 + 1e-6 * abs(value)


@dataclass
class Proof:
    """`binding` says that the bounds are meant for every legal plan, so that a plan under one is a `fault`. They
    are not, in a heuristic or over a sample of the pairings. Any plan worth `enough` or less settles the matter."""

    problem: Problem
    gap: float
    binding: bool = True
    enough: float | None = None
    incumbent: Columns | None = None
    value: float = math.inf
    bound: float = field(init=False)
    fault: str | None = None

    def __post_init__(self) -> None:
        self.bound = self.problem.floor

    @property
    def cutoff(self) -> float:
        """A bound from which nothing more is to be gained."""
        if self.incumbent is None:
            return self._hopeless
        return min(self.value - max(self.gap * (1 - 1e-9), TOLERANCE) * size_of(self.value), self._hopeless)

    @property
    def pruning_threshold(self) -> float:
        """The least bound that `rounded` takes to the cutoff."""
        unit = self.problem.unit
        cutoff = self.cutoff
        if not unit or cutoff == math.inf:
            return cutoff
        return min(unit * (math.ceil(cutoff / unit) - 1) + 2e-3 + 2 * TOLERANCE * abs(cutoff), cutoff)

    @property
    def _hopeless(self) -> float:
        return math.inf if self.enough is None else self.enough + 1e-5 + TOLERANCE * self.enough

    @property
    def _settled(self) -> bool:
        good_enough = self.enough is not None and self.value <= self.enough
        return good_enough or self.bound >= self._hopeless or self.fault is not None

    @property
    def done(self) -> bool:
        return self.bound >= self.cutoff or self._settled

    def within(self, gap: float) -> bool:
        """Whether the plan is proven this good, or a better one would be of no use."""
        return self._settled or relative_gap(self.value, self.bound) <= max(gap, 2 * TOLERANCE)

    @property
    def proven(self) -> float:
        """The bound to report: the incumbent's value where the two differ by rounding alone."""
        return self.value if not self._settled and self.within(0) else self.bound

    def rounded(self, bound: float) -> float:
        unit = self.problem.unit
        if not unit or abs(bound) == math.inf:
            return bound
        return max(bound, unit * math.ceil((bound - 1e-3 - TOLERANCE * abs(bound)) / unit))

    def raise_bound(self, bound: float) -> None:
        if self.fault is None:
            self.bound = max(self.bound, self.rounded(bound))
            self.check_bound_against(self.value)

    def check_bound_against(self, value: float) -> None:
        """Hold the bound against a legal plan's value."""
        if self.binding and exceeds(self.bound, value):
            self.withdraw(f"the lower bound of {self.bound:,.2f} is above a legal plan at {value:,.2f}")
        self.bound = min(self.bound, self.value)

    def withdraw(self, fault: str) -> None:
        self.fault = self.fault or fault
        self.bound = self.problem.floor

    def fitted(self, plan: Columns) -> Columns | None:
        """The plan without waste, if it solves the problem."""
        problem = self.problem
        tries = [problem.trimmed(plan.without(problem.taken))]
        if problem.network.limits.deadheads and problem.is_whole:
            ridden = problem.by_priority(tries[0]).with_deadheads(problem.flown)
            tries = [problem.trimmed(ridden), *tries] if np.isfinite(ridden.cost).all() else tries
        return next(filter(problem.is_solved_by, tries), None)

    def improve(self, plan: Columns) -> bool:
        """Keep a `fitted` plan if it is better, or as good and cheaper."""
        value = self.problem.value(plan)
        cost = self.problem.cost_of
        cheaper = self.incumbent is not None and cost(plan) < cost(self.incumbent) - 1e-9
        if value >= self.value - 1e-9 and not (cheaper and value <= self.value + 1e-9):
            return False
        self.incumbent = plan
        self.value = value
        self.check_bound_against(value)
        return True

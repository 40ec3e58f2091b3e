"""Column generation: the paper's steps 5 to 8."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from crewlab.core.result import size_of
from crewlab.model.problem import NOTHING
from crewlab.pricing.columns import Columns
from crewlab.search.master import Master, Solution
from crewlab.search.proof import TOLERANCE, Proof, exceeds
from crewlab.search.search import Relaxation, Search

NEAR = 0.8  # of the asked gap: as far as an LP may be from a bound or a plan, for the two to meet it
NEARLY_MET = 0.2  # a rough solution may fall this short of a scaled row
_MOST_PENALTY = 1e9
_ROUGHEST = 1e-3  # the tolerance of the first LPs
_ROUNDS_TO_A_BOUND = 8
_MOST_PATIENCE = 16


def generate(
    search: Search, master: Master, precision: float = 0.0, known: float = -math.inf
) -> Iterator[Relaxation]:
    """Solve the master, price, and repeat. Yields after each round, with the best bound so far, and ends when the LP
    is solved: by simplex, or by descent to the relative gap `precision`. `known` is a bound from elsewhere."""
    tolerance = max(_ROUGHEST, precision / 4) if precision else 0.0
    best = None
    before = math.inf
    slow_rounds = 0
    for round_ in count(1):
        solution = master.solve(tolerance)  # step 5
        size = size_of(solution.value)
        gained = (before - solution.value) / size
        before = solution.value
        # While the LP falls quickly, a bound would be poor and is seldom worth its time.
        slow_rounds = slow_rounds + 1 if gained < 2 * precision else 0
        exact = not precision or slow_rounds > 2
        if solution.value - known > NEAR * search.proof.gap * size:  # else the known bound may well do
            exact = exact or slow_rounds > 0 or round_ % _ROUNDS_TO_A_BOUND == 0
        priced = search.pricer.price(master.prices(solution.duals), exact, search.monitor.check)  # step 6
        bound = master.bound(solution.duals, priced)
        if best is None or bound >= best.bound:
            best = Relaxation(solution, bound, priced.prices)
        known = max(known, bound)
        yield best._replace(solution=solution)
        search.iterations += 1
        search.record(
            "iteration", iteration=search.iterations, columns=len(master.columns), lp=solution.value
        )

        new = priced.columns.without(priced.prices.known)
        gap = (solution.value + master.error - known) / size
        # Where the duals are large beside the value, as under a budget, the descent's own error may be what is left.
        inaccurate = master.error > max(precision, gained) * size and master.patience < _MOST_PATIENCE
        if inaccurate and gained < 20 * precision:
            master.patience *= 2
        nothing_to_add = exact and not len(new) and tolerance <= precision / 4 and not inaccurate
        if nothing_to_add or _near_enough(gap, gained, precision):
            if solution.shortfall < 1e-6 or master.penalty > _MOST_PENALTY:
                return
            if _is_infeasible(search, master, precision):  # step 8
                yield Relaxation(solution, math.inf, priced.prices)
                return
            master.raise_penalty()
        elif len(new):  # step 7
            search.generated += renew(search, master, solution, new)
        tolerance = max(min(tolerance if len(new) else tolerance / 10, gap / 10), precision / 4)


def _near_enough(gap: float, gained: float, precision: float) -> bool:
    """Whether the LP is within `precision` of its bound, or nearly so and hardly falling any more."""
    return gap <= max(precision, TOLERANCE / 10) or (gap <= 4 * precision and gained < precision / 4)


def renew(search: Search, master: Master, solution: Solution, columns: Columns) -> int:
    """Add these columns in place of stale ones, and say how many are new."""
    reduced_costs = master.reduced_costs(solution.duals)
    stale = search.pricer.stale(reduced_costs, len(master.problem.legs), search.iterations)
    master.drop(stale & (solution.x <= 0))
    return master.add(columns)


def _is_infeasible(search: Search, master: Master, precision: float) -> bool:
    """Phase one. With no objective every plan is worth 0, so a bound clearly above that proves that there is none."""
    if master.problem.objective is NOTHING:
        return False
    trial = master.with_objective(NOTHING)
    return any(bound > 1 for _, bound, _ in generate(search.part(trial.problem, 0), trial, precision, 0.0))


def _blame(search: Search, master: Master, precision: float) -> None:
    """Narrow an infeasible LP's rows down to some that leave no plan together, each of them needed for that.

    Rows of one name go together. It leaves out many at a time, and halves those that it cannot do without.
    """
    limited_cost = any(row.on_cost for row in master.problem.rows)
    search.conflict = tuple(row for row in master.problem.rows if limited_cost or not row.excess)
    waiting = [list(dict.fromkeys(row.name for row in search.conflict))]
    while waiting:
        names = waiting.pop()
        others = tuple(row for row in search.conflict if row.name not in names)
        fewer = Master(replace(master.problem, rows=others), master.columns, master.solver, master.monitor)
        if others and _is_infeasible(search, fewer, precision):
            search.conflict = others
        elif len(names) > 1:
            waiting += [names[len(names) // 2 :], names[: len(names) // 2]]


class Root:
    """The root's column generation, which can pause and go on."""

    relaxation: Relaxation

    def __init__(self, search: Search) -> None:
        self.search = search
        self.master = search.master(search.columns)
        large = len(search.problem.legs) >= search.options.tuning.interior_legs
        self.precision = search.precision if large else 0.0
        self.is_solved = False
        self._values = [math.inf] * 2
        self._rounds: Iterator[Relaxation] | None = None
        search.nodes = 1

    def _fell_by_less_than(self, share: float) -> bool:
        """In the last two rounds."""
        return abs(self._values[-3] - self._values[-1]) < share * self._values[-1]

    @property
    def has_slowed(self) -> bool:
        """A plan's cost is mostly flying, so it has much less to fall than a delay has."""
        return self._fell_by_less_than(0.04 if self.search.problem.budget is None else 0.1)

    @property
    def is_fit_for_a_dive(self) -> bool:
        """Its bound may take far longer."""
        met = self.relaxation.solution.shortfall < NEARLY_MET
        return self.can_wait or (met and self._fell_by_less_than(2 * self.precision))

    @property
    def can_wait(self) -> bool:
        """Whether the LP hardly falls any more, and the bound so far may well do."""
        proof = self.search.proof
        near = self._values[-1] - proof.bound < NEAR * proof.gap * self._values[-1]
        met = self.relaxation.solution.shortfall < NEARLY_MET
        return self.is_solved or (near and met and self._fell_by_less_than(4 * self.precision))

    def solve(self, until: Callable[[], bool] = lambda: False) -> Relaxation:
        """It also pauses after half of the time that is left, to leave some for plans."""
        search = self.search
        proof = search.proof
        if self.is_solved:
            return self.relaxation
        half_time = search.monitor.remaining / 2
        rounds = self._rounds or generate(search, self.master, self.precision, search.problem.floor)
        self._rounds = None  # so that it starts anew if it is stopped
        for root in rounds:
            if proof.binding and root.bound < math.inf:
                _check_against_its_lp(proof, self.master, root)
            proof.raise_bound(root.bound)
            search.columns = self.master.columns
            search.root = self.relaxation = root
            self._values.append(root.solution.value)
            if until() or proof.fault or search.monitor.remaining < half_time:
                self._rounds = rounds
                break
        else:
            self.is_solved = True
        if self.can_wait:
            self._keep_duals()
        search.end_root()
        if self.relaxation.bound == math.inf:
            self.is_solved = True
            _blame(search, self.master, self.precision)
        return self.relaxation

    def _keep_duals(self) -> None:
        problem = self.search.problem
        self.search.duals = dict(
            zip(problem.rows, self.relaxation.solution.duals[len(problem.legs) :], strict=True)
        )


def solve_root(search: Search) -> tuple[Master, Relaxation]:
    root = Root(search)
    return root.master, root.solve()


def _check_against_its_lp(proof: Proof, master: Master, root: Relaxation) -> None:
    """No true bound can pass the LP's solution, with each row that it falls short of charged at the penalty."""
    problem = master.problem
    x = np.maximum(root.solution.x, 0)
    repeated = (key for key, share in zip(master.columns.keys, x, strict=True) if share > 1 + 1e-6)
    if x.sum() > problem.most_pairings or not problem.unpriced.isdisjoint(repeated):
        return  # the bound rightly leaves out such solutions
    side = problem.side(master.columns) @ x
    variables = problem.variables.best_values(problem.rhs[len(problem.legs) :] - side)
    met = np.append(problem.cover.of(master.columns) @ x, side + problem.variables.side @ variables)
    value = (
        problem.objective.of(master.columns) @ x + problem.variables.objective @ variables + problem.constant
    )
    value += master.penalty * problem.scale @ np.maximum(problem.rhs - met, 0)
    if exceeds(root.bound, value):
        proof.withdraw(f"the lower bound of {root.bound:,.2f} is above the LP's own solution at {value:,.2f}")

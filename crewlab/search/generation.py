"""Column generation: the paper's steps 5 to 8."""

import math
from collections.abc import Iterator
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
        yield best._replace(solution=solution)
        search.iterations += 1
        search.record(
            "iteration", iteration=search.iterations, columns=len(master.columns), lp=solution.value
        )

        new = priced.columns.without(priced.prices.known)
        gap = (solution.value + master.error - max(best.bound, known)) / size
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
        self.values = [math.inf] * 2
        self._rounds = generate(search, self.master, self.precision, search.problem.floor)
        search.nodes = 1

    def solve(self, stall: float = 0.0, near: float = math.inf, until_done: bool = False) -> Relaxation:
        """Pauses after half of the time that is left, to leave some for plans. It also does once two rounds have
        lowered the LP by less than the share `stall`, if that is within the share `near` of the bound; and with
        `until_done`, once the bound proves the best plan."""
        search = self.search
        master = self.master
        proof = self.search.proof
        half_time = search.monitor.remaining / 2
        before = len(self.values)
        for root in self._rounds:
            if proof.binding and root.bound < math.inf:
                _check_against_its_lp(proof, master, root)
            proof.raise_bound(root.bound)
            search.columns = master.columns
            search.root = self.relaxation = root
            self.values.append(value := root.solution.value)
            stalled = abs(self.values[-3] - value) < stall * value and value - proof.bound < near * value
            out_of_time = search.monitor.remaining < half_time
            paused = (stalled and not root.solution.shortfall) or (until_done and proof.done)
            if paused and (until_done or near < math.inf):
                self._keep_duals()  # the LP is nearly solved, and may never go on
            if paused or proof.fault or out_of_time:
                break
        else:
            self._keep_duals()
        if len(self.values) == before:
            return self.relaxation
        search.end_root()
        if self.relaxation.bound == math.inf:
            _blame(search, master, self.precision)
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

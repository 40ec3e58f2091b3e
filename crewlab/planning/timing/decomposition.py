"""Solve the re-timing model by Benders' decomposition: the scenarios enter it only as cuts on each flight's waiting."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from crewlab.core.errors import InputError
from crewlab.core.result import relative_gap
from crewlab.core.schedule import SHIFT_STEP
from crewlab.extend.pyomo_model import edit_model, only_objective
from crewlab.planning.timing.waiting import Waiting
from crewlab.pricing.flights import Floats
from crewlab.search.monitor import Monitor
from crewlab.search.pyomo_models import ModelSolver, Solved

_TIE_BREAK = 1e-4  # minutes for each step, so that a flight which gains nothing stays where it is
_TOLERANCE = 1e-6
_RELAXED_GAP = 2e-3  # at which the relaxation's cuts are good enough to round
_ROUNDING_NODES = 20
_ROUNDINGS = 2


class Decomposition:
    """`bound` is the last one proven on the model as it then stood. `value` is the best accepted timing's.

    `accept` judges a timing by what the model does not know. Where it refuses one, it must add limits that rule it out.
    """

    def __init__(
        self, model: Any, waiting: Waiting, solver: str, monitor: Monitor, accept: Callable[[Floats], bool]
    ) -> None:
        self.model = model
        self.waiting = waiting
        self.monitor = monitor
        self.accept = accept
        self.bound = -math.inf
        self.value = math.inf
        self.minds_cost = False  # whether the user's part of the model does
        self.ending = ""  # of the last solve
        self._goal = model.objective.expr
        self._added: list[Any] = []  # the user's constraints
        self._add_slack(waiting.reach)
        self._solver_name = solver
        self._most_tie_break = _TIE_BREAK * len(model.F) * model.most_steps

    @cached_property
    def _solver(self) -> ModelSolver:
        return ModelSolver(self.model, self._solver_name, self.monitor)

    def _solve(self, gap: float = 0.0, nodes: int | None = None) -> Solved:
        self.monitor.check()
        solved = self._solver.solve(gap, nodes)
        self.ending = solved.ending
        return solved

    def _add_slack(self, reach: int) -> None:
        """Each link's slack as a line over `self._variables`. A turn that was planned too short gains no slack until
        it is long enough, which takes a binary variable."""
        m = self.model
        links = self.waiting.links
        before = self.waiting.flight[links.before].tolist()
        after = self.waiting.flight[links.after].tolist()
        is_short = links.least < 0
        turns = list(zip(before, after, (-links.slack).tolist(), strict=True))
        short = list(dict.fromkeys(turns[link] for link in np.flatnonzero(is_short)))
        shifts = [m.shift[flight] for flight in m.F]
        m.short_turns = block = pyo.Block()
        block.slack = pyo.Var(range(len(short)), bounds=(0, None), initialize=0)
        block.long_enough = pyo.Var(range(len(short)), domain=pyo.Binary)
        block.rows = pyo.ConstraintList()
        for turn, (inbound, outbound, lacking) in enumerate(short):
            longer = shifts[outbound] - shifts[inbound]
            block.rows.add(block.slack[turn] <= longer - lacking * block.long_enough[turn])
            block.rows.add(block.slack[turn] <= max(2 * reach - lacking, 0) * block.long_enough[turn])
        self._variables = [*shifts, *block.slack.values()]
        place = {turn: len(shifts) + number for number, turn in enumerate(short)}
        lines = sparse.lil_array((len(turns), len(self._variables)))
        for link, is_its_own in enumerate(is_short.tolist()):
            if is_its_own:
                lines[link, place[turns[link]]] = 1
            else:
                lines[link, after[link]] += 1
                lines[link, before[link]] -= 1
        self._lines = lines.tocsr()
        self._constants = np.where(is_short, 0.0, links.slack)

    def extend(self, edit: Callable[[Any], Any]) -> None:
        m = self.model
        ours = {id(row) for row in m.component_data_objects(pyo.Constraint)}
        edit_model(m, edit)
        rows = list(m.component_data_objects(pyo.Constraint, active=True))
        self._added = [row for row in rows if id(row) not in ours]
        self.minds_cost = m.cost.fixed or m.cost.bounds != (None, None)
        bodies = {"the objective": only_objective(m).expr} | {row.name: row.body for row in self._added}
        for name, body in bodies.items():
            parts = generate_standard_repn(body, quadratic=False)
            if not parts.is_linear():
                raise InputError(
                    f"{name} is not linear, and extend takes only linear constraints and objectives"
                )
            self.minds_cost |= any(variable is m.cost for variable in parts.linear_vars)
        for estimate in (one for one in m.waiting.values() if one.fixed):
            raise InputError(
                f"{estimate.name} follows from the times, so it cannot be fixed: limit it from above"
            )

    @contextmanager
    def spending(self, budget: float) -> Iterator[None]:
        """The model as it is solved: within this budget, and with ties broken."""
        m = self.model
        objective = only_objective(m)
        goal = objective.expr
        most = m.cost.ub
        self._goal = goal
        objective.set_value(goal + _TIE_BREAK * pyo.quicksum(m.size.values()))
        m.cost.setub(min(budget, math.inf if most is None else most))
        try:
            yield
        finally:
            objective.set_value(goal)
            m.cost.setub(most)

    def start_from(self, shifts: Floats, price: float | None) -> None:
        """Cut at these times. They are the best so far, if the `price` of their moves is known."""
        waits, _ = self.cut_at(self.waiting.slack_at(shifts))
        if price is not None:
            self.value = float(waits.sum()) + price

    @property
    def shifts(self) -> Floats:
        return np.array([variable.value for variable in self.model.shift.values()], float)

    def cut_at(self, slack: Floats) -> tuple[Floats, int]:
        """Each flight's true waiting at this slack, and the number of cuts that were added for those it exceeds."""
        m = self.model
        waits, saves = self.waiting.tangents(slack)
        slopes = (saves @ self._lines).tocsr()
        levels = waits + saves @ (slack - self._constants)
        estimates = list(m.waiting.values())
        too_low = np.flatnonzero(waits > np.array([one.value or 0 for one in estimates]) + _TOLERANCE)
        for flight in too_low.tolist():
            span = slice(*slopes.indptr[flight : flight + 2])
            terms = zip(slopes.data[span].tolist(), slopes.indices[span].tolist(), strict=True)
            saved = [slope * self._variables[place] for slope, place in terms if abs(slope) > 1e-9]
            m.cuts.add(LinearExpression([estimates[flight], *saved]) >= float(levels[flight]))
        return waits, len(too_low)

    def _true_value(self, waits: Floats) -> float:
        for estimate, wait in zip(self.model.waiting.values(), waits.tolist(), strict=True):
            estimate.set_value(wait, skip_validation=True)
        return float(pyo.value(self._goal))

    def relax(self) -> bool:
        """Solve the linear relaxation. False if it has no solution."""
        integers = [one for one in self.model.component_data_objects(pyo.Var) if one.is_integer()]
        domains = [(one.domain, one.lower, one.upper) for one in integers]
        for one in integers:
            one.bounds = one.bounds  # so that a binary keeps those of its domain
            one.domain = pyo.Reals
        try:
            while True:
                solved = self._solve()
                self.bound = max(self.bound, solved.bound - self._most_tie_break)
                if not solved.found:
                    return False
                values = np.array([one.value for one in self._variables], float)
                estimated = pyo.value(self.model.delay)
                waits, _ = self.cut_at(self._constants + self._lines @ values)
                self.monitor.show("times", self.bound, self.value)
                if relative_gap(waits.sum(), estimated) <= _RELAXED_GAP:
                    return True
        finally:
            for one, (domain, *bounds) in zip(integers, domains, strict=True):
                one.domain = domain
                one.bounds = bounds

    def round(self) -> None:
        """Look for a timing between the whole steps on either side of the relaxation's."""
        while self.relax():
            with self._near(self.shifts / SHIFT_STEP):
                for _ in range(_ROUNDINGS):
                    if not self._solve(_RELAXED_GAP, _ROUNDING_NODES).found:
                        return
                    accepted, cuts = self._offer()
                    if not accepted:
                        break
                    if not cuts:
                        return
                else:
                    return

    @contextmanager
    def _near(self, steps: Floats) -> Iterator[None]:
        variables = list(self.model.steps.values())
        bounds = [one.bounds for one in variables]
        for one, value in zip(variables, steps.tolist(), strict=True):
            one.bounds = (math.floor(value + _TOLERANCE), math.ceil(value - _TOLERANCE))
        try:
            yield
        finally:
            for one, old in zip(variables, bounds, strict=True):
                one.bounds = old

    def branch(self, gap: float, nodes: int | None = None) -> None:
        """Solve the whole integer program again and again, until its cuts are true at its solution."""
        while self.value == math.inf or relative_gap(self.value, self.bound) > gap:
            solved = self._solve(gap / 2, nodes)
            self.bound = max(self.bound, solved.bound - self._most_tie_break)
            if not solved.found or self._offer() == (True, 0):
                return

    def _offer(self) -> tuple[bool, int]:
        """Keep the solver's timing if it is the best so far. Say whether it passed, and how many cuts it added."""
        shifts = self.shifts.round()
        waits, cuts = self.cut_at(self.waiting.slack_at(shifts))
        value = self._true_value(waits)
        if value < self.value - _TOLERANCE and self._keeps_what_was_added():
            if not self.accept(shifts):
                return False, cuts
            self.value = value
        self.monitor.show("times", self.bound, self.value)
        return True, cuts

    def _keeps_what_was_added(self) -> bool:
        """At the true waiting, which may be more than the solver took it to be."""
        room = [row.slack() for row in self._added]
        room += [one.ub - one.value for one in self.model.waiting.values() if one.has_ub()]
        return min(room, default=0) > -10 * _TOLERANCE

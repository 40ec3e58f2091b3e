"""Steps 4 and 5: the set covering model and its relaxation. Numbers in brackets are the paper's equations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from crewlab.core.errors import SolverError
from crewlab.paper.pairings import Column

TOLERANCE = 1e-6
ENDINGS = ("convergenceCriteriaSatisfied", "provenInfeasible", "infeasibleOrUnbounded", "maxTimeLimit")

Count = Callable[[Column], float]


@dataclass(frozen=True)
class Problem:
    """The least delay within a budget, or without one the least cost."""

    legs: Sequence[str]
    pairings: Sequence[Column]
    base_limits: Mapping[str, Sequence[int]]
    solver: str
    budget: float | None = None


@dataclass(frozen=True)
class Row:
    """A branch or a cut: limits on the sum of `count(pairing)` over the chosen pairings."""

    count: Count
    at_least: float = -math.inf
    at_most: float = math.inf


def master_model(problem: Problem, columns: Sequence[Column], rows: Sequence[Row] = ()) -> pyo.ConcreteModel:
    """Over all pairings this is the compact formulation, and over a few the restricted master [26-29]."""
    model = pyo.ConcreteModel("master")
    model.x = pyo.Var(columns, domain=pyo.Binary)  # [20]
    model.delay = pyo.Expression(expr=sum(k.delay * model.x[k] for k in columns))  # [13]
    model.cost = pyo.Expression(expr=sum(k.cost * model.x[k] for k in columns))  # [14]
    model.cover_leg = pyo.Constraint(problem.legs)
    for i in problem.legs:
        model.cover_leg[i] = sum(model.x[k] for k in columns if i in k.legs) >= 1  # [16]
    model.base_limit = pyo.Constraint(list(problem.base_limits))
    for m, (fewest, most) in problem.base_limits.items():
        crews = sum(int(k.base == m) * model.x[k] for k in columns)
        model.base_limit[m] = (fewest, crews, most)  # [17, 18]
    if problem.budget is None:
        model.objective = pyo.Objective(expr=model.cost)  # [1], which gives Z_opt
    else:
        model.objective = pyo.Objective(expr=model.delay)  # [15]
        # The paper moves this row into pricing. It limits the whole plan, so the master needs it too.
        model.budget = pyo.Constraint(expr=model.cost <= problem.budget)  # [19]
    model.row = pyo.Constraint(range(len(rows)))
    for r, row in enumerate(rows):
        model.row[r] = (row.at_least, sum(float(row.count(k)) * model.x[k] for k in columns), row.at_most)
    return model


def run(model: pyo.ConcreteModel, solver: str, seconds: float = math.inf) -> Any:
    """Load the best solution found, and return Pyomo's results. Return None if there is no solution."""
    interface = SolverFactory("gurobi_persistent" if solver == "gurobi" else solver)
    lenient = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    try:
        results = interface.solve(model, rel_gap=0, time_limit=min(seconds, 1e9), **lenient)
    except Exception as error:  # such as a missing or size-limited licence
        raise SolverError(f"{solver} could not solve the {model.name} model: {error}") from error
    if results.termination_condition.name not in ENDINGS:
        raise SolverError(f"{solver} ended the {model.name} model with {results.termination_condition.name}")
    if results.solution_status.name not in ("optimal", "feasible"):
        return None
    results.solution_loader.load_vars()
    return results


class Relaxation:
    """The restricted master's LP, solved: its `value`, its `x`, and the `reduced_cost` of each allowed pairing."""

    def __init__(
        self, problem: Problem, allowed: Sequence[Column], columns: list[Column], rows: list[Row]
    ) -> None:
        self.problem = problem
        self.model = model = master_model(problem, columns, rows)
        model.x.domain = pyo.UnitInterval  # [30]
        results = run(model, problem.solver)
        self.feasible = results is not None
        if not self.feasible:
            # Other pairings may mend it, so minimise the violation and let pricing look for them.
            pyo.TransformationFactory("core.add_slack_variables").apply_to(model)
            results = run(model, problem.solver)
        self.value: float = results.incumbent_objective
        self.x: dict[Column, float] = {k: max(model.x[k].value or 0.0, 0.0) for k in columns}

        # A constraint that you add to the master needs its term here.
        dual = results.solution_loader.get_duals()
        pi = {i: dual[constraint] for i, constraint in model.cover_leg.items()}
        per_base = {m: dual[constraint] for m, constraint in model.base_limit.items()}
        per_cost = 0.0 if problem.budget is None else dual[model.budget]
        per_row = [(dual[model.row[r]], row.count) for r, row in enumerate(rows)]
        self.reduced_cost: dict[Column, float] = {}
        for k in allowed:
            objective = k.cost if problem.budget is None else k.delay
            worth = sum(pi[i] for i in k.legs) + per_base.get(k.base, 0.0) + per_cost * k.cost
            worth += sum(price * count(k) for price, count in per_row if price)
            self.reduced_cost[k] = (objective if self.feasible else 0.0) - worth  # [31]
        improving = [k for k in allowed if self.reduced_cost[k] < -TOLERANCE and k not in self.x]
        self.improving = sorted(improving, key=lambda k: self.reduced_cost[k])

    def total(self, count: Count) -> float:
        return sum(count(k) * x for k, x in self.x.items() if x)

    def violates(self, row: Row) -> bool:
        return not row.at_least - TOLERANCE <= self.total(row.count) <= row.at_most + TOLERANCE

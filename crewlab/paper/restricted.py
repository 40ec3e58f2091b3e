"""Step 5: solve the master over a few pairings, and read off the reduced costs of the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from crewlab.core.errors import InputError
from crewlab.paper.master import Count, Problem, Row
from crewlab.paper.pairings import Column
from crewlab.paper.solvers import Solver

TOLERANCE = 1e-6

ModelBuilder = Callable[[Problem, Sequence[Column]], pyo.ConcreteModel]


@dataclass(eq=False)
class Node:
    """The plans that use these `pairings` and keep these `rows`. None of them is better than `bound`."""

    pairings: Sequence[Column]
    columns: list[Column]  # those in the restricted master
    rows: list[Row]
    bound: float


@dataclass(frozen=True, repr=False)
class Relaxation:
    """A solved LP. If it is not `feasible`, its value and prices are those of its constraints' total violation."""

    problem: Problem
    solver: Solver
    feasible: bool
    value: float
    x: dict[Column, float]  # of the restricted master's pairings
    duals: dict[str, float]  # by the constraint's name
    reduced_cost: dict[Column, float]  # of every pairing that the node allows

    @cached_property
    def improving(self) -> list[Column]:
        """The pairings outside the restricted master whose reduced cost is negative, best first."""
        found = [k for k, reduced in self.reduced_cost.items() if reduced < -TOLERANCE and k not in self.x]
        return sorted(found, key=lambda k: self.reduced_cost[k])

    def total(self, count: Count) -> float:
        return sum(count(k) * x for k, x in self.x.items() if x)

    def violates(self, row: Row) -> bool:
        return not row.at_least - TOLERANCE <= self.total(row.count) <= row.at_most + TOLERANCE


class RestrictedMaster:
    def __init__(self, problem: Problem, build: ModelBuilder, solver: Solver) -> None:
        self.problem = problem
        self.build = build
        self.solver = solver
        # Pricing reads its coefficients from the compact formulation, so it follows any edit of the algebra.
        compact = build(problem, problem.pairings)
        check_model(compact)
        self.objective = coefficients(compact, compact.objective)
        self.matrix = {row.name: coefficients(compact, row) for row in constraints(compact)}
        self.limits = limits(compact)
        self.counted = cache(lambda count: {k: float(a) for k in problem.pairings if (a := count(k))})

    def model(self, columns: Sequence[Column]) -> pyo.ConcreteModel:
        model = self.build(self.problem, columns)
        for name, _ in limits(model) ^ self.limits:
            raise InputError(f"the master's {name} must have the same limits whichever pairings it is given")
        return model

    def solve_relaxation(self, node: Node) -> Relaxation:
        model = self.model(node.columns)
        model.x.domain = pyo.UnitInterval  # [30]
        model.node_rows = pyo.ConstraintList()
        matrix = dict(self.matrix)
        for row in node.rows:
            a = self.counted(row.count)
            total = sum(a.get(k, 0) * model.x[k] for k in node.columns)
            matrix[model.node_rows.add((row.at_least, total, row.at_most)).name] = a

        results = self.solver.solve(model)
        feasible = results is not None
        if not feasible:
            # Other pairings may mend it, so minimise the violation and let pricing look for them (phase 1).
            pyo.TransformationFactory("core.add_slack_variables").apply_to(model)
            results = self.solver.solve(model)
            if results is None or results.incumbent_objective <= 0:
                raise InputError("the master has no optimum: check the bounds of its own variables")

        duals = {row.name: dual for row, dual in results.solution_loader.get_duals().items()}
        reduced_cost = {k: self.objective.get(k, 0.0) if feasible else 0.0 for k in node.pairings}
        for name, dual in duals.items():
            if dual:
                for k in matrix[name].keys() & reduced_cost.keys():
                    reduced_cost[k] -= dual * matrix[name][k]  # pd - πA in [31]
        x = {k: model.x[k].value or 0.0 for k in node.columns}
        value = results.incumbent_objective
        return Relaxation(self.problem, self.solver, feasible, value, x, duals, reduced_cost)

    def solve_integer(self, columns: Sequence[Column]) -> tuple[float, list[Column]]:
        """The value and the pairings of the best plan among these. The value is infinite if they hold none."""
        model = self.model(columns)
        if self.solver.solve(model) is None:
            return float("inf"), []
        for x in model.x.values():
            x.value = round(x.value or 0)
        return pyo.value(model.objective), [k for k in columns if model.x[k].value]


def constraints(model: pyo.ConcreteModel) -> list[Any]:
    return list(model.component_data_objects(pyo.Constraint, active=True))


def limits(model: pyo.ConcreteModel) -> set[tuple[str, tuple]]:
    return {(row.name, (row.lb, row.ub)) for row in constraints(model)}


def coefficients(model: pyo.ConcreteModel, part: Any) -> dict[Column, float]:
    """What each pairing adds to a constraint or to the objective."""
    terms = generate_standard_repn(part.body if part.ctype is pyo.Constraint else part.expr)
    if not terms.is_linear():
        raise InputError(f"the master's {part.name} is not linear")
    pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
    return {variable.index(): a for variable, a in pairs if variable.parent_component() is model.x}


def check_model(model: pyo.ConcreteModel) -> None:
    """Refuse the edits of the master for which pricing and branching would prove nothing."""
    if not (model.objective.active and model.objective.is_minimizing()):
        raise InputError("the master must minimise model.objective; change it with set_value")
    for variable in model.component_data_objects(pyo.Var):
        if variable.parent_component() is not model.x:
            if not variable.is_continuous():
                raise InputError(f"the master's {variable.name} is integer, but the tree branches on x alone")
        elif variable.fixed or not variable.is_binary() or variable.bounds != (0, 1):
            raise InputError("the master's x must stay binary and free; use a constraint to fix it")

"""The paper's master and pricing problems as Pyomo models. Numbers in brackets are its equations."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.core.base.constraint import Constraint

from crewlab.errors import InputError, SolverError
from crewlab.network.timetable import Floats, Ints
from crewlab.plan import Plan
from crewlab.solver.monitor import Monitor
from crewlab.solver.problem import Columns, Problem
from crewlab.solver.simplex import check_solver, gurobi_errors

# Pyomo warns of the status that HiGHS has when we stop it, and then reads its solution all the same.
logging.getLogger("pyomo.contrib.solver.solvers.highs").addFilter(
    lambda line: "kInterrupt" not in line.getMessage()
)


def build_master(problem: Problem, columns: Columns) -> pyo.ConcreteModel:
    """The integer master [15-20] over these columns; without a budget, the cheapest plan [14, 16-18]."""
    network, cover = problem.network, columns.cover.tocsr()
    bases, row_of = list(network.rules.bases), network.schedule.position

    model = pyo.ConcreteModel(f"{problem.name} crew plan")
    model.P = pyo.Set(initialize=range(len(columns)), doc="pairings")
    model.F = pyo.Set(initialize=[network.schedule.ids[leg] for leg in problem.legs], doc="legs")
    model.M = pyo.Set(initialize=bases, doc="bases")
    model.c = pyo.Param(model.P, initialize=dict(enumerate(columns.cost.tolist())), doc="cost")
    model.pd = pyo.Param(
        model.P, initialize=dict(enumerate(columns.delay.tolist())), doc="expected delay [12]"
    )
    model.x = pyo.Var(model.P, domain=pyo.Binary, doc="[20]")

    model.cost = pyo.Expression(expr=sum(model.c[k] * model.x[k] for k in model.P), doc="[14]")
    model.delay = pyo.Expression(expr=sum(model.pd[k] * model.x[k] for k in model.P), doc="[13]")
    model.objective = pyo.Objective(expr=model.cost if problem.budget is None else model.delay, doc="[15]")

    @model.Expression(model.M, doc="pairings from each base")
    def crews(model: Any, m: str) -> Any:
        return sum(model.x[k] for k in np.flatnonzero(columns.base == bases.index(m)).tolist())

    @model.Constraint(model.F, doc="[16]")
    def cover_leg(model: Any, i: str) -> Any:
        row = slice(cover.indptr[row_of[i]], cover.indptr[row_of[i] + 1])
        return (
            sum(
                a * model.x[k]
                for a, k in zip(cover.data[row].tolist(), cover.indices[row].tolist(), strict=True)
            )
            >= 1
        )

    @model.Constraint(model.M, doc="[17]")
    def base_minimum(model: Any, m: str) -> Any:
        fewest = problem.fewest[bases.index(m)]
        return model.crews[m] >= fewest if fewest else Constraint.Skip

    @model.Constraint(model.M, doc="[18]")
    def base_maximum(model: Any, m: str) -> Any:
        most = problem.most[bases.index(m)]
        return model.crews[m] <= most if most < np.inf else Constraint.Skip

    if problem.budget is not None:
        model.budget = pyo.Constraint(expr=model.cost <= problem.budget, doc="[19]")
    model.pairing = [network.to_plan(steps[None]).pairings[0] for steps in columns.steps]
    model._columns = lambda: columns  # behind a function, so that a clone of the model shares them
    return model


def pricing_model(
    reduced_costs: ArrayLike, costs: ArrayLike, budget: float, max_columns: int | None = None
) -> pyo.ConcreteModel:
    """The knapsack [31-33] that picks a batch of pairings of least total reduced cost within the budget."""
    reduced, cost = np.asarray(reduced_costs, float).tolist(), np.asarray(costs, float).tolist()
    if len(reduced) != len(cost) or not cost:
        raise InputError(
            f"each pairing needs a reduced cost and a cost, but there are {len(reduced)} and {len(cost)}"
        )
    model = pyo.ConcreteModel("pricing")
    model.P = pyo.Set(initialize=range(len(cost)), doc="pairings")
    model.x = pyo.Var(model.P, domain=pyo.Binary, doc="[33]")
    model.objective = pyo.Objective(expr=sum(reduced[k] * model.x[k] for k in model.P), doc="[31]")
    model.budget = pyo.Constraint(expr=sum(cost[k] * model.x[k] for k in model.P) <= budget, doc="[32]")
    if max_columns is not None:
        model.batch = pyo.Constraint(expr=sum(model.x[k] for k in model.P) <= max_columns)
    return model


def run_model(model: pyo.ConcreteModel, solver: str, gap: float, monitor: Monitor) -> tuple[Ints | None, Any]:
    """The chosen `x`, or None if there is no solution, and Pyomo's results. Values already in `x` are the start."""
    check_solver(solver)
    options = {
        "rel_gap": gap,
        "abs_gap": gap,
        "time_limit": monitor.remaining if monitor.remaining < np.inf else None,
        "warmstart_discrete_vars": True,
        "load_solutions": False,
        "raise_exception_on_nonoptimal_result": False,
    }
    if solver == "gurobi":
        with gurobi_errors():
            results = SolverFactory("gurobi_persistent").solve(model, **options)
        if results.termination_condition == TerminationCondition.interrupted:  # Gurobi hears Ctrl-C itself
            monitor.interrupt()
    else:
        highs = SolverFactory("highs")
        highs.set_instance(model)
        # Pyomo has no public way to stop HiGHS, and Ctrl-C must.
        highs._solver_model.cbMipInterrupt.subscribe(lambda event: event.interrupt(not monitor.remaining))
        results = highs.solve(model, **options)
    if results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
        return None, results
    results.solution_loader.load_vars()
    return np.array([k for k in model.P if (model.x[k].value or 0) > 0.5], np.int64), results


def solve_pricing(
    reduced_costs: Floats, costs: Floats, budget: float, most: int, solver: str, monitor: Monitor
) -> Ints:
    chosen, _ = run_model(pricing_model(reduced_costs, costs, budget, most), solver, 0.0, monitor)
    return np.empty(0, np.int64) if chosen is None else chosen


def solve_master(
    model: pyo.ConcreteModel, solver: str = "highs", *, gap: float = 1e-4, time_limit: float | None = None
) -> Plan:
    """Solve a model from `master_model`, with whatever was added to it, and return the best plan among its columns."""
    monitor = Monitor(time_limit)
    with monitor.catching_interrupts():
        chosen, results = run_model(model, solver, gap, monitor)
    if chosen is None:
        raise SolverError(
            f"no plan was found among the model's {len(model.P)} pairings ({results.termination_condition.name}): "
            "loosen the added constraints, or ask master_model for more columns"
        )
    columns = model._columns()
    return columns.network.to_plan(columns.steps[chosen])

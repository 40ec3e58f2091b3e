"""Pyomo models, solved under a run's clock."""

import math
from typing import Any, NamedTuple

import numpy as np
from pyomo.contrib.solver.common.factory import SolverFactory

from crewlab.paper.pricing import pricing_model
from crewlab.pricing.flights import Floats, Ints
from crewlab.search.backends import backend
from crewlab.search.monitor import Monitor


class Solved(NamedTuple):
    found: bool  # whether the model's variables now hold a solution
    bound: float  # infinite where there is proven to be none
    ending: str


class ModelSolver:
    """It keeps the solver's copy of the model, so that a solve after a small change is quick."""

    def __init__(self, model: Any, solver: str, monitor: Monitor) -> None:
        self._solve = backend(solver).pyomo_solver(SolverFactory, model, monitor)

    def solve(self, gap: float = 0.0, nodes: int | None = None) -> Solved:
        quietly = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
        results = self._solve(nodes, rel_gap=gap, abs_gap=gap, **quietly)
        ending = results.termination_condition.name
        found = results.solution_status.name in ("optimal", "feasible")
        if found:
            results.solution_loader.load_vars()
        bound = -math.inf if results.objective_bound is None else results.objective_bound
        return Solved(found, math.inf if ending == "provenInfeasible" else bound, ending)


def run_model(model: Any, solver: str, gap: float, monitor: Monitor) -> tuple[Ints | None, str]:
    """The chosen `x`, or None if there is no solution, and why the solver ended."""
    found, _, ending = ModelSolver(model, solver, monitor).solve(gap)
    if not found:
        return None, ending
    return np.array([k for k in model.P if (model.x[k].value or 0) > 0.5], np.int64), ending


def solve_knapsack(
    solver: str, monitor: Monitor, values: Floats, costs: Floats, budget: float, most: int
) -> Ints:
    chosen, _ = run_model(pricing_model(values, costs, budget, most), solver, 0.0, monitor)
    return np.empty(0, np.int64) if chosen is None else chosen

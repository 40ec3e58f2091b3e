"""Pyomo models, solved under a run's clock."""

import math
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.factory import SolverFactory

from crewlab.paper.pricing import pricing_model
from crewlab.pricing.flights import Floats, Ints
from crewlab.search.backends import backend
from crewlab.search.monitor import Monitor


def run_model(model: Any, solver: str, gap: float, monitor: Monitor) -> tuple[Ints | None, str]:
    """The chosen `x`, or None if there is no solution, and why the solver ended."""
    options = {
        "rel_gap": gap,
        "abs_gap": gap,
        "load_solutions": False,
        "raise_exception_on_nonoptimal_result": False,
    }
    limit = monitor.remaining if monitor.remaining < math.inf else None
    results = backend(solver).solve_pyomo(SolverFactory, model, monitor, time_limit=limit, **options)
    if results.solution_status.name not in ("optimal", "feasible"):
        return None, results.termination_condition.name
    results.solution_loader.load_vars()
    chosen = [k for k in model.P if (model.x[k].value or 0) > 0.5]
    return np.array(chosen, np.int64), results.termination_condition.name


def solve_knapsack(
    solver: str, monitor: Monitor, values: Floats, costs: Floats, budget: float, most: int
) -> Ints:
    chosen, _ = run_model(pricing_model(values, costs, budget, most), solver, 0.0, monitor)
    return np.empty(0, np.int64) if chosen is None else chosen

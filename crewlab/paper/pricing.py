"""Step 6: the pricing sub-problem picks a batch of pairings of negative reduced cost."""

import math

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from crewlab.core.errors import InputError
from crewlab.core.options import takes
from crewlab.paper.master import Relaxation, run
from crewlab.paper.pairings import Column

MAX_COLUMNS = 50  # in a batch


@takes()
def pricing_model(
    reduced_costs: ArrayLike, costs: ArrayLike, budget: float, max_columns: int | None = None
) -> pyo.ConcreteModel:
    """The knapsack [31-33] that picks a batch of pairings of least total reduced cost within the budget."""
    reduced = np.asarray(reduced_costs, float).tolist()
    cost = np.asarray(costs, float).tolist()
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


def knapsack_pricer(lp: Relaxation) -> list[Column]:
    """The paper's exact method: the best batch."""
    pairings = lp.improving
    costs = [k.cost for k in pairings]
    budget = sum(costs) if lp.problem.budget is None else lp.problem.budget
    model = pricing_model([lp.reduced_cost[k] for k in pairings], costs, budget, MAX_COLUMNS)
    run(model, lp.problem.solver)
    return [pairings[k] for k in model.P if (model.x[k].value or 0) > 0.5]


def greedy_pricer(lp: Relaxation) -> list[Column]:
    """The paper's heuristic: in order of reduced cost, until the budget is spent."""
    left = math.inf if lp.problem.budget is None else lp.problem.budget
    batch = []
    for k in lp.improving[:MAX_COLUMNS]:
        left -= k.cost
        if left < 0:
            break
        batch.append(k)
    return batch

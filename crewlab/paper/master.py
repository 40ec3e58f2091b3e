"""Step 4: the set covering model. Numbers in brackets are the paper's equations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pyomo.environ as pyo

from crewlab.paper.pairings import Column

Count = Callable[[Column], float]


@dataclass(frozen=True)
class Problem:
    """The least delay within a budget, or without one the least cost."""

    legs: Sequence[str]
    pairings: Sequence[Column]
    base_limits: Mapping[str, Sequence[int]]
    budget: float | None = None


@dataclass(frozen=True, eq=False)
class Row:
    """A branch or a cut: limits on the sum of `count(pairing)` over the chosen pairings."""

    count: Count
    at_least: float = -math.inf
    at_most: float = math.inf


def master_model(problem: Problem, pairings: Sequence[Column]) -> pyo.ConcreteModel:
    """Over all pairings this is the compact formulation, and over a few the restricted master [26-30]."""
    model = pyo.ConcreteModel("master")
    model.P = pyo.Set(initialize=pairings, doc="pairings")
    model.F = pyo.Set(initialize=problem.legs, doc="flight legs")
    model.M = pyo.Set(initialize=list(problem.base_limits), doc="crew bases that have limits")
    model.c = pyo.Param(model.P, initialize={k: k.cost for k in pairings})
    model.pd = pyo.Param(model.P, initialize={k: k.delay for k in pairings})  # [12]
    model.x = pyo.Var(model.P, domain=pyo.Binary)  # [20]

    model.delay = pyo.Expression(expr=sum(model.pd[k] * model.x[k] for k in model.P))  # [13]
    model.cost = pyo.Expression(expr=sum(model.c[k] * model.x[k] for k in model.P))  # [14]
    model.cover_leg = pyo.Constraint(model.F)
    for i in model.F:
        model.cover_leg[i] = sum(model.x[k] for k in pairings if i in k.legs) >= 1  # [16]
    model.base_minimum = pyo.Constraint(model.M)
    model.base_maximum = pyo.Constraint(model.M)
    for m, (fewest, most) in problem.base_limits.items():
        crews = sum(int(k.base == m) * model.x[k] for k in model.P)
        model.base_minimum[m] = crews >= fewest  # [17]
        model.base_maximum[m] = crews <= most  # [18]

    if problem.budget is None:
        model.objective = pyo.Objective(expr=model.cost)  # [1], which gives Z_opt
    else:
        model.objective = pyo.Objective(expr=model.delay)  # [15]
        # The paper moves this row into pricing. It limits the whole plan, so the master needs it too.
        model.budget = pyo.Constraint(expr=model.cost <= problem.budget)  # [19]
    return model

"""A problem over given pairings as a Pyomo model. Numbers in brackets are the paper's equations."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from crewlab.model.problem import Problem
from crewlab.pricing.columns import Columns


def build_master(problem: Problem, columns: Columns) -> pyo.ConcreteModel:
    """The integer master [15-20] over these columns: the problem's `program`, with a name for each part."""
    program = problem.program(columns, tight=False)
    network = problem.network
    legs = len(problem.legs)
    model = pyo.ConcreteModel(f"{problem.name} crew plan")
    model.P = pyo.Set(initialize=range(len(columns)), doc="pairings")
    model.F = pyo.Set(initialize=problem.row_names[:legs], doc="legs")
    model.M = pyo.Set(initialize=network.rules.base_names, doc="bases and domiciles")
    model.c = pyo.Param(model.P, initialize=dict(enumerate(columns.cost.tolist())), doc="cost")
    model.pd = pyo.Param(
        model.P, initialize=dict(enumerate(columns.delay.tolist())), doc="expected delay [12]"
    )
    model.x = pyo.Var(model.P, domain=pyo.Binary, doc="[20]")
    model.excess = pyo.Var(range(len(program.objective) - len(columns)), domain=pyo.NonNegativeReals)
    model.nothing = pyo.Var(bounds=(0, 0), initialize=0)
    variables = [*model.x.values(), *model.excess.values()]

    def total(coefficients: Any) -> Any:
        line = sparse.coo_array(coefficients.reshape(1, -1))
        return sum(a * variables[k] for a, k in zip(line.data.tolist(), line.col.tolist(), strict=True))

    model.cost = pyo.Expression(
        expr=total(np.append(columns.cost, problem.variables.prices)) + problem.locked.cost.sum(), doc="[14]"
    )
    model.delay = pyo.Expression(expr=total(columns.delay) + problem.locked.delay.sum(), doc="[13]")
    model.crews = pyo.Expression(
        model.M, rule=lambda _, m: total(1.0 * columns.are_from(network.bases_of(m)))
    )
    model.objective = pyo.Objective(expr=total(program.objective) + problem.constant, doc="[15]")

    families: dict[str, dict[Any, Any]] = defaultdict(dict, base_minimum={}, base_maximum={})
    places = [("cover_leg", leg) for leg in model.F] + [(row.family, row.index) for row in problem.rows]
    matrix = program.matrix.tocsr()
    for line, (family, index) in enumerate(places):
        lower, upper = (
            side[line] if np.isfinite(side[line]) else None for side in (program.lower, program.upper)
        )
        # Pyomo refuses a row with no variable, as that of a base which none of these pairings is from.
        body = total(matrix[[line]]) if matrix[[line]].nnz else model.nothing
        families[family][index] = (lower, body, upper)
    sets = {"cover_leg": model.F, "base_minimum": model.M, "base_maximum": model.M}
    for family, rows in families.items():
        constraint = pyo.Constraint() if None in rows else pyo.Constraint(sets.get(family, list(rows)))
        model.add_component(family, constraint)
        for index, row in rows.items():
            constraint[index] = row
    model.pairing = columns.pairings
    return model

"""Whether an objective with a negative part has a least value.

It has none if some mix of further pairings and variables lowers it and breaks no row, however much of it is taken.
Column generation looks for such a mix. If there is none, its duals prove so, and show which rows bound the objective.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from crewlab.core.errors import InputError, SolverError
from crewlab.model.problem import Problem
from crewlab.model.rows import PENALTY, Row
from crewlab.model.terms import Variable
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats
from crewlab.pricing.pricer import Pricer


def kept_bounded(problem: Problem, pricer: Pricer, objective: str, names: Mapping[Variable, str]) -> Problem:
    """The same problem, made so that no LP of it is unbounded. The names are for the error."""
    if problem.floor > -math.inf:
        return problem
    columns = Columns(problem.network)
    while True:
        mix, value, duals = _best_mix(problem, columns)
        if value < -1e-9:
            moving = zip(problem.variables.members, mix[len(columns) :], strict=True)
            culprits = [names[variable] for variable, amount in moving if amount > 1e-9 and variable in names]
            if culprits:
                raise InputError(
                    f"the objective {objective} is unbounded: it falls without limit as {culprits[0]} moves; "
                    "add a bound or a constraint"
                )
            raise InputError(
                f"the objective {objective} is unbounded in the master: it rewards ever more crews or cost; "
                "add a constraint, or give epsilon (to a frontier, epsilons)"
            )
        prices = problem.prices(np.append(np.zeros(len(problem.legs)), duals))
        prices.known = frozenset(columns.keys)
        new = pricer.price(prices).columns.without(prices.known)
        if not len(new):
            return replace(problem, rows=tuple(map(_firm, problem.rows, duals.tolist())))
        columns += new


def _best_mix(problem: Problem, columns: Columns) -> tuple[Floats, float, Floats]:
    """Up to one unit in all of these pairings and the variables. Returns it, its objective and the rows' duals."""
    objective = np.append(
        problem.lp_objective(columns), 0.0
    )  # the last column takes what is left of the unit
    side = sparse.csr_array(problem.lp_matrix(columns))[len(problem.legs) :]
    side.resize(len(problem.rows), len(objective))
    found = linprog(objective, -side, np.zeros(len(problem.rows)), np.ones((1, len(objective))), [1.0])
    if not found.success:
        raise SolverError(f"could not tell whether the objective is bounded: {found.message}")
    duals = np.maximum(-found.ineqlin.marginals, 0) * problem.scale[len(problem.legs) :]
    return found.x[:-1], found.fun, duals


def _firm(row: Row, dual: float) -> Row:
    """A row that bounds the objective stays in every LP, where falling short of it must cost more than it gains."""
    if not dual:
        return row
    scale = max(row.scale, 2.0 ** math.ceil(math.log2(10 * dual / PENALTY)))
    return replace(row, lazy=False, elastic=False, scale=scale)

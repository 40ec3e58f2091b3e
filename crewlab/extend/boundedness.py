"""Whether an objective with a negative part has a least value.

It has none if some mix of further pairings and variables lowers it and breaks no row, however much of it is taken.
Column generation looks for such a mix. If there is none, its duals prove so, and show which rows bound the objective.
"""

import math
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from crewlab.core.errors import SolverError
from crewlab.model.problem import Problem
from crewlab.model.rows import PENALTY, Row
from crewlab.model.terms import Variable
from crewlab.model.variables import TOLERANCES
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats
from crewlab.pricing.network import Checkpoint
from crewlab.pricing.pricer import Pricer


def falling_variables(problem: Problem) -> list[Variable]:
    """A researcher's variables that can lower the objective without limit, with no further pairing."""
    mix = _best_mix(problem, Columns(problem.network))[0]
    return [] if mix is None else list(compress(problem.variables.members, (mix > 0) & problem.variables.own))


def kept_bounded(problem: Problem, pricer: Pricer, checkpoint: Checkpoint) -> Problem | None:
    """The same problem, made so that no LP of it is unbounded. None if that cannot be done."""
    columns = Columns.from_keys(problem.network, sorted(problem.unpriced))
    while True:
        mix, duals = _best_mix(problem, columns)
        if mix is not None:
            return None
        prices = problem.prices(np.append(np.zeros(len(problem.legs)), duals))
        prices.known = frozenset(columns.keys)
        new = pricer.price(prices, True, checkpoint).columns.without(prices.known)
        if not len(new):
            return replace(problem, rows=tuple(map(_firm, problem.rows, duals.tolist())))
        columns += new


def _best_mix(problem: Problem, columns: Columns) -> tuple[Floats | None, Floats]:
    """One unit in all of these pairings and the variables that lowers the objective, or None; and the rows' duals."""
    objective = np.append(problem.lp_objective(columns), 0.0)  # the last takes what is left of the unit
    size = min(np.abs(objective[objective < 0]).max(initial=0.0), 1.0) or 1.0  # the tolerances are absolute
    side = sparse.csr_array(problem.lp_matrix(columns))[len(problem.legs) :]
    side.resize(len(problem.rows), len(objective))
    zeros = np.zeros(len(problem.rows))
    found = linprog(objective / size, -side, zeros, np.ones((1, len(objective))), [1.0], options=TOLERANCES)
    if not found.success:
        raise SolverError(f"could not tell whether the objective is bounded: {found.message}")
    duals = size * np.maximum(-found.ineqlin.marginals, 0) * problem.scale[len(problem.legs) :]
    return found.x[:-1] if found.fun < -1e-9 else None, duals


def _firm(row: Row, dual: float) -> Row:
    """A row that bounds the objective stays in every LP, where falling short of it must cost more than it gains."""
    if not dual:
        return row
    scale = max(row.scale, 2.0 ** math.ceil(math.log2(10 * dual / PENALTY)))
    return replace(row, lazy=False, elastic=False, scale=scale)

"""An edited Pyomo model as lines of numbers, over the plan's sums and variables that run from 0 up."""

import math
from typing import Any, NamedTuple

import numpy as np
from pyomo.repn import generate_standard_repn

from crewlab.core.errors import InputError
from crewlab.extend.pyomo_model import EditedModel, Statement
from crewlab.model.rows import AT_LEAST, AT_MOST
from crewlab.pricing.flights import Floats

COST = 0  # places among the sums
DELAY = 1
_LARGEST = 1e9  # a coefficient; beyond it, floating point loses the others
_SMALLEST = 1e-8  # of a variable; solvers take a smaller one for 0


class Line(NamedTuple):
    """Weights on the plan's sums and on the variables, and a constant."""

    sums: Floats
    variables: Floats
    constant: float


class Limit(NamedTuple):
    """A line that is `AT_LEAST` or `AT_MOST` 0."""

    name: str
    line: Line
    sense: int


class LinearForm:
    """The `objective` and the `limits`. `own` has a line for each variable of the researcher's, which gives its value,
    and `origins` names the one that each variable here stands for."""

    def __init__(self, edited: EditedModel) -> None:
        self.scenarios = slice(DELAY + 1, len(edited.sums) - len(edited.totals))
        self._sums = len(edited.sums)
        variables = [*edited.sums, *edited.own]
        self._places = {id(variable): place for place, variable in enumerate(variables)}
        statements = list(edited.statements())
        goal = Statement(f"the objective {edited.objective.name}", edited.objective.expr, -math.inf, math.inf)
        statements.insert(0, goal)
        # A line for each statement, with a column for each variable and a last one for the constant.
        table = np.array([self._read(one.name, one.body) for one in statements])
        for place, variable in enumerate(edited.sums):
            if variable.fixed:  # Pyomo reads it as a constant, so say that the plan must have that value
                statements.append(
                    Statement(f"the fixed {variable.name}", variable, variable.value, variable.value)
                )
                table = np.vstack([table, np.arange(table.shape[1]) == place])
        if self.scenarios.start == self.scenarios.stop:
            _refuse_delay(statements, table)
        self._solve_equations(statements, table)
        table, self.origins = self._from_zero_up(edited.own, table)
        lines = [Line(row[: self._sums], row[self._sums : -1], float(row[-1])) for row in table]
        self.objective = lines[0]
        by_body = {id(one.body): line for one, line in zip(statements, lines, strict=True)}
        self.own = [by_body[id(variable)] for variable in edited.own]
        self.limits = [
            limit
            for one, line in zip(statements, lines, strict=True)
            for limit in _limits(one, line)
            if not self._always_holds(limit)
        ]
        for name, line in [(goal.name, self.objective), *(limit[:2] for limit in self.limits)]:
            for origin, weight in zip(self.origins, line.variables, strict=True):
                if 0 < abs(weight) < _SMALLEST:
                    raise InputError(f"{name} weighs {origin} by under {_SMALLEST:g}; scale it up")

    def _read(self, name: str, expression: Any) -> Floats:
        try:
            parts = generate_standard_repn(expression, quadratic=False)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{name} cannot be worked out: {str(error).splitlines()[0]}") from error
        if not parts.is_linear():
            raise InputError(f"{name} is not linear, and extend takes only linear constraints and objectives")
        row = np.zeros(len(self._places) + 1)
        for variable, weight in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            if id(variable) not in self._places:
                raise InputError(f"{name} uses {variable.name}, which is not a variable of this model")
            row[self._places[id(variable)]] = weight
        row[-1] = parts.constant
        if not (np.abs(row[:-1]) <= _LARGEST).all() or not math.isfinite(row[-1]):
            raise InputError(
                f"{name} has a number that is missing, infinite, or a weight of over {_LARGEST:g}"
            )
        return row

    def _solve_equations(self, statements: list[Statement], table: Floats) -> None:
        """Where an equation holds a variable of the researcher's, put what it equals in its place everywhere.

        So a variable that only names an expression costs the solver nothing.
        """
        renamed = set[int]()
        for place, statement in enumerate(statements):
            own = np.abs(table[place, self._sums : -1])
            if statement.lower != statement.upper or not own.any():
                continue
            column = self._sums + int(own.argmax())
            equation = table[place].copy()
            equation[-1] -= statement.lower
            holding = np.flatnonzero(table[:, column])
            change = np.outer(table[holding, column] / equation[column], equation)
            left = table[holding] - change
            table[holding] = np.where(np.abs(left) > 1e-12 * np.abs(change), left, 0.0)
            table[place, -1] = statement.lower
            for other in set(holding.tolist()) - renamed - {place}:  # so that a cause names the equation too
                statements[other] = statements[other]._replace(
                    name=f"{statements[other].name} with {statement.name}"
                )
                renamed.add(other)

    def _from_zero_up(self, own: list[Any], table: Floats) -> tuple[Floats, list[str]]:
        """Write each variable as its allowed value nearest to 0, plus one from 0 up, less another, as it needs them."""
        columns = []
        origins = []
        for variable, column in zip(own, table.T[self._sums : -1], strict=True):
            lower = -math.inf if variable.lb is None else variable.lb
            upper = math.inf if variable.ub is None else variable.ub
            nearest = min(max(0.0, lower), upper)
            table[:, -1] += nearest * column
            for sign, has_room in ((1, upper > nearest), (-1, lower < nearest)):
                if has_room and column.any():
                    columns.append(sign * column)
                    origins.append(variable.name)
        return np.column_stack([table[:, : self._sums], *columns, table[:, -1]]), origins

    def _always_holds(self, limit: Limit) -> bool:
        """Costs, delays and the variables are never negative."""
        sums, variables, constant = limit.line
        if sums[self.scenarios.stop :].any():
            return False
        return bool((limit.sense * np.concatenate([sums, variables, [constant]]) >= 0).all())

    def rewards(self, place: int) -> bool:
        """Whether more of this sum may be better for the objective or for some limit."""
        in_limits = any(limit.sense * limit.line.sums[place] > 0 for limit in self.limits)
        return in_limits or self.objective.sums[place] < 0

    @property
    def lines(self) -> list[Line]:
        return [self.objective, *(limit.line for limit in self.limits)]


def _refuse_delay(statements: list[Statement], table: Floats) -> None:
    for statement, row in zip(statements, table, strict=True):
        is_bounded = statement.lower > -math.inf or statement.upper < math.inf
        if row[DELAY] and (is_bounded or statement is statements[0]):
            raise InputError(f"there are no delays for {statement.name} to count: give scenarios or history")


def _limits(statement: Statement, line: Line) -> list[Limit]:
    sides = ((AT_LEAST, statement.lower), (AT_MOST, statement.upper))
    return [
        Limit(statement.name, line._replace(constant=line.constant - limit), sense)
        for sense, limit in sides
        if math.isfinite(limit)
    ]

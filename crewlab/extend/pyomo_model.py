"""The Pyomo model that a researcher's function edits, and the checker's reading of it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from crewlab.core import constraints
from crewlab.core.constraints import Objective, plain
from crewlab.core.errors import InputError
from crewlab.core.options import declared

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_INFINITE = 1e20  # as a limit, to the solvers


@declared("keyword")
@dataclass(frozen=True)
class Total(constraints.Total):
    """A sum over the plan's pairings, as `model.total` states it."""


class Statement(NamedTuple):
    """A part of the model that reads `lower` ≤ `body` ≤ `upper`."""

    name: str
    body: Any
    lower: float
    upper: float


class EditedModel:
    """The model after `edit`. Its `sums` over the plan are Pyomo variables: the cost, the expected delay, the delay in
    each scenario, and then each of `totals`. The variables that `edit` has added are its `own`."""

    def __init__(
        self, edit: Callable[[Any], Any], scenarios: Sequence[Any], robust: bool, objective: Objective | None
    ) -> None:
        self.name = str(plain(edit))
        self.totals: list[constraints.Total] = []
        self.model = model = pyo.ConcreteModel(self.name)
        model.W = pyo.Set(initialize=range(len(scenarios)), doc="scenarios")
        model.scenario_name = pyo.Param(model.W, initialize=dict(enumerate(scenarios)), within=pyo.Any)
        model.cost = pyo.Var(doc="the plan's cost [14]")
        model.delay = pyo.Var(doc="the plan's expected delay [13]")
        model.scenario_delay = pyo.Var(model.W, doc="the plan's delay in each scenario")
        model.totals = pyo.VarList()
        model.total = self.total
        self.sums = [model.cost, model.delay, *model.scenario_delay.values()]
        goal = model.delay if robust else model.cost
        model.objective = pyo.Objective(expr=self._add(objective) if objective else goal)
        edit_model(model, edit)
        given = {id(variable) for variable in self.sums}
        self.own = [one for one in model.component_data_objects(pyo.Var) if id(one) not in given]
        self._check_components()
        self.objective = only_objective(model)

    def total(self, name: str | None = None, **parts: Any) -> Any:
        """The plan's sum of `legs`, `connections`, `rests`, `duties` and `pairings`, perhaps at one `base`."""
        return self._add(Total(name or f"totals[{len(self.totals) + 1}]", **parts))

    def _add(self, total: constraints.Total) -> Any:
        self.totals.append(total)
        self.sums.append(self.model.totals.add())
        return self.sums[-1]

    def _check_components(self) -> None:
        for component in self.model.component_objects(active=True):
            if isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD:
                kind = component.ctype.__name__
                raise InputError(f"{component.name} is a {kind}, but extend takes only linear constraints")
        for variable in (*self.sums, *self.own):
            if not (variable.is_continuous() or variable.fixed):
                raise InputError(
                    f"the variable {variable.name} takes whole numbers, but the search branches on pairings alone: "
                    "make it continuous, or solve once for each of its values"
                )
            if variable.fixed and variable.value is None:
                raise InputError(f"the variable {variable.name} is fixed, but has no value")

    def statements(self) -> Iterator[Statement]:
        """The constraints, and then the bounds of each of `sums` and `own`."""
        for one in self.model.component_data_objects(pyo.Constraint, active=True):
            yield _statement(f"the constraint {one.name}", one)
        for one in (*self.sums, *self.own):
            yield _statement(f"the bounds of {one.name}", one)

    def checked_value(self, sums: Sequence[float], own: Sequence[float]) -> tuple[float, list[str]]:
        """The objective at these values of the variables, and what they break, by Pyomo's own arithmetic."""
        broken = []
        for variable, value in zip((*self.sums, *self.own), (*sums, *own), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
            elif not math.isclose(variable.value, value, rel_tol=1e-8, abs_tol=1e-5):
                broken.append(f"{variable.name} is {value:,.10g}, and not its fixed value")
        for name, body, lower, upper in self.statements():
            value = pyo.value(body)
            rounding = 1e-5 + 1e-8 * abs(value) + 1e-11 * _size(body)
            if value < lower - rounding or value > upper + rounding:
                broken.append(f"{value:,.10g} is outside {name}")
        return float(pyo.value(self.objective)), broken


def edit_model(model: Any, edit: Callable[[Any], Any]) -> None:
    returned = edit(model)
    if isinstance(returned, pyo.Model) and returned is not model:
        raise InputError(f"{plain(edit)} returned another model: it must edit the one that it is given")


def only_objective(model: Any) -> Any:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1:
        names = " and ".join(one.name for one in active) or "none"
        raise InputError(
            f"the model needs one active objective, and has {names}: use model.objective.set_value(...)"
        )
    if not active[0].is_minimizing():
        raise InputError(f"the objective {active[0].name} is maximised: minimise its negative instead")
    return active[0]


def _size(expression: Any) -> float:
    """The sum of its terms' absolute values, with which its rounding error grows."""
    parts = generate_standard_repn(expression, quadratic=False)
    terms = zip(parts.linear_coefs, parts.linear_vars, strict=True)
    return sum(abs(weight * variable.value) for weight, variable in terms)


def _statement(name: str, component: Any) -> Statement:
    """Of a constraint, or of a variable's bounds."""
    try:
        lower = -math.inf if component.lb is None or component.lb <= -_INFINITE else component.lb
        upper = math.inf if component.ub is None or component.ub >= _INFINITE else component.ub
    except ValueError:
        raise InputError(
            f"{name} needs numbers as its limits: give each parameter a value, and state a range between "
            "variables as two constraints"
        ) from None
    if not (lower < _INFINITE and upper > -_INFINITE):
        raise InputError(f"{name} has a limit that is missing, or too large for any value to meet")
    return Statement(name, getattr(component, "body", component), lower, upper)

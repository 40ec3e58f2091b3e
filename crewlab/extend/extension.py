"""An edited Pyomo model as the objective and further rows of a problem."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from crewlab.core.errors import InputError, SolverError
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.evaluation.evaluate import Evaluation
from crewlab.evaluation.own_rules import add_up, lay_out_in_full
from crewlab.extend.boundedness import falling_variables, kept_bounded
from crewlab.extend.cost_rewards import CostRewardingPricer
from crewlab.extend.linear_form import COST, DELAY, Limit, Line, LinearForm
from crewlab.extend.pyomo_model import EditedModel
from crewlab.model.problem import Problem
from crewlab.model.rows import Row
from crewlab.model.terms import Sum, Variable, sum_of
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints
from crewlab.pricing.network import Checkpoint, Network
from crewlab.pricing.pricer import Pricer
from crewlab.pricing.prices import Prices

_USUAL_COST = 64.0  # minutes of a pairing, by which its rows are scaled
_USUAL_DELAY = 16.0
_UNKNOWN = 1e-12  # an addend of unknown size, which keeps its sign when it is weighted
_EXPECTED_DELAY = Sum(delay=1.0)


class _Lines:
    """The block of a model's lines, apart from cost. All their duals come to one charge for each of the plan's sums."""

    def __init__(self, form: LinearForm, totals: list[Sum]) -> None:
        weights = np.array([line.sums for line in form.lines])
        self.scenarios = sparse.csr_array(weights[:, form.scenarios])
        self.others = np.column_stack([weights[:, DELAY], weights[:, form.scenarios.stop :]])
        self.terms = [_EXPECTED_DELAY, *totals]

    def of(self, columns: Columns, places: Ints) -> Floats:
        scenarios = self.scenarios[places]
        lines = (
            scenarios @ columns.scenario_delays.T if scenarios.nnz else np.zeros((len(places), len(columns)))
        )
        for term, weights in zip(self.terms, self.others[places].T, strict=True):
            if weights.any():
                lines += np.outer(weights, term.of(columns))
        return lines

    def charge(self, prices: Prices, places: Ints, amounts: Floats) -> None:
        scenarios = amounts @ self.scenarios[places]
        others = amounts @ self.others[places]
        if others[0] < 0:  # pricing takes a reward for delay only by scenario
            scenarios += others[0] / len(scenarios)
            others[0] = 0.0
        if scenarios.any():
            prices.charge_scenarios(scenarios)
        for term, amount in zip(self.terms, others.tolist(), strict=True):
            if amount:
                term.charge(prices, amount)


class Extension:
    """Made before the network, so that a faulty model fails at once. `prepare` then puts it on the network."""

    def __init__(self, edited: EditedModel) -> None:
        self.name = edited.name
        self._edited = edited
        self._form = LinearForm(edited)
        self._variables = [Variable() for _ in self._form.origins]

    @property
    def minimises_cost(self) -> bool:
        sums, variables, constant = self._form.objective
        return sums[COST] == 1 and not (sums[DELAY:].any() or variables.any() or constant)

    def needs_listed_duties(self, delay_model: str) -> bool:
        """Whether it puts a price on something that does not add up over a duty's connections."""
        form = self._form
        by_scenario = form.rewards(DELAY) or any(line.sums[form.scenarios].any() for line in form.lines)
        on_duties = any(total.duties is not None for total in self._edited.totals)
        return on_duties or form.rewards(COST) or (by_scenario and delay_model != "network")

    def prepare(self, network: Network, pricer: Pricer, checkpoint: Checkpoint) -> Pricer:
        """Weigh the totals on this network. Returns a pricer that is exact for the extended problem."""
        self._totals = [sum_of(network, total, checkpoint) for total in self._edited.totals]
        self._block = _Lines(self._form, self._totals)
        self._pricer = CostRewardingPricer(pricer, self.name) if self._form.rewards(COST) else pricer
        return self._pricer

    def applied(self, problem: Problem) -> Problem:
        """The problem with the model's objective in place of its own, and with the model's limits too."""
        form = self._form
        rows = [self._row(problem.cost, place, limit) for place, limit in enumerate(form.limits, 1)]
        objective = replace(self._sum(problem.cost, 0, form.objective), constant=form.objective.constant)
        problem = replace(problem, objective=objective).with_rows(rows)
        # A second crew that is said to operate a leg is shown as a rider. That matters if a crew too many may gain.
        may_gain = problem.rewards_pairings or any(row.max_pairings_required for row in rows)
        return problem.with_single_operator_row(*self._totals, by_role=may_gain or form.rewards(COST))

    def bounded(self, problem: Problem, checkpoint: Checkpoint) -> Problem:
        """An `applied` problem, made so that no LP of it is unbounded. Where the model itself is, that is an error."""
        if problem.floor > -math.inf:
            return problem
        objective = self._edited.objective.name
        for variable in falling_variables(problem):
            name = self._form.origins[self._variables.index(variable)]
            raise InputError(
                f"the objective {objective} is unbounded: it falls without limit as {name} moves; "
                "add a bound or a constraint"
            )
        if kept := kept_bounded(problem, self._pricer, checkpoint):
            return kept
        raise InputError(
            f"the objective {objective} is unbounded in the master: it rewards ever more crews or cost; "
            "add a constraint, or give epsilon (to a frontier, epsilons)"
        )

    def _sum(self, cost: Sum, place: int, line: Line) -> Sum:
        delays = [np.array([np.nan])] * (self._form.scenarios.stop - DELAY)
        addends = [cost.addends, *delays, *(total.addends for total in self._totals)]
        weighted = [line.sums[k] * np.nan_to_num(addends[k], nan=_UNKNOWN) for k in np.flatnonzero(line.sums)]
        weight = float(line.sums[COST])
        return Sum(
            cost=weight,
            change=weight * cost.change if weight and cost.change is not None else None,
            earlier=cost.earlier,
            addends=np.unique(np.concatenate([[0.0], *weighted])),
            block=self._block if line.sums[DELAY:].any() else None,
            place=place,
            variables={self._variables[k]: float(line.variables[k]) for k in np.flatnonzero(line.variables)},
        )

    def _row(self, cost: Sum, place: int, limit: Limit) -> Row:
        line = limit.line
        usual = [_USUAL_COST, *[_USUAL_DELAY] * (self._form.scenarios.stop - DELAY)]
        usual += [np.abs(total.addends).max() for total in self._totals]
        size = float(np.abs(line.sums) @ usual or np.abs(line.variables).max(initial=0.0) or 1.0)
        rounding = min(max(2e-7 * size, 1e-8 * line.variables.any()), 1e-6) + 1e-12 * abs(line.constant)
        return Row(
            self._sum(cost, place, line),
            limit.sense,
            -line.constant,
            family="extend",
            rule=self.name,
            name=limit.name,
            scale=2.0 ** -round(math.log2(size)),
            tolerance=rounding,
            lazy=bool(line.sums[self._form.scenarios].any()),  # few scenarios bind
            elastic=not line.variables.any(),
        )

    def checked(
        self, problem: Problem, chosen: Columns, plan: Plan, rules: Rules, second: Evaluation
    ) -> tuple[float, dict[str, float]]:
        """The objective and the researcher's variables, once the Pyomo model holds at the checker's own sums."""
        edited = self._edited
        trips = lay_out_in_full(plan, rules)
        # The caller has held the cost against the checker's, which knows nothing of the price of changes.
        sums = [problem.cost_of(chosen), second.expected_delay or 0.0]
        sums += [] if second.scenario_delays is None else list(second.scenario_delays)
        sums += [add_up(total, trips, plan.schedule, rules)[0] for total in edited.totals]
        found = dict(zip(problem.variables.members, problem.variable_values(chosen), strict=True))
        variables = np.array([found.get(variable, 0.0) for variable in self._variables])
        own = [
            float(line.sums @ sums + line.variables @ variables + line.constant) for line in self._form.own
        ]
        value, broken = edited.checked_value(sums, own)
        if not math.isclose(value, claimed := problem.value(chosen), rel_tol=1e-8, abs_tol=1e-5):
            broken.append(f"the objective is {value} against {claimed}")
        if broken:
            raise SolverError(
                f"the checker rejects the solver's plan under {self.name} ({broken[0]}): either a function of yours "
                "does not judge each row of its table on its own, or this is a fault in crewlab"
            )
        return claimed, {variable.name: amount for variable, amount in zip(edited.own, own, strict=True)}

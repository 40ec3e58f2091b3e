"""Starting from an earlier result or plan."""

from __future__ import annotations

import numpy as np

from crewlab.errors import InputError
from crewlab.plan import Plan
from crewlab.pricing.columns import Columns
from crewlab.pricing.network import Network
from crewlab.result import Result
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule
from crewlab.search.search import Search


def same_network(
    earlier: Network | Result, schedule: Schedule, rules: Rules, scenarios: Scenarios | None, delay_model: str
) -> bool:
    """Whether the same pairings are legal as before, at the same costs and, given scenarios, the same delays."""
    if not (earlier.schedule.same_as(schedule) and earlier.rules == rules):
        return False
    if scenarios is None or earlier.scenarios is None:
        return scenarios is None
    return earlier.delay_model == delay_model and np.array_equal(
        earlier.scenarios.matrix(schedule), scenarios.matrix(schedule)
    )


def _legal_columns(network: Network, plan: Plan) -> Columns:
    """The plan's pairings that are legal now: the rules, or some legs, may have changed since it was made."""
    known = network.schedule.position
    kept = [pairing for pairing in plan.pairings if all(step.leg in known for step in pairing.steps)]
    if plan.pairings and not kept:
        raise InputError("the plan to start from has no pairing on this schedule's legs")
    return Columns.of(network, kept, skip_illegal=True)


def _proven(earlier: Result | Plan | None, search: Search) -> float | None:
    """The earlier bound, if it was proven for this very problem."""
    problem, network = search.problem, search.problem.network
    if not isinstance(earlier, Result) or "sample" in earlier.settings or network.rules.functions:
        return None
    if earlier.objective and network.rules.deadheads:  # it may have called for one crew on each leg
        return None
    if problem.name == "cheapest":
        # After re-routing, the cheapest plan and its bound are those of the planned rotations.
        proven_for = earlier.cheapest_plan.schedule if earlier.cheapest_plan is not None else earlier.schedule
        same = proven_for.same_as(network.schedule) and earlier.rules == network.rules
        return earlier.min_cost_bound if same else None
    if earlier.objective or search.options.objective or earlier.budget is None or problem.budget is None:
        return None
    same = same_network(earlier, network.schedule, network.rules, network.scenarios, network.delay_model)
    return earlier.bound if same and earlier.budget >= problem.budget else None


def feed(search: Search, earlier: Result | Plan | None) -> None:
    for plan in (earlier.cheapest_plan, earlier.plan) if isinstance(earlier, Result) else (earlier,):
        if plan is not None:
            columns = _legal_columns(search.problem.network, plan)
            search.columns += columns
            search.offer(columns)
    search.proof.raise_bound(_proven(earlier, search) or 0.0)

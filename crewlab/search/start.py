"""Starting from an earlier result or plan."""

from __future__ import annotations

import numpy as np

from crewlab.core.errors import InputError
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.pricing.columns import Columns, encode
from crewlab.pricing.network import Network
from crewlab.search.replanning.moving import move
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


def plan_of(earlier: Result | Plan, option: str) -> Plan:
    if isinstance(earlier, Plan):
        return earlier
    if earlier.plan is None:
        raise InputError(f"{option} needs a plan, and that run ended {earlier.status} with none")
    return earlier.plan


def binds_others(result: Result) -> bool:
    """Whether its bounds hold beyond its own options."""
    return result.changes is None and not {"sample", "hold_crews", "extend"} & set(result.settings)


def _proven(earlier: Result | Plan | None, search: Search) -> float | None:
    """The earlier bound, if it was proven for this very problem."""
    problem = search.problem
    network = search.problem.network
    if not isinstance(earlier, Result) or not binds_others(earlier) or network.rules.functions:
        return None
    if (
        search.extended or len(problem.locked) or problem.cost.change is not None
    ):  # the problem is then another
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


def feed(search: Search, earlier: Result | Plan | None) -> str | None:
    """Returns a note on how much of the plan was of use."""
    network = search.problem.network
    note = None
    for plan in (earlier.cheapest_plan, earlier.plan) if isinstance(earlier, Result) else (earlier,):
        if plan is None:
            continue
        moved, weeks = move(plan, network.schedule, network.rules, trust_ids=True)
        if plan.pairings and not any(
            step.leg in network.schedule.position for one in moved for step in one.pairing.steps
        ):
            raise InputError("the plan to start from has no pairing on this schedule's legs")
        columns = Columns(network, encode(network, [one.pairing for one in moved if not one.fault]))
        search.columns += columns
        search.offer(columns)
        note = f"Of the start's {len(plan):,} pairings, {len(columns):,} could be used{weeks_later(weeks)}."
        if first := next((one for one in moved if one.fault), None):
            note += f" The first that could not is {first.pairing.name}: {first.fault}."
    if (bound := _proven(earlier, search)) is not None:
        search.proof.raise_bound(bound)
    return note


def weeks_later(weeks: int) -> str:
    if not weeks:
        return ""
    return f", {abs(weeks)} {'week' if abs(weeks) == 1 else 'weeks'} {'later' if weeks > 0 else 'earlier'}"

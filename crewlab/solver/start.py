"""Starting from an earlier result or plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from crewlab.errors import InputError
from crewlab.evaluation.checker import check
from crewlab.network.network import Network
from crewlab.plan import Pairing, Plan
from crewlab.result import Result
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule
from crewlab.solver.problem import Columns
from crewlab.solver.search import Search


def _same_pairings(earlier: Network | Result, schedule: Schedule, rules: Rules) -> bool:
    old = earlier.schedule
    same_clocks = all(old.zone(airport) == schedule.zone(airport) for airport in schedule.airports)
    same_legs = old.ids == schedule.ids and bool((old.legs == schedule.legs).all(axis=None))
    return same_legs and same_clocks and old.period == schedule.period and earlier.rules == rules


def same_network(
    earlier: Network | Result, schedule: Schedule, rules: Rules, scenarios: Scenarios | None, delay_model: str
) -> bool:
    """Whether the same pairings are legal as before, at the same costs and, given scenarios, the same delays."""
    if not _same_pairings(earlier, schedule, rules):
        return False
    if scenarios is None or earlier.scenarios is None:
        return scenarios is None
    return earlier.delay_model == delay_model and np.array_equal(
        earlier.scenarios.matrix(schedule), scenarios.matrix(schedule)
    )


def _legal_columns(network: Network, plan: Plan) -> Columns:
    """The plan's pairings that are legal now: the rules, or some legs, may have changed since it was made."""
    known = network.schedule.position
    kept = [Pairing(p.base, p.duties) for p in plan.pairings if all(step.leg in known for step in p.steps)]
    if plan.pairings and not kept:
        raise InputError("the plan to start from has no pairing on this schedule's legs")
    candidate = Plan(network.schedule, tuple(kept))
    faults = check(candidate, network.rules)
    faulty = set(
        faults["pairing"][~faults["rule"].isin(("operated_twice", "deadheads"))]
    )  # those are the plan's
    legal = tuple(pairing for name, pairing in zip(candidate.names, kept, strict=True) if name not in faulty)
    return Columns(network, network.encode(Plan(network.schedule, legal)))


@dataclass(frozen=True)
class Start:
    earlier: Result | Plan | None

    def __post_init__(self) -> None:
        if not isinstance(self.earlier, Result | Plan | None):
            raise InputError(f"start must be a Result or a Plan, not {type(self.earlier).__name__}")

    def _proven(self, search: Search) -> float | None:
        """The earlier bound, if it was proven for this very problem."""
        earlier, problem, network = self.earlier, search.problem, search.problem.network
        # A rule's function may have changed behind the same name.
        if not isinstance(earlier, Result) or "sample" in earlier.settings or network.rules.duty_rule:
            return None
        if problem.budget is None:
            return (
                earlier.min_cost_bound if _same_pairings(earlier, network.schedule, network.rules) else None
            )
        same = same_network(earlier, network.schedule, network.rules, network.scenarios, network.delay_model)
        return (
            earlier.bound
            if same and earlier.budget is not None and earlier.budget >= problem.budget
            else None
        )

    def feed(self, search: Search) -> None:
        earlier = self.earlier
        for plan in (earlier.cheapest_plan, earlier.plan) if isinstance(earlier, Result) else (earlier,):
            if plan is not None:
                columns = _legal_columns(search.problem.network, plan)
                search.columns += columns
                search.offer(columns)
        search.raise_bound(self._proven(search) or 0.0)

"""The planner's rule of thumb: a cheapest plan with a charge on each change of aircraft."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from crewlab.core.plan import Plan
from crewlab.core.result import Result, Status, StopReason
from crewlab.evaluation.simulation.simulator import flown_delay
from crewlab.planning.stages import Stages
from crewlab.planning.timing.waiting import Unevenness
from crewlab.search.solving import aim_for
from crewlab.summaries import RULE_OF_THUMB

_LADDER = (2, 8, 32, 128, 512)  # minutes for a change
_SHARE_FOR_CHARGES = 0.75  # of the time, where re-timing is to follow
_REFINEMENTS = 4  # for each budget, of the step in which it runs out


class _Trial(NamedTuple):
    plan: Plan
    cost: float  # without the charge
    changes: int
    delay: float  # flown in the scenarios
    result: Result


class _Trials(dict[float, _Trial]):
    """The plan of each charge that was tried."""

    def __init__(self, stages: Stages, cheapest: Result, aim: float) -> None:
        self.stages = stages
        self.aim = aim
        self._keep(0, cheapest)

    def _keep(self, charge: float, result: Result) -> None:
        if result.plan is not None:
            changes = result.aircraft_changes or 0
            stages = self.stages
            delay = flown_delay(result.plan, stages.rules, stages.scenarios)
            self[charge] = _Trial(result.plan, (result.cost or 0) - charge * changes, changes, delay, result)

    def add(self, charge: float, solves_left: int) -> bool:
        """Try a charge, from the best plan for it so far. False if there was no time."""
        if self.stages.has_time():
            rules = self.stages.rules
            charged = rules.replace(aircraft_change_cost=rules.aircraft_change_cost + charge)
            start = min(self.values(), key=lambda trial: trial.cost + charge * trial.changes).plan
            # A pool or a researcher's pricer is of the plain rules, and a weaker method would flatter our plans.
            how: dict[str, Any] = {
                "method": "bp",
                "pricing": "network",
                "start": start,
                "aim": self.aim,
            }
            self._keep(charge, self.stages.solve(f"charge {charge:g}", 1 / solves_left, rules=charged, **how))
        return charge in self

    def within(self, budget: float) -> list[float]:
        return [charge for charge, trial in self.items() if trial.cost <= budget + 1e-6]

    def between(self, budget: float) -> float | None:
        """The charge at which the plans on either side of the budget tie. Any plan between them wins there."""
        low = max(self.within(budget), default=math.inf)
        high = min((charge for charge in self if charge > low), default=None)
        if high is None or (fewer := self[low].changes - self[high].changes) == 1:
            return None
        tie = (self[high].cost - self[low].cost) / fewer if fewer > 0 else math.inf
        if not low - 1e-6 <= tie <= high + 1e-6:  # the plans were not solved exactly
            tie = (low + high) / 2
        tie = round(8 * tie) / 8 or tie  # costs in eighths keep their step, which shortens proofs
        return None if tie in self else tie


def rule_of_thumb(stages: Stages) -> Result:
    stages.schedule.need_tails("the rule of thumb")
    epsilon = stages.asked.epsilon
    cheapest = stages.cheapest()
    if cheapest.cost is None:
        return stages.finish(cheapest, budget=stages.asked.budget)
    budget = stages.asked.budget if epsilon is None else (1 + epsilon) * cheapest.cost
    with stages.monitor.share(_SHARE_FOR_CHARGES if stages.asked.retime else 1.0):
        [result] = best_charges(stages, cheapest, [(epsilon, budget or 0.0)])
    return _evened_out(stages, result) if stages.asked.retime else result


def _evened_out(stages: Stages, result: Result) -> Result:
    """The planner's re-timing, which knows no history: the same crews, with their slack as even as the limits allow."""
    if result.plan is None:
        return result
    plan = stages.retimed(result.plan, result.budget or 0.0, 1.0, Unevenness)
    stop = stages.stop or result.stop_reason
    return replace(stages.with_plan(result, plan), stop_reason=stop, seconds=stages.monitor.seconds)


def best_charges(
    stages: Stages, cheapest: Result, points: Sequence[tuple[float | None, float]]
) -> list[Result]:
    """For each ε and its budget, the plan that flies best in the scenarios among all charges whose plans fit."""
    budgets = sorted({budget for _, budget in points})
    # Each charge is solved as well as the cheapest plan was, and no longer than that takes.
    aim = max(aim_for(budgets[0] / max(cheapest.cost or 0, 1) - 1), cheapest.gap or 0)
    trials = _Trials(stages, cheapest, aim)
    refinements = budgets * _REFINEMENTS
    for done, charge in enumerate(_LADDER):
        last = trials[max(trials)]
        if last.cost > budgets[-1] + 1e-6 or not last.changes:
            break
        if not trials.add(charge, max(3 - done, 1) + len(budgets)):
            break
    for done, budget in enumerate(refinements):
        if between := trials.between(budget):
            trials.add(between, min(len(refinements) - done, len(budgets) + 1))
    return [_result(stages, cheapest, trials, *point) for point in points]


def _result(
    stages: Stages, cheapest: Result, trials: _Trials, epsilon: float | None, budget: float
) -> Result:
    tried = [
        {"charge": charge, "cost": trial.cost, "aircraft_changes": trial.changes, "flown_delay": trial.delay}
        for charge, trial in sorted(trials.items())
    ]
    charge = min(trials.within(budget), key=lambda charge: trials[charge].delay, default=None)
    if charge is None:
        figures: dict[str, Any] = dict.fromkeys(
            ("plan", "cost", "expected_delay", "aircraft_changes", "crews")
        )
        figures |= {"limits": pd.DataFrame(), "breakdown": pd.DataFrame(), "changes": None}
        cause = "the cheapest plan found costs more than the budget"
        result = replace(cheapest, **figures, status=Status.UNKNOWN, cause=cause)
    else:
        charged = trials[charge].result
        result = replace(cheapest, limits=charged.limits, changes=charged.changes, status=Status.FEASIBLE)
        result = stages.with_plan(result, trials[charge].plan)
    return stages.finish(
        result,
        method=RULE_OF_THUMB,
        stop_reason=stages.stop or StopReason.HEURISTIC,
        epsilon=epsilon,
        budget=budget,
        settings=stages.asked.record() | {"charge": charge, "charges": tried},
    )

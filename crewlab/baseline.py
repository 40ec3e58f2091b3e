"""The planner's rule of thumb: a cheapest plan with a charge on each change of aircraft."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from crewlab.aircraft import need_tails
from crewlab.evaluation.evaluate import evaluate
from crewlab.plan import Plan
from crewlab.result import Result, Status, StopReason
from crewlab.search.solving import aim_for
from crewlab.search.stages import Stages
from crewlab.simulation.simulator import flown_delay
from crewlab.summaries import RULE_OF_THUMB

_LADDER = (2, 8, 32, 128, 512)  # minutes for a change
_HALVINGS = 4  # of the step in which a budget runs out; with fewer, the rule leaves much of it unspent


class _Trial(NamedTuple):
    plan: Plan
    cost: float  # without the charge
    changes: int
    delay: float  # flown in the scenarios


class _Trials(dict[float, _Trial]):
    """The plan of each charge that was tried."""

    def __init__(self, stages: Stages, cheapest: Result, aim: float) -> None:
        self.stages, self.aim = stages, aim
        self._keep(0, cheapest)

    def _keep(self, charge: float, result: Result) -> None:
        if result.plan is not None:
            changes, stages = result.aircraft_changes or 0, self.stages
            delay = flown_delay(result.plan, stages.rules, stages.scenarios)
            self[charge] = _Trial(result.plan, (result.cost or 0) - charge * changes, changes, delay)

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

    def midway(self, budget: float) -> float | None:
        """A charge between the highest that fits the budget and the next, unless those are close already."""
        low = max(self.within(budget), default=math.inf)
        high = min((charge for charge in self if charge > low), default=low)
        return float(f"{math.sqrt(low * high) if low else high / 8:.2g}") if high > 1.12 * low else None


def rule_of_thumb(stages: Stages) -> Result:
    need_tails(stages.schedule, "the rule of thumb")
    epsilon, cheapest = stages.asked.epsilon, stages.cheapest()
    if cheapest.cost is None:
        return stages.finish(cheapest, budget=stages.asked.budget)
    budget = stages.asked.budget if epsilon is None else (1 + epsilon) * cheapest.cost
    return best_charges(stages, cheapest, [(epsilon, budget or 0.0)])[0]


def best_charges(
    stages: Stages, cheapest: Result, points: Sequence[tuple[float | None, float]]
) -> list[Result]:
    """For each ε and its budget, the plan that flies best in the scenarios among all charges whose plans fit."""
    budgets = sorted({budget for _, budget in points})
    # Each charge is solved as well as the cheapest plan was, and no longer than that takes.
    aim = max(aim_for(budgets[0] / max(cheapest.cost or 0, 1) - 1), cheapest.gap or 0)
    trials, halvings = _Trials(stages, cheapest, aim), budgets * _HALVINGS
    for done, charge in enumerate(_LADDER):
        last = trials[max(trials)]
        if last.cost > budgets[-1] + 1e-6 or not last.changes:
            break
        if not trials.add(charge, max(3 - done, 1) + len(budgets)):
            break
    for done, budget in enumerate(halvings):
        if between := trials.midway(budget):
            trials.add(between, min(len(halvings) - done, len(budgets) + 1))
    return [_result(stages, cheapest, trials, *point) for point in points]


def _result(
    stages: Stages, cheapest: Result, trials: _Trials, epsilon: float | None, budget: float
) -> Result:
    tried = [
        {"charge": charge, "cost": trial.cost, "aircraft_changes": trial.changes, "flown_delay": trial.delay}
        for charge, trial in sorted(trials.items())
    ]
    charge = min(trials.within(budget), key=lambda charge: trials[charge].delay, default=None)
    figures = dict.fromkeys(("plan", "cost", "expected_delay", "aircraft_changes", "crews", "bound", "gap"))
    figures |= {"status": Status.UNKNOWN, "cause": "the cheapest plan found costs more than the budget"}
    if charge is not None:
        plan, excused = trials[charge].plan, cheapest.uncovered["leg"]
        found = evaluate(
            plan, stages.rules, stages.scenarios, delay_model=cheapest.delay_model, excused=excused
        )
        figures |= {
            name: getattr(found, name)
            for name in ("cost", "expected_delay", "aircraft_changes", "crews", "totals")
        }
        figures |= {"plan": plan, "status": Status.FEASIBLE, "cause": None}
    return stages.finish(
        cheapest,
        method=RULE_OF_THUMB,
        stop_reason=stages.stop or StopReason.HEURISTIC,
        epsilon=epsilon,
        budget=budget,
        settings=stages.asked.record() | {"charge": charge, "charges": tried},
        **figures,
    )

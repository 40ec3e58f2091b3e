"""What a solve returns, and what it says about itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import pandas as pd

from crewlab.core.aircraft import count_swaps
from crewlab.core.constraints import Objective
from crewlab.core.plan import Plan
from crewlab.core.plan_tables import limit_lines
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.display import facts_html, facts_text, number, percent
from crewlab.summaries import RULE_OF_THUMB, epsilon_label, synthetic_mark

LOG_COLUMNS = ("seconds", "problem", "event", "node", "iteration", "columns", "lp", "bound", "best", "gap")


class Status(StrEnum):
    OPTIMAL = "optimal"  # every problem solved is proven within the asked gap
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"  # proven
    UNKNOWN = "unknown"  # stopped with no plan


class StopReason(StrEnum):
    GAP_REACHED = "gap_reached"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    COLUMNS_EXHAUSTED = "columns_exhausted"  # cg-bc has done all that it can with the root's columns
    HEURISTIC = "heuristic"  # the rule of thumb has tried its charges, and proves nothing
    INFEASIBLE = "infeasible"
    SOLVER_FAILED = "solver_failed"  # the notes say how; the plan and bound that are given still hold


_STOPS = {
    StopReason.GAP_REACHED: "proven within the asked gap",
    StopReason.TIME_LIMIT: "stopped by the time limit",
    StopReason.INTERRUPTED: "interrupted",
    StopReason.COLUMNS_EXHAUSTED: "the best of the root's columns",
    StopReason.HEURISTIC: "a heuristic, with no bound",
    StopReason.INFEASIBLE: "proven",
    StopReason.SOLVER_FAILED: "the solver failed; see the note",
}


def size_of(value: float) -> float:
    """What a gap or an error is a share of."""
    return max(abs(value), 1.0)


def relative_gap(value: float, bound: float) -> float:
    return max(value - bound, 0.0) / size_of(value) if math.isfinite(value) else math.nan


@dataclass(frozen=True)
class Effort:
    """The work done on one problem; the columns of the paper's Table 2."""

    root_bound: float | None = None
    root_iterations: int = 0
    root_columns: int = 0
    root_seconds: float = 0.0
    nodes: int = 0  # of our tree under bp; of the solver's under cg-bc
    tree_iterations: int = 0  # pricing rounds under bp; the solver's simplex iterations under cg-bc
    tree_columns: int = 0
    tree_seconds: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A plan, and what is proven about it.

    `bound` is a proven lower bound on the last problem solved: on cost for the cheapest plan, and for a robust one
    on expected delay, or on `objective`, within `budget`. With a fixed budget there is no cheapest plan. `totals`
    has each constraint's sum. `cause` explains infeasibility. `uncovered` has the columns `leg` and `reason`.
    `log` has a row for each pricing round ("iteration"), tree node ("node") and better plan ("plan") of each
    problem ("cheapest", "robust"); `effort` has the same keys. `settings` holds the other arguments of the run.
    After re-routing, `schedule` and `plan` have the new tails, and `cheapest_plan` the planned ones.
    After `extend`, `objective_value`, `bound` and `gap` are for that model's objective, and `variables` has its own.

    `limits` has the use, excess and shadow price of each limit on a base's crews, and `breakdown` the cost by base and
    kind. After `lock` or `near`, `changes` says which pairings are locked, kept, new, broken or dropped. The price of
    the dropped ones is the `change_charge`: `min_cost`, `budget` and a bound on cost count it, and `cost` does not.
    """

    status: Status
    stop_reason: StopReason
    method: str
    delay_model: str
    epsilon: float | None
    schedule: Schedule
    rules: Rules
    scenarios: Scenarios | None
    uncovered: pd.DataFrame
    log: pd.DataFrame
    seconds: float
    plan: Plan | None = None
    cheapest_plan: Plan | None = None
    min_cost: float | None = None
    min_cost_bound: float | None = None
    budget: float | None = None
    cost: float | None = None
    expected_delay: float | None = None
    bound: float | None = None
    gap: float | None = None
    aircraft_changes: int | None = None
    crews: int | None = None
    cause: str | None = None
    effort: Mapping[str, Effort] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    objective: Objective | None = None
    objective_value: float | None = None
    totals: Mapping[str, float] = field(default_factory=dict)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    breakdown: pd.DataFrame = field(default_factory=pd.DataFrame)
    changes: pd.DataFrame | None = None
    change_charge: float = 0.0
    cheapest_crews: int | None = None
    variables: Mapping[str, float] = field(default_factory=dict)

    @property
    def money(self) -> float | None:
        """The cost in the rules' `currency`, if they have one."""
        return self.rules.in_money(self.cost)

    @property
    def robust(self) -> bool:
        """Whether a robust plan was asked for."""
        return self.epsilon is not None or self.budget is not None

    @property
    def objective_name(self) -> str | None:
        """What `objective_value` measures, where the run had its own objective or model."""
        if "extend" in self.settings:
            return f"objective of {self.settings['extend']}"
        return self.objective.label if self.objective else None

    @property
    def robustness(self) -> float | None:
        """The plan's value of what a robust plan minimises: its own objective, or else expected delay."""
        return self.objective_value if self.objective_name else self.expected_delay

    @property
    def min_cost_gap(self) -> float | None:
        return None if self.min_cost is None else relative_gap(self.min_cost, self.min_cost_bound or 0)

    @property
    def rerouted(self) -> bool:
        return bool(self.settings.get("reroute") or self.schedule.planned_tails)

    @property
    def swaps(self) -> int | None:
        """After re-routing, the legs that take their aircraft from another leg than was planned."""
        return count_swaps(self.schedule) if self.rerouted else None

    @property
    def label(self) -> str:
        """Such as "cheapest", "ε = 1%", "budget 16,700" or "rule of thumb, ε = 1%"."""
        way = "rule of thumb, " if self.method == RULE_OF_THUMB else "re-routed, " if self.rerouted else ""
        return way + _budget_label(self)

    def summary(self) -> str:
        """A few lines: what was found, and what is proven about it."""
        return facts_text(facts_of(self), self.notes)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return facts_html(facts_of(self), self.notes)


def _budget_label(result: Result) -> str:
    fixed = result.robust and result.epsilon is None
    return f"budget {number(result.budget)}" if fixed else epsilon_label(result.epsilon)


def verdict(result: Result) -> str:
    """How far a result can be trusted, in a few words: "optimal", or why the search stopped."""
    if result.status in ("optimal", "infeasible"):
        return str(result.status)
    if result.rerouted and result.stop_reason == StopReason.GAP_REACHED:
        return "crews proven, rotations heuristic"
    reason = "root columns only" if result.stop_reason == "columns_exhausted" else result.stop_reason
    return reason.replace("_", " ") + ("" if result.plan is not None else ", no plan")


def gap_percent(result: Result) -> float | None:
    return None if result.gap is None else 100 * result.gap


def _cost_text(result: Result, cost: float | None) -> str:
    money = result.rules.in_money(cost)
    return f"{number(cost)} min" + ("" if money is None else f" = {money:,.0f} {result.rules.currency}")


def _cheapest_text(result: Result) -> str:
    cost = _cost_text(result, result.min_cost) + (
        " with its changes" if "change_price" in result.settings else ""
    )
    cost = cost if result.cheapest_crews is None else f"{result.cheapest_crews:,} crews, {cost}"
    if (result.min_cost_gap or 0) <= 1e-6:
        return f"{cost}, proven"
    beaten = result.cost is not None and result.cost + result.change_charge < (result.min_cost or 0) - 1e-6
    text = f"{cost}, not proven: gap {percent(result.min_cost_gap, 3)}"
    return f"{text}; the robust search found a cheaper one, above" if beaten else text


def facts_of(result: Result) -> dict[str, str]:
    schedule = result.schedule
    objective = result.objective_name
    extended = "extend" in result.settings
    problem = f"least {objective}" if extended else "cheapest plan"
    if result.robust:
        problem = f"least {objective or 'expected delay'} at {_budget_label(result)}"
    problem += f", by {result.method}"
    stop = _STOPS[result.stop_reason]
    if result.method == RULE_OF_THUMB:
        charge = result.settings.get("charge")
        problem = result.label + ("" if charge is None else f": {charge:g} min for a change of aircraft")
    if result.settings.get("reroute") and result.stop_reason == StopReason.GAP_REACHED:
        stop = f"crews {stop}; the rotations are a heuristic's"
    facts = {
        "Status": f"{result.status} ({stop})",
        "Problem": problem,
        "Legs": f"{len(schedule):,} {synthetic_mark(schedule.synthetic)}".strip()
        + f", {len(result.uncovered):,} uncovered",
    }
    if result.cause:
        facts["Cause"] = result.cause
    if result.plan is not None:
        counts = {
            "pairings": len(result.plan),
            "crews": result.crews,
            "aircraft changes": result.aircraft_changes,
        }
        facts["Plan"] = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count is not None)
        facts["Cost"] = _cost_text(result, result.cost) + (
            f" (budget {number(result.budget)})" if result.robust else ""
        )
        if result.rules.currency:
            kinds = result.breakdown.groupby("kind", sort=False)["money"].sum()
            facts["Of which"] = (
                ", ".join(f"{money:,.0f} {kind}" for kind, money in kinds.items()) or "nothing"
            )
    if result.changes is not None:
        facts["Changes"] = ", ".join(
            f"{n:,} {change}" for change, n in result.changes["change"].value_counts(sort=False).items()
        )
        if result.change_charge:
            facts["Changes"] += (
                f"; their price adds {number(result.change_charge)} min to the cost that counts"
            )
    if result.rerouted and result.plan is not None:
        moved = f"{result.swaps:,} swaps give {len(schedule.planned_tails):,} legs another tail"
        facts["Rotations"] = f"{moved}; a heuristic, so the bound holds for these alone"
    if result.robust and result.min_cost is not None:
        facts["Cheapest plan"] = _cheapest_text(result)
    facts |= dict(limit_lines(result.limits))
    if result.totals:
        facts["Constraints"] = ", ".join(f"{number(total)} {name}" for name, total in result.totals.items())
    if result.expected_delay is not None:
        facts["Expected delay"] = f"{number(result.expected_delay)} min ({result.delay_model} model)"
    if objective and result.objective_value is not None:
        facts["Objective"] = number(result.objective_value) + ("" if extended else f" {objective}")
    if result.bound is not None:
        unit = (objective or "min of delay") if result.robust else "min of cost"
        unit = "on the objective" if extended else unit
        gap = "" if result.gap is None else f", gap {percent(result.gap)}"
        facts["Lower bound"] = f"{number(result.bound)} {unit}{gap}"
    facts["Time"] = f"{result.seconds:,.1f} s"
    return facts

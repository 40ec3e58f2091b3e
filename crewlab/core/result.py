"""What a solve returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import pandas as pd

from crewlab.core.aircraft import count_swaps
from crewlab.core.constraints import Objective
from crewlab.core.plan import Plan
from crewlab.core.plan_tables import staffing_estimate, staffing_note
from crewlab.core.result_text import budget_label, changed_parts, facts_of, notes_of
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.time_limits import moved_flights
from crewlab.display import Table, facts_html, facts_text
from crewlab.summaries import RULE_OF_THUMB, proven_in_a_word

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

    `bound` is a proven lower bound on the problem that `bound_for` names: on cost for "cheapest", and for "robust"
    on expected delay, or on `objective`, within `budget`. With a fixed budget there is no cheapest plan. `totals`
    has each constraint's sum. `cause` explains infeasibility. `uncovered` has the columns `leg` and `reason`.
    `log` has a row for each pricing round ("iteration"), tree node ("node") and better plan ("plan") of each
    problem ("cheapest", "robust"); `effort` has the same keys. `settings` holds the other arguments of the run.
    After `reroute` or `retime`, `schedule` and `plan` have the new tails and times, and `cheapest_plan` the old.
    After `extend`, `objective_value`, `bound` and `gap` are for that model's objective, and `variables` has its own.

    `limits` has the use, excess and shadow price of each limit on a base's crews, and `breakdown` the cost by base and
    kind. After `lock` or `near`, `changes` says which pairings are locked, kept, new, broken or dropped. The price of
    the dropped ones is the `change_charge`: `min_cost`, `budget` and a bound on cost count it, and `cost` does not.
    `staffing` estimates the crews that each base and fleet needs.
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
    bound_for: str | None = None
    staffing: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        if self.bound is None:
            object.__setattr__(self, "bound_for", None)
        if self.plan is not None and self.plan.cut_short != self.cut_short:
            object.__setattr__(self, "plan", replace(self.plan, cut_short=self.cut_short))

    @property
    def cut_short(self) -> bool:
        """Whether a time limit, Ctrl-C or a failure of the solver ended the search."""
        return self.stop_reason in (StopReason.TIME_LIMIT, StopReason.INTERRUPTED, StopReason.SOLVER_FAILED)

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
    def locked(self) -> list[str]:
        """The names of the pairings that `lock` kept."""
        return [] if self.changes is None else self.changes.query("change == 'locked'")["pairing"].tolist()

    @property
    def rerouted(self) -> bool:
        return bool(self.settings.get("reroute") or self.schedule.planned_tails)

    @property
    def swaps(self) -> int | None:
        """After re-routing, the legs that take their aircraft from another leg than was planned."""
        return count_swaps(self.schedule) if self.rerouted else None

    @property
    def retimed(self) -> bool:
        return bool(self.settings.get("retime") or self.schedule.shifts)

    @property
    def moves(self) -> int | None:
        """After re-timing, the flights that were moved."""
        return len(moved_flights(self.schedule)) if self.retimed else None

    @property
    def label(self) -> str:
        """Such as "cheapest", "ε = 1%", "budget 16,700" or "rule of thumb, ε = 1%"."""
        way = "rule of thumb" if self.method == RULE_OF_THUMB else "re-routed" if self.rerouted else ""
        times = "re-timed" if self.retimed else ""
        return ", ".join(filter(None, [way, times, budget_label(self)]))

    def summary(self) -> str:
        """A few lines: what was found, and what is proven about it."""
        return "\n\n".join([facts_text(facts_of(self), notes_of(self)), *map(repr, self._tables())])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        tables = (table._repr_html_() for table in self._tables())
        return facts_html(facts_of(self), notes_of(self)) + "".join(tables)

    def _tables(self) -> list[Table]:
        return [staffing_estimate(self.staffing, staffing_note(self.rules))] if len(self.staffing) else []


def verdict(result: Result) -> str:
    """How far a result can be trusted, in a few words: what is proven, or why the search stopped."""
    if result.status == Status.OPTIMAL:
        return proven_in_a_word(result.gap or 0)
    if result.status == Status.INFEASIBLE:
        return str(result.status)
    if (result.rerouted or result.retimed) and result.stop_reason == StopReason.GAP_REACHED:
        return f"crews proven, {changed_parts(result.rerouted, result.retimed)} heuristic"
    reason = "root columns only" if result.stop_reason == "columns_exhausted" else result.stop_reason
    return reason.replace("_", " ") + ("" if result.plan is not None else ", no plan")


def gap_percent(result: Result) -> float | None:
    return None if result.gap is None else 100 * result.gap

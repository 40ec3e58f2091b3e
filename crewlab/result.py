"""What a solve returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import pandas as pd

from crewlab.display import facts_html, facts_text
from crewlab.plan import Plan
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule
from crewlab.summaries import result_facts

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
    INFEASIBLE = "infeasible"
    SOLVER_FAILED = "solver_failed"  # on rounding; the plan and bound so far still hold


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

    `bound` is a proven lower bound on the last problem solved: on cost without `epsilon`, else on expected
    delay within `budget`. `cause` explains infeasibility. `uncovered` has the columns `leg` and `reason`.
    `log` has a row for each pricing round ("iteration"), tree node ("node") and better plan ("plan") of each
    problem ("cheapest", "robust"); `effort` has the same keys. `settings` holds the other arguments of the run.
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

    def summary(self) -> str:
        """A few lines: what was found, and what is proven about it."""
        return facts_text(result_facts(self), self.notes)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return facts_html(result_facts(self), self.notes)

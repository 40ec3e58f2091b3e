"""A series of solves that share one time limit, as re-routing, re-timing and the rule of thumb need."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from crewlab.core.options import options_of
from crewlab.core.plan import Plan
from crewlab.core.result import Result, Status, StopReason
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SearchOptions, SolveOptions
from crewlab.core.time_limits import price_of_moves
from crewlab.evaluation.evaluate import evaluate
from crewlab.evaluation.simulation.simulator import flown_delay
from crewlab.evaluation.staffing import crews_of
from crewlab.planning.timing.waiting import Waiting
from crewlab.search.earlier import Earlier
from crewlab.search.monitor import Monitor, Stopped
from crewlab.search.report import CHECKERS_FIGURES
from crewlab.search.run import Run
from crewlab.search.solving import SHARE_FOR_THE_CHEAPEST, aim_for, solve_crews
from crewlab.summaries import RULE_OF_THUMB, TIMING_ASSUMES

if TYPE_CHECKING:
    from crewlab.planning.timing.search import TimingSearch


@dataclass
class Stages:
    """Several solves that share one time limit and one Ctrl-C."""

    schedule: Schedule
    rules: Rules
    scenarios: Scenarios
    asked: SolveOptions
    monitor: Monitor
    stop: StopReason | None = None  # why some stage ended early
    logs: list[pd.DataFrame] = field(default_factory=list)
    held: Mapping[tuple[str, str], int] | None = None  # the cheapest plan's crews, if they limit later solves
    left_out: pd.DataFrame | None = None  # legs that stay unflown, even if new times let a crew fly them
    start_note: str | None = None
    overhead: float = 0.0  # the seconds that a stage takes to set up and to check, apart from its search
    closing_share: float = 0.0  # of the time, for other work after the last solve

    def solve(
        self,
        label: str,
        share: float,
        schedule: Schedule | None = None,
        rules: Rules | None = None,
        aim: float | None = None,
        robust_gap: float | None = None,
        **changes: Any,
    ) -> Result:
        """One solve in this share of the time that is left: of the cheapest plan, unless `changes` give a budget."""
        kept = {name: getattr(self.asked, name) for name in options_of(SearchOptions)}
        kept["method"] = "bp" if kept["method"] == RULE_OF_THUMB else kept["method"]
        kept["hold_crews"] = False  # `held` stands for it
        options = SolveOptions(**kept | changes)
        began = self.monitor.seconds
        shown = "robust" if options.robust else "cheapest"
        monitor = self.monitor.child(label, shown) if options.epsilon is None else self.monitor.child("")
        problem = (self.schedule if schedule is None else schedule, rules or self.rules, self.scenarios)
        run = Run(*problem, options, monitor)
        run.held = self.held
        run.left_out = self.left_out
        run.explains = rules is None  # of a trial under other rules, only the plan is kept
        run.robust_gap = robust_gap or options.gap
        run.on_begun = partial(self._ration, monitor, share)
        result = solve_crews(run, options, aim)
        if options.start is self.asked.start:
            self.start_note = self.start_note or run.start_note
        self.stop = result.stop_reason if result.cut_short else self.stop
        self.logs.append(result.log.assign(seconds=result.log["seconds"] + began))
        return result

    def _ration(self, monitor: Monitor, share: float) -> None:
        """A stage's share counts from its first plan. If the rest would hardly set another up, it takes that too."""
        self.overhead = max(self.overhead, 2 * monitor.seconds)
        if (left := monitor.remaining) == math.inf:
            return
        if (1 - share) * left < 2 * self.overhead:
            share = max(share, 1 - self.closing_share)
        monitor.deadline -= (1 - share) * left

    def first(self, label: str, share: float, **changes: Any) -> Result:
        """A solve without whose plan nothing can follow: if its share of the time gives none, it takes all."""
        result = self.solve(label, share, **changes)
        unknown = result.status == Status.UNKNOWN and result.stop_reason == StopReason.TIME_LIMIT
        return self.solve(label, 1.0, **changes) if unknown and self.monitor.remaining > 0 else result

    def cheapest(self) -> Result:
        """The plan that sets the budget."""
        aim = None if self.asked.epsilon is None else aim_for(self.asked.epsilon)
        return self.cap_crews_at(
            self.first("cheapest", SHARE_FOR_THE_CHEAPEST, aim=aim, start=self.asked.start)
        )

    def cap_crews_at(self, cheapest: Result) -> Result:
        if self.asked.hold_crews and cheapest.cheapest_plan is not None:
            self.held = crews_of(cheapest.cheapest_plan, self.rules)
        return cheapest

    @cached_property
    def locked_legs(self) -> frozenset[str]:
        return Earlier(self.schedule, self.rules, self.asked).locked.legs

    def flown_delay(self, plan: Plan) -> float:
        """In the scenarios, with the price of the plan's moves."""
        return flown_delay(plan, self.rules, self.scenarios) + price_of_moves(plan.schedule, self.rules)

    def _timing(self, plan: Plan, budget: float, measure: type[Waiting]) -> "TimingSearch":
        from crewlab.planning.timing.search import TimingSearch  # Pyomo takes a second to import

        waiting = measure(plan, self.rules, self.scenarios, self.asked.retime or 0)
        monitor = self.monitor.child("times")
        return TimingSearch(
            plan, self.rules, waiting, self.asked.solver, monitor, budget, self.locked_legs, self.held
        )

    def retimed(self, plan: Plan, budget: float, share: float, measure: type[Waiting] = Waiting) -> Plan:
        """The same crews and tails, at the best times by this measure that are found in this share of the time."""
        if not self.monitor.remaining:
            self.stop = self.monitor.stop_reason
            return plan
        with self.monitor.share(share):
            search = self._timing(plan, budget, measure)
        try:
            search.run()
        except Stopped as stopped:
            self.stop = stopped.reason
        return search.plan or plan

    def timing_figures(self, result: Result) -> dict[str, float | None]:
        """After re-timing, the plan's `flown_delay`, and a bound on it for all timings of the same crews and tails."""
        if not (self.asked.retime and result.plan is not None and result.budget is not None):
            return {}
        if self.monitor.remaining <= self.overhead:
            return {}
        search = self._timing(result.plan, result.budget, Waiting)
        with suppress(Stopped):
            search.prove()
        return {"flown_delay": self.flown_delay(result.plan), "timing_bound": search.proven}

    def has_time(self) -> bool:
        """Whether another solve would get to its search."""
        enough = self.monitor.remaining > self.overhead
        if not enough:
            self.stop = self.monitor.stop_reason
        return enough

    def with_plan(self, result: Result, plan: Plan) -> Result:
        """`result` with a plan that its search did not find, so with the checker's figures and no bound."""
        excused = result.uncovered["leg"]
        scenarios = replace(self.scenarios, thin=())
        asked: dict[str, Any] = {"delay_model": result.delay_model, "objective": result.objective}
        found = evaluate(plan, self.rules, scenarios, excused=excused, **asked)
        names = ("cost", "expected_delay", "objective_value", *CHECKERS_FIGURES)
        figures = {name: getattr(found, name) for name in names}
        limits = result.limits.assign(shadow_price=math.nan)
        return replace(
            result, **figures, plan=plan, schedule=plan.schedule, limits=limits, bound=None, gap=None
        )

    def finish(self, result: Result, *notes: str, **figures: Any) -> Result:
        """`result` as that of the whole run."""
        whole: dict[str, Any] = {
            "method": self.asked.method,
            "epsilon": self.asked.epsilon,
            "seconds": self.monitor.seconds,
            "settings": self.asked.record(),
            "notes": (*result.notes, *notes, *filter(None, [self.start_note])),
        }
        if self.asked.retime:
            whole["notes"] += (TIMING_ASSUMES,)
        if result.bound_for != "robust":  # the run ended before its own problem, so the bound is on cost
            whole |= {"bound": None, "gap": None}
        return replace(result, **whole | figures)

"""A run that is made of several solves, which share its time limit and its Ctrl-C."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from crewlab.core.options import options_of
from crewlab.core.result import Result, Status, StopReason
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SearchOptions, SolveOptions
from crewlab.evaluation.staffing import crews_of
from crewlab.search.monitor import Monitor
from crewlab.search.run import Run
from crewlab.search.solving import SHARE_FOR_THE_CHEAPEST, aim_for, solve_crews
from crewlab.summaries import RULE_OF_THUMB

_CUT_SHORT = (StopReason.TIME_LIMIT, StopReason.INTERRUPTED, StopReason.SOLVER_FAILED)


@dataclass
class Stages:
    schedule: Schedule
    rules: Rules
    scenarios: Scenarios
    asked: SolveOptions
    monitor: Monitor
    stop: StopReason | None = None  # why some stage ended early
    logs: list[pd.DataFrame] = field(default_factory=list)
    held: Mapping[tuple[str, str], int] | None = None  # the cheapest plan's crews, if they limit later solves
    start_note: str | None = None

    def solve(
        self,
        label: str,
        share: float,
        schedule: Schedule | None = None,
        rules: Rules | None = None,
        aim: float | None = None,
        **changes: Any,
    ) -> Result:
        """One solve in this share of the time that is left: of the cheapest plan, unless `changes` give a budget."""
        kept = {name: getattr(self.asked, name) for name in options_of(SearchOptions)}
        kept["method"] = "bp" if kept["method"] == RULE_OF_THUMB else kept["method"]
        kept["hold_crews"] = False  # `held` stands for it
        options = SolveOptions(**kept | changes)
        began = self.monitor.seconds
        with self.monitor.share(share):
            monitor = self.monitor.child(label, "robust" if options.robust else "cheapest")
        problem = (self.schedule if schedule is None else schedule, rules or self.rules, self.scenarios)
        run = Run(*problem, options, monitor)
        run.held = self.held
        result = solve_crews(run, options, aim)
        if options.start is self.asked.start:
            self.start_note = self.start_note or run.start_note
        self.stop = result.stop_reason if result.stop_reason in _CUT_SHORT else self.stop
        self.logs.append(result.log.assign(seconds=result.log["seconds"] + began))
        return result

    def first(self, label: str, share: float, **changes: Any) -> Result:
        """A solve without whose plan nothing can follow: if its share of the time gives none, it takes all."""
        result = self.solve(label, share, **changes)
        unknown = result.status == Status.UNKNOWN and result.stop_reason == StopReason.TIME_LIMIT
        return self.solve(label, 1.0, **changes) if unknown and self.monitor.remaining > 0 else result

    def cheapest(self) -> Result:
        """The plan that sets the budget."""
        aim = None if self.asked.epsilon is None else aim_for(self.asked.epsilon)
        return self.hold(self.first("cheapest", SHARE_FOR_THE_CHEAPEST, aim=aim, start=self.asked.start))

    def hold(self, cheapest: Result) -> Result:
        if self.asked.hold_crews and cheapest.plan is not None:
            self.held = crews_of(cheapest.plan, self.rules)
        return cheapest

    def has_time(self) -> bool:
        if self.monitor.remaining <= 0:
            self.stop = self.monitor.stop_reason
        return self.monitor.remaining > 0

    def finish(self, result: Result, *notes: str, **figures: Any) -> Result:
        """`result` as that of the whole run."""
        whole: dict[str, Any] = {
            "method": self.asked.method,
            "epsilon": self.asked.epsilon,
            "seconds": self.monitor.seconds,
            "settings": self.asked.record(),
            "notes": (*result.notes, *notes, *filter(None, [self.start_note])),
        }
        return replace(result, **whole | figures)

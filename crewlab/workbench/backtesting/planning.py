"""One plan of one window of a backtest, as a job."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import joblib

from crewlab.core.constraints import Total, plain
from crewlab.core.errors import InputError, naming
from crewlab.core.result import Result, StopReason, verdict
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SolveOptions
from crewlab.io.results import load_result, save_result
from crewlab.planning.solving import solve
from crewlab.search.run import Run
from crewlab.search.solving import aim_for, solve_crews
from crewlab.workbench.jobs import Job, versions


@dataclass(frozen=True, eq=False)
class PlanJob(Job):
    """It holds nothing of the window's future."""

    window: str
    name: str
    schedule: Schedule
    rules: Rules
    epsilon: float
    options: dict[str, Any]
    scenarios: Scenarios | None = None
    cheapest: Result | None = None  # without it, this is the job that finds it

    @property
    def label(self) -> str:  # type: ignore[override]
        return f"{self.window} {self.name}"

    @cached_property
    def key(self) -> str | None:
        """A fingerprint of all that the plan depends on. A function has none: it may change behind its name."""
        if self.rules.functions or any(map(_has_function, self.options.values())):
            return None
        given = [self.schedule.legs, dict(self.schedule.zones), self.rules.to_dict(), self.scenarios]
        cost = self.cheapest and self.cheapest.cost
        return joblib.hash([given, self.epsilon, cost, plain(self.options), versions()], "sha1")

    def run(self) -> Result:
        with naming(f"the window of {self.window}"):
            if self.cheapest is None:
                asked = SolveOptions(**self.options, progress=False)
                return solve_crews(Run(self.schedule, self.rules, None, asked), asked, aim_for(self.epsilon))
            budget = (1 + self.epsilon) * (self.cheapest.cost or 0)
            # Holding the crews takes the cheapest plan, which the start has proven already.
            limit = {"epsilon": self.epsilon} if self.options["hold_crews"] else {"budget": budget}
            options = self.options | limit | {"start": self.cheapest, "progress": False}
            return solve(self.schedule, self.rules, self.scenarios, **options)

    def saved(self, path: Path) -> Result | None:
        with suppress(InputError):
            if self.key and (result := load_result(path)).settings.get("backtest") == self.key:
                return result
        return None

    def finish(self, outcome: Result, path: Path | None) -> str:
        if outcome.stop_reason == StopReason.INTERRUPTED:  # its best plan so far is not this job's result
            raise KeyboardInterrupt
        if path:
            save_result(replace(outcome, settings={**outcome.settings, "backtest": self.key}), path)
        return f"{verdict(outcome)}, {outcome.seconds:.0f} s"


def _has_function(option: Any) -> bool:
    return any(map(callable, vars(option).values())) if isinstance(option, Total) else callable(option)

"""Re-timing one plan, whose crews and tails stay."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from crewlab.core.constraints import plain
from crewlab.core.errors import InputError, SolverError
from crewlab.core.local_times import on_the_wall
from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.result import Result, StopReason, relative_gap
from crewlab.core.rules import RULES_ELSEWHERE, Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.time_limits import moved_flights, need_movable, need_within, price_of_moves
from crewlab.display import Table, facts_html, facts_text, number
from crewlab.evaluation.rotations import need_legal_schedule
from crewlab.evaluation.simulation.simulator import flown_delay
from crewlab.evaluation.staffing import crews_of
from crewlab.planning.subject import Subject
from crewlab.planning.timing.moves import SAVES, moves_table
from crewlab.planning.timing.options import USUAL_SHIFT, TimingOptions
from crewlab.planning.timing.search import TimingSearch
from crewlab.planning.timing.waiting import Waiting
from crewlab.search.monitor import Monitor, Stopped
from crewlab.summaries import TIMING_ASSUMES, count_of, gap_text

SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Retiming:
    """A `plan` with new times. `delay_before` and `delay` are the mean propagated delay in the scenarios, where flights
    wait however long.

    `objective_value` is that delay with the price of the moves, or else the objective that `extend` set. No legal
    timing of these crews and tails, within the budget, has less than `bound`, which is None if none was proven.
    It gives no credit for lengthening a stop past six hours, after which the simulator forgets an aircraft's delay.
    `model` is the Pyomo model that was solved, with its cuts.
    """

    plan: Plan
    rules: Rules
    scenarios: Scenarios
    delay_before: float
    delay: float
    objective_value: float
    bound: float | None
    cost: float
    budget: float
    seconds: float
    model: Any

    @property
    def gap(self) -> float | None:
        return None if self.bound is None else relative_gap(self.objective_value, self.bound)

    @cached_property
    def moves(self) -> pd.DataFrame:
        """A row for each moved flight, with its `shift`, its first leg's old and new times, and what it `saves`."""
        return moves_table(self.plan, self.rules, self.scenarios)

    def __repr__(self) -> str:
        return f"{facts_text(self._facts(), (TIMING_ASSUMES,))}\n\n{self._table()!r}"

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), (TIMING_ASSUMES,)) + self._table()._repr_html_()

    def _facts(self) -> dict[str, str]:
        facts = {
            "Moved": count_of(len(moved_flights(self.plan.schedule)), "flight"),
            "Flown delay": f"{self.delay:,.1f} min in the scenarios, against {self.delay_before:,.1f} before",
            "Cost": f"{number(self.cost)} min (budget {number(self.budget)})",
        }
        if abs(self.objective_value - self.delay) > 1e-6:
            facts["Objective"] = f"{self.objective_value:,.1f}"
        if self.bound is not None:
            facts["Lower bound"] = (
                f"{self.bound:,.1f} for these crews and tails, gap {gap_text(self.gap or 0)}"
            )
        stopped = ", and cut short" if self.plan.cut_short else ""
        return facts | {"Time": f"{self.seconds:,.1f} s{stopped}"}

    def _table(self) -> Table:
        shown = on_the_wall(self.moves.head(SHOWN).drop(columns=["planned_arrival", "arrival"]))
        shown = shown.rename(columns=lambda name: name.replace("_", " "))
        return Table(shown, "The moves that save most", SAVES, synthetic=self.plan.schedule.synthetic)


@takes(TimingOptions, elsewhere=RULES_ELSEWHERE)
def retime(
    plan: Result | Plan, rules: Rules | None = None, scenarios: Scenarios | None = None, **options: Any
) -> Retiming:
    """Find the departure times at which a plan's crews and aircraft pass on the least delay, and prove a bound.

    A result brings its own rules, scenarios and budget, and its locked pairings keep their times. To plan the crews
    again for the new times, use `solve(..., retime=W)`.
    """
    asked = TimingOptions(**options)
    monitor = Monitor(asked.time_limit, asked.progress)
    subject = Subject.of(plan, rules, scenarios)
    subject.need_all_rules()
    if subject.scenarios is None:
        raise InputError("re-timing needs delays: give scenarios as well")
    start = subject.plan
    need_movable(start.schedule, subject.rules)
    within = (start.schedule.max_shift or USUAL_SHIFT) if asked.within is None else asked.within
    need_within(start.schedule, "within", within)
    need_legal_schedule(replace(start.schedule, max_shift=within), subject.rules)
    waiting = Waiting(start, subject.rules, subject.scenarios, within)
    search = TimingSearch(start, subject.rules, waiting, asked.solver, monitor, **_limits(subject, asked))
    if asked.extend:
        search.extend(asked.extend)
    with monitor.catching_interrupts(), suppress(Stopped):
        search.run(asked.gap)
    cut_short = not monitor.remaining
    if search.plan is None:
        if search.decomposition.ending.lower().endswith("unbounded"):
            raise InputError(f"the model of {plain(asked.extend)} is unbounded, or has no solution")
        if not cut_short:
            raise InputError(f"no legal timing was found that keeps what {plain(asked.extend)} added")
        ending = "it was interrupted" if monitor.stop_reason == StopReason.INTERRUPTED else "time ran out"
        raise SolverError(f"{ending} before any timing kept what {plain(asked.extend)} added")
    found = replace(search.plan, cut_short=cut_short or start.cut_short)
    delay = flown_delay(found, subject.rules, subject.scenarios)
    own_value = search.decomposition.value
    priced = delay + price_of_moves(found.schedule, subject.rules)
    return Retiming(
        plan=found,
        rules=subject.rules,
        scenarios=subject.scenarios,
        delay_before=flown_delay(start, subject.rules, subject.scenarios),
        delay=delay,
        objective_value=own_value if asked.extend else priced,
        bound=search.proven,
        cost=search.cost,
        budget=search.budget,
        seconds=monitor.seconds,
        model=search.model,
    )


def _limits(subject: Subject, asked: TimingOptions) -> dict[str, Any]:
    """The budget, and what else held in the solve that made the plan."""
    result = subject.result
    if result is None:
        return {"budget": asked.budget}
    budget = None if result.budget is None else result.budget - result.change_charge
    limits: dict[str, Any] = {"budget": budget if asked.budget is None else asked.budget}
    limits["locked"] = subject.plan.select(result.locked).legs
    if "hold_crews" in result.settings and result.cheapest_plan is not None:
        limits["most_crews"] = crews_of(result.cheapest_plan, subject.rules)
    return limits

"""Which ε to buy: the plan of least expected total cost, chosen without looking at the future."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from crewlab.delays.scenarios import build_scenarios, first_day
from crewlab.display import Table
from crewlab.errors import CrewlabError, InputError
from crewlab.history import History
from crewlab.options import options_of, takes
from crewlab.result import Result
from crewlab.rules import RULES_ELSEWHERE, Rules
from crewlab.schedule import Schedule
from crewlab.settings import FrontierOptions, RecommendOptions
from crewlab.simulation.intervals import Estimate
from crewlab.simulation.outcome import Simulation
from crewlab.simulation.simulator import simulate
from crewlab.tradeoff import frontier


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """The chosen `result`, and its `saving` on the future against the `cheapest` one, in the prices' money.

    `table` has each candidate's `epsilon` (NaN for the cheapest plan), `cost`, simulated `delay` on the
    held-out days, `total_cost`, and whether it was `chosen`. Without a future, `saving` and the `simulation`
    behind it are None.
    """

    result: Result
    cheapest: Result
    table: pd.DataFrame
    held_out_days: int
    saving: Estimate | None
    simulation: Simulation | None
    synthetic: bool

    @property
    def epsilon(self) -> float | None:
        """None if the cheapest plan itself is the best buy."""
        return self.result.epsilon

    @property
    def distinguishable(self) -> bool:
        """Whether the interval of the saving leaves out zero."""
        return self.saving is not None and (self.saving.low > 0 or self.saving.high < 0)

    def __repr__(self) -> str:
        return f"Recommendation(epsilon={self.epsilon}, saving={self.saving})"

    def _repr_html_(self) -> str:
        return Table(self.table, note=str(self))._repr_html_()

    def __str__(self) -> str:
        kind = "synthetic " if self.synthetic else ""
        choice = "Keep the cheapest plan" if self.epsilon is None else f"Buy ε = {100 * self.epsilon:.3g}%"
        verdict = f"{choice}: it has the least total cost on {self.held_out_days} {kind}held-out past days."
        if self.epsilon and self.table["chosen"].iloc[-1]:
            verdict += " No dearer plan was compared."
        if self.epsilon is None or self.saving is None or self.simulation is None:
            return verdict
        mean, low, high = self.saving
        verdict += (
            f" On {self.simulation.days} {kind}future days it {'saves' if mean >= 0 else 'loses'} "
            f"{abs(mean):,.0f} against the cheapest plan each time the schedule is flown"
        )
        verdict += "." if pd.isna(low) else f" (95% interval of the saving: {low:,.0f} to {high:,.0f})."
        return verdict if self.distinguishable else f"{verdict} That is not distinguishable from zero."


@takes(RecommendOptions, elsewhere=RULES_ELSEWHERE)
def recommend(
    schedule: Schedule, rules: Rules, past: History, future: History | None = None, **options: Any
) -> Recommendation:
    """Choose the plan that minimises `crew_price` × cost + `delay_price` × propagated delay.

    The frontier is found on the earlier days of `past`, and its plans are simulated on the last `held_out` share
    of them. `future` only measures the saving of that choice.
    """
    asked = RecommendOptions(**options)
    crew_price, delay_price = asked.crew_price, asked.delay_price
    fitted, held = _hold_out(schedule, past, future, asked.held_out)
    scenarios = build_scenarios(schedule, fitted, rules.aircraft_turn)
    found = frontier(
        schedule, rules, scenarios, **{name: getattr(asked, name) for name in options_of(FrontierOptions)}
    )
    cheapest = found.cheapest
    if cheapest.plan is None:
        raise CrewlabError(f"there is no plan to recommend: {cheapest.cause or cheapest.stop_reason}")
    candidates = [cheapest, *(result for result in found.results if result.epsilon is not None)]

    trial = _fly({str(number): result for number, result in enumerate(candidates)}, rules, held)
    table = pd.DataFrame([(r.epsilon, r.cost) for r in candidates], columns=["epsilon", "cost"], dtype=float)
    table["delay"] = trial.summary.query("metric == 'propagated_delay'")["mean"].to_numpy()
    table["total_cost"] = crew_price * table["cost"] + delay_price * table["delay"]
    best = int(table["total_cost"].round(6).argmin())
    table["chosen"] = table.index == best

    saving = test = None
    if future is not None:
        test = _fly({"cheapest": cheapest, "recommended": candidates[best]}, rules, future)
        avoided = test.difference("cheapest", "recommended").set_index("metric").loc["propagated_delay"]
        premium = crew_price * (table["cost"][best] - table["cost"][0])
        saving = Estimate(*(delay_price * avoided - premium).to_numpy().tolist())
    return Recommendation(candidates[best], cheapest, table, trial.days, saving, test, past.synthetic)


def _fly(results: dict[str, Result], rules: Rules, days: History) -> Simulation:
    # A cancellation has no price here, so no plan may shed delay by one.
    return simulate({name: result.plan for name, result in results.items()}, rules, days, cancel_after=None)


def _hold_out(schedule: Schedule, past: History, future: History | None, share: float) -> tuple[History, ...]:
    days = past.flights["date"].drop_duplicates().sort_values().tolist()
    count = round(share * len(days))
    if not 0 < count < len(days):
        raise InputError(
            f"held_out = {share:.3g} of {len(days)} past days leaves none to fit or to choose on"
        )
    if days[-1] >= first_day(schedule):
        raise InputError(
            f"the past ({past.span}) must end before the schedule's first day "
            f"({first_day(schedule):%Y-%m-%d}); cut it with history.split(date)"
        )
    if future is not None and not (len(future) and future.flights["date"].min() > days[-1]):
        raise InputError(f"the future ({future.span}) must start after the past ({past.span})")
    return past.split(days[-count])

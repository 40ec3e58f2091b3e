"""Which ε to buy: the plan of least expected total cost, chosen without looking at the future."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from crewlab.core.errors import CrewlabError, InputError
from crewlab.core.flight_settings import recipe_for
from crewlab.core.frontier_result import Frontier
from crewlab.core.history import History
from crewlab.core.operating import OperatingOptions, PriceOptions
from crewlab.core.options import options_of, takes
from crewlab.core.result import Result
from crewlab.core.rules import RULES_ELSEWHERE, Rules
from crewlab.core.schedule import Schedule
from crewlab.core.settings import FrontierOptions
from crewlab.core.trial_settings import RecommendOptions, among, simulation_options
from crewlab.delays.scenarios import build_scenarios, first_day
from crewlab.display import Table, number
from crewlab.evaluation.simulation.intervals import Estimate
from crewlab.evaluation.simulation.money import Prices
from crewlab.evaluation.simulation.outcome import Saving, Simulation, TotalSaving
from crewlab.evaluation.simulation.simulator import simulate
from crewlab.planning.tradeoff import frontier
from crewlab.search.monitor import Monitor
from crewlab.summaries import RULE_OF_THUMB, cut_short_note, sentences, unflown_note


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """The chosen `result`, and its `saving` on the future against the `cheapest` one, in the prices' money.

    `table` has each candidate's `epsilon` (NaN for the cheapest plan), `cost`, `crews`, simulated `delay` on
    the held-out days, `total_cost`, and whether it was `chosen`. Where the rule of thumb was compared, a column of that
    name marks its plans, `rule_of_thumb` is the best of them, and `saving_over_rule` is against that one. `gain` is
    the fairest comparison at hand: with the rule of thumb, or with the cheapest plan where no rule was compared or the
    rule was chosen. Without a future, the savings and the `simulation` behind them are None.
    """

    result: Result
    cheapest: Result
    table: pd.DataFrame
    held_out_days: int
    saving: Estimate | None
    simulation: Simulation | None
    synthetic: bool
    rule_of_thumb: Result | None = None
    saving_over_rule: Estimate | None = None
    operation: str = "waiting"
    _gains: Mapping[str, Saving] = field(default_factory=dict)  # by the plan that each is against
    caveats: tuple[str, ...] = ()

    @property
    def epsilon(self) -> float | None:
        """None if the cheapest plan itself is the best buy."""
        return self.result.epsilon

    @property
    def distinguishable(self) -> bool:
        """Whether the interval of the saving leaves out zero."""
        return self.saving is not None and self.saving.is_not_zero

    @property
    def _over_rule(self) -> bool:
        return self.rule_of_thumb is not None and self.result is not self.rule_of_thumb

    @property
    def gain(self) -> Saving | None:
        return self._gains.get("rule of thumb" if self._over_rule else "cheapest")

    @property
    def break_even(self) -> float | None:
        """The price of a minute of delay at which the `gain` is nothing; None where one plan wins at any price."""
        return None if self.gain is None else self.gain.break_even

    def __repr__(self) -> str:
        return f"Recommendation(epsilon={self.epsilon}, saving={self.saving})"

    def _repr_html_(self) -> str:
        return Table(self.table, note=str(self))._repr_html_()

    def __str__(self) -> str:
        return sentences(self._verdict(), *self.caveats)

    def _verdict(self) -> str:
        kind = "synthetic " if self.synthetic else ""
        choice = "Keep the cheapest plan" if self.epsilon is None else f"Buy {self.result.label}"
        if self.result is self.rule_of_thumb:
            choice = f"Follow the {self.result.label}"
        verdict = f"{choice}: it has the least total cost on {self.held_out_days} {kind}held-out past days."
        verdict += f" It costs {number(self.result.cost)} min and needs {self.result.crews} crews"
        if self.epsilon is not None:
            verdict += f", against {number(self.cheapest.cost)} min and {self.cheapest.crews} crews"
        verdict += "."
        if self.epsilon and self.result.cost == self.table["cost"].max():
            verdict += " No dearer plan was compared."
        if self.epsilon is None or self.gain is None or self.simulation is None:
            return verdict
        against = f"the {'best rule of thumb' if self._over_rule else 'cheapest plan'} each time the schedule is flown"
        currency = self.result.rules.currency or ""
        verdict += f" On {self.simulation.days} {kind}future days it {self.gain.in_money(against, currency)}"
        verdict += f" It {self.gain.in_price(currency)}."
        if self.operation == "waiting":
            verdict += (
                " Flights waited however long, which overstates the saving of an airline that recovers."
            )
        return verdict


@takes(RecommendOptions, elsewhere=RULES_ELSEWHERE)
def recommend(
    schedule: Schedule,
    rules: Rules,
    past: History,
    future: History | None = None,
    *,
    rides: Schedule | None = None,
    **options: Any,
) -> Recommendation:
    """Choose the plan that minimises `crew_price` × cost + `delay_price` × propagated delay, or with `total_cost`
    the whole simulated cost.

    The frontier is found on the earlier days of `past`, and its plans are simulated on the last `held_out` share
    of them. `future` only measures the saving of that choice. Under the `network` model, the rule of thumb is a
    candidate too.
    """
    asked = RecommendOptions(**options)
    by_total = asked.operation == "realistic" if asked.total_cost is None else asked.total_cost
    prices = Prices.of(rules, asked, set(options))
    if not by_total:
        prices = replace(prices, unpriced=tuple({"delay_price"} & set(prices.unpriced)))
    if prices.unpriced:
        raise InputError(prices.complaint)
    flying = among(options, OperatingOptions, PriceOptions) | {"operation": asked.operation}
    simulation_options(flying, rules)  # which refuses what does not go together, before any solving
    schedule = schedule if rides is None else schedule.with_rides(rides)
    fitted, held = _hold_out(schedule, past, future, asked.held_out)
    recipe = recipe_for(asked.delay_model, asked.recipe)
    scenarios = build_scenarios(schedule, fitted, rules.aircraft_turn, recipe=recipe)
    search = {name: getattr(asked, name) for name in options_of(FrontierOptions)}
    if asked.operation != "realistic":
        flying["draws"] = "days" if recipe == "plain" else "stand-ins"
    # A second Ctrl-C must not lose the plans that the first one left.
    with Monitor().catching_interrupts():
        found = frontier(schedule, rules, scenarios, **search)
        return _choose(
            found, held, future, replace(asked, crew_price=prices.pay, total_cost=by_total), flying
        )


def _choose(
    found: Frontier, held: History, future: History | None, asked: RecommendOptions, flying: dict[str, Any]
) -> Recommendation:
    crew_price = asked.crew_price
    cheapest = found.cheapest
    if cheapest.plan is None:
        raise CrewlabError(f"there is no plan to recommend: {cheapest.cause or cheapest.stop_reason}")
    candidates = [cheapest, *(result for result in found.results if result.epsilon is not None)]
    # A plan that serves several budgets stands once, at the least of them.
    thumbs = {
        point.settings["charge"]: point for point in reversed(found.rule_of_thumb) if point.plan is not None
    }
    candidates += reversed(thumbs.values())

    def fly(results: dict[str, Result], days: History) -> Simulation:
        plans = {name: result.plan for name, result in results.items()}
        return simulate(plans, cheapest.rules, days, **flying)

    trial = fly({str(place): result for place, result in enumerate(candidates)}, held)
    table = pd.DataFrame([(r.epsilon, r.cost) for r in candidates], columns=["epsilon", "cost"], dtype=float)
    table["crews"] = [result.crews for result in candidates]
    table["delay"] = trial.summary.query("metric == 'propagated_delay'")["mean"].to_numpy()
    table["total_cost"] = crew_price * table["cost"] + asked.delay_price * table["delay"]
    if asked.total_cost:
        for metric in ("cancellations", "reserves"):
            table.insert(
                len(table.columns) - 1, metric, [trial.mean(str(place), metric) for place in table.index]
            )
        # A result's cost also holds the prices of the user's own rules and soft limits.
        on_the_day = trial.costs["total_cost"] - trial.costs["planned_pay"]
        table["total_cost"] = crew_price * table["cost"] + on_the_day
    totals = table["total_cost"].round(6)
    table["chosen"] = table.index == totals.argmin()
    compared = {"cheapest": cheapest, "recommended": (best := candidates[totals.argmin()])}
    if thumbs:
        table["rule_of_thumb"] = [result.method == RULE_OF_THUMB for result in candidates]
        compared["rule of thumb"] = candidates[totals.where(table["rule_of_thumb"]).argmin()]
    test = None if future is None else fly(compared, future)

    gains = {
        name: _saving(test, name, crew_price * ((best.cost or 0) - (other.cost or 0)), asked)
        for name, other in compared.items()
        if test is not None and name != "recommended"
    }
    savings = {name: gain.money for name, gain in gains.items()}
    caveats = (
        unflown_note({result.label: result.uncovered["leg"].tolist() for result in candidates}),
        cut_short_note(result.cut_short for result in found.everything),
    )
    return Recommendation(
        result=best,
        cheapest=cheapest,
        table=table,
        held_out_days=trial.days,
        saving=savings.get("cheapest"),
        simulation=test,
        synthetic=held.synthetic,
        rule_of_thumb=compared.get("rule of thumb"),
        saving_over_rule=savings.get("rule of thumb"),
        operation=asked.operation,
        _gains=gains,
        caveats=tuple(filter(None, caveats)),
    )


def _saving(test: Simulation, other: str, premium: float, asked: RecommendOptions) -> Saving:
    """Of the recommended plan, whose planned cost is higher by `premium`."""
    avoids = test.excess(other, "recommended")
    if not asked.total_cost:
        return Saving(premium, avoids, asked.delay_price)
    pay = test.costs.set_index("plan")["planned_pay"]
    beyond_pay = premium - float(pay["recommended"] - pay[other])
    total = Estimate(*(money - beyond_pay for money in test.excess(other, "recommended", "total_cost")))
    return TotalSaving.of(total, avoids, asked.delay_price)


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

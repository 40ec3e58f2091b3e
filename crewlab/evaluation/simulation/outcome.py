"""What a simulation returns, and what less delay is worth against more crew cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.errors import InputError, hint
from crewlab.core.history import Day, to_day
from crewlab.display import Table
from crewlab.evaluation.simulation.airline.log import COUNTED
from crewlab.evaluation.simulation.airline.setup import Setup
from crewlab.evaluation.simulation.intervals import Estimate, estimate
from crewlab.evaluation.simulation.record import Draws
from crewlab.evaluation.simulation.replay import Replay, replay_day
from crewlab.evaluation.simulation.reserve_needs import staffing_with_reserves
from crewlab.evaluation.simulation.tracing import Trace, trace

METRICS = (*(name for name in COUNTED if name != "flown_delay"), "total_cost")
DELAY = METRICS.index("propagated_delay")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Plans flown on common random numbers. Each figure is for the whole schedule, or one period of it.

    `runs` has a row for each `plan` and `run`, and a column for each metric. `days` counts the distinct days
    behind them, and `by_day` has a row for each `plan` and `date`: the metrics of a schedule made of such days.
    `settings` holds the arguments of `simulate`. Intervals are at 95%. `cut_short` names the plans whose search was
    ended early, and `unflown` has the legs that each leaves without a crew. `costs` has the parts of each plan's
    `total_cost`, in `currency`. The other tables fly the same runs again when they are first asked for.
    """

    runs: pd.DataFrame
    days: int
    synthetic: bool
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    _resampled: Mapping[str, NDArray[np.float64]]  # by plan: metrics × (the mean, then its resamples)
    by_day: pd.DataFrame = field(default_factory=pd.DataFrame)
    cut_short: frozenset[str] = frozenset()
    unflown: Mapping[str, list[str]] = field(default_factory=dict)
    costs: pd.DataFrame = field(default_factory=pd.DataFrame)
    currency: str = ""
    _flown: Mapping[str, tuple[Setup, Draws]] = field(default_factory=dict)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The `mean` of each `plan` and `metric`, with its interval from `low` to `high`."""
        rows = [
            (plan, metric, *estimate(values, 0, 100 if metric.startswith("on_time") else np.inf))
            for plan, table in self._resampled.items()
            for metric, values in zip(METRICS, table, strict=True)
        ]
        return pd.DataFrame(rows, columns=["plan", "metric", *Estimate._fields])

    @cached_property
    def _traces(self) -> dict[str, Trace]:
        return {plan: trace(*flown) for plan, flown in self._flown.items()}

    @property
    def by_leg(self) -> pd.DataFrame:
        """The mean delay that each leg has of its own, receives, and `caused` on later flights."""
        return _by_plan({plan: found.legs for plan, found in self._traces.items()})

    @property
    def by_turn(self) -> pd.DataFrame:
        """The planned turns of aircraft. Those that most need a buffer come first."""
        return _by_plan({plan: found.turns for plan, found in self._traces.items()})

    @property
    def by_connection(self) -> pd.DataFrame:
        """The connections and rests of crews. Those that add most delay to the aircraft's come first."""
        return _by_plan({plan: found.connections for plan, found in self._traces.items()})

    @property
    def by_airport(self) -> pd.DataFrame:
        """`by_leg`, summed over the departures of each airport."""
        return _by_plan({plan: found.airports for plan, found in self._traces.items()})

    @cached_property
    def staffing(self) -> pd.DataFrame:
        """Each plan's staffing table, with the `reserves_needed` to get through 95% of days."""
        return _by_plan({plan: staffing_with_reserves(*flown) for plan, flown in self._flown.items()})

    def replay(self, plan: str = "plan", date: Day | None = None) -> Replay:
        """The plan flown once, with each of its days like this future day. By default that is its dearest day."""
        self._of(plan)
        if date is None:
            days = self.by_day[self.by_day["plan"] == plan].set_index("date")
            worst = days["total_cost"].fillna(days["propagated_delay"])
            return replay_day(*self._flown[plan], to_day(str(worst.idxmax())))
        return replay_day(*self._flown[plan], to_day(date))

    def mean(self, plan: str, metric: str = "propagated_delay") -> float:
        return float(self._of(plan)[_place(metric), 0])

    def excess(self, plan: str, reference: str, metric: str = "propagated_delay") -> Estimate:
        """One row of `difference`."""
        return estimate((self._of(plan) - self._of(reference))[_place(metric)])

    def ratio(self, plan: str, reference: str, metric: str = "propagated_delay") -> Estimate:
        """A metric of `plan` over that of `reference`, with a paired interval."""
        ours, theirs = (self._of(name)[_place(metric)] for name in (plan, reference))
        return estimate(ours / np.where(theirs > 1e-9, theirs, np.nan))

    def difference(self, plan: str, reference: str) -> pd.DataFrame:
        """Each metric of `plan` minus that of `reference`, with a paired interval."""
        rows = [(metric, *self.excess(plan, reference, metric)) for metric in METRICS]
        return pd.DataFrame(rows, columns=["metric", *Estimate._fields])

    def share_removed(self, plan: str, reference: str, baseline: str) -> Estimate:
        """Of the propagated delay that `reference` adds to `baseline`, the fraction that `plan` removes."""
        delay, before, floor = (self._of(name)[DELAY] for name in (plan, reference, baseline))
        added = np.where(before - floor > 1e-9, before - floor, np.nan)
        return estimate((before - delay) / added)

    def __repr__(self) -> str:
        return f"Simulation({', '.join(self._resampled)}: {self._headline()})"

    def __str__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()

    def _table(self) -> Table:
        cells = [str(Estimate(*row)) for row in self.summary[list(Estimate._fields)].to_numpy()]
        labels = [*METRICS[:-1], f"total_cost ({self.currency})" if self.currency else "total_cost"]
        rows = [[label, *cells[number :: len(METRICS)]] for number, label in enumerate(labels)]
        return Table(
            pd.DataFrame(rows, columns=["metric", *self._resampled]),
            f"{self._headline()}; means with 95% intervals",
            "\n".join(f"Note: {note}." for note in self.notes),
        )

    def _headline(self) -> str:
        days = f"{self.days} {'synthetic ' if self.synthetic else ''}day{'s' if self.days > 1 else ''}"
        keys = ("draws", "operation") if self.settings.get("operation") else ("draws", "recovery", "holds")
        choices = ", ".join(f"{key} {self.settings[key]}" for key in keys)
        return f"{self.settings['runs']:,} runs on {days} ({choices})"

    def _of(self, plan: str) -> NDArray[np.float64]:
        if plan not in self._resampled:
            raise InputError(f"no plan named {plan!r} was simulated; {hint(plan, self._resampled)}")
        return self._resampled[plan]


def _by_plan(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["plan"]).reset_index("plan").reset_index(drop=True)


def _place(metric: str) -> int:
    if metric not in METRICS:
        raise InputError(f"unknown metric {metric!r}; {hint(metric, METRICS)}")
    return METRICS.index(metric)


class Saving(NamedTuple):
    """One plan against another, each time the schedule is flown. It costs `premium` more, in money, and `avoids`
    these minutes of propagated delay, each worth `delay_price`."""

    premium: float
    avoids: Estimate
    delay_price: float

    @property
    def money(self) -> Estimate:
        return Estimate(*(self.delay_price * minutes - self.premium for minutes in self.avoids))

    @property
    def break_even(self) -> float | None:
        """The price of a minute of delay at which the two plans cost the same; None where one wins at any price."""
        return self.premium / self.avoids.mean if self.premium * self.avoids.mean > 0 else None

    def in_money(self, against: str, currency: str = "") -> str:
        """Such as "saves 1,200 USD against the rule of thumb (95% interval ...)."."""
        mean, low, high = self.money
        text = (
            f"{'saves' if mean >= 0 else 'loses'} {f'{abs(mean):,.0f} {currency}'.strip()} against {against}"
        )
        text += "." if np.isnan(low) else f" (95% interval of the saving: {low:z,.0f} to {high:z,.0f})."
        return text if self.money.is_not_zero else f"{text} That is not distinguishable from zero."

    def in_price(self, currency: str = "") -> str:
        """Such as "breaks even when a minute of delay is worth 7.50 USD"."""
        if self.break_even is not None:
            price = f"{self.break_even:,.2f} {currency}".strip()
            side = "more" if self.premium > 0 else "less"
            return f"breaks even when a minute of delay is worth {price}, and pays if it is worth {side}"
        if self.premium <= 0 <= self.avoids.mean:
            return "costs no more and has no more delay, so it is as good or better at any price of delay"
        return "is neither cheaper nor less delayed, so it pays at no price of delay"


class TotalSaving(Saving):
    """A saving in the total cost, whose `premium` is all of it that is not delay."""

    total: Estimate

    @classmethod
    def of(cls, total: Estimate, avoids: Estimate, delay_price: float) -> "TotalSaving":
        saving = cls(delay_price * avoids.mean - total.mean, avoids, delay_price)
        saving.total = total
        return saving

    @property
    def money(self) -> Estimate:
        return self.total

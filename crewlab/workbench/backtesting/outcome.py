"""What a backtest returns: its plans against a reference, window by window and over all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.errors import InputError, hint
from crewlab.display import Table, number
from crewlab.evaluation.simulation.intervals import RESAMPLES, Estimate, estimate, widening
from crewlab.evaluation.simulation.outcome import METRICS
from crewlab.summaries import RULE_OF_THUMB, epsilon_label, marked

CHEAPEST = "cheapest"
_CAPTIONS = {
    "waiting": "Flights wait for late crews and aircraft, however long",
    "recovery": "Reserves replace late crews, and very late flights are cancelled",
    "realistic": "Crews time out, reserves are few, cancellations strand, and aircraft and crews are swapped",
}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """`plans` has a row for each window and plan. `days` has the simulated metrics of each window, operation, plan and
    future date, for the whole window flown on such days. The operations are those of `simulate`. Intervals are at 95%,
    and resample both windows and dates.
    """

    plans: pd.DataFrame
    days: pd.DataFrame
    settings: Mapping[str, Any]
    synthetic: bool
    notes: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        return self.plans["plan"].unique().tolist()

    @property
    def reference(self) -> str:
        return RULE_OF_THUMB if RULE_OF_THUMB in self.names else CHEAPEST

    @property
    def operations(self) -> list[str]:
        return self.days["operation"].unique().tolist()

    @property
    def metrics(self) -> list[str]:
        """The days of an earlier release have fewer."""
        return [metric for metric in METRICS if metric in self.days]

    @cached_property
    def windows(self) -> pd.DataFrame:
        """The mean metrics of each window, operation and plan, and the `ratio` of its delay to the reference's."""
        keys = ["window", "operation"]
        table = self.days.groupby([*keys, "plan"], sort=False)[self.metrics].mean().reset_index()
        delay = table["propagated_delay"]
        reference = delay.where(table["plan"] == self.reference)
        theirs = reference.groupby([table[key] for key in keys]).transform("max")
        return table.assign(ratio=delay / theirs.where(theirs > 0))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each operation and plan, with means over the windows. Comparisons are with the `reference`."""
        needs = ["cost", "crews", "aircraft_changes", "swaps", "uncovered"]
        needs += ["moved_share"] if "moved_share" in self.plans else []
        planned = self.plans.reindex(columns=["plan", *needs]).groupby("plan").mean()
        rows = []
        for (operation, plan), own in self.windows.groupby(["operation", "plan"], sort=False):
            asked = (str(plan), self.reference, str(operation))
            days = self.days[(self.days["operation"] == operation) & (self.days["plan"] == plan)]
            gaps = self.difference(*asked).set_index("metric")
            worst = own.iloc[int(own["ratio"].fillna(0).argmax())]
            compared = {
                "ratio": self.ratio(*asked),
                "delay_difference": gaps.loc["propagated_delay"],
                "on_time_difference": gaps.loc["on_time_15"],
            }
            if "total_cost" in self.metrics:
                compared["total_difference"] = gaps.loc["total_cost"]
            rows.append(
                {"operation": operation, "plan": plan, **own[self.metrics].mean().to_dict()}
                | {
                    f"{name}{end}": value
                    for name, values in compared.items()
                    for end, value in zip(("", "_low", "_high"), values, strict=True)
                }
                | {"worst_ratio": worst["ratio"], "worst_window": worst["window"]}
                | {"p95_day": days["propagated_delay"].quantile(0.95) / self.settings["days"]}
                | planned.loc[str(plan)].to_dict()
            )
        return pd.DataFrame(rows)

    def difference(self, plan: str, reference: str | None = None, operation: str = "waiting") -> pd.DataFrame:
        """Each metric of `plan` minus that of `reference` in a window, with a paired interval."""
        gaps = self._of(plan, operation) - self._of(reference or self.reference, operation)
        rows = [(metric, *self._estimate(values)) for metric, values in zip(self.metrics, gaps, strict=True)]
        return pd.DataFrame(rows, columns=["metric", *Estimate._fields])

    def ratio(
        self,
        plan: str,
        reference: str | None = None,
        operation: str = "waiting",
        metric: str = "propagated_delay",
    ) -> Estimate:
        """The mean propagated delay of `plan`, or another metric, over that of `reference`."""
        if metric not in self.metrics:
            raise InputError(f"unknown metric {metric!r}; {hint(metric, self.metrics)}")
        place = self.metrics.index(metric)
        ours, theirs = (self._of(name, operation)[place] for name in (plan, reference or self.reference))
        return self._estimate(ours / np.where(theirs > 0, theirs, np.nan))

    def check_operation(self, name: str) -> None:
        if name not in self.operations:
            raise InputError(f"the backtest has no operation named {name!r}; {hint(name, self.operations)}")

    def _estimate(self, values: NDArray[np.float64]) -> Estimate:
        count = self.plans["window"].nunique()
        spread = (widening(count) if count > 1 else np.nan) * (values[1:] - values[0])
        return estimate(np.append(values[0], values[0] + spread))

    @cached_property
    def _weights(self) -> pd.DataFrame:
        """Of each window and date, in the mean and in each resample. Windows share dates, so both are drawn."""
        cells = pd.MultiIndex.from_frame(self.days[["window", "date"]].drop_duplicates())
        rng, weights = np.random.default_rng(self.settings["seed"]), np.ones((len(cells), RESAMPLES + 1))
        for codes, level in zip(cells.codes, cells.levels, strict=True):
            drawn = rng.multinomial(len(level), np.full(len(level), 1 / len(level)), RESAMPLES)
            weights[:, 1:] *= drawn.T[codes]
        weights = weights[:, weights.any(axis=0)]
        return pd.DataFrame(weights / weights.sum(axis=0), cells)

    def _of(self, plan: str, operation: str) -> NDArray[np.float64]:
        """Metrics × (the mean, then its resamples)."""
        if plan not in self.names:
            raise InputError(f"the backtest has no plan named {plan!r}; {hint(plan, self.names)}")
        self.check_operation(operation)
        own = self.days[(self.days["plan"] == plan) & (self.days["operation"] == operation)]
        values = own.set_index(["window", "date"]).loc[self._weights.index, self.metrics]
        return values.to_numpy().T @ self._weights.to_numpy()

    def __repr__(self) -> str:
        return f"Backtest({self._headline()})"

    def __str__(self) -> str:
        return "\n\n".join(map(repr, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self._tables())

    def _headline(self) -> str:
        windows, days = self.plans["window"].nunique(), self.settings["days"]
        size = f"{windows} window{'s' if windows > 1 else ''} of {days} day{'s' if days > 1 else ''}"
        return marked(f"{size} at {epsilon_label(self.settings['epsilon'])}", self.synthetic)

    def _tables(self) -> Iterator[Table]:
        def interval(row: pd.Series, name: str) -> str:
            figures = row[[name, f"{name}_low", f"{name}_high"]]
            return "" if row["plan"] == self.reference else str(Estimate(*figures))

        for operation, own in self.summary.groupby("operation", sort=False):
            rows = [
                {
                    "Plan": row["plan"],
                    "Delay (min)": round(row["propagated_delay"]),
                    "Difference": interval(row, "delay_difference"),
                    "Ratio": interval(row, "ratio"),
                    "Worst window": "" if row["plan"] == self.reference else number(row["worst_ratio"], 2),
                    "Bad day (min)": round(row["p95_day"]),
                    "On time (%)": row["on_time_15"],
                    "Cancelled": row["cancellations"],
                    "Reserves": row["reserves"],
                }
                for _, row in own.iterrows()
            ]
            unused = ["Cancelled", "Reserves"] if operation == "waiting" else []
            table = pd.DataFrame(rows).drop(columns=unused)
            if operation == "realistic":
                money = f"Total cost ({self.settings.get('currency')})".removesuffix(" ()")
                table[money] = own["total_cost"].round().to_numpy()
                table["Its difference"] = [interval(row, "total_difference") for _, row in own.iterrows()]
            elif "timeouts" in own:
                table["Time-outs"] = own["timeouts"].to_numpy()
            yield Table(table, f"{self._headline()}. {_CAPTIONS[str(operation)]}")
        columns = {
            "plan": "Plan",
            "cost": "Cost (min)",
            "uncovered": "Legs unflown",
            "crews": "Crews",
            "aircraft_changes": "Aircraft changes",
            "swaps": "Swaps",
        }
        note = (
            f"Figures are means for one window. Differences and ratios are of propagated delay, against "
            f"{self.reference}, with 95% intervals. The worst window is the highest ratio, a bad day is the 95th "
            "percentile of one day's delay, and on time is within 15 minutes."
        )
        needs = self.summary.drop_duplicates("plan")
        table = needs[list(columns)].rename(columns=columns)
        if "moved_share" in needs:
            table["Flights moved (%)"] = (100 * needs["moved_share"]).round()
        table = table.dropna(axis=1, how="all")
        yield Table(table, "What the plans need", " ".join([note, *(f"Note: {one}." for one in self.notes)]))

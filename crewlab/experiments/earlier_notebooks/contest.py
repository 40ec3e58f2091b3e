"""In sentences, what robust plans gain over a planner's, what they cost, and how sure that is."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from crewlab.core.result import Result
from crewlab.display import Table
from crewlab.evaluation.simulation.intervals import Estimate
from crewlab.evaluation.simulation.outcome import Saving, Simulation
from crewlab.experiments.answer import backtested
from crewlab.experiments.earlier_notebooks.findings import doubt, shift
from crewlab.experiments.wording import caveats, change, legs_note, limit_note, operation
from crewlab.planning.study import Study
from crewlab.summaries import (
    BACKTESTED_PLANS,
    cut_short_note,
    proven,
    sentences,
    synthetic_mark,
)
from crewlab.workbench.backtesting.outcome import Backtest


@dataclass(frozen=True, eq=False)
class Contest:
    """`results` by name, from the cheapest on, and their plans `flown` together under those names.

    `against` names the plan to beat, and those after it are its challengers. The prices are of a minute of crew cost
    and a minute of delay.
    """

    results: Mapping[str, Result]
    flown: Simulation
    against: str
    crew_price: float
    delay_price: float
    currency: str

    @property
    def _challengers(self) -> list[str]:
        names = list(self.results)
        return names[names.index(self.against) + 1 :]

    @property
    def _references(self) -> list[str]:
        return list(dict.fromkeys([next(iter(self.results)), self.against]))

    def _cost(self, name: str) -> float:
        return self.crew_price * (self.results[name].cost or 0)

    def saving(self, name: str) -> Saving:
        premium = self._cost(name) - self._cost(self.against)
        return Saving(premium, self.flown.excess(self.against, name), self.delay_price)

    def table(self) -> Table:
        mean = self.flown.mean
        rows = [
            {
                "Plan": name.capitalize(),
                f"Crew cost ({self.currency})": round(self._cost(name)),
                **({"Legs unflown": len(result.uncovered)} if legs_note(self.results) else {}),
                "Crews": result.crews,
                "Propagated delay (min)": round(mean(name)),
                **{
                    f"Against the {other}": None if name == other else change(mean(name), mean(other))
                    for other in self._references
                },
                "On time (%)": mean(name, "on_time_15"),
                "Reserves called": mean(name, "reserves"),
                "Flights cancelled": mean(name, "cancellations"),
            }
            for name, result in self.results.items()
        ]
        note = sentences(
            f"means for flying the schedule once, over {self.flown.days} days that no plan had seen",
            operation(self.flown.settings),
            "on time is within 15 minutes",
            limit_note(self.results.values()),
            *(note for note in self.flown.notes if "interval" in note),
        )
        return Table(pd.DataFrame(rows), "The plans on unseen days", note, synthetic=self.flown.synthetic)

    def delay_finding(self) -> str:
        mean = self.flown.mean
        return sentences(
            *(
                f"the {name} has "
                + ", and ".join(
                    _than(mean(name), mean(other), f"the {other}", " propagated delay" if not place else "")
                    for place, other in enumerate(self._references)
                )
                for name in self._challengers
            ),
            limit_note(self.results.values()),
        )

    def cost_finding(self) -> str:
        """Crew cost, crews, the price of delay at which each challenger breaks even, and its saving."""
        theirs = self.results[self.against]

        def price(name: str) -> str:
            saving, crews = self.saving(name), self.results[name].crews
            return (
                f"the {name} costs {abs(saving.premium):,.0f} {self.currency} "
                f"{'more' if saving.premium >= 0 else 'less'} than the {self.against}, and needs {crews} crews against "
                f"{theirs.crews}. It {saving.in_price(self.currency)}"
            )

        def worth(name: str) -> str:
            money = self.saving(name).money.mean
            share = f" ({abs(money) / self._cost(name):.1%} of its crew cost)" if self._cost(name) else ""
            return f"the {name} {'saves' if money >= 0 else 'loses'} {abs(money):,.0f} {self.currency}{share}"

        rerouted = any(self.results[name].rerouted for name in self._challengers)
        return sentences(
            *map(price, self._challengers),
            f"at an assumed {self.delay_price:,.2f} {self.currency} a minute, "
            f"{' and '.join(map(worth, self._challengers))} against the {self.against}",
            "reserves, cancellations and the number of crews are not priced",
            "re-routing is taken to be free, and would be limited by maintenance and by flights that the data lacks"
            if rerouted
            else "",
            caveats(self.results),
        )

    def interval_finding(self) -> str:
        def part(name: str) -> str:
            gap = self.flown.excess(name, self.against)
            return f"the {name} has {shift(gap, 'minutes')}{doubt(gap)}"

        return sentences(
            f"against the {self.against}'s delay, {'; '.join(map(part, self._challengers))}",
            limit_note(self.results.values()),
        )

    def proof_finding(self) -> str:
        """What the solver has proven. A re-routed plan's bound is for its own routes only, so it is left out."""
        bounded = {name: self.results[name] for name in self._challengers if not self.results[name].rerouted}
        return sentences(
            *(
                f"by its own delay model, the {name} is {proven(result.gap)}"
                for name, result in bounded.items()
                if result.gap is not None
            )
        )


def _than(new: float, old: float, other: str, what: str = "") -> str:
    size = change(new, old)
    return f"{size}{what} {'as' if size == 'the same' else 'than'} {other}"


def question(study: Study, epsilon: float, flown: Simulation) -> str:
    """What was asked and how it was tested, for a reader who knows no term."""
    days = pd.to_datetime(60 * study.schedule.local_departures, unit="s")
    return sentences(
        "a flight waits when its crew or its aircraft comes in late, and that waiting is propagated delay",
        f"we planned the crews of {len(study.schedule.without_rides):,} {synthetic_mark(study.synthetic)}flights "
        f"({days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}) to ask how much of it can be avoided for at most "
        f"{100 * epsilon:.3g}% more crew cost than the cheapest plan's",
        "the plan to beat is a planner's rule of thumb, which keeps crews with their aircraft as far as that budget "
        "allows. The robust plan uses the history of delays, and the re-routed plan also swaps aircraft"
        if study.schedule.has_tails
        else "the robust plan uses the history of delays. The schedule names no aircraft, so a planner's rule of "
        "keeping crews with their aircraft could not be compared",
        f"all plans were then simulated on {flown.days} days that none of them had seen",
    )


def backtest_finding(found: Backtest, operation: str = "recovery") -> str:
    """Each robust plan's delay against the reference's, over all planning windows and in its worst."""

    def part(row: pd.Series) -> str:
        if pd.isna(row["ratio"]):
            return f"the {row['name']} cannot be compared, as there was no delay"
        gap = Estimate(*(100 * (row[["ratio", "ratio_low", "ratio_high"]].astype(float) - 1)))
        return (
            f"the {row['name']}'s delay is {shift(gap, '%', 1)}{doubt(gap)}. In its worst window it is "
            f"{change(row['worst_ratio'], 1)}. On average it needs {row['crews']:.1f} crews against {crews:.1f}"
        )

    rows = backtested(found, operation)
    crews = rows.loc[rows["plan"] == found.reference, "crews"].mean()
    return sentences(
        f"we repeated the test against the {BACKTESTED_PLANS[found.reference]} on "
        f"{found.plans['window'].nunique()} windows of {found.settings['days']} days",
        *(part(row) for _, row in rows.iterrows() if row["plan"] not in ("cheapest", found.reference)),
        cut_short_note(found.plans.get("cut_short", ())),
    )

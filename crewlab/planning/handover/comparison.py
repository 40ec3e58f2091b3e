"""Plans side by side."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.history import History
from crewlab.core.local_times import TimeTable, on_the_wall
from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.plan_tables import shape_table, staffing_estimate, staffing_note
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.trial_settings import SimulationOptions, simulation_options
from crewlab.display import Table
from crewlab.evaluation.simulation.intervals import Estimate, estimate, resampled_errors
from crewlab.evaluation.simulation.money import NO_TOTAL
from crewlab.evaluation.simulation.outcome import Simulation
from crewlab.evaluation.simulation.simulator import flown_delays, fly_together, simulate
from crewlab.planning.subject import Subject, judged_alike, route
from crewlab.summaries import cut_short_note, sentences, synthetic_mark, unflown_note

SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`table` has a row for each plan. Its `delay` is the propagated delay when the plan is flown, and `difference`
    is that less the first plan's, with a paired 95% interval from `low` to `high`. `differences` has a row for each
    pairing that some other plan lacks. `shape` has a row for each measure and a column for each plan, and `staffing`
    a row for each plan, base and fleet. With a future, `operations` has each plan's `timeouts`, `cancellations`,
    `reserves` and `total_cost`, with that cost's `difference` and its interval."""

    table: pd.DataFrame
    differences: pd.DataFrame
    notes: tuple[str, ...]
    currency: str | None
    synthetic: bool
    shape: pd.DataFrame = field(default_factory=pd.DataFrame)
    staffing: pd.DataFrame = field(default_factory=pd.DataFrame)
    staffing_note: str = ""
    operations: pd.DataFrame = field(default_factory=pd.DataFrame)
    total_currency: str = ""

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self._tables())

    def _tables(self) -> Iterator[Table]:
        shown = _with_intervals(self.table).assign(money=self.table["money"].round())
        headings = {"cost": "cost (min)", "money": f"cost ({self.currency})", "delay": "flown delay (min)"}
        yield Table(
            _headed(shown, headings), "Plans side by side", "\n".join(self.notes), synthetic=self.synthetic
        )
        if len(self.operations):
            shown = _with_intervals(self.operations).assign(total_cost=self.operations["total_cost"].round())
            headings = {"total_cost": f"total cost ({self.total_currency})"} if self.total_currency else {}
            yield Table(_headed(shown, headings), "On the day")
        if len(self.shape):
            yield Table(shape_table(self.shape), "Shape")
        if len(self.staffing):
            yield staffing_estimate(self.staffing, self.staffing_note)
        caption = "Pairings that differ" if len(self.differences) else "No pairing differs"
        yield difference_table(self.differences, caption)


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    gaps = table[["difference", "low", "high"]].to_numpy()[1:]
    texts = [None, *(None if np.isnan(row[0]) else str(Estimate(*row)) for row in gaps)]
    return table.drop(columns=["low", "high"]).assign(difference=np.array(texts, object))


def _headed(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    headings = headings | {"difference": "against the first (95% interval)"}
    return table.dropna(axis=1, how="all").rename(
        columns=lambda name: headings.get(name, name.replace("_", " "))
    )


def difference_table(differences: pd.DataFrame, caption: str) -> Table:
    shown = on_the_wall(differences.head(SHOWN)).dropna(axis=1, how="all")
    note = f"These are the first {SHOWN} of {len(differences):,}." if len(differences) > SHOWN else ""
    return Table(shown.rename(columns=lambda name: name.replace("_", " ")), caption, note)


@takes(SimulationOptions)
def compare(
    plans: Mapping[str, Result | Plan] | Sequence[Result | Plan],
    rules: Rules | None = None,
    future: History | None = None,
    *,
    scenarios: Scenarios | None = None,
    delay_model: str | None = None,
    **options: Any,
) -> Comparison:
    """Compare two or more plans with the first: cost, crews, delay, shape, staffing and the pairings that differ.

    All are judged alike, by what is given or else by what the first result brings; each result then keeps its own
    bases. They are flown through the days of `future`, as in `simulate`; without it, through the scenarios.
    """
    named = _named(plans)
    asked = simulation_options(options)
    if options and future is None:
        raise InputError(
            f"{next(iter(options))} is for flying the plans through a future: give future as well"
        )
    subjects = judged_alike(named, rules, scenarios, delay_model)
    has_delays = scenarios is not None or any(one.scenarios is not None for one in subjects.values())
    lacking = [name for name, one in subjects.items() if has_delays and one.scenarios is None]
    notes = [f"The scenarios lack legs of {name}." for name in lacking]
    first = next(iter(subjects.values()))
    together = fly_together([subject.plan.schedule for subject in subjects.values()])
    same_bases = len({one.rules.bases for one in subjects.values()}) == 1
    if together:
        notes.append(sentences(unflown_note({name: one.unflown for name, one in subjects.items()})))
    else:
        notes.append("The plans are of different schedules, so they do not fly the same legs.")
    notes.append(sentences(cut_short_note(one.plan.cut_short for one in subjects.values())))
    notes += dict.fromkeys(one.unchecked_note for one in subjects.values())
    if not same_bases:
        notes.append("Each plan is judged with its own bases.")
    notes += [f"Expected delay is that of the {first.delay_model} model."] if has_delays else []
    staffing = pd.concat({name: one.evaluation.staffing for name, one in subjects.items()}, names=["plan"])
    staffing = staffing.reset_index("plan")
    operations = pd.DataFrame()
    flown = []
    if future is None:
        daily = _in_the_scenarios(subjects)
        days = f"the scenarios of {len(daily)} days, to which a robust plan was fitted; later history gives a fair test"
    else:
        flown = _in_the_future(subjects, future, options, together and same_bases)
        by_day = pd.concat(one.by_day for one in flown)
        daily = _daily(by_day, "propagated_delay")
        operations = _operations(by_day, list(subjects), asked.seed)
        notes += [sentences(note) for note in flown[0].notes if note.startswith(NO_TOTAL)]
        if asked.recovery == "reserves":
            staffing = pd.concat(one.staffing for one in flown)
        way = f"the operation {asked.operation}" if asked.operation else asked.recovery
        days = f"{len(daily)} {synthetic_mark(future.synthetic)}days of the future, with {way}"
    notes += [f"Delay is flown through {days}."] if len(daily) else []
    table = pd.DataFrame([{"plan": name, **_figures(subject)} for name, subject in subjects.items()])
    table = pd.concat([table, _paired(daily.reindex(columns=list(subjects)), asked.seed)], axis=1)
    return Comparison(
        table,
        differences(subjects),
        tuple(filter(None, notes)),
        first.rules.currency,
        first.plan.schedule.synthetic,
        pd.DataFrame({name: one.evaluation.shape for name, one in subjects.items()}),
        staffing.sort_values(["base", "fleet"], kind="stable", ignore_index=True),
        staffing_note(first.rules, "reserves_needed" in staffing),
        operations,
        flown[0].currency if flown else "",
    )


def _named(plans: Any) -> dict[str, Result | Plan]:
    if isinstance(plans, Result | Plan | str) or not isinstance(plans, Mapping | Sequence) or len(plans) < 2:
        raise InputError("compare needs two or more plans or results, in a list or by name")
    if isinstance(plans, Mapping):
        return {str(name): one for name, one in plans.items()}
    labels = [one.label if isinstance(one, Result) else "plan" for one in plans]
    names = (f"{label} {k}" if labels.count(label) > 1 else label for k, label in enumerate(labels, 1))
    return dict(zip(names, plans, strict=True))


def _figures(subject: Subject) -> dict[str, Any]:
    found = subject.evaluation
    return {
        "cost": found.cost,
        "money": np.nan if found.money is None else found.money,
        "crews": found.crews,
        "pairings": len(subject.plan),
        "aircraft_changes": found.aircraft_changes,
        "faults": len(found.faults),
        "legs_not_flown": len(subject.unflown),
        "expected_delay": found.expected_delay,
    }


def _in_the_scenarios(subjects: Mapping[str, Subject]) -> pd.DataFrame:
    """By day and plan. A recipe's copies of one day count as one, since they are no new evidence."""
    daily = {}
    for name, one in subjects.items():
        if one.scenarios is not None:
            days = [re.sub(r"^(\d{4}-\d\d-\d\d) .*", r"\1", str(day)) for day in one.scenarios.delays.columns]
            daily[name] = pd.Series(flown_delays(one.plan, one.rules, one.scenarios)).groupby(days).mean()
    return pd.DataFrame(daily).dropna()


def _in_the_future(
    subjects: Mapping[str, Subject], future: History, options: dict[str, Any], together: bool
) -> list[Simulation]:
    flown = []
    for names in [list(subjects)] if together else [[name] for name in subjects]:
        plans = {name: subjects[name].plan for name in names}
        flown.append(simulate(plans, subjects[names[0]].rules, future, **options))
    return flown


def _daily(by_day: pd.DataFrame, metric: str) -> pd.DataFrame:
    return by_day.pivot(index="date", columns="plan", values=metric).dropna()


def _operations(by_day: pd.DataFrame, names: list[str], seed: int) -> pd.DataFrame:
    counts = by_day.groupby("plan")[
        ["timeouts", "timeouts_prevented", "cancellations", "reserves", "swaps"]
    ].mean()
    money = _paired(_daily(by_day, "total_cost").reindex(columns=names), seed)
    return pd.concat([counts.loc[names].reset_index(), money.rename(columns={"delay": "total_cost"})], axis=1)


def _paired(daily: pd.DataFrame, seed: int) -> pd.DataFrame:
    columns, values = ["delay", "difference", "low", "high"], daily.to_numpy(float).T
    if not len(daily):
        return pd.DataFrame(np.nan, range(len(values)), columns)
    gaps = values - values[0]
    errors = np.insert(resampled_errors(gaps, np.random.default_rng(seed)), 0, 0, axis=-1)
    rows = [
        (own.mean(), *estimate(gap.mean() + error))
        for own, gap, error in zip(values, gaps, errors, strict=True)
    ]
    return pd.DataFrame(rows, columns=columns)


def differences(subjects: Mapping[str, Subject]) -> pd.DataFrame:
    """In order of time, so that pairings which replace each other stand together."""
    held = {name: Counter(trip.identity for trip in subject.trips) for name, subject in subjects.items()}
    parts = []
    for name, subject in subjects.items():
        lacking = [
            ", ".join(other for other in held if trip.identity not in held[other]) for trip in subject.trips
        ]
        table = subject.evaluation.pairings.assign(
            plan=name, route=list(map(route, subject.trips)), not_in=lacking
        )
        parts.append(pd.DataFrame(table[table["not_in"] != ""]))
    columns = ["plan", "pairing", "base", "report", "cost", "expected_delay", "not_in", "route"]
    table = pd.concat(parts)[columns].sort_values("report", kind="stable", ignore_index=True)
    return TimeTable.on(next(iter(subjects.values())).plan.schedule, table)

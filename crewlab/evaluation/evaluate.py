"""What a plan costs, how much delay it passes on, and where."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from crewlab.core.constraints import Objective
from crewlab.core.local_times import TimeTable
from crewlab.core.options import checked, takes
from crewlab.core.plan import Plan
from crewlab.core.plan_tables import cost_table, limits_table
from crewlab.core.rules import Rules
from crewlab.core.scenarios import THIN_HISTORY, Scenarios
from crewlab.core.settings import DelayModel
from crewlab.display import Table, paragraph
from crewlab.evaluation.checker import list_faults
from crewlab.evaluation.costs import breakdown, costs_by_kind
from crewlab.evaluation.limits import limit_table
from crewlab.evaluation.own_rules import add_up, lay_out_in_full
from crewlab.evaluation.risks import Delays, Risk, judge_risks
from crewlab.evaluation.shape import shape_of
from crewlab.evaluation.staffing import staffing_table
from crewlab.evaluation.timeline import Trip, to_times

PAIRING_COLUMNS = ["pairing", "base", "report", "release", "duties", "legs", "deadheads", "flying", "away"]
CONNECTION_COLUMNS = ["pairing", "duty", "from_leg", "to_leg", "airport", "departure", "minutes", "slack"]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A plan's figures, in minutes. Delay figures need scenarios, and `aircraft_changes` needs tails.

    `faults` is what `check` returns. `connections` lists those inside duties, riskiest first, and under the
    `network` model the rests too, which its column `rest` marks. There, `expected_delay` is what the late crew adds,
    and `probability` the share of scenarios in which it adds any. `crews` is the sum, over bases and families, of
    the most pairings under way at once, each counted until its rest at home has ended. `totals` has each constraint's
    sum. `limits` has the use and excess of each limit on a base's crews. `breakdown` splits the cost by base and kind.
    With a `pay_rate`, `money` is the cost in `currency`. `scenario_delays` has the plan's delay in each scenario.
    `unflown` has the legs that no pairing operates. Where some risk rests on few past flights, `connections` marks it
    in a column `thin_history`. `staffing` estimates the crews that each base needs, and `shape` describes the trips.
    """

    cost: float
    expected_delay: float | None
    aircraft_changes: int | None
    crews: int
    faults: pd.DataFrame
    pairings: pd.DataFrame
    connections: pd.DataFrame
    totals: Mapping[str, float] = field(default_factory=dict)
    objective_value: float | None = None
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    breakdown: pd.DataFrame = field(default_factory=pd.DataFrame)
    money: float | None = None
    currency: str | None = None
    scenario_delays: Delays | None = None
    unflown: tuple[str, ...] = ()
    staffing: pd.DataFrame = field(default_factory=pd.DataFrame)
    shape: pd.Series = field(default_factory=pd.Series)

    @property
    def legal(self) -> bool:
        return self.faults.empty

    def __repr__(self) -> str:
        return f"Evaluation({self._headline()})"

    def __str__(self) -> str:
        return "\n\n".join([self._headline(), *map(repr, self._tables())])

    def _repr_html_(self) -> str:
        return paragraph(self._headline()) + "".join(table._repr_html_() for table in self._tables())

    def _tables(self) -> Iterator[Table]:
        if not self.legal:
            yield Table(self.faults, "Faults")
        if self.currency or "day guarantee" in set(self.breakdown.get("kind", ())):
            yield cost_table(self.breakdown, self.currency)
        if len(self.limits):
            yield limits_table(self.limits)
        if self.expected_delay:
            risky = self.connections.query("expected_delay > 0").head(10).drop(columns="departure")
            yield Table(risky, "Riskiest connections", THIN_HISTORY if "thin_history" in risky else "")

    def _headline(self) -> str:
        figures = {
            "faults": len(self.faults),
            "pairings": len(self.pairings),
            "crews": self.crews,
            "cost": self.cost,
            f"in {self.currency}": self.money,
            "legs unflown": len(self.unflown) or None,
            "expected delay": self.expected_delay,
            "aircraft changes": self.aircraft_changes,
            **self.totals,
            "objective": self.objective_value,
        }
        return ", ".join(f"{k} {round(v, 2):,.12g}" for k, v in figures.items() if v is not None)


@takes()
def evaluate(
    plan: Plan,
    rules: Rules,
    scenarios: Scenarios | None = None,
    *,
    delay_model: str = "crew",
    excused: Iterable[str] = (),
    objective: Objective | None = None,
) -> Evaluation:
    """Check and cost any plan, and with `scenarios` find its expected delay. `excused` is as in `check`."""
    checked("delay_model", DelayModel, delay_model)
    schedule = plan.schedule
    trips = lay_out_in_full(plan, rules)
    connections = []
    thin = []
    scenario_delays = np.zeros(len(scenarios) if scenarios else 1)
    for trip, risks in zip(trips, judge_risks(trips, schedule, rules, scenarios, delay_model), strict=True):
        connections.append(list(_connections(trip, risks)))
        thin += [risk.thin for risk in risks]
        scenario_delays += sum(risk.added for risk in risks)
    pairings = pd.DataFrame(map(_pairing, trips), columns=PAIRING_COLUMNS).assign(
        report=lambda table: to_times(table["report"]),
        release=lambda table: to_times(table["release"]),
        cost=[math.fsum(costs_by_kind(trip, rules).values()) for trip in trips],
        expected_delay=np.nan if scenarios is None else [sum(r[-1] for r in rows) for rows in connections],
    )
    table = pd.DataFrame(
        (row for rows in connections for row in rows),
        columns=[*CONNECTION_COLUMNS, "aircraft_change", "rest", "probability", "expected_delay"],
    ).assign(departure=lambda table: to_times(table["departure"]))
    table = table if delay_model == "network" else table.drop(columns="rest")
    if any(thin):
        table["thin_history"] = thin
    changes = sum(duty.aircraft_changes for trip in trips for duty in trip.duties)
    limits = limit_table(trips, schedule, rules)
    staffing = staffing_table(trips, schedule, rules)
    cost = math.fsum([*pairings["cost"], *limits["charge"]])
    table = table.sort_values(["expected_delay", "slack"], ascending=[False, True], ignore_index=True)
    return Evaluation(
        cost=cost,
        expected_delay=None if scenarios is None else math.fsum(pairings["expected_delay"]),
        aircraft_changes=changes if schedule.has_tails else None,
        crews=int(staffing["peak_crews"].sum()),
        faults=list_faults(trips, schedule, rules, excused),
        pairings=TimeTable.on(schedule, pairings),
        connections=TimeTable.on(schedule, table),
        totals={one.label: add_up(one, trips, schedule, rules)[0] for one in rules.constraints},
        objective_value=add_up(objective, trips, schedule, rules)[0] if objective else None,
        limits=limits,
        breakdown=breakdown(trips, limits, rules),
        money=rules.in_money(cost),
        currency=rules.currency,
        scenario_delays=None if scenarios is None else scenario_delays,
        unflown=tuple(plan.unflown),
        staffing=staffing,
        shape=shape_of(trips, schedule, rules),
    )


def _pairing(trip: Trip) -> tuple:
    flights = trip.flights
    counts = (len(trip.duties), len(flights), sum(flight.deadhead for flight in flights))
    flying = sum(flight.block for flight in flights if not flight.deadhead)
    return (trip.name, trip.base, trip.duties[0].report, trip.duties[-1].release, *counts, flying, trip.away)


def _connections(trip: Trip, risks: list[Risk]) -> Iterator[tuple]:
    for duty, link, rest, added, _ in risks:
        inbound = link.inbound
        outbound = link.outbound
        place = (trip.name, duty, inbound.leg, outbound.leg, inbound.destination, outbound.departure)
        risk = (np.sign(added).sum() / len(added), added.sum() / len(added))
        yield (*place, link.minutes, link.slack, link.aircraft_change, rest, *risk)

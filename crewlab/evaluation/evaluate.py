"""What a plan costs, how much delay it passes on, and where."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np
import pandas as pd

from crewlab.constraints import Objective
from crewlab.display import Table, paragraph
from crewlab.evaluation.checker import list_faults
from crewlab.evaluation.own_rules import add_up, lay_out_in_full
from crewlab.evaluation.risks import DelayJudge
from crewlab.evaluation.timeline import Duty, Trip, to_times
from crewlab.options import checked, takes
from crewlab.plan import Plan
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios
from crewlab.settings import DelayModel

PAIRING_COLUMNS = ["pairing", "base", "report", "release", "duties", "legs", "deadheads", "flying", "away"]
CONNECTION_COLUMNS = ["pairing", "duty", "from_leg", "to_leg", "airport", "departure", "minutes", "slack"]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A plan's figures, in minutes. Delay figures need scenarios, and `aircraft_changes` needs tails.

    `faults` is what `check` returns. `connections` lists those inside duties, riskiest first, and under the
    `network` model the rests too, which its column `rest` marks. There, `expected_delay` is what the late crew adds,
    and `probability` the share of scenarios in which it adds any. `crews` is the sum over bases of the most pairings
    under way at once, each counted until its crew has had `min_rest`. `totals` has each constraint's sum.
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
        if self.expected_delay:
            risky = self.connections.query("expected_delay > 0").head(10).drop(columns="departure")
            yield Table(risky, "Riskiest connections")

    def _headline(self) -> str:
        figures = {
            "faults": len(self.faults),
            "pairings": len(self.pairings),
            "crews": self.crews,
            "cost": self.cost,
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
    # Without scenarios, one column of unknown delay leaves every delay figure unknown.
    independent = np.full((len(schedule), 1), np.nan) if scenarios is None else scenarios.matrix(schedule)
    judge = DelayJudge(schedule, rules, independent, delay_model)
    connections = [list(_connections(trip, judge)) for trip in trips]
    pairings = pd.DataFrame(map(_pairing, trips), columns=PAIRING_COLUMNS).assign(
        report=lambda table: to_times(table["report"]),
        release=lambda table: to_times(table["release"]),
        cost=[_cost(trip, rules) for trip in trips],
        expected_delay=np.nan if scenarios is None else [sum(r[-1] for r in rows) for rows in connections],
    )
    table = pd.DataFrame(
        (row for rows in connections for row in rows),
        columns=[*CONNECTION_COLUMNS, "aircraft_change", "rest", "probability", "expected_delay"],
    ).assign(departure=lambda table: to_times(table["departure"]))
    table = table if judge.network else table.drop(columns="rest")
    changes = sum(duty.aircraft_changes for trip in trips for duty in trip.duties)
    return Evaluation(
        cost=math.fsum(pairings["cost"]),
        expected_delay=None if scenarios is None else math.fsum(pairings["expected_delay"]),
        aircraft_changes=changes if schedule.has_tails else None,
        crews=_crews(trips, rules, schedule.period),
        faults=list_faults(trips, schedule, rules, excused),
        pairings=pairings,
        connections=table.sort_values(
            ["expected_delay", "slack"], ascending=[False, True], ignore_index=True
        ),
        totals={one.label: add_up(one, trips, schedule, rules)[0] for one in rules.constraints},
        objective_value=add_up(objective, trips, schedule, rules)[0] if objective else None,
    )


def _pairing(trip: Trip) -> tuple:
    flights = trip.flights
    counts = (len(trip.duties), len(flights), sum(flight.deadhead for flight in flights))
    flying = sum(flight.block for flight in flights if not flight.deadhead)
    return (trip.name, trip.base, trip.duties[0].report, trip.duties[-1].release, *counts, flying, trip.away)


def _cost(trip: Trip, rules: Rules) -> float:
    pay = max(sum(_pay(duty, rules) for duty in trip.duties), rules.trip_rig * trip.away)
    extras = sum(filter(math.isfinite, [*(duty.extra_cost for duty in trip.duties), trip.extra_cost]))
    extras += rules.aircraft_change_cost * sum(duty.aircraft_changes for duty in trip.duties)
    return float(pay + rules.hotel_cost * (len(trip.duties) - 1) + extras)


def _pay(duty: Duty, rules: Rules) -> float:
    ridden = sum(flight.block for flight in duty.flights if not flight.counts)
    credit = duty.flying + rules.deadhead_credit * ridden
    return max(credit, rules.duty_rig * duty.length, rules.duty_guarantee)


def _connections(trip: Trip, judge: DelayJudge) -> Iterator[tuple]:
    for duty, link, rest, added in judge.risks(trip):
        inbound, outbound = link.inbound, link.outbound
        place = (trip.name, duty, inbound.leg, outbound.leg, inbound.destination, outbound.departure)
        risk = (np.sign(added).sum() / len(added), added.sum() / len(added))
        yield (*place, link.minutes, link.slack, link.aircraft_change, rest, *risk)


def _crews(trips: list[Trip], rules: Rules, period: int | None) -> int:
    always = 0
    events: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for trip in trips:
        start, busy = trip.duties[0].report, max(trip.away + rules.min_rest, 0)
        starts = [start]
        if period:  # each whole period keeps one more copy under way; the remainder may wrap around
            always += busy // period
            starts, busy = [start % period - period, start % period], busy % period
        events[trip.base] += [event for time in starts for event in ((time, 1), (time + busy, -1))]
    return always + sum(max(0, *accumulate(step for _, step in sorted(here))) for here in events.values())

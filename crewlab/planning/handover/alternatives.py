"""What it would cost to fly one leg, or one pairing, another way."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from crewlab.core.errors import InputError, hint
from crewlab.core.options import between, checked, takes
from crewlab.core.plan import Pairing, Plan
from crewlab.core.result import Result, StopReason
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.settings import SolveOptions
from crewlab.display import paragraph
from crewlab.evaluation.timeline import Fault, Trip
from crewlab.model.rows import AT_MOST, Row
from crewlab.model.terms import OnePairing, Sum
from crewlab.planning.handover.comparison import difference_table, differences
from crewlab.planning.subject import Subject
from crewlab.pricing.arcs import arc_ends
from crewlab.pricing.columns import Columns
from crewlab.pricing.coverage import excused_legs
from crewlab.pricing.network import Network
from crewlab.search.monitor import Monitor
from crewlab.search.run import Run
from crewlab.search.solving import solve_crews

_TIE_BREAK = 1 / 8  # minutes for each changed pairing
_PROVEN = (StopReason.GAP_REACHED, StopReason.INFEASIBLE)


@dataclass(frozen=True, eq=False, repr=False)
class Alternative:
    """The other way as a whole `plan`, with what it adds, and the `differences`; all None where none was found.

    `proven` says that no rearrangement of the `freed` pairings does better, at `change_price` for each that is given
    up, or that there is none.
    """

    question: str
    freed: int
    change_price: float
    proven: bool
    rules: Rules
    plan: Plan | None = None
    extra_cost: float | None = None
    extra_delay: float | None = None
    extra_crews: int | None = None
    differences: pd.DataFrame | None = None

    def __repr__(self) -> str:
        table = "" if self.differences is None else f"\n\n{difference_table(self.differences, '')!r}"
        return self._answer() + table

    def _repr_html_(self) -> str:
        table = "" if self.differences is None else difference_table(self.differences, "")._repr_html_()
        return paragraph(self._answer()) + table

    def _answer(self) -> str:
        among = f"among the {self.freed} pairings that were freed"
        if self.extra_cost is None:
            found = (
                "There is no other way"
                if self.proven
                else "The search was cut short before it found another way"
            )
            return f"{found} to fly {self.question} {among}."
        money = self.rules.in_money(self.extra_cost)
        parts = [
            f"{self.extra_cost:+z,.1f} min of cost"
            + ("" if money is None else f" ({money:+z,.0f} {self.rules.currency})")
        ]
        parts += [f"{self.extra_crews:+} crews"]
        parts += [] if self.extra_delay is None else [f"{self.extra_delay:+z,.1f} min of expected delay"]
        price = (
            f", at {self.change_price:,.0f} min for each that is given up" if self.change_price >= 1 else ""
        )
        proof = (
            "That is proven the best"
            if self.proven
            else "The search was cut short before it proved that the best"
        )
        return f"Flying {self.question} another way brings {', '.join(parts)}. {proof} {among}{price}."


@takes()
def what_if(
    plan: Result | Plan,
    rules: Rules | None = None,
    scenarios: Scenarios | None = None,
    *,
    leg: str | None = None,
    pairing: str | int | None = None,
    delay_model: str | None = None,
    change_price: float | None = None,
    free_legs: int = 250,
    time_limit: float | None = 60,
) -> Alternative:
    """The cheapest way to do without a `pairing`, or to give a `leg` another leg or rest before or after it.

    The nearest pairings, of about `free_legs` legs, may change, each for `change_price` minutes. By default that is all
    that rearranging them could save anyway, so that nothing changes for another reason than the question. A result
    brings its own rules and scenarios, and keeps its locks.
    """
    subject = Subject.of(plan, rules, scenarios, delay_model)
    subject.need_all_rules()
    free_legs = checked("free_legs", between(int, 1), free_legs)
    for name, *fault in subject.evaluation.faults.itertuples(index=False):
        raise InputError(
            f"what_if needs a legal plan, but {f'pairing {name}' if name else 'it'} breaks {Fault(*fault)}"
        )
    whole, result, target = subject.plan, subject.result, _target(subject, leg, pairing)
    fixed = {
        trip.name for trip in subject.trips if any(one.leg in whole.schedule.carried for one in trip.flights)
    }
    if result is not None:
        fixed.update(result.locked)
    if target.name in fixed:
        raise InputError(f"pairing {target.name} is locked, so it is flown no other way")
    freed = _nearest(target, [trip for trip in subject.trips if trip.name not in fixed], free_legs)
    lock = whole.select([name for name in whole.names if name not in freed])
    asked = SolveOptions(lock=lock, near=whole, change_price=change_price, gap=0, time_limit=time_limit)
    monitor = Monitor(asked.time_limit)
    with monitor.catching_interrupts():
        left_out = _left_out(subject)
        if change_price is None:
            with monitor.share(0.4):
                cheapest = _solve(
                    subject, left_out, SolveOptions(lock=lock, start=whole), monitor.child("cheapest")
                )
            saving = 0.0 if cheapest.cost is None else max(subject.evaluation.cost - cheapest.cost, 0.0)
            asked = replace(asked, change_price=math.ceil(saving - 1e-6) + _TIE_BREAK)
        other_way = partial(_other_way, whole, whole.select([target.name]).pairings[0], leg)
        found = _solve(subject, left_out, asked, monitor, other_way)
    question, proven = f"leg {leg}" if leg else f"pairing {target.name}", found.stop_reason in _PROVEN
    answer = Alternative(question, len(freed), asked.price_of_a_change, proven, subject.rules)
    if found.plan is None:
        return answer
    other = replace(subject, plan=found.plan, result=None)
    before, after = subject.evaluation, other.evaluation
    return replace(
        answer,
        plan=found.plan,
        extra_cost=after.cost - before.cost,
        extra_delay=None
        if before.expected_delay is None
        else (after.expected_delay or 0) - before.expected_delay,
        extra_crews=after.crews - before.crews,
        differences=differences({"now": subject, "instead": other}).drop(columns="not_in"),
    )


def _left_out(subject: Subject) -> pd.DataFrame | None:
    """The legs that a re-timed plan need not fly, though its new times may let a crew do so."""
    if not (subject.plan.schedule.shifts and subject.unflown):
        return None
    excused = excused_legs(subject.plan.schedule, subject.rules)
    return excused[excused["leg"].isin(subject.unflown)]


def _solve(
    subject: Subject,
    left_out: pd.DataFrame | None,
    asked: SolveOptions,
    monitor: Monitor,
    rows: Callable[[Network], Iterable[Row]] | None = None,
) -> Result:
    run = Run(subject.plan.schedule, subject.rules, None, asked, monitor)
    run.left_out = left_out
    run.more_rows = rows or run.more_rows
    found = solve_crews(run, asked)
    if run.searches and (missed := set(subject.unflown) - set(found.uncovered["leg"])):
        raise InputError(
            f"what_if needs a whole plan, but it leaves out leg {min(missed)}, which a crew could fly"
        )
    return found


def _target(subject: Subject, leg: str | None, pairing: str | int | None) -> Trip:
    if (leg is None) == (pairing is None):
        raise InputError("what_if takes one leg or one pairing")
    if pairing is not None:
        return subject.trips[subject.plan.names.index(subject.plan.select([pairing]).names[0])]
    if leg not in subject.plan.schedule.position:
        raise InputError(f"the schedule has no leg {leg!r}; {hint(leg, subject.plan.schedule.ids)}")
    for trip in subject.trips:
        if any(flight.leg == leg and not flight.deadhead for flight in trip.flights):
            return trip
    raise InputError(f"no pairing of the plan operates leg {leg}")


def _nearest(target: Trip, trips: list[Trip], legs: int) -> set[str]:
    """The target, and those that are at one of its airports nearest in time, since only they can take its legs."""

    def calls(trip: Trip) -> list[tuple[str, int]]:
        return [
            call
            for one in trip.flights
            for call in ((one.origin, one.departure), (one.destination, one.arrival))
        ]

    def distance(trip: Trip) -> tuple[bool, float]:
        gaps = [
            abs(time - when) for place, time in calls(trip) for where, when in calls(target) if place == where
        ]
        return trip is not target, float(np.mean(sorted(gaps)[:4])) if gaps else np.inf

    ordered = sorted(trips, key=distance)
    before = np.cumsum([0, *(len(trip.flights) for trip in ordered)])
    return {trip.name for trip, taken in zip(ordered, before, strict=False) if taken < legs}


def _other_way(plan: Plan, pairing: Pairing, leg: str | None, network: Network) -> Iterator[Row]:
    [key] = Columns.of(network, [pairing]).keys
    yield Row(OnePairing(key), AT_MOST, 0)
    if leg is None:
        return
    # Count what comes before the leg and what comes after it: a leg, a rest, or the pairing's start or end.
    ends, rests, position = arc_ends(network.flights), network.rests, network.schedule.position
    in_duties, in_rests = np.zeros(len(ends[0])), np.zeros(len(rests.before))
    stops = [
        (-1, 0),
        *((position[step.leg], count) for count, duty in enumerate(pairing.duties, 1) for step in duty),
        (-1, 0),
    ]
    for (before, duty), (after, next_duty) in pairwise(stops):
        if position[leg] in (before, after) and duty and next_duty > duty:
            in_rests += (rests.before == before) & (rests.after == after)
        elif position[leg] in (before, after):
            in_duties += (ends[0] == before) & (ends[1] == after)
    term = Sum(arc=in_duties, rest=in_rests, addends=np.ones(1))
    yield Row(term, AT_MOST, term.of(Columns.of(network, plan.pairings)).sum() - 1, elastic=True)

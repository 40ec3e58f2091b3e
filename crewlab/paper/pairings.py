"""Steps 2 and 3: the flight network of Figure 2, and every legal pairing in it. Times are minutes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import DAY, Schedule


@dataclass(eq=False)
class Leg:
    id: str
    origin: str
    destination: str
    departure: int
    arrival: int
    independent_delay: np.ndarray = field(repr=False)  # IAD, in each scenario
    after_turn: list["Leg"] = field(default_factory=list, repr=False)  # the arcs
    after_rest: list["Leg"] = field(default_factory=list, repr=False)


Duty = list[Leg]


@dataclass(frozen=True, eq=False)
class Column:
    """A pairing, as the master sees it."""

    base: str
    legs: tuple[str, ...]
    cost: float
    delay: float
    duties: list[Duty] = field(repr=False)


def flight_network(schedule: Schedule, rules: Rules, scenarios: Scenarios | None) -> list[Leg]:
    delays = np.zeros((len(schedule), 1)) if scenarios is None else scenarios.matrix(schedule)
    places = (schedule.legs["origin"], schedule.legs["destination"])
    times = (schedule.departures.tolist(), schedule.arrivals.tolist())
    legs = [Leg(*values) for values in zip(schedule.ids, *places, *times, delays, strict=True)]
    for i, j in product(legs, legs):
        if i.destination == j.origin:
            ground_time = j.departure - i.arrival  # [5]
            if rules.min_turn(j.origin) <= ground_time <= rules.max_turn:
                i.after_turn.append(j)
            if rules.min_rest <= ground_time - rules.debrief - rules.brief <= rules.max_rest:
                i.after_rest.append(j)
    return legs


def depth_first_search(duties: list[Duty], rules: Rules) -> Iterator[Column]:
    """Every legal pairing that begins with these duties."""
    if not is_legal(duties, rules):
        return  # no further leg can mend it
    last = duties[-1][-1]
    if last.destination == duties[0][0].origin:
        yield make_column(duties, rules)
    elif len(duties) < rules.max_duties:
        for leg in last.after_rest:
            yield from depth_first_search([*duties, [leg]], rules)
    for leg in last.after_turn:
        yield from depth_first_search([*duties[:-1], [*duties[-1], leg]], rules)


def elapsed(first: Leg, last: Leg, rules: Rules) -> int:
    """From report to release."""
    return rules.brief + last.arrival - first.departure + rules.debrief


def is_legal(duties: list[Duty], rules: Rules) -> bool:
    """Whether the last duty keeps its own limit, and the limit on the 24 hours that end with it."""
    lengths = [elapsed(duty[0], duty[-1], rules) for duty in duties]
    in_24h = 0
    for duty, length in zip(duties, lengths, strict=True):
        ended_ago = duties[-1][-1].arrival - duty[-1].arrival
        in_24h += max(min(length, DAY - ended_ago), 0)
    return lengths[-1] <= rules.max_duty and in_24h <= rules.max_duty_in_24h


def make_column(duties: list[Duty], rules: Rules) -> Column:
    pay = 0.0
    delay = 0.0
    for duty in duties:
        flying = sum(leg.arrival - leg.departure for leg in duty)
        pay += max(flying, rules.duty_rig * elapsed(duty[0], duty[-1], rules), *rules.duty_guarantees)
        arrival_delay = np.maximum(duty[0].independent_delay, 0)  # no delay crosses a rest
        for i, j in pairwise(duty):
            slack = j.departure - i.arrival - rules.min_turn(j.origin)  # [6]
            propagated = np.maximum(arrival_delay - slack, 0)  # [9]
            arrival_delay = np.maximum(propagated + j.independent_delay, 0)  # [8]
            delay += float(propagated.mean())  # [12]
    legs = [leg for duty in duties for leg in duty]
    cost = max(pay, rules.trip_rig * elapsed(legs[0], legs[-1], rules))
    return Column(legs[0].origin, tuple(leg.id for leg in legs), cost, delay, duties)

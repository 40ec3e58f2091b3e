"""Step 3: every legal pairing by depth-first search, with its cost and its propagated delay."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY
from crewlab.paper.network import Leg

Duty = tuple[Leg, ...]
Duties = tuple[Duty, ...]


@dataclass(frozen=True, eq=False)
class Column:
    """A pairing, as the master sees it."""

    base: str
    legs: tuple[str, ...]
    cost: float
    delay: float  # expected [12]
    scenario_delay: np.ndarray = field(repr=False)
    duties: Duties = field(repr=False)


def depth_first_search(network: list[Leg], rules: Rules) -> Iterator[Column]:
    """Each path from a base back to that base that keeps the rules."""

    def extend(earlier: Duties, duty: Duty) -> Iterator[Column]:
        duties = (*earlier, duty)
        if not is_legal(duties, rules):
            return  # no further leg can mend it
        last = duty[-1]
        if last.destination == duties[0][0].origin:
            yield make_column(duties, rules)
        elif len(duties) < rules.max_duties:
            for leg in last.after_rest:
                yield from extend(duties, (leg,))
        for leg in last.after_turn:
            yield from extend(earlier, (*duty, leg))

    for first in network:
        if first.origin in rules.bases:
            yield from extend((), (first,))


def report(duty: Duty, rules: Rules) -> int:
    return duty[0].departure - rules.brief


def release(duty: Duty, rules: Rules) -> int:
    return duty[-1].arrival + rules.debrief


def is_legal(duties: Duties, rules: Rules) -> bool:
    """Whether the last duty keeps its own limit, and the limit on the 24 hours that end with it."""
    now = release(duties[-1], rules)
    in_24h = sum(max(release(duty, rules) - max(report(duty, rules), now - DAY), 0) for duty in duties)
    return now - report(duties[-1], rules) <= rules.max_duty and in_24h <= rules.max_duty_in_24h


def duty_cost(duty: Duty, rules: Rules) -> float:
    flying = sum(leg.arrival - leg.departure for leg in duty)
    elapsed = release(duty, rules) - report(duty, rules)
    return max(flying, rules.duty_rig * elapsed, rules.duty_guarantee)


def propagated_delay(duty: Duty, rules: Rules) -> np.ndarray:
    """The sum over the duty's connections, in each scenario. No delay crosses a rest."""
    arrival_delay = np.maximum(duty[0].independent_delay, 0)
    total = np.zeros(len(arrival_delay))
    for i, j in pairwise(duty):
        slack = j.departure - i.arrival - rules.min_turn(j.origin)  # [6]
        propagated = np.maximum(arrival_delay - slack, 0)  # [9]
        arrival_delay = np.maximum(propagated + j.independent_delay, 0)  # [8]
        total += propagated
    return total


def make_column(duties: Duties, rules: Rules) -> Column:
    legs = tuple(leg.id for duty in duties for leg in duty)
    away = release(duties[-1], rules) - report(duties[0], rules)
    cost = max(sum(duty_cost(duty, rules) for duty in duties), rules.trip_rig * away)
    delays = np.sum([propagated_delay(duty, rules) for duty in duties], axis=0)
    return Column(duties[0][0].origin, legs, cost, float(delays.mean()), delays, duties)

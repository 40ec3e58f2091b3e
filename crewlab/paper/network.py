"""Step 2: the flight network of Figure 2. Times are minutes."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule


@dataclass(eq=False)
class Leg:
    """A flight, with its arcs to the flights that its crew may take next."""

    id: str
    origin: str
    destination: str
    departure: int
    arrival: int
    independent_delay: np.ndarray = field(repr=False)  # IAD, in each scenario
    after_turn: list[Leg] = field(default_factory=list, repr=False)
    after_rest: list[Leg] = field(default_factory=list, repr=False)


def flight_network(schedule: Schedule, rules: Rules, scenarios: Scenarios | None = None) -> list[Leg]:
    """The legs, joined by every legal turn and rest. Without scenarios, all are on time."""
    delays = np.zeros((len(schedule), 1)) if scenarios is None else scenarios.matrix(schedule)
    places = (schedule.legs["origin"], schedule.legs["destination"])
    times = (schedule.departures.tolist(), schedule.arrivals.tolist())
    legs = [Leg(*values) for values in zip(schedule.ids, *places, *times, delays, strict=True)]
    for i in legs:
        for j in legs:
            if j.origin != i.destination:
                continue
            ground_time = j.departure - i.arrival  # [5]
            if rules.min_turn(j.origin) <= ground_time <= rules.max_turn:
                i.after_turn.append(j)
            if rules.min_rest <= ground_time - rules.debrief - rules.brief <= rules.max_rest:
                i.after_rest.append(j)
    return legs

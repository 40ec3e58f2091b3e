"""The delay that crews add, in each scenario or as a weighted sum over the scenarios.

The `crew` and `aircraft` models carry delay along a duty. The `network` model gives each link, which is a connection or
a rest, all that it adds down the aircraft's rotation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.delays.rotations import aircraft_delays, next_legs
from crewlab.pricing.arcs import arc_into
from crewlab.pricing.flights import Flights, Floats, Ints, Legs, Links
from crewlab.pricing.jit import Checkpoint, carry_on, kernel

_BATCH = 50_000_000  # links × scenarios in one call, which Ctrl-C cannot stop


class Delays(NamedTuple):
    """The first three are legs × scenarios."""

    iad: Floats
    aircraft: Floats  # what the rotation alone brings to the leg; 0 in the `crew` model
    landed: Floats  # its arrival delay then
    following: Ints  # the aircraft's next leg, or -1
    slack: Floats  # before that leg

    @classmethod
    def of(cls, schedule: Schedule, rules: Rules, iad: Floats, delay_model: str) -> Delays:
        if delay_model == "crew" or not iad.size:
            return cls(iad, np.zeros_like(iad), np.maximum(iad, 0), np.empty(0, np.int64), np.empty(0))
        aircraft = aircraft_delays(schedule, iad, rules.aircraft_turn)
        return cls(iad, aircraft, np.maximum(aircraft + iad, 0), *next_legs(schedule, rules.aircraft_turn))

    def only(self, scenarios: Ints) -> Delays:
        iad, aircraft, landed = (table.take(scenarios, axis=1) for table in self[:3])
        return self._replace(iad=iad, aircraft=aircraft, landed=landed)


class LinkDelays(NamedTuple):
    """Expected delay by the number of the connection, and of the rest. Both are empty in the other models."""

    turn: Floats
    rest: Floats


@kernel
def _weigh_duties(
    flights: Flights, delays: Delays, turn: Floats, weights: Floats, legs: Legs, late: Floats, out: Floats
) -> None:
    """`late[place]` has each scenario's arrival delay at that place of the duty, and then the duty's sum so far.
    It stays as it is over the legs that a duty shares with the one before."""
    scenarios = len(weights)
    for row in range(len(legs)):
        shared = row > 0
        for place in range(legs.shape[1]):
            leg = legs[row, place]
            if leg < 0:
                break
            shared = shared and leg == legs[row - 1, place]
            if not shared and place == 0:
                for scenario in range(scenarios):
                    late[0, scenario] = delays.landed[leg, scenario]
            elif not shared:
                arc = arc_into(flights, legs[row], place)
                added = turn[arc] if len(turn) else 0.0
                for scenario in range(scenarios):
                    aircraft = delays.aircraft[leg, scenario]
                    held = max(late[place - 1, scenario] - flights.next_slack[arc], aircraft)
                    added += weights[scenario] * (held - aircraft)
                    late[place, scenario] = max(held + delays.iad[leg, scenario], 0.0)
                late[place, scenarios] = late[place - 1, scenarios] + added
            out[row] = late[place, scenarios]


def weigh_duties(flights: Flights, delays: Delays, weights: Floats, legs: Legs, turn: Floats) -> Floats:
    """Each duty's weighted sum of delays, plus `turn` for each of its connections unless that is empty."""
    out = np.empty(len(legs))
    _weigh_duties(flights, delays, turn, weights, legs, np.zeros((legs.shape[1], len(weights) + 1)), out)
    return out


@kernel
def add_duty_delays(
    flights: Flights, delays: Delays, legs: Legs, rows: Ints, late: Floats, out: Floats
) -> None:
    """Add each duty's delay in each scenario to its row of `out`. `late` is room for a number in each scenario."""
    for duty, row in enumerate(rows):
        for scenario in range(len(late)):
            late[scenario] = delays.landed[legs[duty, 0], scenario]
        for place in range(1, legs.shape[1]):
            leg = legs[duty, place]
            if leg < 0:
                break
            slack = flights.next_slack[arc_into(flights, legs[duty], place)]
            for scenario in range(len(late)):
                held = max(late[scenario] - slack, delays.aircraft[leg, scenario])
                out[row, scenario] += held - delays.aircraft[leg, scenario]
                late[scenario] = max(held + delays.iad[leg, scenario], 0.0)


@kernel
def add_link_delays(delays: Delays, links: Links, weights: Floats, columns: Ints, out: Floats) -> None:
    """Add each link's weighted delay in each scenario to that scenario's column of `out`."""
    for link in range(len(out)):
        for scenario in range(len(weights)):
            leg = links.after[link]
            wait = delays.landed[links.before[link], scenario] - links.slack[link]
            # Once the aircraft is the later of the two, the crew adds nothing further on.
            while wait > 0 and leg >= 0 and wait > delays.aircraft[leg, scenario]:
                out[link, columns[scenario]] += weights[scenario] * (wait - delays.aircraft[leg, scenario])
                wait = max(wait + delays.iad[leg, scenario], 0.0) - delays.slack[leg]
                leg = delays.following[leg]


def weigh_links(delays: Delays, weights: Floats, links: Links, checkpoint: Checkpoint = carry_on) -> Floats:
    """Each link's weighted sum of delays."""
    out = np.zeros((len(links.before), 1))
    step = max(_BATCH // len(weights), 1)
    for begin in range(0, len(out), step):
        checkpoint()
        part = slice(begin, begin + step)
        add_link_delays(delays, links.only(part), weights, np.zeros(len(weights), np.int64), out[part])
    return out[:, 0]

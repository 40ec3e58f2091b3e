"""The `network` delay model: what each connection and each rest adds down the aircraft's rotation."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.delays.rotations import aircraft_delays, next_legs
from crewlab.pricing.flights import Flights, Floats, Ints, list_rests, list_turns
from crewlab.pricing.jit import kernel

_BATCH = 50_000_000  # links × scenarios in one call, which Ctrl-C cannot stop


class LinkDelays(NamedTuple):
    """Expected delay by the number of the connection, and of the rest. Both are empty in the other models."""

    turn: Floats
    rest: Floats


class _Aircraft(NamedTuple):
    """By leg, and by scenario where delay is concerned."""

    iad: Floats
    brought: Floats  # what the rotation alone brings to the leg
    landed: Floats  # its arrival delay then
    following: Ints
    slack: Floats  # before the following leg


@kernel
def _add_up(aircraft: _Aircraft, before: Ints, after: Ints, slack: Floats, out: Floats) -> None:
    scenarios = aircraft.iad.shape[1]
    for link in range(len(before)):
        added = 0.0
        for day in range(scenarios):
            leg = after[link]
            wait = aircraft.landed[before[link], day] - slack[link]
            # Once the aircraft is the later of the two, the crew adds nothing further on.
            while wait > 0 and leg >= 0 and wait > aircraft.brought[leg, day]:
                added += wait - aircraft.brought[leg, day]
                wait = max(wait + aircraft.iad[leg, day], 0.0) - aircraft.slack[leg]
                leg = aircraft.following[leg]
        out[link] = added / scenarios


def link_delays(
    schedule: Schedule, rules: Rules, flights: Flights, iad: Floats, checkpoint: Callable[[], None]
) -> LinkDelays:
    brought = aircraft_delays(schedule, iad, rules.aircraft_turn)
    aircraft = _Aircraft(
        iad, brought, np.maximum(brought + iad, 0), *next_legs(schedule, rules.aircraft_turn)
    )
    step = max(_BATCH // iad.shape[1], 1)
    delays = []
    for before, after, _, slack in (
        list_turns(flights, schedule.period),
        list_rests(flights, schedule, rules),
    ):
        delays.append(np.empty(len(before)))
        for part in (slice(begin, begin + step) for begin in range(0, len(before), step)):
            checkpoint()
            _add_up(aircraft, before[part], after[part], slack[part].astype(float), delays[-1][part])
    return LinkDelays(*delays)

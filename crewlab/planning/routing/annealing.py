"""New rotations under fixed crews, by simulated annealing on the delay that is flown in the scenarios."""

from itertools import pairwise

import numpy as np
import pandas as pd

from crewlab.core.aircraft import fleet_of, held_tails, legs_by_tail, local_days, planned_rotations
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.delays.rotations import MAX_GROUND
from crewlab.evaluation.timeline import lay_out
from crewlab.planning.routing.swaps import BROKEN, FIXED, LONGEST, Flown, Ground, Stays, fly_stale, try_swaps
from crewlab.pricing.flights import Ints
from crewlab.search.monitor import Monitor

STEPS = 100  # in each, every node is offered a few swaps
_OFFERS = 5
_NEIGHBOURS = 16  # a partner is one of this many nodes that land next at the same stand
# Both are shares of the mean delay of a leg.
_HEAT = 1.0
_SWAP_PRICE = 0.01  # so that a swap that gains next to nothing is not made


def improve_rotations(
    plan: Plan, rules: Rules, scenarios: Scenarios, rng: np.random.Generator, monitor: Monitor
) -> Schedule:
    """The plan's schedule with rotations that pass on less delay, to aircraft and to the plan's crews together.

    It cools faster where the monitor's time would otherwise run out.
    """
    schedule = plan.schedule
    ground, crews = _ground(schedule, rules), _crews(plan, rules)
    flown = _flown(schedule, scenarios)
    fly_stale(ground, crews, flown, 0, len(schedule) - 1)
    scale = max(flown.waited.mean(), 1.0)

    def value() -> float:
        return flown.waited.sum() + _SWAP_PRICE * scale * (ground.planned[flown.inbound] != legs).sum()

    legs = np.arange(len(schedule))
    nodes = np.lexsort((ground.ready, ground.stand))
    nodes = nodes[ground.stand[nodes] >= 0]
    best, least = flown.onward.copy(), value()
    for step in range(STEPS):
        if not len(nodes) or not (left := monitor.remaining):
            break
        # In whole steps, so that a distant time limit changes nothing.
        done = max(step, int(STEPS * monitor.seconds / (monitor.seconds + left))) / STEPS
        places = rng.integers(len(nodes), size=_OFFERS * len(nodes))
        partners = places + np.ceil(_NEIGHBOURS ** rng.uniform(-0.25, 1, len(places))).astype(np.int64)
        pairs = nodes[np.column_stack([places, partners % len(nodes)])]
        allowed = _HEAT * scale * max(1 - done / 0.95, 0) ** 2 * rng.exponential(size=len(pairs))
        try_swaps(ground, crews, flown, pairs, rng.random(len(pairs)) < 0.3, allowed, _SWAP_PRICE * scale)
        if value() < least:
            best, least = flown.onward.copy(), value()
    tails = {}
    for start, tail in enumerate(legs_by_tail(schedule), len(schedule)):
        leg = start
        while (leg := best[leg]) >= 0:
            tails[schedule.ids[leg]] = tail
    return schedule.rerouted(tails)


def _onward(schedule: Schedule, rotations: dict[str, list[int]]) -> Ints:
    onward = np.full(len(schedule) + len(rotations), -1)
    for start, legs in enumerate(rotations.values(), len(schedule)):
        onward[[start, *legs[:-1]]] = legs
    return onward


def _flown(schedule: Schedule, scenarios: Scenarios) -> Flown:
    iad = scenarios.matrix(schedule).round().clip(-LONGEST, LONGEST).astype(np.int16)
    onward = _onward(schedule, legs_by_tail(schedule))
    legs = len(schedule)
    inbound = np.full(legs, len(onward) - 1)  # a leg with no tail follows no leg
    inbound[onward[onward >= 0]] = np.flatnonzero(onward >= 0)
    return Flown(
        onward=onward,
        inbound=inbound,
        iad=iad,
        late=np.zeros_like(iad),
        waited=np.zeros(legs, np.int64),
        stale=np.ones(legs, bool),
        wait=np.zeros(len(scenarios), np.int16),
        changed=np.zeros(legs, np.int64),
        old_late=np.zeros_like(iad),
        old_waited=np.zeros(legs, np.int64),
    )


def _ground(schedule: Schedule, rules: Rules) -> Ground:
    """At the times that the schedule has now, against the rotations that were planned."""
    rotations = planned_rotations(schedule)
    onward = _onward(schedule, rotations)
    count = len(schedule)
    tails, firsts, lasts = list(rotations), onward[count:], [legs[-1] for legs in rotations.values()]
    fleets, held = fleet_of(schedule.as_planned, rules), held_tails(tails, rules)
    origin, destination = (
        pd.Index(schedule.airports).get_indexer(pd.Index(schedule.legs[end]))
        for end in ("origin", "destination")
    )
    day_out, day_in = local_days(schedule)
    days = np.concatenate([day_out, day_in])
    day_out, day_in = day_out - days.min(), day_in - days.min()

    airport = np.append(destination, origin[firsts])
    own_tails = pd.Series(schedule.tails_as_planned).mask(schedule.is_ride, "")
    fleet = pd.factorize(pd.Series([fleets.get(tail) for tail in (*own_tails, *tails)]))[0]
    stand = np.where(fleet >= 0, fleet * len(schedule.airports) + airport, FIXED)
    day = np.append(day_in, np.full(len(tails), -1))
    stand[(onward >= 0) & (day > day_out[onward])] = FIXED  # it leaves before the night in which it lands
    # Between two such legs the aircraft did something that the schedule does not show.
    stand[broken := (onward >= 0) & (airport != origin[onward])] = BROKEN

    # Random codes stand for sets: a sum is unchanged only if the set is. A night stop is what lies between an
    # arrival and a departure, so a leg adds all later nights at its destination and takes those at its origin.
    random = np.random.default_rng(0).integers
    nights = random(2**62, size=(len(schedule.airports), np.ptp(days) + 1))
    codes = np.zeros((2, count), np.int64)
    codes[1] = nights[destination, day_in] - nights[origin, day_out]
    kept = np.flatnonzero((stand[:count] < 0) | broken[:count])
    codes[1, kept] += random(2**62, size=len(kept))
    if schedule.period:  # the next period must find each aircraft where this one did
        stand[count:] = FIXED
        codes[:, lasts] += random(2**62, size=len(lasts))
    is_held = np.array([tail in held for tail in tails], np.int64)
    shifts = np.append(schedule.leg_shifts, np.zeros(len(tails), np.int64))
    bound_by_days = not rules.longer_days
    return Ground(
        stand=stand,
        ready=np.append(schedule.arrivals + rules.aircraft_turn, schedule.departures[firsts]),
        day_in=day,
        planned=onward,
        squeezed=shifts[onward] < shifts,
        cannot_open=(shifts < 0) & bound_by_days,
        cannot_close=(shifts > 0) & bound_by_days,
        departure=schedule.departures,
        day_out=np.append(day_out, np.full(len(tails), -1)),
        most_slack=MAX_GROUND - rules.aircraft_turn,
        codes=codes,
        held=is_held,
        sums=np.array(
            [codes[row, legs].sum() for row, legs in zip(is_held, rotations.values(), strict=True)]
        ),
        bound=bool(held or schedule.period),
    )


def _crews(plan: Plan, rules: Rules) -> Stays:
    links = []
    for trip in lay_out(plan, rules):
        for turn in (turn for duty in trip.duties for turn in duty.connections):
            slack = turn.slack + turn.aircraft_change * rules.aircraft_change_turn
            links.append((turn.outbound.row, turn.inbound.row, slack, rules.aircraft_change_turn))
        for before, after in pairwise(trip.duties):
            rest = max(before.least_rest, before.length * rules.rest_covers_duty)
            links.append(
                (after.flights[0].row, before.flights[-1].row, after.report - before.release - rest, 0)
            )
    # Those that wrap round the end of a repeating schedule are left out.
    table = np.array(sorted(link for link in links if link[0] > link[1]), np.int64).reshape(-1, 4)
    after, before, slack, change_turn = np.ascontiguousarray(table.T)
    legs, order = np.arange(len(plan.schedule) + 1), np.argsort(before, kind="stable")
    start, out_start = np.searchsorted(after, legs), np.searchsorted(before[order], legs)
    return Stays(start, before, slack, change_turn, out_start, after[order])

"""Which leg follows which on the same aircraft, and the delay that this alone passes on."""

from collections import defaultdict, deque
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.options import between, checked
from crewlab.core.schedule import Schedule, to_minutes

MAX_GROUND = 360  # after a longer stop an aircraft starts afresh
_MINUTES = between(float)

Ints = NDArray[np.int64]


def rotations(schedule: Schedule, aircraft_turn: float) -> tuple[Ints, NDArray[np.float64]]:
    """For each leg, the row of the leg that it follows (-1 for none) and the slack between the two.

    A schedule with no tails at all has its rotations inferred. In a repeating schedule a leg may follow one
    of the period before, which then has a later row.
    """
    rows = np.flatnonzero(schedule.in_window)  # of carried legs only a part is known
    previous, ground = np.full(len(schedule), -1), np.zeros(len(schedule), np.int64)
    before, ground[rows] = follows(schedule.legs.iloc[rows], schedule.period, cuts=not schedule.shifts)
    previous[rows] = np.where(before >= 0, rows[before], -1)
    if (
        schedule.shifts and schedule.period
    ):  # new times must not move the stop at which a rotation starts afresh
        order = np.argsort(schedule.planned_rows)
        _cut_cycles(previous, ground - schedule.leg_shifts + schedule.leg_shifts[previous], order.tolist())
        ground[previous < 0] = 0
    return previous, slack_of(ground, aircraft_turn)


def next_legs(schedule: Schedule, aircraft_turn: float) -> tuple[Ints, NDArray[np.float64]]:
    """The other way round: for each leg, the row of the leg that follows it, and the slack between the two."""
    previous, slack = rotations(schedule, aircraft_turn)
    following = np.full(len(previous), -1)
    following[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    return following, slack[following]


def aircraft_delays(
    schedule: Schedule, iad: NDArray[np.float64], aircraft_turn: float
) -> NDArray[np.float64]:
    """The delay that the planned rotations alone bring to each leg, as legs × scenarios like `iad`."""
    previous, slack = rotations(schedule, aircraft_turn)
    brought = np.zeros(iad.shape)
    done = previous < 0
    while not done.all():
        legs = np.flatnonzero(~done & done[previous])
        late = np.maximum(brought[previous[legs]] + iad[previous[legs]], 0)
        brought[legs] = np.maximum(late - slack[legs, None], 0)
        done[legs] = True
    return brought


def checked_turn(aircraft_turn: float) -> float:
    return float(checked("aircraft_turn", _MINUTES, aircraft_turn))


def slack_of(ground: Ints, aircraft_turn: float) -> NDArray[np.float64]:
    return np.maximum(ground - float(aircraft_turn), 0.0)


def follows(legs: pd.DataFrame, period: int | None = None, cuts: bool = True) -> tuple[Ints, Ints]:
    """Each row's previous row on its aircraft (-1 for none) and the planned ground time (0 for none)."""
    count = len(legs)
    airports = pd.factorize(pd.concat([legs["origin"], legs["destination"]]))[0]
    origin, destination = airports[:count], airports[count:]
    departure, arrival = to_minutes(legs["departure"]), to_minutes(legs["arrival"])
    known = (legs["tail"] != "").to_numpy()
    if known.any():
        previous = _by_tail(pd.factorize(legs["tail"])[0], departure, wrap=bool(period))
        ground = departure - arrival[previous]
        if period:
            ground += period * (previous >= np.arange(count))
        linked = known & (previous >= 0) & (destination[previous] == origin) & (ground <= MAX_GROUND)
        previous = np.where(linked, previous, -1)
    else:
        previous = _first_in_first_out(origin, destination, departure, arrival, period)
        ground = departure - arrival[previous]
        if period:
            ground %= period
    if period and cuts:
        _cut_cycles(previous, ground, range(count))
    return previous, np.where(previous >= 0, ground, 0)


def _by_tail(tail: Ints, departure: Ints, wrap: bool) -> Ints:
    order = np.lexsort((departure, tail))
    firsts = np.flatnonzero(np.diff(tail[order], prepend=-1))
    before = np.roll(order, 1)
    before[firsts] = order[np.append(firsts[1:], len(order)) - 1] if wrap else -1
    previous = np.empty_like(order)
    previous[order] = before
    return previous


def _first_in_first_out(
    origin: Ints, destination: Ints, departure: Ints, arrival: Ints, period: int | None
) -> Ints:
    """Each departure takes the aircraft that has waited longest at its airport, up to MAX_GROUND."""
    count = len(origin)
    times = np.concatenate([arrival, departure])
    events = np.arange(2 * count)
    if period:  # a period before this one fills the queues
        times = np.concatenate([times % period - period, times % period])
        events = np.tile(events, 2)
    order = np.argsort(times, kind="stable")
    places = np.concatenate([destination, origin])[events]
    waiting: dict[int, deque[tuple[int, int]]] = defaultdict(deque)
    previous, following = [-1] * count, [-1] * count
    for time, event, place in zip(*(a[order].tolist() for a in (times, events, places)), strict=True):
        queue = waiting[place]
        if event < count:
            queue.append((time, event))
            continue
        while queue and time - queue[0][0] > MAX_GROUND:
            queue.popleft()
        leg = event - count
        previous[leg] = queue.popleft()[1] if queue else -1
        if previous[leg] >= 0:
            following[previous[leg]] = leg
    # One aircraft flies one next leg, also where the two periods matched them differently.
    return np.array([i if following[i] == j else -1 for j, i in enumerate(previous)], dtype=np.int64)


def _cut_cycles(previous: Ints, ground: Ints, order: Iterable[int]) -> None:
    """A repeating rotation that never stops for long starts afresh after its longest stop."""
    seen = previous < 0
    for start in order:
        path, leg = [], start
        while not seen[leg]:
            seen[leg] = True
            path.append(leg)
            leg = int(previous[leg])
        if path and leg == start:
            previous[max(path, key=lambda row: ground[row])] = -1

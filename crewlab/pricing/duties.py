"""Every duty with its expected delay, listed once by depth-first search (the paper's step 3)."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.errors import InputError
from crewlab.pricing.encoding import RIDE_BITS
from crewlab.pricing.flights import Flights, Floats, Ints, Limits, Mask
from crewlab.pricing.formulas import ground_time, legal_bases
from crewlab.pricing.jit import kernel

MAX_DUTIES = 20_000_000
MAX_LEGS_IN_DUTY = 64
_BATCH = 500_000


class Duties(NamedTuple):
    """Sequences of legs that make a legal duty for some base and some choice of deadheads.

    Duties with the same first leg, last leg and length are a *group*: a pairing may use any of them alike.
    """

    legs: NDArray[np.int32]  # padded with -1
    block: NDArray[np.int32]
    bases: Ints  # the mask of bases whose crews may operate all of it
    delay: Floats
    extra: Floats  # cost beside pay: fees, per diem, changes of aircraft and the user's own rule
    crosses: Mask  # time zones, so that a longer rest must follow
    group: NDArray[np.int32]
    group_start: Ints  # group g holds duties group_start[g] to group_start[g + 1]
    first: Ints  # by group, as are `last` and `length`
    last: Ints
    length: Ints
    leg_start: Ints  # leg j opens groups leg_start[j] to leg_start[j + 1]


class Listed(NamedTuple):
    """A batch of duties as the search finds them."""

    legs: NDArray[np.int32]
    last: Ints
    length: Ints
    block: NDArray[np.int32]
    bases: Ints
    delay: Floats

    @classmethod
    def empty(cls, size: int, width: int) -> Listed:
        last, length, bases = (np.empty(size, np.int64) for _ in range(3))
        legs = np.full((size, width), -1, np.int32)
        return cls(legs, last, length, np.empty(size, np.int32), bases, np.empty(size))


@kernel
def _search(
    flights: Flights,
    limits: Limits,
    first: int,
    most: int,
    iad: Floats,
    aircraft: Floats,
    turn_delay: Floats,
    stack: Ints,
    late: Floats,
    out: Listed,
    found: int,
) -> tuple[int, int]:
    """Add the duties that open with leg `first` to the `found` so far; only count them if `out` is empty.

    `late[depth]` carries each scenario's arrival delay down the stack, and the duty's delay in its last cell.
    The `network` model has no scenarios here: it gives each connection's `turn_delay` instead.
    Returns the new count, stopping once it passes `most`, and the most legs in a duty.
    """
    path, arc, elapsed, block = stack[0], stack[1], stack[2], stack[3]
    scenarios = iad.shape[1]
    depth, widest = -1, 0
    while found <= most:
        if depth < 0:
            if widest:
                break
            leg, slack, fdp, flying, added = first, 0, limits.brief, 0, 0.0
        elif arc[depth] == flights.next_start[path[depth] + 1] or depth + 1 == limits.max_legs:
            depth -= 1
            continue
        else:
            leg, slack, flying = flights.next_leg[arc[depth]], flights.next_slack[arc[depth]], block[depth]
            fdp = elapsed[depth] + ground_time(limits, flights.arrival[path[depth]], flights.departure[leg])
            added = turn_delay[arc[depth]] if len(turn_delay) else 0.0
            arc[depth] += 1
        fdp += flights.arrival[leg] - flights.departure[leg]
        flying += flights.arrival[leg] - flights.departure[leg]
        bases = legal_bases(flights, first, depth + 2, flying, fdp)
        if fdp + limits.debrief > limits.max_duty or not (bases or limits.deadheads):
            if depth < 0:
                break
            continue
        depth += 1
        widest = max(widest, depth + 1)
        if depth == len(path):
            break
        path[depth], arc[depth], elapsed[depth], block[depth] = leg, flights.next_start[leg], fdp, flying
        if len(out.last):
            for day in range(scenarios):
                held = aircraft[leg, day]
                if depth:
                    held = max(late[depth - 1, day] - slack, held)
                added += held - aircraft[leg, day]
                late[depth, day] = max(held + iad[leg, day], 0.0)
            late[depth, scenarios] = late[depth - 1, scenarios] + added if depth else 0.0
            for place in range(depth + 1):
                out.legs[found, place] = path[place]
            out.last[found], out.length[found] = leg, fdp + limits.debrief
            out.block[found], out.bases[found] = flying, bases
            out.delay[found] = late[depth, scenarios] / max(scenarios, 1)
        found += 1
    return found, widest


class _Search:
    def __init__(self, flights: Flights, iad: Floats, aircraft: Floats, turn_delay: Floats) -> None:
        self.flights = flights
        stack = np.empty((4, MAX_LEGS_IN_DUTY), np.int64)
        self.work = (iad, aircraft, turn_delay, stack, np.empty((MAX_LEGS_IN_DUTY, iad.shape[1] + 1)))

    def count(self, limits: Limits) -> tuple[Ints, int] | None:
        """The running total of duties before each first leg, and the most legs in one; None if too many."""
        totals, width, nowhere = [0], 1, Listed.empty(0, 1)
        for first in range(len(self.flights.departure)):
            total, widest = _search(self.flights, limits, first, MAX_DUTIES, *self.work, nowhere, totals[-1])
            if total > MAX_DUTIES or widest > (RIDE_BITS if limits.deadheads else MAX_LEGS_IN_DUTY):
                return None
            totals.append(total)
            width = max(width, widest)
        return np.array(totals), width

    def refusal(self, limits: Limits) -> InputError:
        legs, total = 1, len(self.flights.departure)
        while counted := self.count(limits._replace(max_legs=legs + 1)):
            legs, total = legs + 1, int(counted[0][-1])
        return InputError(
            f"these rules allow too many duties to list (the limit is {MAX_DUTIES:,}): "
            f"set max_legs = {legs}, which leaves {total:,}, or lower max_turn or max_duty"
        )


def list_duties(
    flights: Flights,
    limits: Limits,
    iad: Floats,
    aircraft: Floats,
    turn_delay: Floats,
    extra_cost: Callable[[Listed], Floats] | None,
    checkpoint: Callable[[], None],
) -> Duties:
    """List the duties. `iad` and `aircraft` are legs × scenarios; an infinite `extra_cost` forbids a duty."""
    search = _Search(flights, iad, aircraft, turn_delay)
    counted = search.count(limits)
    if counted is None:
        raise search.refusal(limits)
    totals, width = counted
    legs = len(flights.departure)
    listed, extra, kept = Listed.empty(int(totals[-1]), width), np.zeros(totals[-1]), 0
    begin = 0
    while begin < legs:
        checkpoint()
        end = max(int(np.searchsorted(totals, totals[begin] + _BATCH, "right")) - 1, begin + 1)
        batch, found = Listed.empty(int(totals[end] - totals[begin]), width), 0
        for first in range(begin, end):
            found, _ = _search(flights, limits, first, MAX_DUTIES, *search.work, batch, found)
        added = extra_cost(batch) if extra_cost and found else np.zeros(found)
        order = np.lexsort((batch.length, batch.last, batch.legs[:, 0]))
        order = order[np.isfinite(added[order])]
        for field in Listed._fields:
            getattr(listed, field)[kept : kept + len(order)] = getattr(batch, field)[order]
        extra[kept : kept + len(order)] = added[order]
        kept, begin = kept + len(order), end

    first_leg, last, length = listed.legs[:kept, 0], listed.last[:kept], listed.length[:kept]
    opens = np.ones(kept, dtype=bool)
    opens[1:] = (first_leg[1:] != first_leg[:-1]) | (last[1:] != last[:-1]) | (length[1:] != length[:-1])
    return Duties(
        legs=listed.legs[:kept],
        block=listed.block[:kept],
        bases=listed.bases[:kept],
        delay=listed.delay[:kept],
        extra=extra[:kept],
        crosses=np.zeros(kept, bool),
        group=np.cumsum(opens, dtype=np.int32) - 1,
        group_start=np.append(np.flatnonzero(opens), kept),
        first=first_leg[opens].astype(np.int64),
        last=last[opens],
        length=length[opens],
        leg_start=np.searchsorted(first_leg[opens], np.arange(legs + 1)),
    )

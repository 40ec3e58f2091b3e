"""Tables of duties with their expected delays, and the depth-first search that lists them all (the paper's step 3)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.core.errors import InputError
from crewlab.pricing.flights import Flights, Floats, Ints, Legs, Limits
from crewlab.pricing.formulas import duty_load, ground_time, legal_bases
from crewlab.pricing.jit import Checkpoint, inner, kernel

MAX_DUTIES = 20_000_000
MAX_LEGS_IN_DUTY = 64
RIDE_BITS = 16  # the most legs in a duty with deadheads, since its code has a bit for each
_BATCH = 500_000


class Duties(NamedTuple):
    """Sequences of legs that make a legal duty for some base and some choice of deadheads.

    Duties with the same first leg, last leg and length are a *group*: a pairing may use any of them alike.
    """

    legs: Legs
    block: NDArray[np.int32]
    bases: Ints  # the mask of bases whose crews may operate all of it
    delay: Floats
    least_pay: Floats  # by its rig and its guarantee
    extra: Floats  # cost beside pay: fees, per diem, changes of aircraft and the user's own rules
    crosses: NDArray[np.uint16]  # the mask of legs that take a flight duty period across time zones
    group: NDArray[np.int32]
    group_start: Ints  # group g holds duties group_start[g] to group_start[g + 1]
    first: Ints  # by group, as are `last` and `length`
    last: Ints
    length: Ints
    leg_start: Ints  # leg j opens groups leg_start[j] to leg_start[j + 1]


@inner
def crosses_zones(duties: Duties, duty: int, rides: int) -> bool:
    """Whether a longer rest must follow it, with these legs ridden."""
    return int(duties.crosses[duty]) & ~rides != 0


def joined(*tables: Duties) -> Duties:
    """The tables as one. Its `leg_start` is of use only if they come in the order of their first legs."""
    sizes = [len(table.legs) for table in tables]
    groups = [len(table.first) for table in tables]
    whole = Duties._make(np.concatenate(parts) for parts in zip(*tables, strict=True))
    whole.group[:] += np.repeat(np.cumsum(groups) - groups, sizes)
    group_sizes = np.concatenate([np.diff(table.group_start) for table in tables])
    leg_start = np.sum([table.leg_start for table in tables], axis=0)
    return whole._replace(group_start=np.append(0, np.cumsum(group_sizes)), leg_start=leg_start)


class DutyBatch(NamedTuple):
    """Rows of legs as duties, legal or not, before they are put in groups."""

    legs: Legs
    last: Ints
    length: Ints
    block: NDArray[np.int32]
    bases: Ints

    @classmethod
    def of(cls, flights: Flights, limits: Limits, legs: Legs) -> DutyBatch:
        last, length, bases = (np.empty(len(legs), np.int64) for _ in range(3))
        batch = cls(legs, last, length, np.empty(len(legs), np.int32), bases)
        _describe(flights, limits, batch)
        return batch


@kernel
def _search(
    flights: Flights, limits: Limits, first: int, most: int, stack: Ints, out: Legs, found: int
) -> tuple[int, int]:
    """Add the duties that open with leg `first` to the `found` so far; only count them if `out` is empty.

    Returns the new count, stopping once it passes `most`, and the most legs in a duty.
    """
    path, arc, elapsed, block = stack  # by depth: the leg, the next connection to try, and the times so far
    depth = widest = 0
    leg = first
    fdp = limits.brief
    flying = 0
    while found <= most:
        fdp += flights.block[leg]
        flying += flights.block[leg]
        legal = limits.deadheads or legal_bases(flights, flights.bases, first, depth + 1, flying, fdp) > 0
        if legal and fdp + limits.debrief <= limits.max_duty:
            widest = max(widest, depth + 1)
            if depth == len(path):
                break
            path[depth] = leg
            arc[depth] = flights.next_start[leg]
            elapsed[depth] = fdp
            block[depth] = flying
            depth += 1
            if len(out):
                for place in range(depth):
                    out[found, place] = path[place]
            found += 1
        top = depth - 2 if depth == limits.max_legs else depth - 1
        while top >= 0 and arc[top] == flights.next_start[path[top] + 1]:
            top -= 1
        if top < 0:
            break
        depth = top + 1
        leg = flights.next_leg[arc[top]]
        arc[top] += 1
        fdp = elapsed[top] + ground_time(limits, flights.arrival[path[top]], flights.departure[leg])
        flying = block[top]
    return found, widest


@kernel
def _describe(flights: Flights, limits: Limits, out: DutyBatch) -> None:
    for row, legs in enumerate(out.legs):
        size, flying, fdp = duty_load(flights, limits, legs, 0)
        out.last[row] = legs[size - 1]
        out.length[row] = fdp + limits.debrief
        out.block[row] = flying
        out.bases[row] = legal_bases(flights, flights.bases, legs[0], size, flying, fdp)


@dataclass(frozen=True, eq=False)
class DutyMaker:
    """Makes tables of duties. Beside pay, a duty has an `arc_cost` that adds up over its arcs, and an `own_cost` from
    the user's rules on whole duties, which forbids it if it is infinite."""

    flights: Flights
    limits: Limits
    expected_delay: Callable[[Legs], Floats]
    arc_cost: Callable[[DutyBatch], Floats]
    own_cost: Callable[[DutyBatch], Floats]
    crosses: Callable[[Legs], NDArray[np.uint16]] | None

    @property
    def most_legs(self) -> int:
        """That a duty's row and its code can hold."""
        return RIDE_BITS if self.limits.deadheads else MAX_LEGS_IN_DUTY

    def count(self, most: int, limits: Limits | None = None) -> tuple[Ints, int] | None:
        """The running total of duties before each first leg, and the most legs in one; None if too many."""
        totals = [0]
        width = 1
        scratch = np.empty((4, MAX_LEGS_IN_DUTY), np.int64), np.empty((0, 1), np.int32)
        for first in range(len(self.flights.departure)):
            total, widest = _search(self.flights, limits or self.limits, first, most, *scratch, totals[-1])
            if total > most or widest > self.most_legs:
                return None
            totals.append(total)
            width = max(width, widest)
        return np.array(totals), width

    def refusal(self) -> InputError:
        legs = 1
        total = len(self.flights.departure)
        while counted := self.count(MAX_DUTIES, self.limits._replace(max_legs=legs + 1)):
            legs += 1
            total = int(counted[0][-1])
        return InputError(
            f"these rules allow too many duties to list (the limit is {MAX_DUTIES:,}): "
            f"set max_legs = {legs}, which leaves {total:,}, or lower max_turn or max_duty"
        )

    def all(self, checkpoint: Checkpoint) -> Duties:
        counted = self.count(MAX_DUTIES)
        if counted is None:
            raise self.refusal()
        totals, width = counted
        stack = np.empty((4, MAX_LEGS_IN_DUTY), np.int64)
        tables = []
        begin = 0
        while begin < len(totals) - 1:
            checkpoint()
            end = max(int(np.searchsorted(totals, totals[begin] + _BATCH, "right")) - 1, begin + 1)
            legs = np.full((totals[end] - totals[begin], width), -1, np.int32)
            found = 0
            for first in range(begin, end):
                found, _ = _search(self.flights, self.limits, first, MAX_DUTIES, stack, legs, found)
            tables.append(self.table(legs))
            begin = end
        return joined(*tables)

    def table(self, legs: Legs) -> Duties:
        """The table of these duties, which keep the limits, without those that are forbidden."""
        batch = DutyBatch.of(self.flights, self.limits, legs)
        delay = self.expected_delay(legs)
        extra = self.arc_cost(batch) + self.own_cost(batch)
        ends = legs[:, 0].astype(np.int64) * len(self.flights.block) + batch.last
        order = np.lexsort((batch.length, ends))
        order = order[np.isfinite(extra[order])]
        legs, last, length, block, bases = DutyBatch._make(field[order] for field in batch)
        opens = np.ones(len(legs), dtype=bool)
        opens[1:] = (legs[1:, 0] != legs[:-1, 0]) | (last[1:] != last[:-1]) | (length[1:] != length[:-1])
        guarantee = self.flights.duty_guarantee.take((legs >= 0).sum(axis=1) - 1, mode="clip")
        return Duties(
            legs=legs,
            block=block,
            bases=bases,
            delay=delay[order],
            least_pay=np.maximum(self.limits.duty_rig * length, guarantee),
            extra=extra[order],
            crosses=self.crosses(legs) if self.crosses else np.zeros(len(legs), np.uint16),
            group=np.cumsum(opens, dtype=np.int32) - 1,
            group_start=np.append(np.flatnonzero(opens), len(legs)),
            first=legs[opens, 0].astype(np.int64),
            last=last[opens],
            length=length[opens],
            leg_start=np.searchsorted(legs[opens, 0], np.arange(len(self.flights.departure) + 1)),
        )

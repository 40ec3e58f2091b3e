"""The duties that pricing has made so far, where they are too many to list. Each keeps its number for good."""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crewlab.pricing.arcs import arc_ends
from crewlab.pricing.duties import DutyBatch, DutyMaker, joined
from crewlab.pricing.encoding import keys_of
from crewlab.pricing.flights import Floats, Ints, Legs, list_turns


class Arcs(NamedTuple):
    """The connections into leg j are `turn[start[j] : start[j + 1]]`, from the legs `before`."""

    start: Ints
    turn: Ints
    before: Ints
    # By arc. A duty's extra cost and its delay are no less than their sums.
    extra: Floats
    delay: Floats


class Register:
    def __init__(self, maker: DutyMaker) -> None:
        self.maker = maker
        self.width = _most_legs(maker)
        self.duties = maker.table(np.empty((0, self.width), np.int32))
        self._numbers: dict[bytes, int] = {}
        self._writing = threading.Lock()

    def numbers(self, legs: Legs) -> Ints:
        """The numbers of these legal duties. It enters those that are new."""
        keys = keys_of(legs)
        known = self._numbers
        with self._writing:
            new = {key: row for row, key in enumerate(keys) if key not in known}
            if new:
                table = self.maker.table(legs[list(new.values())])
                known.update(zip(keys_of(table.legs), range(len(known), len(known) + len(new)), strict=True))
                self.duties = joined(self.duties, table)
        return np.fromiter(map(known.__getitem__, keys), np.int64, len(keys))

    @cached_property
    def arcs(self) -> Arcs:
        """Worked out from the duties of one leg and of two. In a longer duty, a crew can only be later."""
        maker = self.maker
        flights = maker.flights
        before, after = arc_ends(flights)
        legs = len(flights.departure)
        turns = len(flights.next_leg)
        singles = DutyBatch.of(flights, maker.limits, np.arange(legs, dtype=np.int32).reshape(-1, 1))
        pairs = DutyBatch.of(flights, maker.limits, np.column_stack([before, after])[:turns].astype(np.int32))
        alone = maker.arc_cost(singles)
        extra = np.concatenate([maker.arc_cost(pairs) - alone[before[:turns]], alone, np.zeros(legs)])
        order = np.argsort(flights.next_leg, kind="stable")
        order = order[pairs.length[order] <= maker.limits.max_duty]  # a turn may take nearly a period
        start = np.searchsorted(flights.next_leg[order], np.arange(legs + 1))
        delay = np.append(maker.expected_delay(pairs.legs), np.zeros(2 * legs))
        return Arcs(start, order, before[order], extra, delay)


def _most_legs(maker: DutyMaker) -> int:
    """No duty has more legs than the quickest chain of them that fits in one."""
    flights = maker.flights
    limits = maker.limits
    turns = list_turns(flights, limits.period)
    longest = min(limits.max_duty - limits.debrief, np.inf if limits.deadheads else flights.max_fdp.max())
    quickest = flights.block.astype(float)
    legs = 1
    while legs < limits.max_legs:
        onward = np.full(len(quickest), np.inf)
        np.minimum.at(onward, turns.before, turns.minutes + quickest[turns.after])
        quickest = flights.block + onward
        if limits.brief + quickest.min() > longest:
            break
        legs += 1
        if legs > maker.most_legs:
            raise maker.refusal()
    return legs

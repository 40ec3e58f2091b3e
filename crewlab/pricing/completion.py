"""Completion bounds: the least that a partial pairing has yet to add.

A reduced cost is the largest of three sums, and so no less than any weighted mean, or *mix*, of them. Each mix has its
own bounds. They ignore the rules that tie duties together, but follow the charge for a day exactly: were it refunded to
a crew that never paid it, riding to and fro would seem to earn money, and the bounds would prune nothing.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from crewlab.core.work import spend
from crewlab.pricing.choices import Choices
from crewlab.pricing.days import IDLE_FIRST, shared_day, stays_paid
from crewlab.pricing.flights import Floats
from crewlab.pricing.formulas import has_bit
from crewlab.pricing.jit import inner, kernel
from crewlab.pricing.prices import DutyGraph
from crewlab.pricing.sums import (
    ON_PAY,
    Sums,
    duty_sums,
    each_plus,
    mixed,
    opening_sums,
    own_rest_charge,
    release_sums,
    report_sums,
)

# A crew's position: before a duty that opens with a leg, or after one that closes with it. The leg's day is as a rule
# paid for after it and not before. The last two are the exceptions, which exist only where days are charged.
BEFORE, AFTER, BEFORE_PAID, AFTER_UNPAID = range(4)

# Each sum alone must be among them, so that the bound of a whole pairing is its reduced cost. A day guarantee is paid
# so often that the sum on pay alone would promise far too much.
_PLAIN_MIXES = np.array([(1, 0, 0), (0, 1, 0)], float)
_FINER_MIXES = np.array([*_PLAIN_MIXES, (0.75, 0.25, 0), (0.4, 0.6, 0)])
_MIXES_WITH_DAYS = np.array([*np.eye(3), (0.85, 0.15, 0), (0.85, 0, 0.15), (0.6, 0.4, 0), (0.6, 0, 0.4)])

_FEW_LEGS = 0.2  # where no more of them open a duty, each rest is better looked at when it is needed


class BaseSearch(NamedTuple):
    """A search for the pairings of one base whose reduced cost is under `below`."""

    graph: DutyGraph
    choices: Choices
    base: int
    below: float
    mixes: Floats  # the weights of the three sums in each
    # By the duty's place in the pairing, the crew's position, the leg, and the mix.
    completion: Floats  # may be NaN after a leg that closes none of the base's choices there

    @classmethod
    def of(
        cls, graph: DutyGraph, choices: Choices, base: int, below: float, finer: bool = False
    ) -> BaseSearch:
        """With `finer`, it takes more mixes, for tighter bounds."""
        positions = 4 if len(graph.charges.day) else 2
        mixes = _FINER_MIXES if finer else _PLAIN_MIXES
        if graph.limits.day_guarantee:
            mixes = _MIXES_WITH_DAYS
        completion = np.full(
            (graph.limits.max_duties, positions, len(graph.flights.block), len(mixes)), np.nan
        )
        search = cls(graph, choices, base, float(below), mixes, completion)
        _bound_completions(search, search.by_slot())
        spend(search.work)
        return search

    @property
    def work(self) -> float:
        """Of one pass over it."""
        counts, _, legs, mixes = self.completion.shape
        choices = self.choices.end.sum() - self.choices.start.sum()
        return 100 + counts * (1 + mixes) * (0.03 * legs + 0.003 * choices)

    def by_slot(self) -> Floats:
        """Room for bounds by the crew's position, the mix and the slot of the departure board."""
        return np.full((self.completion.shape[1], len(self.mixes), len(self.graph.flights.board_leg)), np.inf)

    @property
    def opening(self) -> Sums:
        return opening_sums(self.graph.limits, self.graph.charges, self.base)

    @property
    def floor(self) -> float:
        """Under the reduced cost of all the base's pairings."""
        return float((self.completion[0, BEFORE] + self.mixes @ self.opening).max(axis=1).min())


@inner
def at_best(search: BaseSearch, sums: Any, completion: Floats) -> float:
    """The least reduced cost that a partial pairing can end with, given the bounds for its place and position."""
    bound = sums[ON_PAY] + completion[0]
    if bound >= search.below:  # as most are, and all that are forbidden
        return bound
    for mix in range(1, len(completion)):
        bound = max(bound, mixed(sums, search.mixes[mix]) + completion[mix])
    return bound


@inner
def after_rest(graph: DutyGraph, leg: int, slot: int, position: int) -> int:
    """The crew's position then."""
    flights, _, _, charges = graph
    paid = position == AFTER and shared_day(flights, charges.bases[0], charges.day, leg, slot) > 0
    return BEFORE_PAID if paid else BEFORE


@inner
def over_duty(search: BaseSearch, leg: int, choice: int, paid: bool) -> tuple[Sums, int]:
    """What a choice adds, given whether the day of its first leg is `paid` for, and the crew's position then."""
    choices = search.choices
    marks = choices.marks[choice]
    sums = duty_sums(
        search.graph, search.base, choices.group[choice], choices.value[choice], choices.on_pay[choice]
    )
    if paid and not marks & IDLE_FIRST:
        sums = each_plus(sums, -search.graph.charges.day[leg])
    return sums, AFTER if stays_paid(paid, marks) else AFTER_UNPAID


@inner
def _bound_after(search: BaseSearch, onward: Floats, count: int, leg: int) -> None:
    """The bounds after a duty that closes with `leg`. `onward` has those of the next duties, with their reports."""
    graph, _, base, _, mixes, completion = search
    flights = graph.flights
    home = flights.destination[leg] == base
    release = release_sums(graph, base, leg)
    for position in range(AFTER, completion.shape[1], 2):
        for mix in range(len(mixes)):
            best = 0.0 if home else np.inf
            if not home and count + 1 < len(completion):
                for slot in range(flights.rest_from[leg], flights.rest_to[leg]):
                    later = onward[after_rest(graph, leg, slot, position), mix, slot]
                    best = min(best, later + own_rest_charge(graph, leg, slot))
                best += mixed(release, mixes[mix])
            completion[count, position, leg, mix] = best


@inner
def _bound_after_every_leg(search: BaseSearch, onward: Floats, count: int) -> None:
    """As `_bound_after`, where no rest has a charge of its own. The slots that may follow a leg are then a window that
    slides down the board. Up to `middle`, `onward` is overwritten with the least from each slot to there."""
    graph, _, base, _, mixes, completion = search
    flights = graph.flights
    for mix in range(len(mixes)):
        least = onward[BEFORE, mix]
        middle = end = 0
        newest = np.inf  # the least from `middle` to `end`
        for leg in flights.rest_order:
            begin = flights.rest_from[leg]
            if begin >= middle:
                middle = end = max(flights.rest_to[leg], begin)
                newest = np.inf
                for slot in range(middle - 2, begin - 1, -1):
                    least[slot] = min(least[slot], least[slot + 1])
            while end < flights.rest_to[leg]:
                newest = min(newest, least[end])
                end += 1
            completion[count, AFTER, leg, mix] = min(least[begin], newest) if begin < end else np.inf
    for leg in range(completion.shape[2]):
        after = completion[count, AFTER, leg]
        release = release_sums(graph, base, leg)
        for mix in range(len(mixes)):
            after[mix] = 0.0 if flights.destination[leg] == base else after[mix] + mixed(release, mixes[mix])


@inner
def _bound_before(search: BaseSearch, onward: Floats, count: int, position: int, leg: int) -> None:
    """The bounds before a duty that opens with `leg`. Those after it are worked out when they are first needed."""
    graph, choices, base, _, mixes, completion = search
    best = completion[count, position, leg]
    for mix in range(len(mixes)):
        best[mix] = np.inf
    if (graph.flights.origin[leg] == base) != (count == 0):  # the first duty alone leaves from the base
        return
    for choice in range(choices.start[leg], choices.end[leg]):
        last = graph.duties.last[choices.group[choice]]
        if not has_bit(choices.bases[choice], base):
            continue
        if np.isnan(completion[count, AFTER, last, 0]):
            _bound_after(search, onward, count, last)
        if completion[count, AFTER, last, 0] < np.inf:
            sums, then = over_duty(search, leg, choice, position == BEFORE_PAID)
            for mix in range(len(mixes)):
                best[mix] = min(best[mix], mixed(sums, mixes[mix]) + completion[count, then, last, mix])


@kernel
def _bound_completions(search: BaseSearch, onward: Floats) -> None:
    """From the last duty back to the first."""
    graph, _, base, _, mixes, completion = search
    slides = not (len(graph.charges.rest) or len(graph.charges.day) or len(graph.flights.rest_cost))
    opened = 0
    for leg in range(completion.shape[2]):
        opened += search.choices.end[leg] > search.choices.start[leg]
    slides &= _FEW_LEGS * completion.shape[2] < opened
    for count in range(len(completion) - 1, -1, -1):
        if slides and count + 1 < len(completion):
            _bound_after_every_leg(search, onward, count)
        for position in range(BEFORE, completion.shape[1], 2):
            for leg in range(completion.shape[2]):
                _bound_before(search, onward, count, position, leg)
        for position in range(BEFORE, completion.shape[1] if count else BEFORE, 2):
            for slot, leg in enumerate(graph.flights.board_leg):
                before = completion[count, position, leg]
                report = report_sums(graph, base, slot) if before[0] < np.inf else (0.0, 0.0, 0.0)
                for mix in range(len(mixes)):
                    onward[position, mix, slot] = before[mix] + mixed(report, mixes[mix])

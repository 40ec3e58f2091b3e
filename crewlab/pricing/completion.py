"""Completion bounds: the least that a partial pairing has yet to add, and so the duties that can still be of use.

A reduced cost is the largest of three sums, and so no less than any weighted mean, or *mix*, of them. Each mix has its
own bounds. They ignore the rules that tie duties together, but follow the charge for a day exactly: were it refunded to
a crew that never paid it, riding to and fro would seem to earn money, and the bounds would prune nothing.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from crewlab.pricing.choices import Choices
from crewlab.pricing.days import IDLE_FIRST, shared_day, stays_paid
from crewlab.pricing.flights import Floats, Mask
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
_MIXES_WITH_DAYS = np.array([*np.eye(3), (0.85, 0.15, 0), (0.85, 0, 0.15), (0.6, 0.4, 0), (0.6, 0, 0.4)])


class BaseSearch(NamedTuple):
    """A search for the pairings of one base whose reduced cost is under `below`."""

    graph: DutyGraph
    choices: Choices
    base: int
    below: float
    mixes: Floats  # the weights of the three sums in each
    # By the duty's place in the pairing, the crew's position, the leg, and the mix.
    completion: Floats  # NaN after a leg that closes none of the base's choices there

    @classmethod
    def of(cls, graph: DutyGraph, choices: Choices, base: int, below: float) -> BaseSearch:
        positions = 4 if len(graph.charges.day) else 2
        mixes = _MIXES_WITH_DAYS if graph.limits.day_guarantee else _PLAIN_MIXES
        completion = np.full(
            (graph.limits.max_duties, positions, len(graph.flights.block), len(mixes)), np.nan
        )
        search = cls(graph, choices, base, float(below), mixes, completion)
        _bound_completions(search, search._by_slot())
        return search

    def _by_slot(self) -> Floats:
        """Room for bounds by the crew's position, the mix and the slot of the departure board."""
        return np.full((self.completion.shape[1], len(self.mixes), len(self.graph.flights.board_leg)), np.inf)

    @property
    def opening(self) -> Sums:
        return opening_sums(self.graph.limits, self.graph.charges, self.base)

    def promising_starts(self) -> Mask:
        """The legs with which such a pairing may open."""
        return np.asarray((self.completion[0, BEFORE] + self.mixes @ self.opening < self.below).all(axis=1))

    def promising_groups(self) -> Mask:
        """The groups of duties that may lie in such a pairing. No other can at any lower prices of the legs."""
        so_far = np.full(self.completion.shape[1:], np.inf)
        so_far[BEFORE] = self.mixes @ self.opening
        promising = np.zeros(len(self.graph.duties.first), bool)
        _mark_promising(self, so_far, self._by_slot(), promising)
        return promising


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
def _after_rest(graph: DutyGraph, leg: int, slot: int, position: int) -> int:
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
                    later = onward[_after_rest(graph, leg, slot, position), mix, slot]
                    best = min(best, later + own_rest_charge(graph, leg, slot))
                best += mixed(release, mixes[mix])
            completion[count, position, leg, mix] = best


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
    for count in range(len(completion) - 1, -1, -1):
        for position in range(BEFORE, completion.shape[1], 2):
            for leg in range(completion.shape[2]):
                _bound_before(search, onward, count, position, leg)
        for position in range(BEFORE, completion.shape[1] if count else BEFORE, 2):
            for slot, leg in enumerate(graph.flights.board_leg):
                report = report_sums(graph, base, slot)
                for mix in range(len(mixes)):
                    onward[position, mix, slot] = completion[count, position, leg, mix] + mixed(
                        report, mixes[mix]
                    )


@inner
def _is_promising(search: BaseSearch, so_far: Floats, added: Sums, completion: Floats) -> bool:
    for mix in range(len(so_far)):
        if not so_far[mix] + mixed(added, search.mixes[mix]) + completion[mix] < search.below:
            return False
    return True


@inner
def _mark_duties(
    search: BaseSearch, so_far: Floats, count: int, position: int, leg: int, promising: Mask
) -> None:
    graph, choices, base, _, mixes, completion = search
    before = so_far[position, leg]
    for choice in range(choices.start[leg], choices.end[leg]):
        if not has_bit(choices.bases[choice], base):
            continue
        last = graph.duties.last[choices.group[choice]]
        added, then = over_duty(search, leg, choice, position == BEFORE_PAID)
        if _is_promising(search, before, added, completion[count, then, last]):
            promising[choices.group[choice]] = True
            for mix in range(len(mixes)):
                so_far[then, last, mix] = min(so_far[then, last, mix], before[mix] + mixed(added, mixes[mix]))


@inner
def _go_to_rest(search: BaseSearch, landed: Floats, position: int, leg: int, resting: Floats) -> None:
    graph, _, base, _, mixes, _ = search
    release = release_sums(graph, base, leg)
    for mix in range(len(mixes)):
        released = landed[mix] + mixed(release, mixes[mix])
        for slot in range(graph.flights.rest_from[leg], graph.flights.rest_to[leg]):
            then = _after_rest(graph, leg, slot, position)
            resting[then, mix, slot] = min(
                resting[then, mix, slot], released + own_rest_charge(graph, leg, slot)
            )


@inner
def _report(search: BaseSearch, resting: Floats, so_far: Floats) -> None:
    """Move all that is `resting` on to the next duties."""
    graph, _, base, _, mixes, _ = search
    for position in range(BEFORE, len(so_far), 2):
        for slot, leg in enumerate(graph.flights.board_leg):
            if resting[position, 0, slot] < np.inf:
                report = report_sums(graph, base, slot)
                for mix in range(len(mixes)):
                    reported = resting[position, mix, slot] + mixed(report, mixes[mix])
                    so_far[position, leg, mix] = min(so_far[position, leg, mix], reported)
                    resting[position, mix, slot] = np.inf


@kernel
def _mark_promising(search: BaseSearch, so_far: Floats, resting: Floats, promising: Mask) -> None:
    """From the first duty to the last. `so_far` has the least that a partial pairing has come to."""
    graph, _, base, _, mixes, completion = search
    for count in range(len(completion)):
        for position in (BEFORE, BEFORE_PAID, AFTER, AFTER_UNPAID):
            if position >= len(so_far):
                continue
            for leg in range(so_far.shape[1]):
                own = so_far[position, leg]
                if own[0] == np.inf:
                    continue
                if _is_promising(search, own, (0.0, 0.0, 0.0), completion[count, position, leg]):
                    if position == BEFORE or position == BEFORE_PAID:  # noqa: SIM109
                        _mark_duties(search, so_far, count, position, leg, promising)
                    elif graph.flights.destination[leg] != base:
                        _go_to_rest(search, own, position, leg, resting)
                for mix in range(len(mixes)):
                    own[mix] = np.inf
        _report(search, resting, so_far)

"""Completion bounds: the least that a partial pairing has yet to add, and so the duties that can still be of use.

They ignore the rules that tie duties together, but follow the charge for a day exactly: were it refunded to a crew that
never paid it, riding to and fro would seem to earn money, and the bounds would prune nothing.
"""

from __future__ import annotations

from typing import NamedTuple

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
    at_best,
    duty_sums,
    each_plus,
    least,
    opening_sums,
    own_rest_charge,
    plus,
    release_sums,
    report_sums,
    sums_in,
    write_sums,
)

# A crew's position: before a duty that opens with a leg, or after one that closes with it. The leg's day is as a rule
# paid for after it and not before. The last two are the exceptions, which exist only where days are charged.
BEFORE, AFTER, BEFORE_PAID, AFTER_UNPAID = range(4)
_NEVER = (np.inf, np.inf, np.inf)


class BaseSearch(NamedTuple):
    """A search for the pairings of one base whose reduced cost is under `below`."""

    graph: DutyGraph
    choices: Choices
    base: int
    below: float
    # By the duty's place in the pairing, the crew's position, the leg, and each of the three sums.
    completion: Floats  # NaN after a leg that closes none of the base's choices there

    @classmethod
    def of(cls, graph: DutyGraph, choices: Choices, base: int, below: float) -> BaseSearch:
        positions = 4 if len(graph.charges.day) else 2
        completion = np.full((graph.limits.max_duties, positions, len(graph.flights.block), 3), np.nan)
        search = cls(graph, choices, base, float(below), completion)
        _bound_completions(search, search.by_slot())
        return search

    def by_slot(self) -> Floats:
        """Room for sums by the crew's position and the slot of the departure board. Rests read it in order."""
        return np.empty((self.completion.shape[1], len(self.graph.flights.board_leg), 3))

    def promising_groups(self) -> Mask:
        """The groups of duties that may lie in such a pairing. No other can at any lower prices of the legs."""
        so_far = np.full(self.completion.shape[1:], np.inf)
        so_far[BEFORE] = opening_sums(self.graph.limits, self.graph.charges, self.base)
        promising = np.zeros(len(self.graph.duties.first), bool)
        _mark_promising(self, so_far, self.by_slot(), promising)
        return promising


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
    graph, _, base, _, completion = search
    flights = graph.flights
    home = flights.destination[leg] == base
    for position in range(AFTER, completion.shape[1], 2):
        best = (0.0, 0.0, 0.0) if home else _NEVER
        if not home and count + 1 < len(completion):
            for slot in range(flights.rest_from[leg], flights.rest_to[leg]):
                later = sums_in(onward[_after_rest(graph, leg, slot, position), slot])
                best = least(best, each_plus(later, own_rest_charge(graph, leg, slot)))
            best = plus(best, release_sums(graph, base, leg))
        write_sums(completion[count, position, leg], best)


@kernel
def _bound_completions(search: BaseSearch, onward: Floats) -> None:
    """From the last duty back to the first. A bound after a duty is worked out when some choice first needs it."""
    graph, choices, base, _, completion = search
    flights, limits, duties, _ = graph
    for count in range(limits.max_duties - 1, -1, -1):
        for position in range(BEFORE, completion.shape[1], 2):
            for leg in range(len(flights.arrival)):
                best = _NEVER
                if (flights.origin[leg] == base) == (count == 0):  # the first duty alone leaves from the base
                    for choice in range(choices.start[leg], choices.end[leg]):
                        if not has_bit(choices.bases[choice], base):
                            continue
                        last = duties.last[choices.group[choice]]
                        sums, then = over_duty(search, leg, choice, position == BEFORE_PAID)
                        if np.isnan(completion[count, AFTER, last, ON_PAY]):
                            _bound_after(search, onward, count, last)
                        best = least(best, plus(sums, completion[count, then, last]))
                write_sums(completion[count, position, leg], best)
        for position in range(BEFORE, completion.shape[1], 2):
            for slot, leg in enumerate(flights.board_leg):
                sums = plus(completion[count, position, leg], report_sums(graph, base, slot))
                write_sums(onward[position, slot], sums)


@inner
def _lower(row: Floats, sums: Sums) -> None:
    write_sums(row, least(row, sums))


@kernel
def _mark_promising(search: BaseSearch, so_far: Floats, resting: Floats, promising: Mask) -> None:
    """From the first duty to the last. `so_far` has the least that a partial pairing has come to."""
    graph, choices, base, below, completion = search
    flights, limits, duties, _ = graph
    for count in range(limits.max_duties):
        for position in range(BEFORE, len(so_far), 2):
            for slot, leg in enumerate(flights.board_leg):
                if count:
                    _lower(
                        so_far[position, leg], plus(resting[position, slot], report_sums(graph, base, slot))
                    )
                write_sums(resting[position, slot], _NEVER)
        for position in (BEFORE, BEFORE_PAID, AFTER, AFTER_UNPAID):
            if position >= len(so_far):
                continue
            for leg in range(len(flights.arrival)):
                sums = sums_in(so_far[position, leg])
                if sums[ON_PAY] == np.inf:
                    continue
                write_sums(so_far[position, leg], _NEVER)
                if at_best(sums, completion[count, position, leg]) >= below:
                    continue
                if position == BEFORE or position == BEFORE_PAID:  # noqa: SIM109
                    for choice in range(choices.start[leg], choices.end[leg]):
                        if not has_bit(choices.bases[choice], base):
                            continue
                        last = duties.last[choices.group[choice]]
                        added, then = over_duty(search, leg, choice, position == BEFORE_PAID)
                        landed = plus(sums, added)
                        if at_best(landed, completion[count, then, last]) < below:
                            promising[choices.group[choice]] = True
                            _lower(so_far[then, last], landed)
                elif flights.destination[leg] != base:
                    sums = plus(sums, release_sums(graph, base, leg))
                    for slot in range(flights.rest_from[leg], flights.rest_to[leg]):
                        then = _after_rest(graph, leg, slot, position)
                        _lower(resting[then, slot], each_plus(sums, own_rest_charge(graph, leg, slot)))

"""Completion bounds: the least that a partial pairing has yet to add, and so the duties that can still be of use.

They ignore the rules that tie duties together, but follow the charge for a day exactly: were it refunded to a crew that
never paid it, riding to and fro would seem to earn money, and the bounds would prune nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crewlab.pricing.choices import Choices
from crewlab.pricing.days import IDLE_FIRST, shared_day, stays_paid
from crewlab.pricing.flights import Floats, Mask, rest_length
from crewlab.pricing.formulas import has_bit
from crewlab.pricing.jit import inner, kernel
from crewlab.pricing.prices import DutyGraph, rest_charge

# A crew's position: before a duty that opens with a leg, or after one that closes with it. The leg's day is as a rule
# paid for after it and not before. The last two are the exceptions, which exist only where days are charged.
BEFORE, AFTER, BEFORE_PAID, AFTER_UNPAID = range(4)
ON_PAY, ON_RIG = range(2)


class BaseSearch(NamedTuple):
    """A search for the pairings of one base whose reduced cost is under `below`."""

    graph: DutyGraph
    choices: Choices
    base: int
    below: float
    # By the duty's place in the pairing, the crew's position, the leg, and ON_PAY or ON_RIG.
    completion: Floats  # NaN after a leg that closes none of the base's choices there

    @classmethod
    def of(cls, graph: DutyGraph, choices: Choices, base: int, below: float) -> BaseSearch:
        positions = 4 if len(graph.charges.day) else 2
        completion = np.full((graph.limits.max_duties, positions, len(graph.flights.block), 2), np.nan)
        search = cls(graph, choices, base, float(below), completion)
        _bound_completions(search)
        return search

    def promising_groups(self) -> Mask:
        """The groups of duties that may lie in such a pairing. No other can at any lower prices of the legs."""
        so_far = np.full(self.completion.shape[1:], np.inf)
        so_far[BEFORE] = self.graph.charges.base[self.base]
        promising = np.zeros(len(self.graph.duties.first), bool)
        _mark_promising(self, so_far, promising)
        return promising


@inner
def at_best(completion: Floats, leg: int, on_pay: float, on_rig: float) -> float:
    """The least reduced cost that a partial pairing can end with, given the bounds for its place and position."""
    return max(on_pay + completion[leg, ON_PAY], on_rig + completion[leg, ON_RIG])


@inner
def _over_rest(graph: DutyGraph, leg: int, slot: int, position: int) -> tuple[float, float, int]:
    """What a rest adds to `on_pay` and to `on_rig`, and the crew's position then."""
    flights, limits, _, charges = graph
    stay = rest_charge(flights, limits, charges, leg, slot)
    on_rig = stay + charges.cost * limits.trip_rig * rest_length(flights, limits, leg, slot)
    paid = position == AFTER and shared_day(flights, charges.bases[0], charges.day, leg, slot) > 0
    return stay, on_rig, BEFORE_PAID if paid else BEFORE


@inner
def _over_duty(search: BaseSearch, leg: int, choice: int, position: int) -> tuple[float, float, int]:
    """The same for a duty."""
    _, limits, duties, charges = search.graph
    choices = search.choices
    marks = choices.marks[choice]
    length = duties.length[choices.group[choice]]
    paid = position == BEFORE_PAID
    refund = charges.day[leg] if paid and not marks & IDLE_FIRST else 0.0
    on_rig = choices.value[choice] + charges.cost * limits.trip_rig * length - refund
    return choices.on_pay[choice] - refund, on_rig, AFTER if stays_paid(paid, marks) else AFTER_UNPAID


@inner
def _bound_after(graph: DutyGraph, base: int, completion: Floats, count: int, leg: int) -> None:
    """The bounds after a duty that closes with `leg`, from those before the next duties."""
    flights = graph.flights
    home = flights.destination[leg] == base
    for position in range(AFTER, completion.shape[1], 2):
        on_pay = on_rig = 0.0 if home else np.inf
        if not home and count + 1 < len(completion):
            for slot in range(flights.rest_from[leg], flights.rest_to[leg]):
                pay, rig, then = _over_rest(graph, leg, slot, position)
                on_pay = min(on_pay, completion[count + 1, then, flights.board_leg[slot], ON_PAY] + pay)
                on_rig = min(on_rig, completion[count + 1, then, flights.board_leg[slot], ON_RIG] + rig)
        completion[count, position, leg, ON_PAY] = on_pay
        completion[count, position, leg, ON_RIG] = on_rig


@kernel
def _bound_completions(search: BaseSearch) -> None:
    """From the last duty back to the first. A bound after a duty is worked out when some choice first needs it."""
    graph, choices, base, _, completion = search
    flights, limits, duties, _ = graph
    for count in range(limits.max_duties - 1, -1, -1):
        for position in range(BEFORE, completion.shape[1], 2):
            for leg in range(len(flights.arrival)):
                on_pay = on_rig = np.inf
                if (flights.origin[leg] == base) == (count == 0):  # the first duty alone leaves from the base
                    for choice in range(choices.start[leg], choices.end[leg]):
                        if not has_bit(choices.bases[choice], base):
                            continue
                        last = duties.last[choices.group[choice]]
                        pay, rig, then = _over_duty(search, leg, choice, position)
                        if np.isnan(completion[count, AFTER, last, ON_PAY]):
                            _bound_after(graph, base, completion, count, last)
                        on_pay = min(on_pay, pay + completion[count, then, last, ON_PAY])
                        on_rig = min(on_rig, rig + completion[count, then, last, ON_RIG])
                completion[count, position, leg, ON_PAY] = on_pay
                completion[count, position, leg, ON_RIG] = on_rig


@inner
def _lower(so_far: Floats, position: int, leg: int, on_pay: float, on_rig: float) -> None:
    so_far[position, leg, ON_PAY] = min(so_far[position, leg, ON_PAY], on_pay)
    so_far[position, leg, ON_RIG] = min(so_far[position, leg, ON_RIG], on_rig)


@kernel
def _mark_promising(search: BaseSearch, so_far: Floats, promising: Mask) -> None:
    """From the first duty to the last. `so_far` has the least that a partial pairing has come to."""
    graph, choices, base, below, completion = search
    flights, limits, duties, _ = graph
    for count in range(limits.max_duties):
        for position in (BEFORE, BEFORE_PAID, AFTER, AFTER_UNPAID):
            if position >= len(so_far):
                continue
            for leg in range(len(flights.arrival)):
                on_pay = so_far[position, leg, ON_PAY]
                on_rig = so_far[position, leg, ON_RIG]
                if on_pay == np.inf:
                    continue
                so_far[position, leg, ON_PAY] = so_far[position, leg, ON_RIG] = np.inf
                if at_best(completion[count, position], leg, on_pay, on_rig) >= below:
                    continue
                if position == BEFORE or position == BEFORE_PAID:  # noqa: SIM109
                    for choice in range(choices.start[leg], choices.end[leg]):
                        if not has_bit(choices.bases[choice], base):
                            continue
                        last = duties.last[choices.group[choice]]
                        pay, rig, then = _over_duty(search, leg, choice, position)
                        if at_best(completion[count, then], last, on_pay + pay, on_rig + rig) < below:
                            promising[choices.group[choice]] = True
                            _lower(so_far, then, last, on_pay + pay, on_rig + rig)
                elif flights.destination[leg] != base:
                    for slot in range(flights.rest_from[leg], flights.rest_to[leg]):
                        pay, rig, then = _over_rest(graph, leg, slot, position)
                        _lower(so_far, then, flights.board_leg[slot], on_pay + pay, on_rig + rig)

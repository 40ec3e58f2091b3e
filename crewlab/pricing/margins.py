"""The choices that may lie in a pairing of low reduced cost. No other can at lower leg prices."""

import numpy as np

from crewlab.core.work import spend
from crewlab.pricing.choices import Choices
from crewlab.pricing.completion import (
    AFTER,
    AFTER_UNPAID,
    BEFORE,
    BEFORE_PAID,
    BaseSearch,
    after_rest,
    over_duty,
)
from crewlab.pricing.flights import Floats, Mask
from crewlab.pricing.formulas import has_bit
from crewlab.pricing.jit import inner, kernel, on_two_cores
from crewlab.pricing.prices import DutyGraph
from crewlab.pricing.sums import ON_PAY, Sums, mixed, own_rest_charge, release_sums, report_sums

# A choice's *margins*: by how much its `on_pay` could rise, its `value`, or both, before it lies in no pairing of use.
PAY_MARGIN, VALUE_MARGIN, MARGIN = range(3)
_ROUNDING = 1e-9


def margins_of(searches: list[BaseSearch], threaded: bool) -> list[Floats]:
    """The widest margins that these searches leave each of the choices that they share: a table for each thread."""

    def widest(own: list[BaseSearch]) -> Floats:
        margins = np.zeros((len(own[0].choices.group), 3))
        for search in own:
            so_far = np.full(search.completion.shape[1:], np.inf)
            so_far[BEFORE] = search.mixes @ search.opening
            _mark_promising(search, so_far, search.by_slot(), margins)
            spend(search.work)
        return margins

    halves = [searches[::2], searches[1::2]] if threaded else [searches]
    return on_two_cores(widest, [half for half in halves if half], threaded)


@kernel
def mark_promising_duties(graph: DutyGraph, choices: Choices, margins: Floats, promising: Mask) -> None:
    """Those of the shortlist that are within the margin of a choice of their group."""
    numbers = choices.numbers
    for leg in range(len(choices.start)):
        for choice in range(choices.start[leg], choices.end[leg]):
            if not margins[choice, PAY_MARGIN]:
                continue
            under = choices.on_pay[choice] + margins[choice, PAY_MARGIN] + _ROUNDING
            group_end = graph.duties.group_start[choices.group[choice] + 1]
            place = choices.place[choice]
            while place < len(numbers) and numbers[place] < group_end:
                promising[place] |= choices.least_on_pay[place] < under
                place += 1


@inner
def _is_promising(search: BaseSearch, so_far: Floats, added: Sums, completion: Floats) -> bool:
    for mix in range(len(so_far)):
        if not so_far[mix] + mixed(added, search.mixes[mix]) + completion[mix] < search.below:
            return False
    return True


@inner
def _mark_duties(
    search: BaseSearch, so_far: Floats, count: int, position: int, leg: int, margins: Floats
) -> None:
    graph, choices, base, _, mixes, completion = search
    before = so_far[position, leg]
    for choice in range(choices.start[leg], choices.end[leg]):
        if not has_bit(choices.bases[choice], base):
            continue
        last = graph.duties.last[choices.group[choice]]
        added, then = over_duty(search, leg, choice, position == BEFORE_PAID)
        if _is_promising(search, before, added, completion[count, then, last]):
            own = margins[choice]
            on_value = on_both = np.inf
            for mix in range(len(mixes)):
                landed = before[mix] + mixed(added, mixes[mix])
                so_far[then, last, mix] = min(so_far[then, last, mix], landed)
                margin = search.below - (landed + completion[count, then, last, mix])
                on_both = min(on_both, margin)
                if mix == 0:
                    own[PAY_MARGIN] = max(own[PAY_MARGIN], margin)
                elif not mixes[mix, ON_PAY]:
                    on_value = min(on_value, margin)
            own[VALUE_MARGIN] = max(own[VALUE_MARGIN], on_value)
            own[MARGIN] = max(own[MARGIN], on_both)


@inner
def _go_to_rest(search: BaseSearch, landed: Floats, position: int, leg: int, resting: Floats) -> None:
    graph, _, base, _, mixes, _ = search
    release = release_sums(graph, base, leg)
    for mix in range(len(mixes)):
        released = landed[mix] + mixed(release, mixes[mix])
        for slot in range(graph.flights.rest_from[leg], graph.flights.rest_to[leg]):
            then = after_rest(graph, leg, slot, position)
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
def _mark_promising(search: BaseSearch, so_far: Floats, resting: Floats, margins: Floats) -> None:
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
                        _mark_duties(search, so_far, count, position, leg, margins)
                    elif graph.flights.destination[leg] != base:
                        _go_to_rest(search, own, position, leg, resting)
                for mix in range(len(mixes)):
                    own[mix] = np.inf
        _report(search, resting, so_far)

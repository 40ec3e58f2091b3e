"""Labelling over legs: the least that a duty from one first leg can come to at each later leg.

A pairing costs the larger of its pay and its trip rig, and so no less than any mix of the two. Each mix adds up leg by
leg, so a label is one least sum for each mix, and the least flying time. The search back from a last leg lists the
duties that stay under given sums.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crewlab.pricing.flights import NO_LIMIT, Flights, Floats, Ints, Legs, Limits, Mask
from crewlab.pricing.formulas import legal_bases
from crewlab.pricing.jit import inner
from crewlab.pricing.prices import Charges
from crewlab.pricing.register import Arcs

MIXES = 5  # from no pay at all to pay alone, in equal steps
FLYING = MIXES
FIELDS = MIXES + 1
_MOVES_FOR_ONE = 600


class Crews(NamedTuple):
    """The network as the crews of some bases see it."""

    flights: Flights
    limits: Limits
    arcs: Arcs
    charges: Charges  # with all that an arc adds in `arc`
    bases: Ints
    mask: int  # of those bases
    usable: Mask  # by leg


class Labels(NamedTuple):
    """For one first leg, by the place of a leg after it and by the legs counted so far. The last count stands for all
    higher ones. Ridden legs count only where the flight duty period does not depend on the count."""

    least: Floats  # on landing, by field
    operating: Floats  # the charge for operating the leg after that count
    length: Ints  # of a duty that ends there; 0 where none does
    fewest: Ints  # the counts that occur there are from `fewest` up to, but without, `most`
    most: Ints
    # The search back, by depth.
    place: Ints
    arc: Ints  # the next to try
    onward: Floats  # by count and field: the least from boarding that leg to the duty's end

    @classmethod
    def empty(cls, flights: Flights, limits: Limits, width: int) -> Labels:
        counted = max(flights.max_fdp.shape[1] - 1, limits.max_legs * (limits.max_legs < NO_LIMIT))
        legs = len(flights.departure)
        counts = min(counted, width) + 1
        (length, fewest, most) = np.empty((3, legs), np.int64)
        (place, arc) = np.empty((2, width), np.int64)
        by_place = (np.empty((legs, counts, FIELDS)), np.empty((legs, counts)), length, fewest, most)
        return cls(*by_place, place, arc, np.empty((width + 1, counts, FIELDS)))


@inner
def leg_at(flights: Flights, first: int, place: int) -> int:
    return first + place - len(flights.departure) * (first + place >= len(flights.departure))


@inner
def _place_of(flights: Flights, first: int, leg: int) -> int:
    return leg - first + len(flights.departure) * (leg < first)


@inner
def closing_charge(crews: Crews, last: int) -> float:
    return crews.charges.arc[len(crews.flights.next_leg) + len(crews.flights.departure) + last]


@inner
def _clear(sums: Floats) -> None:
    for count in range(len(sums)):
        for field in range(FIELDS):
            sums[count, field] = np.inf


@inner
def _work(crews: Crews, leg: int, operating: Floats, source: Floats, target: Floats, forward: bool) -> None:
    """Carry sums over a leg that is operated or ridden: forward from boarding to landing, or back."""
    flights = crews.flights
    limits = crews.limits
    cost = crews.charges.cost
    counts = len(operating)
    block = flights.arrival[leg] - flights.departure[leg]
    rides_count = flights.max_fdp.shape[1] == 1
    _clear(target)
    for before in range(min(counts, limits.max_legs + (not rides_count))):
        for rides in range(1 + limits.deadheads):
            after = min(before + (rides_count or not rides), counts - 1)
            this, that = (before, after) if forward else (after, before)
            value = cost * limits.deadhead_fee if rides else operating[before]
            if value + source[this, 0] == np.inf:
                continue
            pay = cost * block * (limits.deadhead_credit if rides else 1.0) / (MIXES - 1)
            for mix in range(MIXES):
                target[that, mix] = min(target[that, mix], source[this, mix] + value + mix * pay)
            target[that, FLYING] = min(target[that, FLYING], source[this, FLYING] + (0 if rides else block))


@inner
def label_legs(crews: Crews, first: int, labels: Labels) -> int:
    """Label the legs that a duty can reach from `first`. Returns how many places it has looked at."""
    flights = crews.flights
    limits = crews.limits
    arcs = crews.arcs
    charges = crews.charges
    boarding = labels.onward[0]
    least = labels.least
    if not crews.usable[first]:
        return 0
    for place in range(len(flights.departure) - (0 if limits.period else first)):
        leg = leg_at(flights, first, place)
        reached = place == 0
        fdp = limits.brief + flights.departure[leg] - flights.departure[first] + limits.period * (leg < first)
        if fdp + limits.debrief >= limits.max_duty:
            return place
        block = flights.arrival[leg] - flights.departure[leg]
        labels.length[place] = 0
        fdp = fdp + block
        if fdp + limits.debrief > limits.max_duty or not crews.usable[leg]:
            continue
        _clear(boarding)
        for field in range(0 if place else FIELDS):
            boarding[0, field] = charges.arc[len(flights.next_leg) + first] if field < MIXES else 0.0
        for arc in range(arcs.start[leg], arcs.start[leg + 1]):
            before = _place_of(flights, first, arcs.before[arc])
            if before < place and labels.length[before]:
                charge = charges.arc[arcs.turn[arc]]
                reached = True
                for count in range(labels.fewest[before], labels.most[before]):
                    for mix in range(MIXES):
                        boarding[count, mix] = min(boarding[count, mix], least[before, count, mix] + charge)
                    boarding[count, FLYING] = min(boarding[count, FLYING], least[before, count, FLYING])
        if not reached:
            continue
        for count in range(len(boarding)):
            legal = boarding[count, 0] < np.inf and count < limits.max_legs
            if legal:
                flying = int(boarding[count, FLYING]) + block
                legal = legal_bases(flights, first, count + 1, flying, fdp) & crews.mask > 0
            labels.operating[place, count] = charges.leg[leg] if legal else np.inf
        _work(crews, leg, labels.operating[place], boarding, least[place], True)
        for count in range(len(boarding)):
            if least[place, count, 0] < np.inf:
                labels.fewest[place] = labels.fewest[place] if labels.length[place] else count
                labels.length[place] = fdp + limits.debrief
                labels.most[place] = count + 1
    return place + 1


@inner
def search_back(
    crews: Crews, first: int, place: int, labels: Labels, under: Floats, only_one: bool, out: Legs, found: int
) -> int:
    """Add the duties that end at `place`, and may be `under` a sum for each mix. Returns the new count."""
    flights = crews.flights
    arcs = crews.arcs
    onward = labels.onward
    most_flying = 0
    width = out.shape[1]
    depth = -1
    for base in crews.bases:
        most_flying = max(most_flying, flights.max_flying[base, first])
    charge = closing_charge(crews, leg_at(flights, first, place))
    landing = onward[width]
    for _ in range(_MOVES_FOR_ONE if only_one else 1 << 62):
        hopeful = False
        for count in range(labels.fewest[place], labels.most[place]):
            least = labels.least[place, count]
            fits = True
            for mix in range(MIXES):
                fits &= least[mix] + charge + (onward[depth, count, mix] if depth >= 0 else 0.0) < under[mix]
            hopeful |= (
                fits and least[FLYING] + (onward[depth, count, FLYING] if depth >= 0 else 0.0) <= most_flying
            )
        if hopeful and not place:
            for step in range(width):
                inside = 0 < step <= depth + 1
                out[found, step] = leg_at(flights, first, labels.place[depth + 1 - step]) if inside else -1
            out[found, 0] = first
            found = found + 1
            if only_one or found == len(out):
                break
        elif hopeful and depth + 2 < width:
            for count in range(len(landing)):
                for field in range(FIELDS):
                    landing[count, field] = onward[depth, count, field] if depth >= 0 else 0.0
                    landing[count, field] += charge if field < MIXES else 0.0
            depth = depth + 1
            leg = leg_at(flights, first, place)
            labels.place[depth] = place
            labels.arc[depth] = arcs.start[leg]
            _work(crews, leg, labels.operating[place], landing, onward[depth], False)
        while depth >= 0:  # on to the next connection from a labelled leg
            arc = labels.arc[depth]
            if arc == arcs.start[leg_at(flights, first, labels.place[depth]) + 1]:
                depth -= 1
                continue
            labels.arc[depth] = arc + 1
            place = _place_of(flights, first, arcs.before[arc])
            if place < labels.place[depth] and labels.length[place]:
                charge = crews.charges.arc[arcs.turn[arc]]
                break
        if depth < 0:
            break
    return found

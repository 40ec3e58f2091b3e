"""Labelling over legs: the least that a duty from one first leg can come to at each later leg.

A pairing costs no less than any weighted mean, or *mix*, of its pay and either its trip rig or its day guarantee.
The pay in each mix adds up leg by leg, so a label is one least sum for each mix, and the least flying time. The search
back from a last leg finds the duties that stay under given sums. A leg's *place* is how many legs after the first it
departs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crewlab.pricing.arcs import closing_arc, opening_arc
from crewlab.pricing.flights import NO_LIMIT, Flights, Floats, Ints, Legs, Limits, Mask
from crewlab.pricing.formulas import legal_bases
from crewlab.pricing.jit import inner
from crewlab.pricing.prices import Charges
from crewlab.pricing.register import Arcs

MIXES = 3  # from no pay at all to pay alone, in equal steps
FLYING = MIXES
FIELDS = MIXES + 1


class LegGraph(NamedTuple):
    """The flight network at the charges of one group of crews, as kernels read it."""

    flights: Flights
    limits: Limits
    arcs: Arcs
    charges: Charges  # with all that an arc adds in `arc`
    usable: Mask  # by leg


class LegLabels(NamedTuple):
    """For one first leg, by the place of a leg after it and by the legs counted so far. The last count stands for all
    higher ones. Ridden legs count only where the flight duty period does not depend on the count."""

    least: Floats  # on landing, by field
    operating: Floats  # the charge for operating the leg after that count
    length: Ints  # of a duty that ends there; 0 where none does
    fewest: Ints  # the counts that occur there are from `fewest` up to, but without, `most`
    most: Ints
    sums: Floats  # room for those of one leg, by count and field
    under: Floats  # room for what a duty must stay under, by mix
    # The stack of the search back, from depth 1.
    place: Ints
    arc: Ints  # the next to try
    onward: Floats  # by count and field: the least from boarding that leg to the duty's end; 0 at depth 0

    @classmethod
    def empty(cls, flights: Flights, limits: Limits, width: int) -> LegLabels:
        counted = max(flights.max_fdp.shape[1] - 1, limits.max_legs if limits.max_legs < NO_LIMIT else 0)
        legs = len(flights.departure)
        counts = min(counted, width) + 1
        length, fewest, most = np.empty((3, legs), np.int64)
        place, arc = np.empty((2, width), np.int64)
        by_place = (np.empty((legs, counts, FIELDS)), np.empty((legs, counts)), length, fewest, most)
        room = (np.empty((counts, FIELDS)), np.empty(MIXES))
        return cls(*by_place, *room, place, arc, np.zeros((width, counts, FIELDS)))


@inner
def leg_at(flights: Flights, first: int, place: int) -> int:
    """In a repeating schedule, the places go on round into the next period."""
    leg = first + place
    return leg if leg < len(flights.departure) else leg - len(flights.departure)


@inner
def place_of(flights: Flights, first: int, leg: int) -> int:
    return leg - first if leg >= first else leg - first + len(flights.departure)


@inner
def _clear(sums: Floats) -> None:
    for count in range(len(sums)):  # numba fills a slice far more slowly
        for field in range(FIELDS):
            sums[count, field] = np.inf


@inner
def _over_leg(
    graph: LegGraph, leg: int, operating: Floats, source: Floats, target: Floats, forward: bool
) -> None:
    """Carry sums over a leg that is operated or ridden: forward from boarding to landing, or back."""
    limits = graph.limits
    cost = graph.charges.cost
    block = graph.flights.block[leg]
    rides_count = graph.flights.max_fdp.shape[1] == 1
    most_before = limits.max_legs - 1 if rides_count else limits.max_legs
    roles = 2 if limits.deadheads else 1
    _clear(target)
    for before in range(min(len(operating), most_before + 1)):
        for rides in range(roles):
            after = before if rides and not rides_count else min(before + 1, len(operating) - 1)
            this = before if forward else after
            that = after if forward else before
            value = cost * limits.deadhead_fee if rides else operating[before]
            if value + source[this, 0] == np.inf:
                continue
            pay = cost * block * (limits.deadhead_credit if rides else 1.0) / (MIXES - 1)
            for mix in range(MIXES):
                target[that, mix] = min(target[that, mix], source[this, mix] + value + mix * pay)
            target[that, FLYING] = min(target[that, FLYING], source[this, FLYING] + (0 if rides else block))


@inner
def label_legs(graph: LegGraph, first: int, labels: LegLabels) -> int:
    """Label the legs that a duty can reach from `first`. Returns how many places it has looked at."""
    flights, limits, arcs, charges, usable = graph
    boarding = labels.sums
    least = labels.least
    if not usable[first]:
        return 0
    places = len(flights.departure) if limits.period else len(flights.departure) - first
    for place in range(places):
        leg = leg_at(flights, first, place)
        fdp = limits.brief + flights.departure[leg] - flights.departure[first]
        fdp += limits.period if leg < first else 0
        if fdp + limits.debrief >= limits.max_duty:
            return place
        labels.length[place] = 0
        fdp += flights.block[leg]
        if fdp + limits.debrief > limits.max_duty or not usable[leg]:
            continue
        _clear(boarding)
        reached = place == 0
        if reached:
            boarding[0, :MIXES] = charges.arc[opening_arc(flights, first)]
            boarding[0, FLYING] = 0.0
        for arc in range(arcs.start[leg], arcs.start[leg + 1]):
            before = place_of(flights, first, arcs.before[arc])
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
                flying = int(boarding[count, FLYING]) + flights.block[leg]
                legal = legal_bases(flights, charges.bases, first, count + 1, flying, fdp) > 0
            labels.operating[place, count] = charges.leg[leg] if legal else np.inf
        _over_leg(graph, leg, labels.operating[place], boarding, least[place], True)
        for count in range(len(boarding)):
            if least[place, count, 0] < np.inf:
                if not labels.length[place]:
                    labels.fewest[place] = count
                labels.length[place] = fdp + limits.debrief
                labels.most[place] = count + 1
    return places


@inner
def search_back(
    graph: LegGraph, first: int, place: int, labels: LegLabels, under: Floats, most_moves: int, out: Legs
) -> int:
    """Write the duties that end at `place`, and may be `under` a sum for each mix. Returns how many.
    It gives up when `out` is full, or after `most_moves`."""
    flights, _, arcs, charges, _ = graph
    onward = labels.onward
    landing = labels.sums
    width = out.shape[1]
    most_flying = 0
    for base in charges.bases:
        most_flying = max(most_flying, flights.max_flying[base, first])
    charge = charges.arc[closing_arc(flights, leg_at(flights, first, place))]
    found = depth = moves = 0
    while moves < most_moves:
        moves += 1
        promising = False
        for count in range(labels.fewest[place], labels.most[place]):
            least = labels.least[place, count]
            ahead = onward[depth, count]
            fits = least[FLYING] + ahead[FLYING] <= most_flying
            for mix in range(MIXES):
                fits &= least[mix] + charge + ahead[mix] < under[mix]
            if fits:
                promising = True
                break
        if promising and place == 0:
            out[found, 0] = first
            out[found, depth + 1 :] = -1
            for step in range(depth):
                out[found, step + 1] = leg_at(flights, first, labels.place[depth - step])
            found += 1
            if found == len(out):
                break
        elif promising and depth + 1 < width:
            for count in range(len(landing)):
                for field in range(FIELDS):
                    landing[count, field] = onward[depth, count, field] + (charge if field < MIXES else 0.0)
            depth += 1
            leg = leg_at(flights, first, place)
            labels.place[depth] = place
            labels.arc[depth] = arcs.start[leg]
            _over_leg(graph, leg, labels.operating[place], landing, onward[depth], False)
        while depth:  # on to the next connection from a labelled leg
            arc = labels.arc[depth]
            if arc == arcs.start[leg_at(flights, first, labels.place[depth]) + 1]:
                depth -= 1
                continue
            labels.arc[depth] = arc + 1
            place = place_of(flights, first, arcs.before[arc])
            if place < labels.place[depth] and labels.length[place]:
                charge = charges.arc[arcs.turn[arc]]
                break
        if not depth:
            break
    return found

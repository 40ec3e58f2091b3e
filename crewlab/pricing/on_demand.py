"""Duties made on demand: those that can lie in a pairing of low reduced cost.

The labels over legs are chained over rests, backwards and then forwards, into a bound on the pairings through each
first and last leg. The bounds leave out some rules, so they only choose the duties: labelling over duties and the walk
then work on those, exactly.
"""

from typing import NamedTuple

import numpy as np

from crewlab.pricing.arcs import closing_arc, on_legs
from crewlab.pricing.choices import Shortlist
from crewlab.pricing.flights import Floats, Ints, Legs, Mask
from crewlab.pricing.jit import Checkpoint, inner, kernel, on_two_cores
from crewlab.pricing.leg_labels import MIXES, LegGraph, LegLabels, label_legs, leg_at, search_back
from crewlab.pricing.network import Network
from crewlab.pricing.prices import Charges, Prices
from crewlab.pricing.sums import ON_DAYS, ON_PAY, ON_RIG, Sums, duty_rigs, rest_sums

_FIRST_LEGS_IN_A_CALL = 256
_ROUNDING = 1e-7


class PartBounds(NamedTuple):
    """Lower bounds on a part of a pairing, by leg, base, the duty's place in the pairing, rig and mix.
    The day guarantee, if there is one, is a second rig."""

    opening: Floats  # at the report of a duty that opens with the leg
    closing: Floats  # at the release from one that closes with it


class LastLegs(NamedTuple):
    """For the duties from one first leg, by the place of the last leg and by mix."""

    least: Floats  # of the labels, with the closing arc
    paid: Floats  # with the rest of their pay
    under: Floats  # what a duty's label must stay under, to be of use
    bound: Floats  # on the pairings through them, by place alone


class LegSearch(NamedTuple):
    graph: LegGraph
    labels: LegLabels
    lasts: LastLegs
    so_far: PartBounds  # on what a pairing has come to
    completion: PartBounds  # on what it has yet to add


@inner
def _least_pay(graph: LegGraph, place: int, length: int) -> float:
    """For a duty that ends at this place. Only the first place ends a duty of one leg."""
    guarantees = graph.flights.duty_guarantee
    guarantee = guarantees[len(guarantees) - 1] if place else guarantees[0]
    if place:
        for more in range(1, len(guarantees)):
            guarantee = min(guarantee, guarantees[more])
    return graph.charges.cost * max(graph.limits.duty_rig * length, guarantee)


@inner
def _mixed(sums: Sums, rig: int, mix: int) -> float:
    """The weighted mean of a part's sum on pay and its sum on one of the rigs."""
    share = mix / (MIXES - 1)
    return share * sums[ON_PAY] + (1 - share) * (sums[ON_DAYS] if rig else sums[ON_RIG])


@inner
def _label_duties(graph: LegGraph, first: int, labels: LegLabels, lasts: LastLegs) -> int:
    """Fill `least` and `paid` for one first leg. Returns how many places it has looked at."""
    places = label_legs(graph, first, labels)
    for place in range(places):
        length = labels.length[place]
        if length:
            closing = graph.charges.arc[closing_arc(graph.flights, leg_at(graph.flights, first, place))]
            pay = _least_pay(graph, place, length)
            for mix in range(MIXES):
                least = np.inf
                share = mix / (MIXES - 1)
                for count in range(labels.fewest[place], labels.most[place]):
                    least = min(least, labels.least[place, count, mix] + closing)
                lasts.least[place, mix] = least
                lasts.paid[place, mix] = max(least, lasts.least[place, 0] + share * pay)
    return places


@inner
def _over_rests(graph: LegGraph, leg: int, bounds: PartBounds, forward: bool) -> None:
    """Carry the bounds over the rests after `leg`: forward to the next duties, or back from them."""
    flights, limits, _, charges, _ = graph
    for number, base in enumerate(charges.bases):
        for count in range(limits.max_duties - 1):
            own = bounds.closing[leg, number, count]
            if flights.destination[leg] == base or (forward and own[0, 0] == np.inf):
                continue
            for slot in range(flights.rest_from[leg], flights.rest_to[leg]):
                stay = rest_sums(graph, base, leg, slot)
                if stay[ON_PAY] == np.inf:
                    continue
                theirs = bounds.opening[flights.board_leg[slot], number, count + 1]
                source = own if forward else theirs
                target = theirs if forward else own
                for rig in range(len(own)):
                    for mix in range(MIXES):
                        target[rig, mix] = min(target[rig, mix], source[rig, mix] + _mixed(stay, rig, mix))


@kernel
def _bound_backwards(search: LegSearch, firsts: Ints) -> None:
    graph, labels, lasts, _, completion = search
    for first in firsts:
        if not graph.usable[first]:
            continue
        _over_rests(graph, first, completion, False)
        for place in range(_label_duties(graph, first, labels, lasts)):
            if not labels.length[place]:
                continue
            last = leg_at(graph.flights, first, place)
            for number, base in enumerate(graph.charges.bases):
                home = graph.flights.origin[first] == base  # the first duty alone leaves from the base
                counts = range(1) if home else range(1, graph.limits.max_duties)
                rigs = duty_rigs(graph, base, first, last, labels.length[place])
                for count in counts:
                    before = completion.opening[first, number, count]
                    after = completion.closing[last, number, count]
                    for rig in range(len(before)):
                        for mix in range(MIXES):
                            added = lasts.paid[place, mix] + _mixed(rigs, rig, mix)
                            before[rig, mix] = min(before[rig, mix], added + after[rig, mix])


@inner
def _bound_last_legs(search: LegSearch, first: int, below: float) -> int:
    """Fill `lasts` for one first leg, and carry the promising ones' bounds forward. Returns how many it has filled."""
    graph, labels, lasts, so_far, completion = search
    limits = graph.limits
    places = 0
    for number, base in enumerate(graph.charges.bases):
        for count in range(limits.max_duties):
            before = so_far.opening[first, number, count]
            bound = -np.inf
            for rig in range(len(before)):
                for mix in range(MIXES):
                    bound = max(bound, before[rig, mix] + completion.opening[first, number, count, rig, mix])
            if bound >= below:
                continue
            if not places:
                places = _label_duties(graph, first, labels, lasts)
                lasts.bound[:places] = np.inf
                lasts.under[:places] = -np.inf
            for place in range(places):
                length = labels.length[place]
                if not length:
                    continue
                last = leg_at(graph.flights, first, place)
                after = completion.closing[last, number, count]
                rigs = duty_rigs(graph, base, first, last, length)
                bound = -np.inf
                for rig in range(len(before)):
                    for mix in range(MIXES):
                        added = lasts.paid[place, mix] + _mixed(rigs, rig, mix)
                        bound = max(bound, before[rig, mix] + added + after[rig, mix])
                if bound >= below:
                    continue
                lasts.bound[place] = min(lasts.bound[place], bound)
                unpaid = np.inf  # the room for a label without pay, which must leave room for the least pay
                pay = _least_pay(graph, place, length)
                landed = so_far.closing[last, number, count]
                for mix in range(MIXES - 1, -1, -1):
                    share = mix / (MIXES - 1)
                    room = np.inf
                    for rig in range(len(before)):
                        rigged = before[rig, mix] + _mixed(rigs, rig, mix)
                        landed[rig, mix] = min(landed[rig, mix], rigged + lasts.paid[place, mix])
                        room = min(room, below - rigged - after[rig, mix])
                    unpaid = min(unpaid, room - share * pay)
                    lasts.under[place, mix] = max(lasts.under[place, mix], room if mix else unpaid)
    return places


@kernel
def _make_forwards(search: LegSearch, firsts: Ints, below: float, best: int, out: Legs) -> int:
    """Write these first legs' promising duties or, given `best`, one for that many last legs. Returns how many."""
    graph, labels, lasts, so_far, _ = search
    found = 0
    for first in firsts:
        places = _bound_last_legs(search, first, below)
        _over_rests(graph, first, so_far, True)
        for turn in range(min(best, places) if best else places):
            place = turn
            if best:
                for other in range(places):
                    place = other if lasts.bound[other] < lasts.bound[place] else place
            if lasts.bound[place] == np.inf or found == len(out):
                continue
            lasts.bound[place] = np.inf
            under = lasts.under[place]
            least = lasts.least[place]
            # No one duty need be the best in every mix. Given `best`, seek the best in the mix that leaves least room,
            # and failing that, ever worse ones.
            tightest = 0
            for mix in range(MIXES):
                tightest = mix if under[mix] - least[mix] < under[tightest] - least[tightest] else tightest
            room = under[tightest] - least[tightest]
            before = found
            for share in (0.0, 0.25, 1.0):
                if found == before and (best or share == 1.0):
                    under[tightest] = least[tightest] + share * room + _ROUNDING
                    found += search_back(graph, first, place, labels, under, best > 0, out[found:])
    return found


def _start_search(network: Network, charges: Charges, usable: Mask) -> LegSearch:
    assert network.register is not None
    flights = network.flights
    limits = network.limits
    arcs = network.register.arcs
    bases = charges.bases
    legs = len(network.block)
    arc = charges.cost * arcs.extra + charges.delay * arcs.delay + (charges.arc if len(charges.arc) else 0.0)
    arc += on_legs(flights, charges.aboard) if len(charges.aboard) else 0.0
    graph = LegGraph(flights, limits, arcs, charges._replace(arc=arc), usable)
    least, paid, under = np.empty((3, legs, MIXES))
    shape = (2, legs, len(bases), limits.max_duties, 2 if limits.day_guarantee else 1, MIXES)
    so_far = PartBounds(*np.full(shape, np.inf))
    so_far.opening[:, :, 0] = charges.base[bases, None, None]
    first_day = charges.cost * limits.day_guarantee * np.linspace(1, 0, MIXES)
    so_far.opening[:, :, 0, 1:] += first_day
    completion = PartBounds(*np.full(shape, np.inf))
    completion.closing[flights.destination[:, None] == bases] = 0.0
    labels = LegLabels.empty(flights, limits, network.register.width)
    return LegSearch(graph, labels, LastLegs(least, paid, under, np.empty(legs)), so_far, completion)


def make_duties(
    prices: Prices, below: float, usable: Mask | None, checkpoint: Checkpoint, best: int = 0, most: int = 0
) -> Shortlist | None:
    """All duties of `usable` legs that may lie in a pairing under `below`, or None if those are more than `most`.
    Given `best`, only one for that many last legs of each first leg."""
    network = prices.network
    register = network.register
    assert register is not None
    size = len(network.block)
    room = (best * size if best else most) + 1
    calls = np.array_split(np.arange(size), size // _FIRST_LEGS_IN_A_CALL + 1)
    # In a repeating schedule, each duty of a pairing and each rest may reach round into the next period.
    rounds = 2 * network.limits.max_duties if network.limits.period else 1

    def make_for(charges: Charges) -> tuple[Legs, float]:
        """A group of crews' duties, and a floor under the reduced cost of all its pairings."""
        search = _start_search(network, charges, np.ones(size, bool) if usable is None else usable)
        for firsts in calls[::-1] * rounds:
            checkpoint()
            _bound_backwards(search, firsts[::-1].copy())
        out = np.empty((room, register.width), np.int32)
        for firsts in calls * (rounds - 1):  # these rounds only carry the bounds forward
            checkpoint()
            _make_forwards(search, firsts, below + _ROUNDING, best, out[:0])
        found = 0
        for firsts in calls:
            checkpoint()
            found += _make_forwards(search, firsts, below + _ROUNDING, best, out[found:])
            if found == room:
                break
        whole = search.so_far.opening[:, :, 0] + search.completion.opening[:, :, 0]
        return out[:found], float(whole.max(axis=(2, 3)).min())

    groups = list(prices.groups())
    made = on_two_cores(make_for, groups, len(groups) > 1)
    if any(len(legs) == room for legs, _ in made):
        return None
    legs = np.concatenate([legs for legs, _ in made])
    floor = min(floor for _, floor in made) - _ROUNDING
    if len(made) > 1:
        legs = legs[np.unique(legs.view(f"V{4 * legs.shape[1]}"), return_index=True)[1]]
    return Shortlist.of_all(network.over(register.maker.table(legs)), floor if best else below)

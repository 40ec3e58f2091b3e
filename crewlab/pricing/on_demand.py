"""Duties made on demand: those that can lie in a pairing of low reduced cost.

The labels over legs are chained over rests, backwards and then forwards, into a bound on the pairings through each
first and last leg. The bounds leave out some rules, so they only choose the duties: labelling over duties and the walk
then work on those, exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crewlab.pricing.choices import Shortlist
from crewlab.pricing.flights import Floats, Ints, Legs, Mask
from crewlab.pricing.formulas import duty_pay
from crewlab.pricing.jit import inner, kernel, on_two_cores
from crewlab.pricing.leg_labels import MIXES, Crews, Labels, closing_charge, label_legs, leg_at, search_back
from crewlab.pricing.network import Checkpoint, Network
from crewlab.pricing.prices import CrewGroup, Prices, rest_charge

_FIRST_LEGS_IN_A_CALL = 256
_ROUNDING = 1e-7


class Chains(NamedTuple):
    """Bounds on one side of a crew, by leg, base, the duty's place in the pairing, and mix."""

    opening: Floats  # at the report of a duty that opens with the leg
    closing: Floats  # at the release from one that closes with it


class Ends(NamedTuple):
    """For the duties from one first leg, by the place of the last leg and by mix."""

    least: Floats  # of the labels, with the closing arc
    whole: Floats  # with the rest of their pay and trip rig
    under: Floats  # what a duty's label must stay under, to be of use
    bound: Floats  # on the pairings through them, by place alone


@inner
def _close(crews: Crews, first: int, labels: Labels, ends: Ends) -> int:
    cost = crews.charges.cost
    places = label_legs(crews, first, labels)
    for place in range(places):
        length = labels.length[place]
        if length:
            closing = closing_charge(crews, leg_at(crews.flights, first, place))
            pay = cost * duty_pay(crews.limits, length, 0, 0)
            rig = cost * crews.limits.trip_rig * length
            for mix in range(MIXES):
                least = np.inf
                share = mix / (MIXES - 1)
                for count in range(labels.fewest[place], labels.most[place]):
                    least = min(least, labels.least[place, count, mix] + closing)
                ends.least[place, mix] = least
                ends.whole[place, mix] = max(least, ends.least[place, 0] + share * pay) + (1 - share) * rig
    return places


@inner
def _over_rests(crews: Crews, leg: int, chains: Chains, forward: bool) -> None:
    """Carry the bounds over the rests after `leg`: forward to the next duties, or back from them."""
    flights = crews.flights
    limits = crews.limits
    for number, base in enumerate(crews.bases):
        for count in range(limits.max_duties - 1 if flights.destination[leg] != base else 0):
            own = chains.closing[leg, number, count]
            for slot in range(
                flights.rest_from[leg], 0 if forward and own[0] == np.inf else flights.rest_to[leg]
            ):
                stay = rest_charge(flights, limits, crews.charges, leg, slot)
                other = flights.board_leg[slot]
                rest = flights.board_time[slot] - flights.arrival[leg] - limits.brief - limits.debrief
                rig = crews.charges.cost * limits.trip_rig * rest / (MIXES - 1)
                theirs = chains.opening[other, number, count + 1]
                source, target = (own, theirs) if forward else (theirs, own)
                for mix in range(MIXES):
                    target[mix] = min(target[mix], source[mix] + stay + (MIXES - 1 - mix) * rig)


@kernel
def _bound_backwards(crews: Crews, firsts: Ints, labels: Labels, ends: Ends, left: Chains) -> None:
    for first in firsts:
        if not crews.usable[first]:
            continue
        _over_rests(crews, first, left, False)
        for place in range(_close(crews, first, labels, ends)):
            last = leg_at(crews.flights, first, place)
            for number in range(len(crews.bases) if labels.length[place] else 0):
                home = crews.flights.origin[first] == crews.bases[number]
                for count in range(0 if home else 1, 1 if home else crews.limits.max_duties):
                    before = left.opening[first, number, count]
                    after = left.closing[last, number, count]
                    for mix in range(MIXES):
                        before[mix] = min(before[mix], ends.whole[place, mix] + after[mix])


@inner
def _weigh_ends(
    crews: Crews, first: int, labels: Labels, ends: Ends, left: Chains, past: Chains, below: float
) -> int:
    """Fill `ends` for one first leg, and carry the hopeful ones' bounds forward. Returns how many it has filled."""
    places = 0
    limits = crews.limits
    cost = crews.charges.cost
    for number in range(len(crews.bases)):
        for count in range(limits.max_duties):
            so_far = past.opening[first, number, count]
            bound = -np.inf
            for mix in range(MIXES):
                bound = max(bound, so_far[mix] + left.opening[first, number, count, mix])
            if bound >= below:
                continue
            if not places:
                places = _close(crews, first, labels, ends)
                for place in range(places):
                    ends.bound[place] = np.inf
                    for mix in range(MIXES):
                        ends.under[place, mix] = -np.inf
            for place in range(places):
                last = leg_at(crews.flights, first, place)
                length = labels.length[place]
                bound = -np.inf
                if not length:
                    continue
                after = left.closing[last, number, count]
                under = ends.under[place]
                for mix in range(MIXES):
                    bound = max(bound, so_far[mix] + ends.whole[place, mix] + after[mix])
                if bound >= below:
                    continue
                ends.bound[place] = min(ends.bound[place], bound)
                unpaid = np.inf
                pay = cost * duty_pay(limits, length, 0, 0)
                landed = past.closing[last, number, count]
                for mix in range(MIXES - 1, -1, -1):
                    share = mix / (MIXES - 1)
                    landed[mix] = min(landed[mix], so_far[mix] + ends.whole[place, mix])
                    room = below - so_far[mix] - after[mix] - (1 - share) * cost * limits.trip_rig * length
                    unpaid = min(unpaid, room - share * pay)
                    under[mix] = max(under[mix], room if mix else unpaid)
    return places


@kernel
def _list_forwards(
    crews: Crews,
    firsts: Ints,
    labels: Labels,
    ends: Ends,
    left: Chains,
    past: Chains,
    below: float,
    best: int,
    out: Legs,
    found: int,
) -> int:
    """Add the hopeful duties of these first legs or, given `best`, one for each of that many last legs."""
    for first in firsts:
        places = _weigh_ends(crews, first, labels, ends, left, past, below)
        _over_rests(crews, first, past, True)
        for turn in range(min(best, places) if best else places):
            place = turn
            for other in range(places if best else 0):
                place = other if ends.bound[other] < ends.bound[place] else place
            if ends.bound[place] == np.inf or found == len(out):
                continue
            ends.bound[place] = np.inf
            under = ends.under[place]
            least = ends.least[place]
            # No one duty need be the best in every mix. Seek the best in the mix that leaves least room, and failing
            # that, ever worse ones.
            before = found
            tightest = 0
            for mix in range(MIXES):
                tightest = mix if under[mix] - least[mix] < under[tightest] - least[tightest] else tightest
            room = under[tightest] - least[tightest]
            for attempt in range(3 if best else 1):
                if found == before:
                    under[tightest] = least[tightest] + (attempt**2 / 4 if best else 1.0) * room + _ROUNDING
                    found = search_back(crews, first, place, labels, under, best > 0, out, found)
    return found


def _made_for(
    network: Network,
    group: CrewGroup,
    usable: Mask,
    below: float,
    best: int,
    most: int,
    checkpoint: Checkpoint,
) -> tuple[Legs, float]:
    """Up to `most` duties, and a floor under the reduced cost of all the group's pairings."""
    assert network.register is not None
    flights = network.flights
    limits = network.limits
    arcs = network.register.arcs
    width = network.register.width
    charges = group.charges
    bases = np.array(group.bases)
    legs = len(network.block)
    arc = charges.cost * arcs.extra + charges.delay * arcs.delay + (charges.arc if len(charges.arc) else 0.0)
    crews = Crews(flights, limits, arcs, charges._replace(arc=arc), bases, int((1 << bases).sum()), usable)
    least, whole, under = np.empty((3, legs, MIXES))
    work = Labels.empty(flights, limits, width), Ends(least, whole, under, np.empty(legs))
    left, past = (Chains(*np.full((2, legs, len(bases), limits.max_duties, MIXES), np.inf)) for _ in range(2))
    left.closing[flights.destination[:, None] == bases] = 0.0
    past.opening[:, :, 0] = charges.base[bases, None]
    # In a repeating schedule, each duty of a pairing and each rest may reach round into the next period.
    rounds = 2 * limits.max_duties if limits.period else 1
    calls = np.array_split(np.arange(legs), legs // _FIRST_LEGS_IN_A_CALL + 1)
    for firsts in calls[::-1] * rounds:
        checkpoint()
        _bound_backwards(crews, firsts[::-1].copy(), *work, left)
    out = np.empty((most, width), np.int32)
    found = 0
    for call, firsts in enumerate(calls * rounds):
        checkpoint()
        room = out if call >= len(calls) * (rounds - 1) else out[:0]
        if (found := _list_forwards(crews, firsts, *work, left, past, below, best, room, found)) == most:
            break
    return out[:found], float((past.opening[:, :, 0] + left.opening[:, :, 0]).max(axis=2).min())


def make_duties(
    prices: Prices, below: float, usable: Mask | None, checkpoint: Checkpoint, best: int = 0, most: int = 0
) -> Shortlist | None:
    """All duties of `usable` legs that may lie in a pairing under `below`, or None if those are more than `most`.
    Given `best`, only one for that many last legs of each first leg."""
    network = prices.network
    groups = list(prices.groups())
    assert network.register is not None
    usable = np.ones(len(network.block), bool) if usable is None else usable
    room = (best * len(network.block) if best else most) + 1
    made = on_two_cores(
        lambda group: _made_for(network, group, usable, below + _ROUNDING, best, room, checkpoint),
        groups,
        len(groups) > 1,
    )
    if any(len(legs) == room for legs, _ in made):
        return None
    legs = np.concatenate([legs for legs, _ in made])
    floor = min(floor for _, floor in made) - _ROUNDING
    if len(made) > 1:
        legs = legs[np.unique(legs.view(f"V{4 * legs.shape[1]}"), return_index=True)[1]]
    return Shortlist.of_all(network.over(network.register.maker.table(legs)), floor if best else below)

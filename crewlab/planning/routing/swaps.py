"""Swap the onward legs of two aircraft, and fly every scenario again from there.

A *node* is a leg, or the start of an aircraft. Delays are whole minutes in 16 bits, so that sums are exact and one
instruction handles many scenarios.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.pricing.jit import kernel

Minutes = NDArray[np.int16]
LONGEST = 10_000  # delays and slacks are cut here
FIXED = -1  # the stand of a node that keeps its onward leg
BROKEN = -2  # the same, where that leg leaves from elsewhere
_LOOK_AHEAD = 12  # the legs within which two aircraft must meet again to swap back


class Ground(NamedTuple):
    """Where and when an aircraft stands after each node, and which swaps are allowed."""

    stand: Ints  # the same for nodes of one fleet at one airport
    ready: Ints  # the earliest departure of a new onward leg
    day_in: Ints
    planned: Ints  # the planned onward leg, or -1
    squeezed: Mask  # whether new times have shortened the turn to that leg
    cannot_open: Mask  # an aircraft's day, since it was moved to an earlier time
    cannot_close: Mask
    departure: Ints  # by leg
    day_out: Ints  # -1 for the start of an aircraft, and so for no leg
    most_slack: int  # after more, no delay is passed on
    # The codes of an aircraft's legs must keep their sum. The second row is for those that are `held`.
    codes: Ints
    held: Ints  # by aircraft, as is `sums`
    sums: Ints
    bound: bool  # whether any code is set


class Stays(NamedTuple):
    """The crews' connections and rests: those into leg j are start[j] to start[j + 1]."""

    start: Ints
    before: Ints
    slack: Ints
    change_turn: Ints  # the slack that is lost if the crew changes aircraft there
    out_start: Ints  # the crews of leg i fly after[out_start[i]:out_start[i + 1]] next
    after: Ints


class Flown(NamedTuple):
    """The rotations and their delays, with room to take one move back."""

    onward: Ints  # by node
    inbound: Ints  # by leg
    iad: Minutes
    late: Minutes  # arrival delay by leg and scenario
    waited: Ints  # by leg, over all scenarios
    stale: Mask
    wait: Minutes
    changed: Ints
    old_late: Minutes
    old_waited: Ints


@kernel
def _hold(wait: Minutes, late: Minutes, slack: int) -> None:
    spare = np.int16(min(slack, LONGEST))
    for day in range(len(wait)):
        wait[day] = max(wait[day], np.int16(late[day] - spare))


@kernel
def _fly_leg(ground: Ground, crews: Stays, flown: Flown, leg: int, old: Minutes) -> bool:
    """Work out the leg's delays again, keep the `old` ones, and say whether any has changed."""
    wait, late, iad, inbound = flown.wait, flown.late[leg], flown.iad[leg], flown.inbound[leg]
    for day in range(len(wait)):
        wait[day] = 0
    if inbound < len(flown.inbound) and ground.stand[inbound] != BROKEN:
        slack = ground.departure[leg] - ground.ready[inbound]
        if slack <= ground.most_slack:
            _hold(wait, flown.late[inbound], max(slack, 0))
    illegal = 0
    for link in range(crews.start[leg], crews.start[leg + 1]):
        slack = crews.slack[link] - (crews.change_turn[link] if crews.before[link] != inbound else 0)
        illegal += slack < 0
        _hold(wait, flown.late[crews.before[link]], max(slack, 0))
    waited, differs = np.int32(0), np.int16(0)
    for day in range(len(wait)):
        new = min(max(np.int16(wait[day] + iad[day]), np.int16(0)), np.int16(LONGEST))
        waited = np.int32(waited + wait[day])
        differs = np.int16(differs | (new ^ late[day]))
        old[day] = late[day]
        late[day] = new
    flown.waited[leg] = waited + illegal * LONGEST * len(wait)
    return bool(differs != 0)


@kernel
def fly_stale(ground: Ground, crews: Stays, flown: Flown, first: int, last: int) -> tuple[int, int]:
    """Fly the stale legs, from `first` on, and all that they affect. Returns their count and the added delay."""
    count, added, leg = 0, 0, first
    while leg <= last:
        if flown.stale[leg]:
            flown.stale[leg] = False
            flown.changed[count], flown.old_waited[count] = leg, flown.waited[leg]
            if _fly_leg(ground, crews, flown, leg, flown.old_late[count]):
                if flown.onward[leg] >= 0:
                    flown.stale[flown.onward[leg]], last = True, max(last, flown.onward[leg])
                for link in range(crews.out_start[leg], crews.out_start[leg + 1]):
                    flown.stale[crews.after[link]], last = True, max(last, crews.after[link])
            added += flown.waited[leg] - flown.old_waited[count]
            count += 1
        leg += 1
    return count, added


@kernel
def _may_fly(ground: Ground, node: int, leg: int) -> bool:
    if ground.day_out[node] != ground.day_out[leg] and (ground.cannot_close[node] or ground.cannot_open[leg]):
        return False
    as_planned = leg == ground.planned[node] and not ground.squeezed[node]
    return bool(leg < 0 or as_planned or ground.departure[leg] >= ground.ready[node])


@kernel
def _may_swap(ground: Ground, flown: Flown, one: int, other: int) -> bool:
    ours, theirs = flown.onward[one], flown.onward[other]
    if ground.stand[one] < 0 or ground.stand[one] != ground.stand[other] or ours == theirs:
        return False
    # So that no more aircraft fly on any day than were planned to.
    same_day = ground.day_in[one] == ground.day_in[other] or ground.day_out[ours] == ground.day_out[theirs]
    return bool(same_day and _may_fly(ground, one, theirs) and _may_fly(ground, other, ours))


@kernel
def _swap(ground: Ground, flown: Flown, one: int, other: int) -> int:
    """Returns how many more legs now have another inbound aircraft than planned."""
    added, ours, theirs = 0, flown.onward[one], flown.onward[other]
    for node, leg, before in ((one, theirs, other), (other, ours, one)):
        flown.onward[node] = leg
        if leg >= 0:
            flown.inbound[leg] = node
            added += int(ground.planned[before] == leg) - int(ground.planned[node] == leg)
    return added


@kernel
def _keeps_its_stops(ground: Ground, flown: Flown, node: int) -> bool:
    legs = len(flown.inbound)
    while node < legs:
        node = flown.inbound[node]
    aircraft, total, leg = node - legs, 0, flown.onward[node]
    while leg >= 0:
        total, leg = total + ground.codes[ground.held[aircraft], leg], flown.onward[leg]
    return bool(total == ground.sums[aircraft])


@kernel
def _both_keep_their_stops(ground: Ground, flown: Flown, one: int, other: int) -> bool:
    return not ground.bound or (
        _keeps_its_stops(ground, flown, one) and _keeps_its_stops(ground, flown, other)
    )


@kernel
def _next_meeting(ground: Ground, flown: Flown, one: int, other: int) -> tuple[int, int]:
    """The first nodes after these at which their two aircraft may swap again, or -1."""
    ours = flown.onward[one]
    for _ in range(_LOOK_AHEAD):
        theirs = flown.onward[other]
        for _ in range(_LOOK_AHEAD):
            if ours < 0 or theirs < 0:
                break
            if _may_swap(ground, flown, ours, theirs):
                _swap(ground, flown, ours, theirs)
                kept = _both_keep_their_stops(ground, flown, one, other)
                _swap(ground, flown, ours, theirs)
                if kept:
                    return ours, theirs
            theirs = flown.onward[theirs]
        ours = flown.onward[ours] if ours >= 0 else -1
    return -1, -1


@kernel
def try_swaps(
    ground: Ground, crews: Stays, flown: Flown, pairs: Ints, back: Mask, allowed: Floats, swap_price: float
) -> None:
    """Swap at each pair of nodes, and `back` where the two meet again, if that adds less delay than is `allowed`."""
    for move in range(len(pairs)):
        one, other = pairs[move, 0], pairs[move, 1]
        third, fourth = -1, -1
        if not _may_swap(ground, flown, one, other):
            continue
        swaps = _swap(ground, flown, one, other)
        if back[move] or not _both_keep_their_stops(ground, flown, one, other):
            third, fourth = _next_meeting(ground, flown, one, other)
            if third < 0:
                _swap(ground, flown, one, other)
                continue
            swaps += _swap(ground, flown, third, fourth)
        first, last = len(flown.inbound), -1
        for node in (one, other, third, fourth):
            leg = flown.onward[node] if node >= 0 else -1
            if leg >= 0:
                flown.stale[leg], first, last = True, min(first, leg), max(last, leg)
        count, added = fly_stale(ground, crews, flown, first, last)
        if added + swap_price * swaps < allowed[move]:
            continue
        for place in range(count):
            late, old = flown.late[flown.changed[place]], flown.old_late[place]
            for day in range(len(late)):
                late[day] = old[day]
            flown.waited[flown.changed[place]] = flown.old_waited[place]
        if third >= 0:
            _swap(ground, flown, third, fourth)
        _swap(ground, flown, one, other)

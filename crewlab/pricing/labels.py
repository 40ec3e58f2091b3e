"""Labels, which are partial pairings, and the undominated ones at each leg."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from crewlab.pricing.flights import Floats, Ints
from crewlab.pricing.formulas import is_subset
from crewlab.pricing.jit import inner
from crewlab.pricing.sums import ON_DAYS, ON_PAY, ON_RIG

# A label's resources, of which less is better, begin with its three sums. AWAY is minus the time left until it must be
# home. DUTY_TIME is the length of a duty just worked, and after a rest, minus the longest that the next may be.
AWAY, DUTY_TIME, STATE = range(3, 6)
# The least reduced cost that it can end with, and how it was reached.
BOUND, PARENT, WAIT, CHOICE = range(6, 10)
FIELDS = 10
_ROUNDING = 1e-9
Label = tuple[float, ...]

_MOST_LABELS = 6_000_000
_FIRST_ROOM = 4


class PathLabels(NamedTuple):
    """Those at leg j are the rows of `table` from `start[j]`. A leg that outgrows its `room` moves to a larger one."""

    table: Floats
    start: Ints
    size: Ints
    room: Ints
    taken: Ints  # one number: the rows that some leg has had
    width: int  # the most labels at a leg
    by_length: bool  # a shorter duty need not be the better, since it may move the next report further

    @classmethod
    def empty(cls, legs: int, width: int, by_length: bool) -> PathLabels:
        rows = _FIRST_ROOM * legs + min(2 * legs * max(width - _FIRST_ROOM, 0), _MOST_LABELS)
        start, size, room = np.empty((3, legs), np.int64)
        return cls(np.empty((rows, FIELDS)), start, size, room, np.empty(1, np.int64), width, by_length)


@inner
def clear(labels: PathLabels) -> None:
    first_room = min(_FIRST_ROOM, labels.width)
    for leg in range(len(labels.start)):
        labels.start[leg] = first_room * leg
        labels.size[leg] = 0
        labels.room[leg] = first_room
    labels.taken[0] = first_room * len(labels.start)


@inner
def dominates(one: Any, other: Any, by_length: bool) -> bool:
    # `&` is quicker than `and` here, since it does not branch.
    dearer_by = max(one[ON_PAY] - other[ON_PAY], one[ON_RIG] - other[ON_RIG], one[ON_DAYS] - other[ON_DAYS])
    no_longer = (one[AWAY] <= other[AWAY]) & (one[DUTY_TIME] <= other[DUTY_TIME])
    comparable = (not by_length) | (one[DUTY_TIME] == other[DUTY_TIME])
    return (dearer_by < _ROUNDING) & no_longer & comparable and is_subset(int(one[STATE]), int(other[STATE]))


@inner
def copy_label(label: Any, row: Floats) -> None:
    for field in range(FIELDS):  # numba fills a slice far more slowly
        row[field] = label[field]


@inner
def _make_room(labels: PathLabels, leg: int) -> bool:
    room = min(4 * labels.room[leg], labels.width)
    start = labels.taken[0]
    if room == labels.room[leg] or start + room > len(labels.table):
        return False
    for place in range(labels.size[leg]):
        copy_label(labels.table[labels.start[leg] + place], labels.table[start + place])
    labels.start[leg] = start
    labels.room[leg] = room
    labels.taken[0] += room
    return True


@inner
def insert(labels: PathLabels, leg: int, label: Label) -> float:
    """Keep `label` unless it is dominated. Returns the bound of a label lost for want of room, or infinity."""
    table = labels.table
    start = labels.start[leg]
    end = start + labels.size[leg]
    for row in range(start, end):
        if dominates(table[row], label, labels.by_length):
            return np.inf
    row = worst = start
    while row < end:
        if dominates(label, table[row], labels.by_length):
            end -= 1
            copy_label(table[end], table[row])
        else:
            if table[row, BOUND] > table[worst, BOUND]:
                worst = row
            row += 1
    labels.size[leg] = end - start
    if end - start < labels.room[leg] or _make_room(labels, leg):
        copy_label(label, table[labels.start[leg] + labels.size[leg]])
        labels.size[leg] += 1
        return np.inf
    lost = max(label[BOUND], table[worst, BOUND])
    if label[BOUND] < lost:
        copy_label(label, table[worst])
    return lost

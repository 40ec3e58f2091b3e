"""Trying every plan among a few hundred pairings, by depth-first search.

Near the optimum, a budget turns the problem into a knapsack: the LP brings a plan that costs a minute too much
within it by mixing in a little of another, and no branch raises its bound. But a plan is worth at least the bound plus
its pairings' *prices*: their reduced costs, and the duals of the legs that they fly twice. Few sets fit into the gap.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crewlab.core.work import spend
from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.pricing.jit import inner, kernel
from crewlab.pricing.network import Checkpoint

_EFFORT_IN_A_CALL = 3_000_000
_PROBES = 16

Keys = NDArray[np.uint64]


class Rows(NamedTuple):
    """The rows beside the cover, each read as a·x ≥ rhs."""

    rhs: Floats
    tolerance: Floats
    penalty: Floats  # for each unit short; infinite unless the row is elastic
    mendable: Mask  # by a further pairing
    budget: int  # the place of the budget, or -1


class _Candidates(NamedTuple):
    """The first `pairings` are pairings, and the others excesses. Rows from `len(duals)` on are those of `Rows`."""

    start: NDArray[Any]
    side: NDArray[Any]  # where its entries beside the cover start
    row: NDArray[Any]
    entry: Floats
    objective: Floats
    cost: Floats  # in the budget
    key: Keys  # of its entries in the other rows
    pairings: int
    duals: Floats
    leg_key: Keys


class _Path(NamedTuple):
    """By depth. The pairings that are still affordable there are `open[begin[depth] : begin[depth + 1]]`."""

    begin: Ints
    place: Ints  # of the next of those to try
    leg: Ints  # that it must fly
    chosen: Ints
    left: Ints  # legs without a crew
    sums: Floats  # of price, objective and cost
    key: Keys  # of the legs that have a crew, and of the totals in all rows but the budget
    open: NDArray[np.int32]
    price: Floats


class _State(NamedTuple):
    depth: int  # -1 at the end
    room: float
    best: float
    proven: float  # a bound on the plans that it cannot try: those with pairings that no leg needs


class _Work(NamedTuple):
    crews: Ints  # by leg, as are the next four
    surcharge: Floats
    choices: Ints
    least: Floats
    touched: Ints
    short: Floats  # by row
    seen_key: Keys
    seen_sums: Floats
    best: Ints  # the best plan's size, and then its pairings


@kernel
def _narrow(
    columns: _Candidates, path: _Path, work: _Work, depth: int, source: int, end: int, room: float
) -> int:
    """Keep those pairings from `source` to `end` that are still affordable. Returns -1 if they cannot finish a
    plan within `room`, and else the leg to go on with: one that has a single choice, or the earliest, so that different
    paths often meet again."""
    size = path.begin[depth]
    touched = 0
    for place in range(source, end):
        column = path.open[place]
        price = path.price[place]
        new = 0
        for own in range(columns.start[column], columns.side[column]):
            price += work.surcharge[columns.row[own]]
            new += work.crews[columns.row[own]] == 0
        if price >= room:
            continue
        path.open[size] = column
        path.price[size] = price
        size += 1
        for own in range(columns.start[column], columns.side[column]):
            leg = columns.row[own]
            if not work.crews[leg]:
                if not work.choices[leg]:
                    work.touched[touched] = leg
                    work.least[leg] = np.inf
                    touched += 1
                work.choices[leg] += 1
                work.least[leg] = min(work.least[leg], price / new)
    path.begin[depth + 1] = size
    best = -1
    least = 0.0
    for leg in work.touched[:touched]:
        least += work.least[leg]
        if best < 0 or (work.choices[leg] > 1, leg) < (work.choices[best] > 1, best):
            best = leg
    hopeless = touched < path.left[depth] or least >= room
    if hopeless or (best >= 0 and work.choices[best] > 1 and _seen(path, work, depth)):
        best = -1
    for leg in work.touched[:touched]:
        work.choices[leg] = 0
    return best


@inner
def _seen(path: _Path, work: _Work, depth: int) -> bool:
    """Whether the search has had the same left to do before, at sums that were no higher. It remembers these."""
    key = path.key[depth]
    sums = path.sums[depth]
    free = -1
    for probe in range(_PROBES):
        slot = (int(key >> np.uint64(40)) + probe) % len(work.seen_key)
        old = work.seen_sums[slot]
        if work.seen_key[slot] == key:
            if old[0] <= sums[0] + 1e-10 and old[1] <= sums[1] + 1e-10 and old[2] <= sums[2] + 1e-12:
                return True
            free = slot if old[1] >= sums[1] and old[2] >= sums[2] else free
        elif not work.seen_key[slot]:
            free = slot if free < 0 else free
            break
    if free >= 0:
        work.seen_key[free] = key
        for field in range(3):
            work.seen_sums[free, field] = sums[field]
    return False


@inner
def _value(columns: _Candidates, rows: Rows, path: _Path, short: Floats, depth: int) -> tuple[float, bool]:
    """Of the plan that the path holds, with excesses and penalties; and whether a further pairing might lower it."""
    legs = len(columns.duals)
    value = path.sums[depth, 1]
    mendable = False
    for row in range(len(short)):
        short[row] = rows.rhs[row]
    for column in path.chosen[:depth]:
        for own in range(columns.side[column], columns.start[column + 1]):
            short[columns.row[own] - legs] -= columns.entry[own]
    for row in range(len(short)):
        mendable |= rows.mendable[row] and short[row] > rows.tolerance[row]
    for column in range(columns.pairings, len(columns.objective)):
        amount = 0.0
        for own in range(columns.side[column], columns.start[column + 1]):
            if columns.entry[own] > 0:
                amount = max(amount, short[columns.row[own] - legs] / columns.entry[own])
        for own in range(columns.side[column], columns.start[column + 1]):
            short[columns.row[own] - legs] -= amount * columns.entry[own]
        value += amount * columns.objective[column]
    for row in range(len(short)):
        value += rows.penalty[row] * short[row] if short[row] > rows.tolerance[row] else 0.0
    return value, mendable


@inner
def _next_pairing(columns: _Candidates, path: _Path, depth: int, room: float) -> int:
    """Its place in `open`, or -1."""
    if path.leg[depth] < 0:
        return -1
    for place in range(path.place[depth], path.begin[depth + 1]):
        column = path.open[place]
        for own in range(columns.start[column], columns.side[column]):
            if columns.row[own] == path.leg[depth] and path.price[place] < room:
                path.place[depth] = place + 1
                return place
    return -1


@inner
def _take(columns: _Candidates, path: _Path, work: _Work, depth: int, place: int, room: float) -> None:
    """Add the pairing at this place of `open` to the path, and set up the next depth."""
    column = path.open[place]
    deeper = depth + 1
    path.chosen[depth] = column
    path.left[deeper] = path.left[depth]
    path.key[deeper] = path.key[depth] + columns.key[column]
    path.place[deeper] = path.begin[deeper]
    for field, amount in enumerate((path.price[place], columns.objective[column], columns.cost[column])):
        path.sums[deeper, field] = path.sums[depth, field] + amount
    legs = columns.row[columns.start[column] : columns.side[column]]
    for leg in legs:
        if not work.crews[leg]:
            work.surcharge[leg] = columns.duals[leg]
            path.left[deeper] -= 1
            path.key[deeper] += columns.leg_key[leg]
        work.crews[leg] += 1
    room -= path.sums[deeper, 0]
    path.leg[deeper] = _narrow(columns, path, work, deeper, path.begin[depth], path.begin[deeper], room)
    for leg in legs:
        work.surcharge[leg] = 0.0


@kernel
def _search(
    columns: _Candidates, rows: Rows, path: _Path, work: _Work, bound: float, state: _State, effort: int
) -> _State:
    depth, room, best, proven = state
    while depth >= 0 and effort > 0:
        place = _next_pairing(columns, path, depth, room - path.sums[depth, 0])
        if place < 0:
            depth -= 1
            if depth >= 0:
                for own in range(columns.start[path.chosen[depth]], columns.side[path.chosen[depth]]):
                    work.crews[columns.row[own]] -= 1
            continue
        effort -= path.begin[depth + 1] - path.begin[depth]
        _take(columns, path, work, depth, place, room)
        depth += 1
        if not path.left[depth] and path.sums[depth, 1] < best:
            value, mendable = _value(columns, rows, path, work.short, depth)
            if mendable and path.begin[depth + 1] > path.begin[depth]:
                proven = min(proven, bound + path.sums[depth, 0])
            if value < best:
                best = value
                room = min(room, value - bound)
                work.best[0] = depth
                for step in range(depth):
                    work.best[1 + step] = path.chosen[step]
    return _State(depth, room, best, proven)


def exhaust(
    matrix: sparse.csc_array,
    objective: Floats,
    rows: Rows,
    duals: Floats,
    prices: Floats,
    bound: float,
    room: float,
    best: float,
    effort: int,
    checkpoint: Checkpoint,
) -> tuple[Ints | None, float]:
    """The best plan under `best` among those whose prices sum to less than `room`, and a new bound on all plans.

    `matrix` has the cover and then `rows`, over a pairing for each of `prices` and then the excesses. `duals` are the
    legs'. The new bound is -∞ if it has looked at `effort` pairings without reaching the end.
    """
    if not (len(duals) and len(prices)):
        return None, -np.inf
    matrix.sort_indices()
    legs = len(duals)
    size = matrix.shape[1]
    rng = np.random.default_rng(0)
    keys = rng.integers(1, 2**64, matrix.shape[0], np.uint64) | np.uint64(1)
    owner = np.repeat(np.arange(size), np.diff(matrix.indptr))
    row = matrix.indices
    in_budget = (row == legs + rows.budget) & (row >= legs)
    other = (row >= legs) & ~in_budget
    # Sums of whole numbers are told apart by their value, and others by their addends.
    entries = matrix.data[other] * 1024
    key = np.zeros(size, np.uint64)
    kinds = rng.integers(2**63, size=len(entries))[np.unique(entries, return_inverse=True)[1]]
    codes = np.where(entries % 1 == 0, entries.astype(np.int64), kinds).view(np.uint64)
    np.add.at(key, owner[other], codes * keys[row[other]])
    side = matrix.indptr[:-1] + np.bincount(owner[row < legs], minlength=size)
    start, side, row = (part.astype(np.uint32) for part in (matrix.indptr, side, row))
    cost = np.bincount(owner[in_budget], -matrix.data[in_budget], size).astype(float)
    columns = _Candidates(start, side, row, matrix.data, objective, cost, key, len(prices), duals, keys)

    stack = min(effort, legs * size) + 4 * size
    remembered = effort // 100 + 64
    begin, place, leg, chosen, left = np.zeros((5, legs + 2), np.int64)
    sums = np.zeros((legs + 2, 3))
    path_key = np.zeros(legs + 2, np.uint64)
    path = _Path(begin, place, leg, chosen, left, sums, path_key, np.empty(stack, np.int32), np.empty(stack))
    path.open[: len(prices)] = np.argsort(prices, kind="stable")
    path.left[0] = legs
    path.key[0] = 1
    path.price[: len(prices)] = np.sort(prices)
    crews, choices, touched = np.zeros((3, legs), np.int64)
    surcharge, least = np.zeros((2, legs))
    seen = np.zeros(remembered, np.uint64), np.empty((remembered, 3))
    short = np.empty(len(rows.rhs))
    work = _Work(crews, surcharge, choices, least, touched, short, *seen, np.zeros(legs + 1, np.int64))
    state = _State(0, float(room), float(best), np.inf)
    calls = effort // _EFFORT_IN_A_CALL + 1
    path.leg[0] = _narrow(columns, path, work, 0, 0, len(prices), state.room)
    for _ in range(calls):
        checkpoint()
        state = _search(columns, rows, path, work, float(bound), state, effort // calls)
        spend(1000 + 0.01 * (effort // calls) * (state.depth >= 0))
    proven = min(state.proven, bound + state.room) if state.depth < 0 else -np.inf
    return (work.best[1 : 1 + work.best[0]] if work.best[0] else None), proven

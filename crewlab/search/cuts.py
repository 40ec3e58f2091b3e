"""Odd-set cuts over the enumerated pairings.

Add the covering rows of an odd number of legs, halve the sum and round up. Pricing could not follow such a row,
so the cuts serve only where the pairings that matter are all enumerated. Unlike branches, their gains on different
days of a long schedule add up.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crewlab.pricing.flights import Floats, Ints
from crewlab.pricing.jit import inner, kernel

_LEAST_VIOLATION = 0.1
_NEGLIGIBLE = 1e-3
_MOST_LEGS = 63


class _Sparse(NamedTuple):
    start: NDArray[Any]
    row: NDArray[Any]
    entry: Floats


Bits = NDArray[np.uint64]


@inner
def _sum_of(bits: Bits, weights: Floats, most: float, places: Ints) -> tuple[float, int]:
    """The weights of the set bits, whose `places` it notes, and how many they are. It gives up at `most`."""
    total = 0.0
    size = 0
    for word in range(len(bits)):
        left = bits[word]
        while left:
            lowest = left & (~left + np.uint64(1))
            place = 64 * word + int(np.log2(float(lowest)) + 0.5)
            left ^= lowest
            total += weights[place]
            if total >= most or size == len(places):
                return np.inf, size
            places[size] = place
            size += 1
    return total, size


@kernel
def _eliminate(
    odd: Bits, members: Bits, x: Floats, surplus: Floats, pivoted: Ints, sets: Ints, violations: Floats
) -> None:
    """Gaussian elimination modulo 2, on the pairings from the most used down. A line of `odd` has the pairings that fly
    an odd number of the legs in that line of `members`. It notes the last broken cut that each line has stood for."""
    scratch = sets[len(odd)]
    for column in range(len(x)):
        word = column // 64
        bit = np.uint64(1) << np.uint64(column % 64)
        pivot = -1
        for line in range(len(odd)):
            if odd[line, word] & bit and not pivoted[line]:
                pivot = line
                pivoted[line] = 1
                break
        if pivot < 0:
            continue
        for line in range(len(odd)):
            if line == pivot or not odd[line, word] & bit:
                continue
            for place in range(odd.shape[1]):
                odd[line, place] ^= odd[pivot, place]
            for place in range(members.shape[1]):
                members[line, place] ^= members[pivot, place]
            room = 1 - _sum_of(odd[line], x, 1 - _LEAST_VIOLATION, scratch)[0]
            if room > _LEAST_VIOLATION:
                spare, size = _sum_of(members[line], surplus, room - _LEAST_VIOLATION, scratch)
                if size % 2 and (room - spare) / size**0.5 > violations[line]:
                    violations[line] = (room - spare) / size**0.5
                    for place in range(sets.shape[1]):
                        sets[line, place] = scratch[place] if place < size else -1


def _bits(lines: Ints, places: Ints, shape: tuple[int, int]) -> Bits:
    bits = np.zeros((shape[0], shape[1] // 64 + 1), np.uint64)
    np.bitwise_xor.at(bits, (lines, places // 64), np.uint64(1) << (places % 64).astype(np.uint64))
    return bits


def odd_sets(cover: sparse.csc_array, x: Floats, most: int, rng: np.random.Generator) -> list[Ints]:
    """Sets of rows whose cut `x` breaks, small and spread out.

    A cut is broken by half of: 1, less its legs' surplus, less the pairings that fly an odd number of its legs.
    """
    used = np.argsort(-x * rng.uniform(0.7, 1, len(x)))[: np.count_nonzero(x > _NEGLIGIBLE)]
    cover = cover[:, used]
    x = x[used]
    surplus = np.maximum(cover @ x - 1, 0)
    rows = np.flatnonzero((surplus < 1 - _LEAST_VIOLATION) & (cover @ (x > 1 - _NEGLIGIBLE) == 0))
    rows = rows[np.argsort(surplus[rows] + rng.uniform(0, 0.02, len(rows)))]
    flown = cover[rows].tocoo()
    each = np.arange(len(rows))
    once = flown.data % 2 == 1
    odd = _bits(flown.row[once], flown.col[once], flown.shape)
    members = _bits(each, each, (len(rows), len(rows)))
    sets = np.empty((len(rows) + 1, _MOST_LEGS), np.int64)
    violations = np.zeros(len(rows))
    _eliminate(odd, members, x, surplus[rows], np.zeros_like(each), sets, violations)
    chosen: dict[bytes, Ints] = {}
    taken = np.zeros(cover.shape[0])
    for line in np.argsort(-violations, kind="stable")[: min(np.count_nonzero(violations), 5 * most)]:
        legs = rows[sets[line][sets[line] >= 0]]
        if taken[legs].sum() < 2 * len(legs) and len(chosen) < most:
            taken[legs] += 1
            chosen[legs.tobytes()] = legs
    return list(chosen.values())


@kernel
def _add_rows(matrix: _Sparse, by_leg: _Sparse, flown: Ints, out: _Sparse) -> None:
    size = 0
    for column in range(len(matrix.start) - 1):
        for place in range(matrix.start[column], matrix.start[column + 1]):
            out.row[size] = matrix.row[place]
            out.entry[size] = matrix.entry[place]
            size += 1
        first = size
        for place in range(matrix.start[column], matrix.start[column + 1]):
            for row in by_leg.row[by_leg.start[matrix.row[place]] : by_leg.start[matrix.row[place] + 1]]:
                if not flown[row]:
                    out.row[size] = row
                    size += 1
                flown[row] += int(matrix.entry[place])
        for place in range(first, size):
            out.entry[place] = (flown[out.row[place]] + 1) // 2
            flown[out.row[place]] = 0
        out.start[column + 1] = size


def odd_set_rows(matrix: sparse.csc_array, sets: tuple[Ints, ...], rows: Ints) -> sparse.csc_array:
    """The matrix, whose first rows are the cover, with the cuts of these sets in these empty rows."""
    legs = np.concatenate(sets)
    order = np.argsort(legs, kind="stable")
    sizes = np.bincount(legs, minlength=matrix.shape[0])
    by_leg = _Sparse(np.append(0, sizes.cumsum()), np.repeat(rows, list(map(len, sets)))[order], np.empty(0))
    room = matrix.nnz + int(sizes[matrix.indices].sum())
    out = _Sparse(np.zeros(matrix.shape[1] + 1, np.int32), np.empty(room, np.int32), np.empty(room))
    _add_rows(_Sparse(matrix.indptr, matrix.indices, matrix.data), by_leg, np.zeros_like(sizes), out)
    return sparse.csc_array((out.entry[: out.start[-1]], out.row[: out.start[-1]], out.start), matrix.shape)

"""Pricing: which pairings would improve the master, and by how much at most."""

from __future__ import annotations

from collections.abc import Iterator, Set
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from crewlab.network.jit import kernel, on_two_cores
from crewlab.network.labelling import label_pairings
from crewlab.network.network import Network
from crewlab.network.pairings import walk_pairings
from crewlab.network.timetable import Floats, Ints
from crewlab.network.values import Prices, best_choices
from crewlab.solver.monitor import Monitor
from crewlab.solver.problem import keys_of

IMPROVING = -1e-6  # a reduced cost under this is worth a column; it lies outside the LP solvers' tolerance
_WIDTHS = (4, 32, 256)
_MOST_LABELS = 8_000_000
_PASSES = 12
_ENOUGH_FROM_A_WALK = 500


class Priced(NamedTuple):
    """Improving pairings, and a proof: at `prices`, no pairing that is not banned has a reduced cost under `floor`.

    `prices` are those asked about, perhaps with some leg prices lowered.
    """

    steps: Ints
    prices: Prices
    floor: float


class Pricer(Protocol):
    """A source of pairings."""

    def price(
        self, prices: Prices, banned: Set[bytes], budget: float | None = None, exact: bool = True
    ) -> Priced:
        """If `exact`, it returns no pairing only where none improves."""

    def under(self, prices: Prices, below: float) -> Iterator[tuple[Ints, Floats]]:
        """Every pairing whose reduced cost is under `below`, in batches of (steps, reduced costs)."""

    def stale(self, reduced_costs: Floats, rows: int, iteration: int) -> NDArray[np.bool_]:
        """Which of the master's columns to drop after this round."""


def best_first(batches: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    steps, values = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    order = np.argsort(values, kind="stable")
    return steps[order], values[order]


def allowed(steps: Ints, banned: Set[bytes]) -> NDArray[np.bool_]:
    if not banned:
        return np.ones(len(steps), bool)
    return np.fromiter((key not in banned for key in keys_of(steps)), bool, len(steps))


@kernel
def _spread(
    start: Ints, legs: Ints, values: Floats, prices: Floats, lowered: Floats, keep: NDArray[np.bool_]
) -> None:
    for pairing in range(len(values)):
        value, total = values[pairing], 0.0
        for leg in legs[start[pairing] : start[pairing + 1]]:
            value += prices[leg] - lowered[leg]
            total += lowered[leg]
        keep[pairing] = value < IMPROVING
        if keep[pairing] and total > 0:
            for leg in legs[start[pairing] : start[pairing + 1]]:
                lowered[leg] *= max(1 + value / total, 0.0)


def spread(network: Network, steps: Ints, values: Floats, prices: Prices) -> tuple[NDArray[np.bool_], Floats]:
    """The best pairings all share the dearest legs. So keep each, in order, only if it still improves once those
    before it have lowered their legs' prices until they do not. Returns which are kept, and the lowered prices."""
    pairing, legs = network.covers(steps)
    lowered, keep = prices.leg.copy(), np.empty(len(steps), bool)
    _spread(np.searchsorted(pairing, np.arange(len(steps) + 1)), legs, values, prices.leg, lowered, keep)
    return keep, lowered


class NetworkPricer:
    """Exact labelling over the duty network. It never lists all pairings."""

    def __init__(self, network: Network, monitor: Monitor) -> None:
        self.network, self.monitor = network, monitor

    def price(
        self, prices: Prices, banned: Set[bytes], budget: float | None = None, exact: bool = True
    ) -> Priced:
        """Label, lower the prices of the legs used, and label again: the columns spread over the whole schedule,
        and the prices end where nothing improves, which gives a tight bound."""
        found = []
        for number in range(_PASSES):
            steps, values, floor = self._best(prices, banned, _WIDTHS[: 3 if exact else 2])
            if exact and not (number or len(steps) or floor == 0):
                steps, values, floor = self._settle(prices, banned)
            keep, lowered = spread(self.network, steps, values, prices)
            found.append(steps[keep])
            if np.array_equal(lowered, prices.leg):
                break
            prices = prices._replace(leg=lowered)
        return Priced(np.concatenate(found), prices, floor)

    def _best(
        self, prices: Prices, banned: Set[bytes], widths: tuple[int, ...]
    ) -> tuple[Ints, Floats, float]:
        choices = best_choices(self.network, prices)
        for width in widths:
            self.monitor.check()
            label = partial(label_pairings, self.network, prices, choices, below=IMPROVING, width=width)
            found = on_two_cores(label, range(len(prices.base)), self.network.is_large)
            steps, values = best_first([(steps, values) for steps, values, _ in found])
            lost = min(lost for _, _, lost in found)
            usable = allowed(steps, banned)
            if self.network.limits.long_memory:
                usable &= self.network.measure(steps).keeps_long_rules
            if usable.any() or lost == np.inf:
                break
        return steps[usable], values[usable], min(values.min(initial=0.0), lost)

    def _settle(self, prices: Prices, banned: Set[bytes]) -> tuple[Ints, Floats, float]:
        """Labelling neither found nor proved anything: it ran out of room, or met banned or illegal pairings."""
        steps, values, floor = self._best(
            prices, banned, (min(8 * _WIDTHS[-1], _MOST_LABELS // len(prices.leg)),)
        )
        return (steps, values, floor) if len(steps) or floor == 0 else self._walk(prices, banned, floor)

    def _walk(self, prices: Prices, banned: Set[bytes], floor: float) -> tuple[Ints, Floats, float]:
        found, size = [], 0
        for steps, values in self.under(prices, IMPROVING):
            usable = np.flatnonzero(allowed(steps, banned))
            usable = usable[np.argsort(values[usable], kind="stable")[:_ENOUGH_FROM_A_WALK]]
            found.append((steps[usable], values[usable]))
            size += len(usable)
            if size >= _ENOUGH_FROM_A_WALK:
                return *best_first(found), floor
        steps, values = best_first(found)
        return steps, values, values.min(initial=0.0)

    def under(self, prices: Prices, below: float) -> Iterator[tuple[Ints, Floats]]:
        for batch in walk_pairings(self.network, prices, below):
            self.monitor.check()
            yield batch

    def stale(self, reduced_costs: Floats, rows: int, iteration: int) -> NDArray[np.bool_]:
        if len(reduced_costs) < 7 * rows + 500:
            return np.zeros(len(reduced_costs), bool)
        return reduced_costs > max(np.median(reduced_costs), 1e-3)

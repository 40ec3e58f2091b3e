"""Pricing (the paper's step 6): which pairings would improve the master, and by how much at most."""

from __future__ import annotations

from collections.abc import Iterator, Set
from typing import Any, NamedTuple

import numpy as np

from crewlab.pricing.choices import best_choices
from crewlab.pricing.columns import Columns, operated_legs
from crewlab.pricing.encoding import keys_of
from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.pricing.jit import kernel, on_two_cores
from crewlab.pricing.labelling import label_pairings
from crewlab.pricing.network import Checkpoint, carry_on
from crewlab.pricing.prices import IMPROVING, Prices
from crewlab.pricing.remainders import hopeful_groups, remainders
from crewlab.pricing.walk import walk_pairings

_WIDTHS = (4, 32, 256)  # labels kept at a leg, in one try after another
_MOST_LABELS = 8_000_000
_PASSES = 12
_ENOUGH_FROM_A_WALK = 500
_MOST_BATCHES = 200

Batch = tuple[Ints, Floats]  # codes, and their reduced costs


class Priced(NamedTuple):
    """Improving `columns`, and a proof: at `prices`, no pairing that is not banned has a reduced cost under `floor`.

    `prices` are those asked about, perhaps with some leg prices lowered.
    """

    columns: Columns
    prices: Prices
    floor: float


class Pricer:
    """Exact pricing by labelling over the duty network. It never lists all pairings."""

    shareable = True  # between threads

    def price(self, prices: Prices, exact: bool = True, checkpoint: Checkpoint = carry_on) -> Priced:
        """If `exact`, it returns no pairing only where none improves.

        It labels, lowers the prices of the legs used, and labels again: the columns spread over the whole
        schedule, and the prices end where nothing improves, which gives a tight bound.
        """
        found, hopeful = [], dict[int, Mask]()
        for number in range(_PASSES):
            codes, values, floor = _label(prices, _WIDTHS[: 3 if exact else 2], checkpoint, hopeful)
            if exact and not (number or len(codes) or floor == 0):
                codes, values, floor = self._settle(prices, checkpoint)
            keep, lowered = spread(prices, codes, values)
            found.append(codes[keep])
            if np.array_equal(lowered, prices.leg):
                break
            prices = prices.with_legs(lowered)
        return Priced(Columns(prices.network, np.concatenate(found)), prices, floor)

    def _settle(self, prices: Prices, checkpoint: Checkpoint) -> tuple[Ints, Floats, float]:
        """Labelling neither found nor proved anything: it ran out of room, or met banned or illegal pairings."""
        widest = min(8 * _WIDTHS[-1], _MOST_LABELS // len(prices.leg))
        codes, values, floor = _label(prices, (widest,), checkpoint, {})
        if len(codes) or floor == 0:
            return codes, values, floor
        found, size = [], 0
        for codes, values in self._under(prices, IMPROVING):
            checkpoint()
            usable = np.flatnonzero(allowed(codes, prices.banned))
            usable = usable[np.argsort(values[usable], kind="stable")[:_ENOUGH_FROM_A_WALK]]
            found.append((codes[usable], values[usable]))
            if (size := size + len(usable)) >= _ENOUGH_FROM_A_WALK:
                return *best_first(found), floor
        codes, values = best_first(found)
        return codes, values, values.min(initial=0.0)

    def _under(self, prices: Prices, below: float) -> Iterator[Batch]:
        return walk_pairings(prices, below)

    def enumerate(
        self, prices: Prices, below: float, most: float = np.inf, checkpoint: Checkpoint = carry_on
    ) -> Columns | None:
        """Every pairing with a reduced cost under `below`, best first; None if there may be more than `most`."""
        found, size = [], 0
        for batch in self._under(prices, below):
            checkpoint()
            found.append(batch)
            if (size := size + len(batch[0])) > most or (len(found) > _MOST_BATCHES and most < np.inf):
                return None
        return Columns(prices.network, best_first(found)[0])

    def stale(self, reduced_costs: Floats, legs: int, iteration: int) -> Mask:
        """Which of the master's columns to drop after this round."""
        if len(reduced_costs) < 7 * legs + 500:
            return np.zeros(len(reduced_costs), bool)
        return reduced_costs > max(np.median(reduced_costs), 1e-3)


def _label(
    prices: Prices, widths: tuple[int, ...], checkpoint: Checkpoint, hopeful: dict[int, Mask]
) -> tuple[Ints, Floats, float]:
    """Improving pairings, best first, and a floor under all. It keeps more labels until it finds one.

    `hopeful` has, for each group of crews, the duties that are still worth a look as the legs' prices fall.
    """
    network, groups = prices.network, list(prices.groups())
    searches, threaded = [], network.is_large or (len(groups) > 1 and len(network.duties.first) > 3000)

    def prepare(number: int) -> list[tuple[Any, ...]]:
        bases, _, charges = groups[number]
        choices = best_choices(network, charges, hopeful.get(number))

        def bound(base: int) -> tuple[tuple[Any, ...], Mask]:
            search = (network, charges, choices, base, remainders(network, charges, choices, base), IMPROVING)
            return search, hopeful_groups(*search)

        bounded = on_two_cores(bound, bases, threaded and len(bases) > 1)
        hopeful[number] = np.any([mask for _, mask in bounded], axis=0)
        return [search for search, mask in bounded if mask.any()]

    waiting = [number for number in range(len(groups)) if number not in hopeful or hopeful[number].any()]
    searches = sum(on_two_cores(prepare, waiting, threaded and len(waiting) > 1 and not network.is_large), [])
    if not searches:
        return network.no_pairings(), np.empty(0), 0.0
    for width in widths:
        checkpoint()
        tasks: list[Any] = [(*search, width) for search in searches]
        found = on_two_cores(lambda task: label_pairings(*task), tasks, threaded and len(tasks) > 1)
        codes, values = best_first([(codes, values) for codes, values, _ in found])
        lost = min(lost for _, _, lost in found)
        floor, usable = min(values.min(initial=0.0), lost), allowed(codes, prices.banned)
        codes, values = codes[usable], values[usable]
        if network.judges_whole_pairings:
            codes, values = best_first([network.surcharged(codes, values, prices.cost, IMPROVING)])
        if len(codes) or lost == np.inf:
            break
    return codes, values, floor


def best_first(batches: list[Batch]) -> Batch:
    codes, values = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    order = np.argsort(values, kind="stable")
    return codes[order], values[order]


def allowed(codes: Ints, banned: Set[bytes]) -> Mask:
    if not banned:
        return np.ones(len(codes), bool)
    return np.fromiter((key not in banned for key in keys_of(codes)), bool, len(codes))


@kernel
def _spread(start: Ints, legs: Ints, values: Floats, prices: Floats, lowered: Floats, keep: Mask) -> None:
    for pairing in range(len(values)):
        value, total = values[pairing], 0.0
        for leg in legs[start[pairing] : start[pairing + 1]]:
            value += prices[leg] - lowered[leg]
            total += lowered[leg]
        keep[pairing] = value < IMPROVING
        if keep[pairing] and total > 0:
            for leg in legs[start[pairing] : start[pairing + 1]]:
                lowered[leg] *= max(1 + value / total, 0.0)


def spread(prices: Prices, codes: Ints, values: Floats) -> tuple[Mask, Floats]:
    """The best pairings all share the dearest legs. So keep each, in order, only if it still improves once those
    before it have lowered their legs' prices until they do not. Returns which are kept, and the lowered prices."""
    lowered, keep = prices.leg.copy(), np.empty(len(codes), bool)
    _spread(*operated_legs(prices.network, codes), values, prices.leg, lowered, keep)
    return keep, lowered

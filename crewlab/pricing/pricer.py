"""Pricing (the paper's step 6): which pairings would improve the master, and by how much at most."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.core.errors import SolverError
from crewlab.core.work import spend
from crewlab.pricing.choices import LONG, Shortlist, best_choices
from crewlab.pricing.columns import Columns, operated_legs
from crewlab.pricing.completion import BaseSearch
from crewlab.pricing.duties import MAX_DUTIES
from crewlab.pricing.encoding import DUTY_SHIFT, keys_of
from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.pricing.jit import Checkpoint, carry_on, kernel, on_two_cores
from crewlab.pricing.labelling import label_pairings
from crewlab.pricing.margins import margins_of, mark_promising_duties
from crewlab.pricing.network import Network
from crewlab.pricing.on_demand import make_duties
from crewlab.pricing.prices import IMPROVING, DutyGraph, Prices
from crewlab.pricing.walk import walk_pairings

_WIDTHS = (4, 32, 256, 2048)  # labels kept at a leg, in one try after another
_QUICK_WIDTHS = (2, 32)
_WORTH_CUTTING = 0.7  # a shortlist that keeps more of its duties is not cut again
_FEW = 0.1  # of the pairings that the first pass has found
_EXACT_PASSES = 16
_QUICK_PASSES = 3
_QUICK_SEARCHES = 9  # over all passes and bases
_BEST_ENDS = 32  # for each first leg, of the duties that are made on demand
_DUTIES_A_LEG = 200  # that are made on demand, where less will do
_FEW_DUTIES = 100_000  # are always worth making
_DUTIES_FOR_THREADS = 8000  # over all groups of crews
_ENOUGH_FROM_A_WALK = 20_000
_MOST_FOR_A_LEG = 50  # pairings from one pass
_FEW_BATCHES = 6  # of a walk, once there are pairings to show
_MOST_BATCHES = 20  # of a walk that may give up, and one more for each thousand pairings that it may find

Batch = tuple[Ints, Floats]  # codes, and their reduced costs
Found = tuple[Ints, Floats, float]  # improving pairings, best first, and a floor under all reduced costs
Walk = tuple[Network, Iterator[Batch]]  # whose codes they are, and the batches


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
    _shortlist: Shortlist | None = None
    _usable: Mask | None = None
    _around: Shortlist | None = None  # the listed duties around those legs
    _wider: Shortlist | None = None  # some that hold them, until they are needed

    def price(self, prices: Prices, exact: bool = True, checkpoint: Checkpoint = carry_on) -> Priced:
        """If `exact`, it returns no pairing only where none improves."""
        if self._shortlist or not prices.network.register:
            return _price(prices, self._listed(prices.network), exact, checkpoint)
        best = make_duties(prices, IMPROVING, self._usable, checkpoint, best=_BEST_ENDS)
        assert best is not None
        first = _price(prices, best, False, checkpoint)
        if not exact or best.floor >= IMPROVING:
            return first
        most = np.inf
        if len(first.columns):  # the fewer pairings it has found, the more duties a proof is worth
            scarcity = max(len(prices.leg) / 10 / (len(first.columns) + 1e-9), 1)
            most = _DUTIES_A_LEG * len(prices.leg) * scarcity**0.5
        every = self._duties_under(first.prices, IMPROVING, checkpoint, most, only_to_price=True)
        if every is None:
            return first
        second = _price(first.prices, every, True, checkpoint, must_find=not len(first.columns))
        return second._replace(columns=first.columns + second.columns)

    def _listed(self, network: Network) -> Shortlist:
        if self._shortlist or self._usable is None or len(network.duties.legs) <= LONG:
            return self._shortlist or Shortlist.of_all(network)
        if self._around is None:
            self._around = (self._wider or Shortlist.of_all(network)).around(self._usable)
            self._wider = None
        return self._around

    def _duties_under(
        self, prices: Prices, below: float, checkpoint: Checkpoint, most: float, only_to_price: bool = False
    ) -> Shortlist | None:
        """At least the duties of all pairings under `below`, or None if it would have to make more than `most`."""
        if self._shortlist or not prices.network.register:
            return self._listed(prices.network)
        room = int(min(most + _FEW_DUTIES, MAX_DUTIES))
        made = make_duties(prices, below, self._usable, checkpoint, most=room, only_to_price=only_to_price)
        if made is None and most == np.inf:
            raise SolverError(f"over {MAX_DUTIES:,} duties are too alike in price to tell apart")
        return made

    def within(self, legs: Mask) -> Pricer:
        """A pricer for heuristics, which may pass by any pairing that holds some other leg."""
        narrow = copy.copy(self)
        narrow._usable = legs
        narrow._around = None
        is_part = self._usable is not None and not (legs & ~self._usable).any()
        narrow._wider = (self._around or self._wider) if is_part else None
        return narrow

    def narrowed(self, prices: Prices, below: float, checkpoint: Checkpoint = carry_on) -> Pricer:
        """A quicker pricer, which may pass by any pairing whose reduced cost at these prices is `below` or more.
        It is this one if that leaves too many duties."""
        shortlist = self._duties_under(prices, below, checkpoint, 0)
        if shortlist is None:
            return self
        narrow = copy.copy(self)
        narrow._shortlist = Shortlist(shortlist.network, duties_under(prices, below, shortlist))
        return narrow

    def _under(self, prices: Prices, below: float, checkpoint: Checkpoint, most: float) -> Walk | None:
        shortlist = self._duties_under(prices, below, checkpoint, 3 * most)
        return None if shortlist is None else (shortlist.network, walk_pairings(prices, below, shortlist))

    def enumerate(
        self, prices: Prices, below: float, most: float = np.inf, checkpoint: Checkpoint = carry_on
    ) -> Columns | None:
        """Every pairing with a reduced cost under `below`, best first; None if there may be more than `most`."""
        walk = self._under(prices, below, checkpoint, most)
        if walk is None:
            return None
        network, batches = walk
        found = []
        size = 0
        for batch in batches:
            checkpoint()
            found.append(batch)
            size += len(batch[0])
            if size > most or len(found) > _MOST_BATCHES + len(prices.base) + most / 1000:
                return None
        return Columns(prices.network, prices.network.adopt(network, best_first(found)[0]))

    def stale(self, reduced_costs: Floats, legs: int, iteration: int) -> Mask:
        """Which of the master's columns to drop after this round."""
        if len(reduced_costs) < 7 * legs + 500:
            return np.zeros(len(reduced_costs), bool)
        return reduced_costs > max(np.median(reduced_costs), 1e-3)


class _Labelling:
    """Labelling over a shortlist, at prices of the legs that only ever fall.

    So each group of crews can cut its own shortlist down to the duties that may still lie in a pairing of use.
    """

    def __init__(self, prices: Prices, shortlist: Shortlist) -> None:
        self.shortlist = shortlist
        self.promising = [shortlist for _ in prices.groups()]
        self.worth_cutting = [True] * len(self.promising)
        self.judges = shortlist.network.judges_whole_pairings  # else it takes every pairing for legal
        # The bases and families that have no improving pairing left.
        self.settled: set[tuple[int, int]] = set()

    def still_promising(self) -> Shortlist:
        numbers = reduce(np.union1d, (own.numbers for own in self.promising))
        return self.shortlist._replace(numbers=numbers)

    def _map(self, function: Callable[[Any], Any], tasks: list[Any]) -> list[Any]:
        is_long = sum(len(own.numbers) for own in self.promising) > _DUTIES_FOR_THREADS
        return on_two_cores(function, tasks, is_long and len(tasks) > 1)

    def searches(self, prices: Prices, below: float) -> list[BaseSearch]:
        """One for each base and family that may have a pairing under `below`."""
        groups = list(prices.groups(self.shortlist.network))

        def prepare(number: int) -> list[BaseSearch]:
            shortlist = self.promising[number]
            graph = DutyGraph.of(shortlist.network, groups[number])
            choices = best_choices(graph, shortlist)

            bases = [base for base in graph.charges.bases if (base, graph.charges.family) not in self.settled]
            threaded = shortlist.is_long and len(bases) > 1
            searches = on_two_cores(partial(BaseSearch.of, graph, choices, below=below), bases, threaded)
            searches = [search for search in searches if search.floor < below]
            if self.worth_cutting[number] or not searches:
                kept = np.zeros(len(shortlist.numbers), bool)
                for margins in margins_of(searches, threaded):
                    mark_promising_duties(graph, choices, margins, kept)
                self.promising[number] = shortlist._replace(numbers=shortlist.numbers[kept])
                self.worth_cutting[number] = kept.mean() < _WORTH_CUTTING
            return searches

        waiting = [number for number, own in enumerate(self.promising) if len(own.numbers)]
        return list(chain(*self._map(prepare, waiting)))

    def label(self, prices: Prices, widths: tuple[int, ...], checkpoint: Checkpoint) -> Found:
        """It keeps more labels until it finds an improving pairing."""
        network = self.shortlist.network
        searches = self.searches(prices, IMPROVING)
        if not searches:
            return np.empty((0, network.limits.max_duties), np.int64), np.empty(0), 0.0
        for width in widths:
            checkpoint()
            found = self._map(partial(label_pairings, width=width), searches)
            codes, values = best_first([(codes, values) for codes, values, _ in found])
            lost = min(lost for _, _, lost in found)
            for search, (own, _, own_lost) in zip(searches, found, strict=True):
                if not len(own) and own_lost == np.inf:
                    self.settled.add((search.base, search.graph.charges.family))
            floor = min(values.min(initial=0.0), lost)
            usable = allowed(prices, network, codes)
            codes = codes[usable]
            values = values[usable]
            if self.judges:
                codes, values = best_first([network.surcharged(codes, values, prices.cost, IMPROVING)])
            if len(codes) or lost == np.inf or (self.judges and usable.any() and width > _WIDTHS[0]):
                break
        return codes, values, floor

    def walk(self, prices: Prices, patient: bool, checkpoint: Checkpoint) -> tuple[Ints, Floats, bool]:
        """For when `label` neither found nor proved anything: it ran out of room, or met banned or illegal pairings.
        Returns improving pairings, their reduced costs, and whether there are no others."""
        found = []
        size = 0
        few = _FEW_BATCHES + len(prices.base) * len(prices.network.families)
        for codes, values in walk_pairings(prices, IMPROVING, self.still_promising(), backwards=True):
            checkpoint()
            usable = allowed(prices, self.shortlist.network, codes)
            found.append((codes[usable], values[usable]))
            size += len(found[-1][0])
            if size >= _ENOUGH_FROM_A_WALK or (not patient and len(found) > few):
                return *best_first(found), False
        return *best_first(found), True


def _quick_passes(prices: Prices) -> int:
    """Each base offers pairings of its own, so many bases need fewer. Duties that were made on demand repay more."""
    passes = min(max(_QUICK_SEARCHES // len(prices.base), 1), _QUICK_PASSES)
    return 2 * passes if prices.network.register else passes


def _price(
    prices: Prices, shortlist: Shortlist, exact: bool, checkpoint: Checkpoint, must_find: bool = True
) -> Priced:
    """Label, lower the prices of the legs used, and label again: the columns spread over the whole schedule, and the
    prices end where nothing improves, which gives a tight bound. Where it takes too long to tell that the pairings
    which are left are illegal, it lowers the prices for those too."""
    network = shortlist.network
    found = []
    labelling = _Labelling(prices, shortlist)
    passes = _EXACT_PASSES if exact else _quick_passes(prices)
    widths: tuple[int, ...] = _WIDTHS if exact else _QUICK_WIDTHS
    for number in range(passes):
        if number + 1 == passes:
            labelling.worth_cutting = [False] * len(labelling.promising)
        are_legal = labelling.judges == network.judges_whole_pairings
        codes, values, floor = labelling.label(prices, widths, checkpoint)
        are_all = gave_up = False
        if exact and (number == 0 or labelling.judges) and not len(codes) and floor != 0:
            codes, values, are_all = labelling.walk(prices, must_find and number == 0, checkpoint)
            gave_up = labelling.judges and not are_all and len(codes) < _ENOUGH_FROM_A_WALK
            labelling.judges &= not gave_up
        spend(1000 + len(codes))
        keep, lowered = spread(prices, network, codes, values)
        found.append(codes[keep & are_legal][: len(prices.leg) * _MOST_FOR_A_LEG])
        if are_all:
            floor = _floor_after(network, codes, values, prices.leg - lowered)
        has_ended = are_all or (np.array_equal(lowered, prices.leg) and not gave_up)
        prices = prices.with_legs(lowered)
        if has_ended:
            break
        if gave_up:
            widths = _WIDTHS
        elif exact and np.count_nonzero(keep) < _FEW * len(found[0]):
            widths = widths[1:] or widths  # what is left takes more labels to find
    columns = Columns(prices.network, prices.network.adopt(network, np.concatenate(found)))
    return Priced(columns, prices, min(floor, shortlist.floor) if shortlist.floor < IMPROVING else floor)


def _floor_after(network: Network, codes: Ints, values: Floats, falls: Floats) -> float:
    """Under all reduced costs once the legs' prices have fallen, if these are all the pairings that improved."""
    start, legs = operated_legs(network, codes)
    values = values + np.diff(np.append(0.0, np.cumsum(falls[legs]))[start])
    return float(values[values < IMPROVING].min(initial=0.0))


def duties_under(prices: Prices, below: float, shortlist: Shortlist) -> NDArray[np.int32]:
    """Those duties on the shortlist that may lie in a pairing with a reduced cost under `below`."""
    labelling = _Labelling(prices, shortlist)
    labelling.searches(prices, below)
    return labelling.still_promising().numbers


def best_first(batches: list[Batch]) -> Batch:
    codes, values = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    order = np.argsort(values, kind="stable")
    return codes[order], values[order]


def allowed(prices: Prices, network: Network, codes: Ints) -> Mask:
    """Which of these pairings of `network` are not banned."""
    usable = np.ones(len(codes), bool)
    if prices.banned and len(codes):
        # Keys are slow, so make them only for the pairings that open with the same leg as a banned one.
        banned = np.frombuffer(b"".join(prices.banned), np.int64)[:: codes.shape[1]]
        opens = np.zeros(len(prices.leg), bool)
        opens[prices.network.duties.legs[banned >> DUTY_SHIFT, 0]] = True
        suspects = np.flatnonzero(opens[network.duties.legs[codes[:, 0] >> DUTY_SHIFT, 0]])
        keys = keys_of(prices.network.adopt(network, codes[suspects]))
        usable[suspects] = [key not in prices.banned for key in keys]
    return usable


@kernel
def _spread(start: Ints, legs: Ints, values: Floats, prices: Floats, lowered: Floats, keep: Mask) -> None:
    for pairing in range(len(values)):
        value = values[pairing]
        total = 0.0
        for leg in legs[start[pairing] : start[pairing + 1]]:
            value += prices[leg] - lowered[leg]
            total += lowered[leg]
        keep[pairing] = value < IMPROVING
        if keep[pairing] and total > 0:
            for leg in legs[start[pairing] : start[pairing + 1]]:
                lowered[leg] *= max(1 + value / total, 0.0)


def spread(prices: Prices, network: Network, codes: Ints, values: Floats) -> tuple[Mask, Floats]:
    """The best pairings all share the dearest legs. So keep each, in order, only if it still improves once those
    before it have lowered their legs' prices until they do not. Returns which are kept, and the lowered prices."""
    lowered = prices.leg.copy()
    keep = np.empty(len(codes), bool)
    _spread(*operated_legs(network, codes), values, prices.leg, lowered, keep)
    return keep, lowered

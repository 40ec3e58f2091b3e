"""Duties made on demand: those that can lie in a pairing of low reduced cost.

Labels over legs give a floor under the duties of each *span*, which is a first and a last leg. The spans are chained
into pairings as if each were one duty at its floor. That leaves out some rules, so it only chooses the duties:
labelling over duties and the walk then work on those, exactly.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from crewlab.core.work import spend
from crewlab.pricing.arcs import closing_arc, on_legs
from crewlab.pricing.choices import Choices, Shortlist
from crewlab.pricing.completion import BaseSearch
from crewlab.pricing.duties import MAX_DUTIES
from crewlab.pricing.flights import Floats, Ints, Legs, Mask
from crewlab.pricing.jit import Checkpoint, inner, kernel, on_two_cores
from crewlab.pricing.leg_labels import MIXES, LegGraph, LegLabels, label_legs, leg_at, place_of, search_back
from crewlab.pricing.margins import MARGIN, PAY_MARGIN, VALUE_MARGIN, margins_of
from crewlab.pricing.network import Network
from crewlab.pricing.prices import Charges, DutyGraph, Prices

_FIRST_LEGS_IN_A_CALL = 256
_SPANS_FOR_THREADS = 10_000
_HOPELESS = 5  # times as many duties as may be made, at the rate so far
_ROUNDING = 1e-7


class Spans(NamedTuple):
    """In the order of their first legs. `value` and `on_pay` are floors under those of their duties' choices."""

    first: Ints
    last: Ints
    length: Ints
    value: Floats
    on_pay: Floats


class _Wanted(NamedTuple):
    """One duty will do for a span whose value is at least `one_from`. A search gives up after so many `moves`."""

    one_from: float
    moves: int = 2**62


_EVERY = _Wanted(np.inf)
_SOME_GOOD_ONE = _Wanted(-np.inf, 600)
_ONE_WHERE_NO_LEG_EARNS = _Wanted(0.0)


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
def _least(graph: LegGraph, labels: LegLabels, last: int, place: int, mix: int) -> float:
    """Of the labels at a last leg, with its closing arc."""
    least = np.inf
    for count in range(labels.fewest[place], labels.most[place]):
        least = min(least, labels.least[place, count, mix])
    return least + graph.charges.arc[closing_arc(graph.flights, last)]


@kernel
def _list_spans(graph: LegGraph, labels: LegLabels, firsts: Ints, out: Spans) -> int:
    """Returns how many it has written."""
    found = 0
    for first in firsts:
        for place in range(label_legs(graph, first, labels)):
            length = labels.length[place]
            if not length:
                continue
            last = leg_at(graph.flights, first, place)
            value = _least(graph, labels, last, place, 0)
            least_pay = _least_pay(graph, place, length)
            on_pay = value + least_pay
            for mix in range(1, MIXES):
                unpaid = 1 - mix / (MIXES - 1)
                on_pay = max(on_pay, _least(graph, labels, last, place, mix) + unpaid * least_pay)
            out.first[found] = first
            out.last[found] = last
            out.length[found] = length
            out.value[found] = value
            out.on_pay[found] = on_pay
            found += value < np.inf
    return found


@kernel
def _make(
    graph: LegGraph,
    labels: LegLabels,
    spans: Spans,
    margins: Floats,
    chosen: Ints,
    wanted: _Wanted,
    out: Legs,
) -> int:
    """Write the duties of the `chosen` spans that are within their margins. Returns how many."""
    under = labels.under
    first = -1
    found = 0
    for span in chosen:
        if found == len(out):
            break
        if spans.first[span] != first:
            first = spans.first[span]
            label_legs(graph, first, labels)
        place = place_of(graph.flights, first, spans.last[span])
        paid = spans.on_pay[span] + margins[span, PAY_MARGIN]
        unpaid = spans.value[span] + margins[span, VALUE_MARGIN]
        unpaid = min(unpaid, paid - _least_pay(graph, place, spans.length[span]))
        # No one duty need be the best in every mix. For `one`, seek the best in the mix that leaves least room,
        # and failing that, ever worse ones.
        tightest = 0
        least = 0.0
        room = np.inf
        for mix in range(MIXES):
            under[mix] = paid if paid == np.inf else unpaid + (paid - unpaid) * mix / (MIXES - 1)
            own = _least(graph, labels, spans.last[span], place, mix)
            if mix == 0 or under[mix] - own < room:
                tightest = mix
                least = own
                room = under[mix] - own
        one = spans.value[span] >= wanted.one_from
        before = found
        for share in (0.0, 0.25, 1.0):
            if found == before and (one or share == 1.0):
                under[tightest] = least + share * room + _ROUNDING
                end = found + 1 if one else len(out)
                found += search_back(graph, first, place, labels, under, wanted.moves, out[found:end])
    return found


class _Maker:
    """The spans at the charges of one group of crews, and the margins that the pairings under `below` leave them."""

    def __init__(
        self, network: Network, charges: Charges, usable: Mask, below: float, checkpoint: Checkpoint
    ) -> None:
        assert network.register is not None
        arcs = network.register.arcs
        arc = charges.cost * arcs.extra + charges.delay * arcs.delay
        if len(charges.arc):
            arc += charges.arc
        if len(charges.aboard):
            arc += on_legs(network.flights, charges.aboard)
        self.graph = LegGraph(network.flights, network.limits, arcs, charges._replace(arc=arc), usable)
        self.width = network.register.width
        self.checkpoint = checkpoint
        departure = network.flights.departure
        departures = (
            np.append(departure, departure + network.limits.period) if network.limits.period else departure
        )
        self.reach = np.searchsorted(departures, departure + network.limits.max_duty) - np.arange(len(usable))
        firsts = np.flatnonzero(usable)
        self.threaded = self.reach[firsts].sum() * usable.mean() > _SPANS_FOR_THREADS
        calls = np.array_split(firsts, len(firsts) // _FIRST_LEGS_IN_A_CALL + 1 + self.threaded)
        listed = on_two_cores(self._spans_from, calls, self.threaded)
        self.spans = Spans._make(map(np.concatenate, zip(*listed, strict=True)))

        ends = {name: getattr(self.spans, name) for name in ("first", "last", "length")}
        graph = DutyGraph(network.flights, network.limits, network.duties._replace(**ends), charges)
        bounded = partial(BaseSearch.of, graph, self._as_choices(), below=below, finer=True)
        searches = on_two_cores(bounded, charges.bases, self.threaded)
        self.floor = min(search.floor for search in searches)
        self.margins = np.maximum.reduce(margins_of(searches, self.threaded))

    def _labels(self) -> LegLabels:
        return LegLabels.empty(self.graph.flights, self.graph.limits, self.width)

    def _spans_from(self, firsts: Ints) -> Spans:
        self.checkpoint()
        room = int(self.reach[firsts].sum()) + 1
        out = Spans(*np.empty((3, room), np.int64), *np.empty((2, room)))
        found = _list_spans(self.graph, self._labels(), firsts, out)
        spend(100 + 0.3 * found)
        return Spans._make(field[:found].copy() for field in out)

    def _as_choices(self) -> Choices:
        """One for each span, which every base may work, and which asks nothing of the duties around it."""
        spans = self.spans
        size = len(spans.first)
        starts = np.searchsorted(spans.first, np.arange(len(self.reach) + 1))
        each = np.arange(size)
        no_duties = np.empty(0, np.int32)
        return Choices(
            start=starts[:-1],
            end=starts[1:],
            group=each,
            code=each,
            bases=np.full(size, self.graph.charges.mask),
            value=spans.value,
            on_pay=spans.on_pay,
            night=np.zeros(size, np.int64),
            marks=np.zeros(size, np.int8),
            place=no_duties,
            numbers=no_duties,
            least_on_pay=np.empty(0),
        )

    @property
    def _rides_are_free(self) -> bool:
        """Riding any one duty of a span then asks least of a crew, and no duty is better but by what its legs earn."""
        charges = self.graph.charges
        charged = charges.cost or charges.delay or charges.day.any()
        return bool(
            self.graph.limits.deadheads and not charged and not charges.arc[charges.arc < np.inf].any()
        )

    def duties(self, best: int, most: int, undominated: bool) -> Legs | None:
        wanted = _ONE_WHERE_NO_LEG_EARNS if undominated and self._rides_are_free else _EVERY
        chosen = np.flatnonzero(self.margins[:, PAY_MARGIN])
        if best:
            wanted = _SOME_GOOD_ONE
            firsts = self.spans.first[chosen]
            by_promise = np.lexsort((-self.margins[chosen, MARGIN], firsts))
            rank = np.arange(len(chosen)) - np.searchsorted(firsts, firsts)
            chosen = chosen[by_promise[rank < best]]
        firsts = self.spans.first[chosen]
        cuts = np.flatnonzero(np.diff(firsts // (_FIRST_LEGS_IN_A_CALL // 4))) + 1
        calls = np.split(chosen, cuts)

        def make(own: list[Ints]) -> Legs | None:
            out = np.empty((len(chosen) if best else most + 1, self.width), np.int32)
            labels = self._labels()
            found = done = 0
            for spans in own:
                self.checkpoint()
                more = _make(self.graph, labels, self.spans, self.margins, spans, wanted, out[found:])
                spend(100 + 3 * len(spans) + 0.2 * more)
                found += more
                done += len(spans)
                hopeless = most < MAX_DUTIES and found * len(chosen) > _HOPELESS * most * done
                if not best and (found > most or hopeless):
                    return None
            return out[:found]

        return _joined(on_two_cores(make, [calls[::2], calls[1::2]], self.threaded), np.inf if best else most)


def _joined(tables: list[Legs | None], most: float) -> Legs | None:
    whole = [table for table in tables if table is not None]
    return np.concatenate(whole) if len(whole) == len(tables) and sum(map(len, whole)) <= most else None


def make_duties(
    prices: Prices,
    below: float,
    usable: Mask | None,
    checkpoint: Checkpoint,
    best: int = 0,
    most: int = 0,
    only_to_price: bool = False,
) -> Shortlist | None:
    """All duties of `usable` legs that may lie in a pairing under `below`, or None if those seem more than `most`.
    Given `best`, only one for that many last legs of each first leg. If they are `only_to_price` at these prices,
    it may leave out a duty that another can replace, and delays that are not charged."""
    network = prices.network
    assert network.register is not None
    legs = np.ones(len(network.block), bool) if usable is None else usable

    def make_for(charges: Charges) -> tuple[Legs | None, float]:
        """A group of crews' duties, and a floor under the reduced cost of all its pairings."""
        maker = _Maker(network, charges, legs, below + _ROUNDING, checkpoint)
        return maker.duties(best, most, undominated), maker.floor

    undominated = only_to_price and not (prices.banned or network.rules.judges_pairings or prices.by_group)
    groups = list(prices.groups())
    made = on_two_cores(make_for, groups, len(groups) > 1)
    duties = _joined([duties for duties, _ in made], np.inf)
    if duties is None:
        return None
    floor = min(floor for _, floor in made) - _ROUNDING
    if len(made) > 1:
        duties = duties[np.unique(duties.view(f"V{4 * duties.shape[1]}"), return_index=True)[1]]
    spend(500 + len(duties) * (0.5 + network.scenario_count / 100))
    maker = network.register.maker
    if (best or only_to_price) and not any(charges.delay for charges in groups):
        maker = replace(maker, expected_delay=lambda legs: np.zeros(len(legs)))
    return Shortlist.of_all(network.over(maker.table(duties)), floor if best else below)

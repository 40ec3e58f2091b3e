"""Terms: what an objective or a row counts. Each gives its coefficient for a pairing, and its share of pricing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any, Protocol

import numpy as np

from crewlab.core.constraints import Total
from crewlab.core.errors import InputError
from crewlab.pricing.arcs import arc_count
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints, Links, list_turns
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.prices import Prices
from crewlab.pricing.tables import duty_table, leg_table, link_table, weigh_in_batches


class Term(Protocol):
    def of(self, columns: Columns) -> Floats:
        """The coefficient of each pairing."""

    def charge(self, prices: Prices, amount: float) -> None:
        """Add `amount` × its coefficient to each pairing's reduced cost."""


class Block(Protocol):
    """Many sums of one kind, such as the crews at work on each day, that are far quicker to handle together."""

    def of(self, columns: Columns, places: Ints) -> Floats:
        """The coefficients, with a line for each of these sums."""

    def charge(self, prices: Prices, places: Ints, amounts: Floats) -> None: ...


@dataclass(frozen=True, eq=False)
class Variable:
    """A number from 0 up that is chosen along with the pairings. Each unit adds `price` to the plan's cost."""

    price: float = 0.0


@dataclass(frozen=True, eq=False)
class Sum:
    """A weight on a pairing's cost, its delay, itself and any `layover`; and on each leg that it operates, each that it
    is `aboard` in either role, and each arc, duty and rest.

    With `base`, one or more places in `rules.bases`, only their pairings count, in all but cost.
    A pairing that is not one of `earlier` adds `change` for each leg that it operates. Pricing charges that to all, so
    the master keeps those. A sum with a `block` is the one at `place` there, with no other weight but on cost.
    Every coefficient is a sum of `addends`, each taken some whole number of times; NaN stands for unknown positive
    ones. Beside its pairings, a plan's sum counts its `variables` at their weights, and an objective its `constant`.
    """

    cost: float = 0.0
    delay: float = 0.0
    pairing: float = 0.0
    layover: float = 0.0
    leg: Floats | None = None
    aboard: Floats | None = None
    arc: Floats | None = None
    duty: Floats | None = None
    rest: Floats | None = None
    base: int | list[int] | None = None
    change: Floats | None = None
    earlier: frozenset[bytes] = frozenset()
    addends: Floats = field(default_factory=lambda: np.array([np.nan]))
    block: Block | None = None
    place: int = 0
    variables: Mapping[Variable, float] = field(default_factory=dict)
    constant: float = 0.0

    @cached_property
    def unit(self) -> float:
        """A step of which every plan's sum is a whole number, or 0 if none is known."""
        eighths = 8 * self.addends
        if self.variables or self.constant or (eighths % 1 != 0).any():
            return 0.0
        return float(np.gcd.reduce(eighths.astype(np.int64))) / 8

    def of(self, columns: Columns) -> Floats:
        values = np.full(len(columns), float(self.pairing))
        if self.delay and columns.network.scenario_count:  # without scenarios, pricing counts no delay either
            values += self.delay * columns.delay
        if self.layover:
            values += self.layover * (np.bincount(columns.duties[0], minlength=len(columns)) - 1)
        if self.block:
            values += self.block.of(columns, np.array([self.place]))[0]
        if self.change is not None:
            values += (self.change @ columns.cover) * [key not in self.earlier for key in columns.keys]
        if self.leg is not None:
            values += self.leg @ columns.cover
        for weights, parts in (
            (self.aboard, "legs"),
            (self.arc, "arcs"),
            (self.duty, "duties"),
            (self.rest, "rests"),
        ):
            if weights is not None:
                pairing, part = getattr(columns, parts)
                values += np.bincount(pairing, weights[part], len(columns))
        if self.base is not None:
            values *= columns.are_from(self.base)
        return values + self.cost * columns.cost

    def charge(self, prices: Prices, amount: float) -> None:
        prices.cost += amount * self.cost
        prices.base[slice(None) if self.base is None else self.base] += amount * self.pairing
        if self.delay:
            prices.charge("delay", amount * self.delay, base=self.base)
            if len(rests := prices.network.link_delays.rest):
                prices.charge("rest", amount * self.delay * rests, base=self.base)
        if self.layover:
            prices.charge("layover", amount * self.layover, base=self.base)
        if self.block:
            self.block.charge(prices, np.array([self.place]), np.array([amount]))
        if self.change is not None:
            prices.charge("leg", amount * self.change, base=self.base)
        for part in ("leg", "aboard", "arc", "duty", "rest"):
            if (weights := getattr(self, part)) is not None:
                prices.charge(part, amount * weights, base=self.base)


@dataclass(frozen=True, eq=False)
class Uses:
    """How many of these arcs and rests, each in rising order, a pairing holds."""

    arcs: Ints
    rests: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    addends = np.ones(1)

    def of(self, columns: Columns) -> Floats:
        counts = np.zeros(len(columns))
        for members, parts in ((self.arcs, "arcs"), (self.rests, "rests")):
            if len(members):
                pairing, part = getattr(columns, parts)
                # np.isin is far slower.
                held = members.take(np.searchsorted(members, part), mode="clip") == part
                counts += np.bincount(pairing[held], minlength=len(columns))
        return counts

    def charge(self, prices: Prices, amount: float) -> None:
        prices.charge("arc", amount, self.arcs)
        if len(self.rests):
            prices.charge("rest", amount, self.rests)


@dataclass(frozen=True)
class _IsPairing:
    """Whether a pairing is this one. Pricing could not follow that, so the master must keep it."""

    key: bytes
    addends = np.ones(1)

    def of(self, columns: Columns) -> Floats:
        return np.array([key == self.key for key in columns.keys], float)

    def charge(self, prices: Prices, amount: float) -> None:
        pass


class OnePairing(_IsPairing):
    """For a row that puts a pairing in or out of the plan. Pricing passes it by, and no branch is made on it."""


class EarlierPairing(_IsPairing):
    """For one of the `earlier` pairings of the problem's cost."""


def _runs(terms: Sequence[Term]) -> Iterator[tuple[Block | None, list[int]]]:
    """The places of the terms, in runs that are of one block or of none."""
    blocks = [term.block if isinstance(term, Sum) and not term.cost else None for term in terms]
    return ((block, list(run)) for block, run in groupby(range(len(terms)), blocks.__getitem__))


def coefficients(terms: Sequence[Any], columns: Columns) -> Floats:
    """A line for each term."""
    lines = np.empty((len(terms), len(columns)))
    for block, run in _runs(terms):
        if block:
            lines[run] = block.of(columns, np.array([terms[line].place for line in run]))
        else:
            lines[run] = [terms[line].of(columns) for line in run]
    return lines


def charge_all(terms: Sequence[Any], prices: Prices, amounts: Floats) -> None:
    for block, run in _runs(terms):
        if block:
            block.charge(prices, np.array([terms[line].place for line in run]), amounts[run])
        else:
            for line in run:
                terms[line].charge(prices, float(amounts[line]))


def cost_of(network: Network) -> Sum:
    """A row or an objective of this term also counts the prices of the plan's variables."""
    rules = network.rules
    credit = network.rules.deadhead_credit if network.rules.deadheads else 1
    prices = [*rules.excess_price.values()]
    prices += [credit * rules.excess_price.get(key, 0) for key in ("max_credit", "min_credit")]
    return Sum(cost=1.0, addends=np.append(network.cost_addends, prices))


def pairings_from(base: int | list[int] | None) -> Sum:
    return Sum(pairing=1.0, base=base, addends=np.ones(1))


def sum_of(network: Network, total: Total, checkpoint: Checkpoint = carry_on) -> Sum:
    """A researcher's sum, as weights on the network. Connections are counted on arcs."""
    schedule = network.schedule
    rules = network.rules
    flights = network.flights
    rules.check_base(repr(total.name), total.base)
    addends = [np.array([total.pairings or 0.0])]
    arc = np.zeros(arc_count(flights))
    leg = aboard = duty = rest = None

    def weigh(part: str, size: int, table: Callable[[Ints], Any]) -> Floats:
        weights = weigh_in_batches(size, lambda rows: total.weigh(part, table(rows)), checkpoint)
        addends.append(np.unique(weights))
        return weights

    def weigh_links(part: str, links: Links) -> Floats:
        size = len(links.before)
        return weigh(part, size, lambda rows: link_table(schedule, flights, *(one[rows] for one in links)))

    if total.legs is not None:
        leg = weigh("legs", len(schedule), lambda rows: leg_table(schedule, flights, False).iloc[rows])
        if rules.deadheads:
            ridden = weigh("legs", len(schedule), lambda rows: leg_table(schedule, flights, True).iloc[rows])
            leg = leg - ridden
            aboard = ridden if ridden.any() else None
    if total.connections is not None:
        arc[: len(flights.next_leg)] += weigh_links("connections", list_turns(flights, schedule.period))
    if total.rests is not None:
        rest = weigh_links("rests", network.rests)
    if total.duties is not None:
        size = len(network.duties.legs)
        duty = weigh("duties", size, lambda rows: duty_table(schedule, rules, flights, network.listed(rows)))
    if 0 < (largest := np.abs(np.concatenate(addends)).max()) < 1e-6:
        raise InputError(
            f"no addend of {total.name!r} is above {largest:.1g}, which rounding would hide; scale it up"
        )
    return Sum(
        pairing=total.pairings or 0.0,
        leg=leg,
        aboard=aboard,
        arc=arc if arc.any() else None,
        duty=duty,
        rest=rest,
        base=None if total.base is None else network.bases_of(total.base),
        addends=np.unique(np.concatenate(addends)),
    )

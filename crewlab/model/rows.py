"""The rows of the master. Numbers in brackets are the paper's equations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from crewlab.core.constraints import Constraint
from crewlab.model.terms import EarlierPairing, Sum, Term, Uses, Variable, pairings_from, sum_of
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints
from crewlab.pricing.network import Checkpoint, Network
from crewlab.pricing.prices import Prices

AT_LEAST = 1
AT_MOST = -1
BUDGET_TOLERANCE = 1e-6  # so that rounding in a sum of costs never breaks a budget
PENALTY = 1e4  # in an LP, at first, for each unit that a scaled row falls short


@dataclass(frozen=True, eq=False)
class Cover:
    """Each of `legs` is operated at least once [16]."""

    legs: Ints

    def of(self, columns: Columns) -> sparse.csc_array:
        cover = columns.cover
        return cover if len(self.legs) == cover.shape[0] else cover[self.legs]

    def charge(self, prices: Prices, duals: Floats) -> None:
        # A leg that needs no crew is better ridden, so rule out operating it.
        if prices.network.limits.deadheads:
            prices.leg[:] = -1e4
        prices.leg[self.legs] = duals


class Excess(Variable):
    """A variable by which its rows may all be passed."""


@dataclass(frozen=True, eq=False)
class Row:
    """A term's sum over the plan is `AT_LEAST` or `AT_MOST` `rhs`, give or take its `excess`.

    `family` and `index` place it in the Pyomo model. `rule` and `name` are for people. LPs multiply it by
    `scale`, a power of two, to bring its coefficients near 1, and large ones leave a `lazy` row out until they break
    it. A heuristic may fall short of an `elastic` row on its way to a plan, at a `fine` for each unit.
    """

    term: Term
    sense: int
    rhs: float
    family: str = "branch"
    index: Any = None
    rule: str = ""
    name: str = "a branch"
    scale: float = 1.0
    tolerance: float = 0.0
    excess: Excess | None = None
    lazy: bool = False
    elastic: bool = False
    fine: float = 0.0

    @property
    def whole_rhs(self) -> float:
        """The right-hand side, tightened to what a plan can reach."""
        if not (isinstance(self.term, Sum) and (unit := self.term.unit) and abs(self.rhs) < 1e15):
            return self.rhs
        return self.sense * unit * math.ceil((self.sense * self.rhs - self.tolerance) / unit)

    @cached_property
    def max_pairings_required(self) -> float:
        """The most pairings of a plan that can each be there for this row's sake alone."""
        if (addends := getattr(self.term, "addends", None)) is None:
            return math.inf
        helping = self.sense * np.nan_to_num(addends, nan=1.0)
        if np.all(helping <= 0):
            return 0
        if np.any(helping < 0) or any(self.sense * weight < 0 for weight in self.variables.values()):
            return math.inf  # what one pairing adds, another pairing or a variable may take away
        most = float(max(self.sense * self.rhs, 0)) / float(helping[helping > 0].min())
        return math.ceil(most) if most < 1e9 else math.inf

    needs = property(lambda self: self.max_pairings_required)  # its name in an earlier release

    @property
    def variables(self) -> Mapping[Variable, float]:
        """Their weights, apart from what their prices add to the cost."""
        weights = self.term.variables if isinstance(self.term, Sum) else {}
        return {**weights, self.excess: self.sense} if self.excess else weights

    @property
    def on_cost(self) -> float:
        """The weight in it of the plan's cost."""
        return self.term.cost if isinstance(self.term, Sum) else 0.0

    @property
    def forbids(self) -> bool:
        """Whether its arcs and rests leave the network, as in the paper's step 12."""
        return isinstance(self.term, Uses) and self.sense == AT_MOST and self.rhs == 0


def _name(sense: int, rhs: float, what: str) -> str:
    return f"{'at least' if sense == AT_LEAST else 'at most'} {rhs:,.12g} {what}"


def base_limit_rows(network: Network) -> Iterator[Row]:
    """[17, 18]"""
    for base in network.rules.base_names:
        low, high = network.rules.base_limits.get(base, (0, math.inf))
        for family, sense, rhs in (("base_minimum", AT_LEAST, low), ("base_maximum", AT_MOST, high)):
            if rhs > 0 if sense == AT_LEAST else rhs < math.inf:
                name = _name(sense, rhs, f"{'pairing' if rhs == 1 else 'pairings'} from {base}")
                yield Row(
                    pairings_from(network.bases_of(base)), sense, rhs, family, base, "base_limits", name
                )


def budget_row(cost: Sum, budget: float) -> Row:
    """[19]"""
    name = _name(AT_MOST, budget, "minutes of cost")
    return Row(cost, AT_MOST, budget, "budget", None, "budget", name, 1 / 64, BUDGET_TOLERANCE, elastic=True)


def constraint_rows(network: Network, constraint: Constraint, checkpoint: Checkpoint) -> Iterator[Row]:
    term = sum_of(network, constraint, checkpoint)
    label = constraint.label
    largest = float(np.abs(term.addends).max()) or 1.0
    scale = 2.0 ** -round(math.log2(largest))
    low, high = constraint.limits
    for family, sense, limit in (("at_least", AT_LEAST, low), ("at_most", AT_MOST, high)):
        if math.isfinite(limit):
            # The allowance for rounding is part of the row, so that bounds hold for every plan that is accepted.
            rhs = limit - sense * 1e-9 * max(abs(limit), min(largest, 1))
            row = Row(term, sense, rhs, family, label, "constraints", _name(sense, limit, label), scale)
            yield replace(row, rhs=row.whole_rhs, elastic=True)


def keeping_row(key: bytes, price: float) -> Row:
    """The earlier pairing with this key is in the plan, or its `price` is paid."""
    name = "keep an earlier pairing"
    return Row(EarlierPairing(key), AT_LEAST, 1, "keep", key.hex(), "near", name, excess=Excess(price))


def one_crew_row(network: Network, legs: Ints, excess: Excess | None = None) -> Row:
    """No more legs are operated than there are, so with `Cover` each is operated exactly once.

    With deadheads, a plan shows a second crew on a leg as riding it. A rule that tells riding from operating must
    therefore see it so in the model too. Where only the deadhead fee tells them apart, an `excess` charges it instead.
    """
    term = Sum(leg=np.ones(len(network.block)), addends=np.ones(1))
    name = "one crew operates each leg"
    return Row(term, AT_MOST, len(legs), "one_crew", None, "deadheads", name, excess=excess)


def left_out_row(network: Network, legs: Ints) -> Row:
    """No pairing operates these legs."""
    term = Sum(leg=np.isin(np.arange(len(network.block)), legs).astype(float), addends=np.ones(1))
    return Row(term, AT_MOST, 0, "left_out", None, "retime", "the legs of the planned timetable alone")

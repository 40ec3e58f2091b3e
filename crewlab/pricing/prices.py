"""What a master asks of pricing: its objective and duals, as charges on the parts of a pairing."""

from __future__ import annotations

import copy
from collections.abc import Callable, Set
from typing import Literal, NamedTuple

import numpy as np

from crewlab.pricing.columns import Columns
from crewlab.pricing.duties import Duties
from crewlab.pricing.encoding import DUTY_SHIFT, RIDE_MASK, rest_number
from crewlab.pricing.flights import Flights, Floats, Ints
from crewlab.pricing.jit import kernel
from crewlab.pricing.network import Network

IMPROVING = -1e-6  # a reduced cost under this is worth a column; it lies outside the LP solvers' tolerance


class Charges(NamedTuple):
    """A pairing's reduced cost is `cost` × its cost, plus the charge on its base, on each leg that it operates,
    and on each of its duties and rests. An infinite charge forbids. `rest` is empty where all are free."""

    cost: float
    base: Floats
    leg: Floats
    duty: Floats
    rest: Floats


@kernel
def duty_charge(duties: Duties, charges: Charges, duty: int, rides: int) -> float:
    """All that a duty adds to a reduced cost, but for its pay."""
    value = charges.duty[duty] + charges.cost * duties.extra[duty]
    for place in range(duties.legs.shape[1]):
        leg = duties.legs[duty, place]
        if leg < 0:
            break
        if not (rides and rides >> place & 1):
            value += charges.leg[leg]
    return value


@kernel
def rest_charge(flights: Flights, charges: Charges, leg: int, slot: int) -> float:
    return charges.rest[flights.rest_offset[leg] + slot] if len(charges.rest) else 0.0


@kernel
def _scan(
    flights: Flights, period: int, duties: Duties, charges: Charges, codes: Ints, cost: Floats, out: Floats
) -> None:
    """Reduced costs, where each duty's charge already holds those of all its legs."""
    for row in range(len(codes)):
        value = (
            charges.cost * cost[row]
            + charges.base[flights.origin[duties.legs[codes[row, 0] >> DUTY_SHIFT, 0]]]
        )
        for place in range(codes.shape[1]):
            code = codes[row, place]
            if code < 0:
                break
            value += charges.duty[code >> DUTY_SHIFT]
            if place and len(charges.rest):
                last = duties.last[duties.group[codes[row, place - 1] >> DUTY_SHIFT]]
                value += charges.rest[
                    rest_number(flights, period, last, duties.legs[code >> DUTY_SHIFT, 0], code)
                ]
            rides, leg = code & RIDE_MASK, 0
            while rides:
                if rides & 1:
                    value -= charges.leg[duties.legs[code >> DUTY_SHIFT, leg]]
                rides, leg = rides >> 1, leg + 1
        out[row] = value


class Prices:
    """The reduced cost of every pairing of `network`.

    `leg` holds what operating each leg earns: the duals of the covering rows, in the schedule's order. The
    objective and the other rows add their shares through `charge`. Pricing passes by the pairings whose keys
    are `banned`, and the master holds the `known` ones already. `budget` is the problem's, if it has one.
    """

    def __init__(self, network: Network, cost: float = 0.0) -> None:
        self.network, self.cost, self.leg = network, cost, np.zeros(len(network.block))
        self.banned: Set[bytes] = frozenset()
        self.known: Set[bytes] = frozenset()
        self.budget: float | None = None
        self.base = np.zeros(len(network.rules.bases))
        sizes = {"leg": len(self.leg), "duty": len(network.duties.legs), "rest": 0}
        # Under None for all bases, but for those that have charges of their own.
        self._parts: dict[int | None, dict[str, Floats]] = {None: {k: np.zeros(n) for k, n in sizes.items()}}

    def charge(
        self,
        part: Literal["leg", "duty", "rest"],
        amounts: Floats | float,
        where: Ints | slice = slice(None),
        base: int | None = None,
    ) -> None:
        """Add to the reduced cost of the pairings, of one base or of all, for each such part that they hold."""
        if base not in self._parts:
            self._parts[base] = copy.deepcopy(self._parts[None])
        for parts in self._parts.values() if base is None else [self._parts[base]]:
            if part == "rest" and not len(parts[part]):
                parts[part] = np.zeros(self.network.rest_count)
            parts[part][where] += amounts

    def with_legs(self, leg: Floats) -> Prices:
        other = copy.copy(self)
        other.leg = leg
        return other

    def copy(self) -> Prices:
        return copy.deepcopy(self, {id(shared): shared for shared in (self.network, self.banned, self.known)})

    def by_base(self) -> list[tuple[list[int], Charges]]:
        """Each set of bases that share their charges, with those."""
        sharing = [base for base in range(len(self.base)) if base not in self._parts]
        return [
            (
                bases,
                Charges(float(self.cost), self.base, parts["leg"] - self.leg, parts["duty"], parts["rest"]),
            )
            for base, parts in self._parts.items()
            if (bases := sharing if base is None else [base])
        ]

    def reduced_costs(self, columns: Columns) -> Floats:
        return self.scanner()(columns)

    def scanner(self) -> Callable[[Columns], Floats]:
        """`reduced_costs` for many batches, with the pass over all duties done once."""
        network, legs = self.network, self.network.duties.legs
        groups = [
            (bases, own._replace(duty=sum((np.append(own.leg, 0.0)[place] for place in legs.T), own.duty)))
            for bases, own in self.by_base()
        ]

        def scan(columns: Columns) -> Floats:
            network.check_fits(columns.network)
            values = np.empty((len(groups), len(columns)))
            for out, (bases, charges) in zip(values, groups, strict=True):
                pairings = (columns._codes, columns.cost)
                _scan(network.flights, network.limits.period, network.duties, charges, *pairings, out)
                if len(groups) > 1:
                    out[~np.isin(columns.base, bases)] = 0.0
            return values[0] if len(groups) == 1 else values.sum(axis=0)

        return scan

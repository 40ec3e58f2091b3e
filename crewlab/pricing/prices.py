"""What a master asks of pricing: its objective and duals, as charges on the parts of a pairing."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Set
from typing import Literal, NamedTuple

import numpy as np

from crewlab.pricing.columns import Columns
from crewlab.pricing.duties import Duties
from crewlab.pricing.encoding import DUTY_SHIFT, RIDE_MASK, rest_number
from crewlab.pricing.flights import Flights, Floats, Ints, Limits
from crewlab.pricing.formulas import stay_cost
from crewlab.pricing.jit import kernel
from crewlab.pricing.network import Network

IMPROVING = -1e-6  # a reduced cost under this is worth a column; it lies outside the LP solvers' tolerance


class Charges(NamedTuple):
    """A pairing's reduced cost is `cost` × its cost, plus the charge on its base, on each leg that it operates,
    and on each of its duties and rests. An infinite charge forbids. `rest` is empty where all are free. So is `day`,
    which else has for each leg the charge for working on its day, on the clock of the base `home`."""

    cost: float
    base: Floats
    leg: Floats
    duty: Floats
    rest: Floats
    day: Floats
    home: int


class CrewGroup(NamedTuple):
    """Bases whose crews of one family share their charges."""

    bases: list[int]
    family: int
    charges: Charges


@kernel
def duty_charge(limits: Limits, duties: Duties, charges: Charges, duty: int, rides: int) -> float:
    """All that a duty adds to a reduced cost, but for its pay and its days."""
    value = charges.duty[duty] + charges.cost * duties.extra[duty]
    for place in range(duties.legs.shape[1]):
        leg = duties.legs[duty, place]
        if leg < 0:
            break
        value += charges.cost * limits.deadhead_fee if rides and rides >> place & 1 else charges.leg[leg]
    return value


@kernel
def rest_charge(flights: Flights, limits: Limits, charges: Charges, leg: int, slot: int) -> float:
    """All that a rest adds to a reduced cost, but for the trip rig."""
    rest = flights.board_time[slot] - flights.arrival[leg] - limits.brief - limits.debrief
    value = charges.cost * stay_cost(flights, limits, leg, rest)
    return value + charges.rest[flights.rest_offset[leg] + slot] if len(charges.rest) else value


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
        parts = {"leg": np.zeros(len(self.leg)), "duty": np.zeros(len(network.duties.legs))}
        if network.schedule.carried:
            parts["duty"][network.closed] = np.inf
        # Under None for all crews, but for those of a base and a family that have charges of their own.
        self._parts: dict[tuple[int, int] | None, dict[str, Floats]] = {
            None: parts | {"rest": np.zeros(0), "day": np.zeros(0)}
        }

    def charge(
        self,
        part: Literal["leg", "duty", "rest", "day"],
        amounts: Floats | float,
        where: Ints | slice = slice(None),
        base: int | None = None,
        family: int | None = None,
    ) -> None:
        """Add to the reduced cost of pairings for each such part that they hold: of all, of one base's, or of those
        of one family at that base. A day needs a base, is charged by its legs, and may not be charged below 0."""
        network, owners = self.network, list(self._parts)
        if base is not None:
            owners = [(base, one) for one in range(len(network.families)) if family in (None, one)]
        for owner in owners:
            if owner not in self._parts:
                self._parts[owner] = copy.deepcopy(self._parts[None])
            parts = self._parts[owner]
            if not len(parts[part]):
                parts[part] = np.zeros(network.rest_count if part == "rest" else len(self.leg))
            parts[part][where] += amounts

    def with_legs(self, leg: Floats) -> Prices:
        other = copy.copy(self)
        other.leg = leg
        return other

    def copy(self) -> Prices:
        return copy.deepcopy(self, {id(shared): shared for shared in (self.network, self.banned, self.known)})

    def groups(self) -> Iterator[CrewGroup]:
        """Between them they hold each base and family once. A crew may not operate another family's legs."""
        for bases, family, charges in self._groups():
            foreign = self.network.flights.family != family
            yield CrewGroup(bases, family, charges._replace(leg=np.where(foreign, np.inf, charges.leg)))

    def _groups(self) -> Iterator[CrewGroup]:
        for family in range(len(self.network.families)):
            sharing = [base for base in range(len(self.base)) if (base, family) not in self._parts]
            for owner, parts in self._parts.items():
                if bases := sharing if owner is None else [owner[0]] if owner[1] == family else []:
                    own = (parts["leg"] - self.leg, parts["duty"], parts["rest"], parts["day"])
                    yield CrewGroup(bases, family, Charges(float(self.cost), self.base, *own, bases[0]))

    def reduced_costs(self, columns: Columns) -> Floats:
        return self.scanner()(columns)

    def scanner(self) -> Callable[[Columns], Floats]:
        """`reduced_costs` for many batches, with the pass over all duties done once."""
        network, legs = self.network, self.network.duties.legs
        groups = [
            (
                bases,
                family,
                own._replace(duty=sum((np.append(own.leg, 0.0)[place] for place in legs.T), own.duty)),
            )
            for bases, family, own in self._groups()
        ]

        def scan(columns: Columns) -> Floats:
            network.check_fits(columns.network)
            values = np.empty((len(groups), len(columns)))
            for out, (bases, family, charges) in zip(values, groups, strict=True):
                pairings = (columns._codes, columns.cost)
                _scan(network.flights, network.limits.period, network.duties, charges, *pairings, out)
                if len(charges.day):
                    out += np.append(charges.day, 0.0)[columns.worked_days].sum(axis=1)
                if len(groups) > 1:
                    out[~np.isin(columns.base, bases) | (columns.family != family)] = 0.0
            return values[0] if len(groups) == 1 else values.sum(axis=0)

        return scan

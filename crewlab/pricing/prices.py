"""What a master asks of pricing: its objective and duals, as charges on the parts of a pairing."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence, Set
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crewlab.core.errors import InputError
from crewlab.pricing.arcs import arc_count, arc_into
from crewlab.pricing.columns import Columns
from crewlab.pricing.delays import weigh_duties, weigh_links
from crewlab.pricing.duties import Duties
from crewlab.pricing.encoding import DUTY_SHIFT, RIDE_MASK, rest_between
from crewlab.pricing.flights import Flights, Floats, Ints, Limits
from crewlab.pricing.formulas import has_bit
from crewlab.pricing.jit import inner, kernel
from crewlab.pricing.network import Network

IMPROVING = -1e-6  # a reduced cost under this is worth a column; it lies outside the LP solvers' tolerance
_OFTEN_FREE = ("delay", "layover", "aboard", "arc", "duty", "rest", "day")


class Charges(NamedTuple):
    """What each part of a pairing adds to its reduced cost, for a *group of crews*: those of one family at some bases.
    An infinite charge forbids, and an empty array is free."""

    cost: float  # for each minute of its cost
    delay: float  # for each minute of its duties' delay
    layover: float  # for any rest
    base: Floats
    leg: Floats  # for operating it
    aboard: Floats  # by leg, for operating or riding it
    arc: Floats
    duty: Floats
    rest: Floats
    day: Floats  # by leg, for working on its day, on the clock of the group's only base
    bases: Ints
    mask: int  # of those
    family: int


class DutyGraph(NamedTuple):
    """The duty network at the charges of one group of crews, as kernels read it."""

    flights: Flights
    limits: Limits
    duties: Duties
    charges: Charges

    @classmethod
    def of(cls, network: Network, charges: Charges) -> DutyGraph:
        return cls(network.flights, network.limits, network.duties, charges)


@inner
def duty_charge(graph: DutyGraph, duty: int, rides: int) -> float:
    """All that a duty adds to a reduced cost, but for its pay and its days."""
    flights, limits, duties, charges = graph
    value = charges.cost * duties.extra[duty] + charges.delay * duties.delay[duty]
    value += charges.duty[duty] if len(charges.duty) else 0.0
    if len(charges.arc):
        for place in range(duties.legs.shape[1] + 1):
            arc = arc_into(flights, duties.legs[duty], place)
            if arc < 0:
                break
            value += charges.arc[arc]
    for place, leg in enumerate(duties.legs[duty]):
        if leg < 0:
            break
        value += charges.cost * limits.deadhead_fee if rides and has_bit(rides, place) else charges.leg[leg]
        value += charges.aboard[leg] if len(charges.aboard) else 0.0
    return value


@kernel
def _scan(graph: DutyGraph, codes: Ints, cost: Floats, known: Floats, out: Floats) -> None:
    """Reduced costs. `known` remembers each duty's charge beside its cost, and is 0 until then."""
    flights, limits, duties, charges = graph
    for row in range(len(codes)):
        base = flights.origin[duties.legs[codes[row, 0] >> DUTY_SHIFT, 0]]
        value = charges.cost * cost[row] + charges.base[base]
        for count, code in enumerate(codes[row]):
            if code < 0:
                break
            duty = code >> DUTY_SHIFT
            if not known[duty]:
                known[duty] = duty_charge(graph, duty, 0) - charges.cost * duties.extra[duty]
            value += known[duty]
            value += charges.layover if count else 0.0
            if count and len(charges.rest):
                rest = rest_between(flights, limits.period, duties, codes[row, count - 1], code)
                value += charges.rest[rest]
            if code & RIDE_MASK:
                for place, leg in enumerate(duties.legs[duty]):
                    value -= charges.leg[leg] if has_bit(code, place) else 0.0
        out[row] = value


class Prices:
    """The reduced cost of every pairing of `network`.

    `leg` holds what operating each leg earns: the duals of the covering rows, in the schedule's order. The
    objective and the other rows add their shares through `charge`. Pricing passes by the pairings whose keys
    are `banned`, and the master holds the `known` ones already. `budget` is the problem's, if it has one.
    """

    def __init__(self, network: Network, cost: float = 0.0) -> None:
        self.network = network
        self.cost = cost
        self.leg = np.zeros(len(network.block))
        self.banned: Set[bytes] = frozenset()
        self.known: Set[bytes] = frozenset()
        self.budget: float | None = None
        self.base = np.zeros(len(network.rules.bases))
        free = {"leg": np.zeros(len(self.leg))} | dict.fromkeys(_OFTEN_FREE, np.zeros(0))
        everyone = frozenset(product(range(len(self.base)), range(len(network.families))))
        # By the crews, as (base, family), that have all been charged alike.
        self._parts: dict[frozenset[tuple[int, int]], dict[str, Floats]] = {everyone: free}
        self.by_group: list[tuple[Callable[[Duties], Floats], int, int | None]] = []
        if network.schedule.carried:  # those legs serve locked pairings alone
            usable = network.schedule.in_window | network.schedule.is_ride
            self.charge("aboard", np.where(usable, 0, np.inf))

    def charge(
        self,
        part: Literal["leg", "aboard", "arc", "duty", "rest", "day", "delay", "layover"],
        amounts: Floats | float,
        where: Ints | slice = slice(None),
        base: int | Sequence[int] | None = None,
        family: int | None = None,
    ) -> None:
        """Add to the reduced cost of pairings for each such part that they hold: of all, of some bases', or of those
        of one family there. A day needs one base, is charged by its legs, and may not be charged below 0.
        Nor may a minute of the duties' delay."""
        network = self.network
        if part == "duty" and network.register:
            raise InputError("only listed duties can be charged one by one; charge their arcs instead")
        sizes = {"arc": arc_count(network.flights), "duty": len(network.duties.legs), "day": len(self.leg)}
        sizes |= {"aboard": len(self.leg), "rest": network.rest_count, "delay": 1, "layover": 1}
        bases = range(len(self.base)) if base is None else np.atleast_1d(base).tolist()
        families = range(len(network.families)) if family is None else [family]
        for parts in self._set_apart(frozenset(product(bases, families))):
            if not len(parts[part]):
                parts[part] = np.zeros(sizes[part])
            parts[part][where] += amounts

    def charge_groups(self, amounts: Callable[[Duties], Floats], base: int, family: int | None) -> None:
        """Add `amounts` for each group of a table of duties, none below 0, to the pairings of a base or of one family
        there. The duties need not be listed, since the floors by which they are made hold without it."""
        families = range(len(self.network.families)) if family is None else [family]
        self._set_apart(frozenset(product([base], families)))
        self.by_group.append((amounts, base, family))

    def _set_apart(self, crews: frozenset[tuple[int, int]]) -> list[dict[str, Floats]]:
        """The charges of these crews, which then share them with no others."""
        for alike in list(self._parts):
            if alike & crews and alike - crews:
                self._parts[alike - crews] = shared = self._parts.pop(alike)
                self._parts[alike & crews] = copy.deepcopy(shared)
        return [parts for alike, parts in self._parts.items() if alike <= crews]

    def charge_scenarios(self, weights: ArrayLike) -> None:
        """Add to each pairing's reduced cost its delay in each scenario, times that scenario's weight of any sign."""
        network = self.network
        network.check_scenarios()
        weights = np.asarray(weights, float)
        if weights.shape != (network.scenario_count,) or not np.isfinite(weights).all():
            raise InputError(f"give one finite weight for each of the {network.scenario_count} scenarios")
        if network.register and network.delay_model != "network":
            raise InputError(
                f"the {network.delay_model!r} model can charge scenarios only to listed duties, and these are "
                "made on demand: list them all, or use delay_model='network'"
            )
        if not weights.any():
            return
        delays = network.delays.only(np.flatnonzero(weights))
        weights = weights[weights != 0]
        if network.delay_model == "network":
            self.charge("arc", weigh_links(delays, weights, network.turns), slice(len(network.turns.before)))
            self.charge("rest", weigh_links(delays, weights, network.rests))
        else:
            legs = network.duties.legs
            self.charge("duty", weigh_duties(network.flights, delays, weights, legs, np.empty(0)))

    def with_legs(self, leg: Floats) -> Prices:
        other = copy.copy(self)
        other.leg = leg
        return other

    def copy(self) -> Prices:
        return copy.deepcopy(self, {id(shared): shared for shared in (self.network, self.banned, self.known)})

    def groups(self, part: Network | None = None) -> Iterator[Charges]:
        """Between them they hold each base and family once. A crew may not operate another family's legs.
        Their charges by duty are for this `part` of the network."""
        for charges in self._groups((part or self.network).duties):
            yield charges._replace(leg=np.where(self.network.operable(charges.family), charges.leg, np.inf))

    def _groups(self, duties: Duties) -> Iterator[Charges]:
        for family in range(len(self.network.families)):
            for alike, parts in self._parts.items():
                if bases := sorted(base for base, own in alike if own == family):
                    yield self._charges(parts, bases, family, duties)

    def _charges(self, parts: dict[str, Floats], bases: list[int], family: int, duties: Duties) -> Charges:
        duty = parts["duty"]
        for amounts, base, own in self.by_group:
            if base in bases and own in (None, family):
                duty = amounts(duties)[duties.group] + (duty if len(duty) else 0.0)
        return Charges(
            **{part: parts[part] for part in ("aboard", "arc", "rest", "day")},
            duty=duty,
            cost=float(self.cost),
            delay=parts["delay"].sum(),
            layover=parts["layover"].sum(),
            base=self.base,
            leg=parts["leg"] - self.leg,
            bases=np.array(bases),
            mask=sum(1 << base for base in bases),
            family=family,
        )

    def reduced_costs(self, columns: Columns) -> Floats:
        groups = list(self._groups(self.network.duties))
        self.network.check_fits(columns.network)
        values = np.empty((len(groups), len(columns)))
        for out, charges in zip(values, groups, strict=True):
            graph = DutyGraph.of(self.network, charges)
            _scan(graph, columns._codes, columns.cost, np.zeros(len(graph.duties.legs)), out)
            if len(charges.day):
                out += np.append(charges.day, 0.0)[columns.worked_days].sum(axis=1)
            if len(groups) > 1:
                out[~np.isin(columns.base, charges.bases) | (columns.family != charges.family)] = 0.0
        return values[0] if len(groups) == 1 else values.sum(axis=0)

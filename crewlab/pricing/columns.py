"""Pairings as the columns of a master problem."""

from __future__ import annotations

from collections.abc import Iterable, Set
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crewlab.core.errors import InputError
from crewlab.core.plan import Pairing, Plan, Step
from crewlab.core.schedule import DAY
from crewlab.evaluation.checker import planning_faults
from crewlab.pricing.arcs import write_arcs
from crewlab.pricing.days import list_worked_days
from crewlab.pricing.delays import add_duty_delays, add_link_delays
from crewlab.pricing.encoding import DUTY_SHIFT, RIDE_MASK, keys_of, periods_waited, rest_between, wait_bits
from crewlab.pricing.flights import RIDE, Floats, Ints, Mask
from crewlab.pricing.formulas import has_bit
from crewlab.pricing.network import Network


class Columns:
    """Some pairings of a network, with the `cost` and expected `delay` of each. Without scenarios, that is NaN.

    Index them with a mask, a slice or an array of places. `a + b` joins two sets, and `a | b` leaves out repeats.
    """

    def __init__(
        self, network: Network, codes: Ints | None = None, measured: tuple[Floats, Floats] | None = None
    ) -> None:
        self.network = network
        self._codes = network.no_pairings() if codes is None else codes
        self.cost, self.delay = measured or network.measure(self._codes)[:2]

    @classmethod
    def of(cls, network: Network, pairings: Iterable[Pairing], skip_illegal: bool = False) -> Columns:
        """These pairings, once the checker has found each legal."""
        pairings = [Pairing(pairing.base, pairing.duties) for pairing in pairings]
        faults = planning_faults(Plan(network.schedule, tuple(pairings)), network.rules)
        legal = []
        for pairing, found in zip(pairings, faults, strict=True):
            if not found:
                legal.append(pairing)
            elif not skip_illegal:
                legs = ", ".join(step.leg for step in pairing.steps)
                raise InputError(f"the pairing of legs {legs} breaks {found[0].rule} ({found[0].where})")
        return cls(network, encode(network, legal))

    @classmethod
    def from_keys(cls, network: Network, keys: Iterable[bytes]) -> Columns:
        codes = np.frombuffer(b"".join(keys), np.int64)
        return cls(network, codes.reshape(-1, network.limits.max_duties).copy())

    def on(self, network: Network) -> Columns:
        """The same pairings with the delays of this network."""
        network.check_fits(self.network)
        return self if network is self.network else Columns(network, self._codes)

    def __len__(self) -> int:
        return len(self._codes)

    def __repr__(self) -> str:
        return f"Columns({len(self):,} pairings)"

    def __getitem__(self, chosen: Ints | Mask | slice) -> Columns:
        if isinstance(chosen, int | np.integer):
            raise InputError(
                f"columns take a slice or an array, as in [[{chosen}]]; for one, use .pairings[{chosen}]"
            )
        if isinstance(chosen, np.ndarray) and chosen.dtype.kind == "i":
            codes = self._codes.take(chosen, axis=0)  # far quicker than indexing
        else:
            codes = self._codes[chosen]
        part = Columns(self.network, codes, (self.cost[chosen], self.delay[chosen]))
        if "cover" in vars(self) and len(part) > 200:  # quicker than working it out again
            part.cover = self.cover[:, chosen]
        if "scenario_delays" in vars(self):
            part.scenario_delays = self.scenario_delays[chosen]
        return part

    def __add__(self, other: Columns) -> Columns:
        other = other.on(self.network)
        measured = (np.append(self.cost, other.cost), np.append(self.delay, other.delay))
        both = Columns(self.network, np.concatenate([self._codes, other._codes]), measured)
        if "cover" in vars(self) and len(self) > 200 + len(other):
            both.cover = sparse.hstack([self.cover, other.cover], format="csc")
        if "scenario_delays" in vars(max(self, other, key=len)):
            both.scenario_delays = np.concatenate([self.scenario_delays, other.scenario_delays])
        return both

    def __or__(self, other: Columns) -> Columns:
        return self + other.without(set(self.keys))

    @cached_property
    def keys(self) -> list[bytes]:
        """What tells each pairing from all others of its network."""
        return keys_of(self._codes)

    @cached_property
    def first_leg(self) -> Ints:
        return self.network.duties.legs[self._codes[:, 0] >> DUTY_SHIFT, 0].astype(np.int64)

    @cached_property
    def base(self) -> Ints:
        """Places in `rules.bases`."""
        return self.network.flights.origin[self.first_leg]

    def are_from(self, bases: int | list[int]) -> Mask:
        chosen = np.zeros(len(self.network.rules.bases), bool)
        chosen[bases] = True
        return chosen[self.base]

    @cached_property
    def family(self) -> Ints:
        """Places in `network.families`; 0 for a pairing that operates nothing."""
        if len(self.network.families) == 1:
            return np.zeros(len(self), np.int64)
        return np.maximum(operated_family(self.network, self._codes), 0)

    @cached_property
    def worked_days(self) -> NDArray[np.int32]:
        """A row for each pairing, padded with -1: the first leg that it operates on each day of its base."""
        network = self.network
        limits = network.limits
        in_a_duty = min(limits.max_duty // DAY + 3, network.duties.legs.shape[1])
        days = np.full((len(self), limits.max_duties * in_a_duty), -1, np.int32)
        list_worked_days(network.flights, limits.period, network.duties, self._codes, days)
        return days[:, (days >= 0).any(axis=0)]

    @cached_property
    def duties(self) -> tuple[Ints, Ints]:
        """Each duty of each pairing, as (pairing, duty) in order."""
        return np.nonzero(self._codes >= 0)[0], self._codes[self._codes >= 0] >> DUTY_SHIFT

    @cached_property
    def legs(self) -> tuple[Ints, Ints]:
        """Each leg that each pairing operates or rides, as (pairing, leg) in order."""
        pairing, duty = self.duties
        legs = self.network.duties.legs[duty]
        return pairing[np.nonzero(legs >= 0)[0]], legs[legs >= 0].astype(np.int64)

    @cached_property
    def arcs(self) -> tuple[Ints, Ints]:
        """Each arc of each duty of each pairing, as (pairing, arc) in order."""
        pairing, duty = self.duties
        legs = self.network.duties.legs[duty]
        arcs = np.empty((len(legs), legs.shape[1] + 1), np.int64)
        write_arcs(self.network.flights, legs, arcs)
        return pairing[np.nonzero(arcs >= 0)[0]], arcs[arcs >= 0]

    @cached_property
    def rests(self) -> tuple[Ints, Ints]:
        """Each rest of each pairing, as (pairing, rest) in order."""
        network = self.network
        pairing, place = np.nonzero(self._codes[:, 1:] >= 0)
        before = self._codes[pairing, place]
        after = self._codes[pairing, place + 1]
        return pairing, rest_between(network.flights, network.limits.period, network.duties, before, after)

    @cached_property
    def cover(self) -> sparse.csc_array:
        """Legs × pairings: how often each operates each."""
        start, leg = operated_legs(self.network, self._codes)
        matrix = sparse.csc_array((np.ones(len(leg)), leg, start), (len(self.network.block), len(self)))
        matrix.sum_duplicates()
        return matrix

    @cached_property
    def scenario_delays(self) -> Floats:
        """Pairings × scenarios: the delay of each in each. The mean of a row is its `delay`."""
        network = self.network
        network.check_scenarios()
        count = network.scenario_count
        out = np.zeros((len(self), count))
        if network.delay_model != "network":
            pairing, duty = self.duties
            legs = network.duties.legs[duty]
            add_duty_delays(network.flights, network.delays, legs, pairing, np.empty(count), out)
            return out
        for links, (pairing, number) in ((network.turns, self.arcs), (network.rests, self.rests)):
            # The arcs that open and close a duty are numbered after the connections, and add no delay.
            is_link = number < len(links.before)
            used, place = np.unique(number[is_link], return_inverse=True)
            uses = sparse.coo_array((np.ones(len(place)), (pairing[is_link], place)), (len(self), len(used)))
            by_link = np.zeros((len(used), count))
            add_link_delays(network.delays, links.only(used), np.ones(count), np.arange(count), by_link)
            out += uses @ by_link
        return out

    def without(self, keys: Set[bytes]) -> Columns:
        """One of each of these pairings, apart from those with these keys."""
        place = {key: row for row, key in enumerate(self.keys) if key not in keys}
        return self if len(place) == len(self) else self[np.fromiter(place.values(), np.int64, len(place))]

    @property
    def fly_no_leg_twice(self) -> Mask:
        """In a repeating schedule, one may. An LP takes it by half, but in a plan its second crew is wasted."""
        once = np.ones(len(self), bool)
        once[np.searchsorted(self.cover.indptr, np.flatnonzero(self.cover.data > 1), "right") - 1] = False
        return once

    def clear_of(self, other: Columns) -> Mask:
        """Which of these pairings operate no leg that the others do."""
        return other.cover.sum(axis=1) @ self.cover == 0

    def with_deadheads(self, flown: Iterable[int] = ()) -> Columns:
        """The same pairings, where all but the first crew on a leg plan to ride it. `flown` legs have their crew."""
        duties = [duty for pairing in self.with_roles(flown) for duty in pairing.duties]
        codes = self._codes.copy()
        codes[codes >= 0] |= np.array([_ride_mask(duty) for duty in duties], np.int64)
        return Columns(self.network, codes)

    @cached_property
    def pairings(self) -> list[Pairing]:
        return [_decode(self.network, row, set()) for row in self._codes.tolist()]

    def to_plan(self) -> Plan:
        """The plan of these pairings. Where several would operate a leg, the first does and the others ride."""
        return Plan(self.network.schedule, tuple(self.in_order().with_roles()))

    def in_order(self) -> Columns:
        """By their first departures."""
        duties = self.network.duties
        numbers, rides_and_wait = np.divmod(np.maximum(self._codes, 0), 1 << DUTY_SHIFT)
        # Duties made on demand are numbered in no order, so sort by what orders listed ones.
        group = duties.group[numbers]
        ends = np.dstack([duties.first[group], duties.last[group], duties.length[group]])
        traits = np.dstack([ends, duties.legs[numbers], rides_and_wait])
        traits[self._codes < 0] = -1
        return self[np.lexsort(np.concatenate(traits.transpose(1, 2, 0))[::-1])]

    def with_roles(self, flown: Iterable[int] = ()) -> list[Pairing]:
        """The pairings, each riding the legs that are `flown` already or operated by one before it."""
        operated = set(flown)
        return [_decode(self.network, row, operated) for row in self._codes.tolist()]


def operated_legs(network: Network, codes: Ints) -> tuple[Ints, Ints]:
    """Pairing k operates `legs[start[k] : start[k + 1]]`. Returns `start` and `legs`."""
    owner = np.nonzero(codes >= 0)[0]
    used = codes[codes >= 0]
    legs = network.duties.legs[used >> DUTY_SHIFT]
    operated = legs >= 0
    if network.limits.deadheads:
        operated &= ~has_bit(used[:, None], np.arange(legs.shape[1]))
    ends = np.append(0, np.cumsum(operated.sum(axis=1)))
    return ends[np.searchsorted(owner, np.arange(len(codes) + 1))], legs[operated].astype(np.int64)


def operated_family(network: Network, codes: Ints) -> Ints:
    """The family whose legs each pairing operates, or RIDE if it operates none."""
    start, legs = operated_legs(network, codes)
    family = np.full(len(codes), RIDE)
    np.maximum.at(family, np.repeat(np.arange(len(codes)), np.diff(start)), network.flights.family[legs])
    return family


def _ride_mask(duty: Iterable[Step]) -> int:
    return sum(1 << place for place, step in enumerate(duty) if step.deadhead)


def _decode(network: Network, row: list[int], operated: set[int]) -> Pairing:
    """It rides the legs that are `operated` already, and adds to those."""
    flights = network.flights
    period = network.limits.period
    duties = []
    shift = 0
    before = -1
    for code in row:
        if code < 0:
            break
        shift += periods_waited(code)
        duty = []
        for place, leg in enumerate(network.duties.legs[code >> DUTY_SHIFT].tolist()):
            if leg < 0:
                break
            if period and before >= 0:
                shift -= int(flights.departure[leg] - flights.arrival[before]) // period
            rides = has_bit(code & RIDE_MASK, place) or leg in operated or bool(flights.family[leg] == RIDE)
            if not rides:
                operated.add(leg)
            duty.append(Step(network.schedule.ids[leg], rides, shift))
            before = leg
        duties.append(tuple(duty))
    base = network.rules.bases[flights.origin[network.duties.legs[row[0] >> DUTY_SHIFT, 0]]]
    return Pairing(base, tuple(duties))


def encode(network: Network, pairings: list[Pairing]) -> Ints:
    """The codes of pairings that are known to be legal."""
    flights = network.flights
    limits = network.limits
    width = network.duties.legs.shape[1]
    codes = np.full((len(pairings), limits.max_duties), -1, np.int64)
    held = [[network.schedule.position[step.leg] for step in duty] for one in pairings for duty in one.duties]
    padded = np.array([legs + [-1] * (width - len(legs)) for legs in held], np.int32).reshape(-1, width)
    numbered = zip(held, network.numbers(padded), strict=True)
    for row, pairing in zip(codes, pairings, strict=True):
        landed = None
        for count, duty in enumerate(pairing.duties):
            legs, number = next(numbered)
            row[count] = number << DUTY_SHIFT
            if limits.deadheads:
                row[count] |= _ride_mask(duty)
            if landed is not None:
                leaves = flights.departure[legs[0]] + duty[0].shift * limits.period
                row[count] |= wait_bits(limits, leaves - landed)
            landed = flights.arrival[legs[-1]] + duty[-1].shift * limits.period
    return codes

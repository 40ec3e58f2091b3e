"""The duty network of one problem: every legal duty, and what a pairing over them costs."""

from __future__ import annotations

import copy
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crewlab.core.aircraft import crew_families
from crewlab.core.avoidance import avoided_costs
from crewlab.core.constraints import extra_costs
from crewlab.core.errors import InputError
from crewlab.core.options import checked, takes
from crewlab.core.rule_kinds import CREW_LIMITS
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import DelayModel
from crewlab.pricing.arcs import write_arcs
from crewlab.pricing.avoided import with_avoidances
from crewlab.pricing.delays import Delays, LinkDelays, weigh_duties, weigh_links
from crewlab.pricing.duties import Duties, DutyBatch, DutyMaker
from crewlab.pricing.encoding import DUTY_SHIFT, RIDE_MASK, keys_of, rest_between
from crewlab.pricing.flights import (
    RIDE,
    Flights,
    Floats,
    Ints,
    Legs,
    Limits,
    Links,
    Mask,
    build_flights,
    build_limits,
    count_changes,
    crossed_legs,
    list_rests,
    list_turns,
    rest_length,
)
from crewlab.pricing.formulas import days_begun, duty_load, duty_pay, jump_cost, stay_cost
from crewlab.pricing.jit import Checkpoint, carry_on, kernel, records
from crewlab.pricing.long_rules import LEGAL, WORKED, judge_by_long_rules
from crewlab.pricing.register import Register
from crewlab.pricing.tables import duty_table, pairing_table

_MOST_REMEMBERED = 2_000_000


class Measures(NamedTuple):
    cost: Floats  # with the surcharge
    delay: Floats
    surcharge: Floats  # from the rules on whole pairings, which labelling cannot see; infinite forbids
    away: Ints


@kernel
def _measure(
    flights: Flights, limits: Limits, duties: Duties, rests: Floats, codes: Ints, worked: Any, out: Measures
) -> None:
    """`rests` has the delay of each rest, or is empty."""
    for row in range(len(codes)):
        pay = extra = delay = 0.0
        away = 0
        last = -1
        legal = True
        for count, code in enumerate(codes[row]):
            if code < 0:
                break
            duty = code >> DUTY_SHIFT
            rides = code & RIDE_MASK
            group = duties.group[duty]
            if count:
                number = rest_between(flights, limits.period, duties, codes[row, count - 1], code)
                slot = number - flights.rest_offset[last]
                rest = rest_length(flights, limits, last, slot)
                away += rest
                extra += stay_cost(flights, limits, last, slot) + jump_cost(
                    flights, worked[count - 1].length, rest
                )
                if len(rests):
                    delay += rests[number]
            this = worked[count]
            this.report = away
            this.length = duties.length[group]
            this.first = duties.first[group]
            this.flying = duties.block[duty]
            if rides or limits.long_memory:
                this.operated, this.flying, this.fdp = duty_load(flights, limits, duties.legs[duty], rides)
            if limits.long_memory:
                legal = legal and judge_by_long_rules(flights, limits, worked, count + 1) == LEGAL
            pay += duty_pay(
                limits, duties.least_pay[duty], duties.block[duty], duties.block[duty] - this.flying
            )
            extra += duties.extra[duty]
            while rides:
                rides &= rides - 1  # clears the lowest bit, so each deadhead pays once
                extra += limits.deadhead_fee
            delay += duties.delay[duty]
            away += this.length
            last = duties.last[group]
        out.surcharge[row] = 0.0 if legal else np.inf
        first = worked[0].first
        days = 1 + days_begun(flights, limits, flights.origin[first], first, last, away)
        pay = max(pay, limits.trip_rig * away, limits.day_guarantee * days)
        out.cost[row] = pay + extra + out.surcharge[row]
        out.delay[row] = delay
        out.away[row] = away


class Network:
    """All duties of a schedule under its rules. A pairing is a path over them.

    With `most_listed`, more duties than that are not listed unless a rule needs it. Pricing then makes them on demand,
    and `duties` has those in its `register` so far.
    """

    @takes()
    def __init__(
        self,
        schedule: Schedule,
        rules: Rules,
        scenarios: Scenarios | None = None,
        delay_model: str = "crew",
        checkpoint: Checkpoint = carry_on,
        most_listed: int | None = None,
    ) -> None:
        rules.check_against(schedule)
        self.schedule = schedule
        self.rules = rules
        self.scenarios = scenarios
        self.delay_model = checked("delay_model", DelayModel, delay_model)
        self.limits = build_limits(schedule, rules)
        flights = build_flights(schedule, rules)
        self.flights, self._turn_costs = with_avoidances(flights, self.limits, schedule, rules, checkpoint)
        self.block: np.ndarray = self.flights.block
        iad = np.zeros((len(schedule), 0)) if scenarios is None else scenarios.matrix(schedule)
        self.scenario_count: int = iad.shape[1]
        self.delays = Delays.of(schedule, rules, iad, delay_model)
        self.link_delays = LinkDelays(np.empty(0), np.empty(0))
        if delay_model == "network" and scenarios is not None:
            ones = np.ones(self.scenario_count)
            turn = weigh_links(self.delays, ones, self.turns, checkpoint)
            rests = list_rests(self.flights, self.limits, schedule, rules)  # too many to keep without need
            rest = weigh_links(self.delays, ones, rests, checkpoint)
            self.link_delays = LinkDelays(turn / len(ones), rest / len(ones))
        self._surcharges: dict[bytes, float] = {}
        crosses = partial(crossed_legs, schedule, rules) if rules.min_rest_after_crossing else None
        maker = DutyMaker(
            self.flights, self.limits, self._duty_delays, self._arc_costs, self._own_costs, crosses
        )
        listing = most_listed is None or self._needs_a_list or maker.count(most_listed)
        self._duties: Duties | Register = maker.all(checkpoint) if listing else Register(maker)

    def __repr__(self) -> str:
        duties = "duties on demand" if self.register else f"{len(self.duties.legs):,} duties"
        return f"Network({duties} over {self.schedule!r})"

    @property
    def _needs_a_list(self) -> bool:
        """Whether something has a price that does not add up over a duty's arcs, or a duty may hold a leg twice."""
        rules = self.rules
        own = rules.duty_rule or any(constraint.duties is not None for constraint in rules.constraints)
        own = own or not all(avoidance.spares_longer_duties for avoidance in rules.avoid)
        return bool(own or rules.max_crew_days or 0 < self.limits.period <= self.limits.max_duty)

    @property
    def register(self) -> Register | None:
        return self._duties if isinstance(self._duties, Register) else None

    @property
    def duties(self) -> Duties:
        return self._duties.duties if isinstance(self._duties, Register) else self._duties

    def over(self, duties: Duties) -> Network:
        """The network with these duties alone."""
        part = copy.copy(self)
        part._duties = duties
        part._surcharges = {}
        return part

    def adopt(self, part: Network, codes: Ints) -> Ints:
        """Its own codes for pairings of a part that `over` made."""
        if part is self:
            return codes
        used = codes >= 0
        adopted = codes.copy()
        theirs, places = np.unique(codes[used] >> DUTY_SHIFT, return_inverse=True)
        adopted[used] += (self.numbers(part.duties.legs[theirs]) - theirs)[places] << DUTY_SHIFT
        return adopted

    def numbers(self, legs: Legs) -> Ints:
        """The numbers of duties that are known to be legal."""
        if self.register:
            return self.register.numbers(legs)
        duties = self.duties
        numbers = np.empty(len(legs), np.int64)
        for row, own in enumerate(legs):
            begin, end = duties.group_start[duties.leg_start[own[0] : own[0] + 2]]
            numbers[row] = begin + np.flatnonzero((duties.legs[begin:end] == own).all(axis=1))[0]
        return numbers

    def _duty_delays(self, legs: Legs) -> Floats:
        # The `network` model has each connection's expected delay already, and carries none along a duty.
        ones = np.ones(0 if self.delay_model == "network" else self.scenario_count)
        return weigh_duties(self.flights, self.delays, ones, legs, self.link_delays.turn) / max(len(ones), 1)

    def _arc_costs(self, duties: DutyBatch) -> Floats:
        rules = self.rules
        costs = rules.in_minutes(rules.duty_fee) + self.limits.per_diem * duties.length
        if rules.aircraft_change_cost:
            costs += rules.aircraft_change_cost * count_changes(self.schedule, duties.legs)
        if self._turn_costs.any():
            arcs = np.empty(duties.legs.shape, np.int64)
            write_arcs(self.flights, duties.legs, arcs)
            # The opening and closing arcs come after the connections, and the padding is -1.
            costs += np.append(self._turn_costs, np.zeros(2 * len(self.block)))[arcs].sum(axis=1)
        return costs

    def _own_costs(self, duties: DutyBatch) -> Floats:
        rules = self.rules
        costs = np.zeros(len(duties.legs))
        judged = np.full(len(costs), bool(rules.duty_rule or rules.avoided("duties")))
        if not rules.duty_rule and all(one.spares_longer_duties for one in rules.avoid):
            judged &= (duties.legs[:, 1:] < 0).all(axis=1)
        if judged.any():
            table = duty_table(
                self.schedule, rules, self.flights, DutyBatch._make(part[judged] for part in duties)
            )
            costs[judged] = avoided_costs(rules.avoided("duties"), table) + rules.duty_costs(table)
        return costs

    @property
    def judges_whole_pairings(self) -> bool:
        """Whether some rule looks further than two duties in a row, so that labelling is a relaxation."""
        return self.limits.long_memory or self.rules.judges_pairings

    @cached_property
    def families(self) -> list[str]:
        """The kinds of crew, as `flights.family` numbers them."""
        return sorted(set(crew_families(self.schedule, self.rules)))

    def bases_of(self, name: str) -> list[int]:
        """The places in `rules.bases` of a domicile's bases, or of one base."""
        return [self.rules.bases.index(base) for base in self.rules.bases_of(name)]

    def operable(self, family: int) -> Mask:
        """The legs that this family's crews may operate. With deadheads off, riding counts as operating."""
        own = self.flights.family == family
        return own if self.limits.deadheads else own | (self.flights.family == RIDE)

    @cached_property
    def turns(self) -> Links:
        return list_turns(self.flights, self.limits.period)

    @cached_property
    def rests(self) -> Links:
        return list_rests(self.flights, self.limits, self.schedule, self.rules)

    @cached_property
    def rest_count(self) -> int:
        return int((self.flights.rest_to - self.flights.rest_from).sum())

    @cached_property
    def cost_addends(self) -> Floats:
        """Every pairing's cost is a sum of whole multiples of these. NaN stands for numbers not yet seen."""
        limits = self.limits
        extra = (self.register.arcs if self.register else self.duties).extra
        rates = [1, *self.flights.duty_guarantee, limits.day_guarantee, limits.duty_rig, limits.trip_rig]
        rates += [*self.flights.hotel, *(avoidance.price or 0 for avoidance in self.rules.avoid)]
        rates += [limits.per_diem, limits.deadhead_fee, limits.deadhead_credit if limits.deadheads else 0]
        rates.append(np.nan if self.rules.pairing_rule else 0)
        return np.unique(np.append(rates, extra[extra % 1 > 0]))

    def check_scenarios(self) -> None:
        if self.scenarios is None:
            raise InputError("these pairings have no delays: list them with scenarios")

    def check_fits(self, other: Network) -> None:
        """Refuse columns of a network that has other pairings, since they would be misread."""
        if other is self:
            return
        on_plans = dict.fromkeys(["base_limits", "constraints", "excess_price", *CREW_LIMITS])
        ours, theirs = (vars(net.rules) | on_plans for net in (self, other))
        if self.register is not other.register or ours != theirs or not self.schedule.same_as(other.schedule):
            raise InputError(
                "these columns are of another schedule or other rules; take their .pairings instead"
            )

    def listed(self, numbers: Ints) -> DutyBatch:
        """The duties with these numbers."""
        return DutyBatch.of(self.flights, self.limits, self.duties.legs[numbers])

    def no_pairings(self) -> Ints:
        return np.empty((0, self.limits.max_duties), np.int64)

    def measure(self, codes: Ints) -> Measures:
        cost, delay, surcharge = (np.empty(len(codes)) for _ in range(3))
        out = Measures(cost, delay, surcharge, np.empty(len(codes), np.int64))
        worked = records(self.limits.max_duties, np.dtype(WORKED, True))
        _measure(self.flights, self.limits, self.duties, self.link_delays.rest, codes, worked, out)
        if self.scenarios is None:
            delay[:] = np.nan
        if self.rules.judges_pairings:
            legal = surcharge == 0
            surcharge[legal] = self._pairing_rule_costs(codes[legal], out.away[legal])
            cost += surcharge
        return out

    def _pairing_rule_costs(self, codes: Ints, away: Ints) -> Floats:
        # Pricing meets the same pairings again and again, and each call of the rule costs milliseconds.
        rules = self.rules
        keys = keys_of(codes)
        known = self._surcharges
        costs = np.fromiter((known.get(key, np.nan) for key in keys), float, len(keys))
        new = np.isnan(costs)
        if new.any():
            table = self._table(codes[new], away[new])
            costs[new] = avoided_costs(rules.avoided("pairings"), table)
            if rules.pairing_rule:
                costs[new] += extra_costs(rules.pairing_rule, table, "pairing")
            if len(known) < _MOST_REMEMBERED:
                known.update(zip(keys, costs.tolist(), strict=True))
        return costs

    def _table(self, codes: Ints, away: Ints) -> pd.DataFrame:
        used = codes >= 0
        held = np.full(codes.shape, -1)
        numbers, held[used] = np.unique(codes[used] >> DUTY_SHIFT, return_inverse=True)
        rides = (np.bitwise_count(codes & RIDE_MASK) * used).sum(axis=1, dtype=np.int64)
        return pairing_table(self.schedule, self.rules, self.flights, self.listed(numbers), held, rides, away)

    def surcharged(self, codes: Ints, values: Floats, weight: float, below: float) -> tuple[Ints, Floats]:
        """Those pairings that are legal, and under `below` with `weight` × their surcharge; and their new values."""
        surcharge = self.measure(codes).surcharge
        legal = np.isfinite(surcharge)
        values = values[legal] + weight * surcharge[legal]
        return codes[legal][values < below], values[values < below]

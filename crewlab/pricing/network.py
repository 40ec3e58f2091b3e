"""The duty network of one problem: every legal duty, and what a pairing over them costs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crewlab.aircraft import crew_families
from crewlab.constraints import extra_costs
from crewlab.delays.rotations import aircraft_delays
from crewlab.errors import InputError
from crewlab.options import checked
from crewlab.pricing.duties import Duties, Listed, list_duties
from crewlab.pricing.encoding import DUTY_SHIFT, RIDE_BITS, RIDE_MASK, WAIT_MASK, keys_of, rest_number
from crewlab.pricing.flights import (
    Flights,
    Floats,
    Ints,
    Limits,
    Links,
    Mask,
    build_flights,
    build_limits,
    count_changes,
    crosses_zones,
    list_rests,
)
from crewlab.pricing.formulas import duty_load, duty_pay, ground_time, keeps_long_rules, stay_cost
from crewlab.pricing.jit import kernel
from crewlab.pricing.link_delays import LinkDelays, link_delays
from crewlab.pricing.tables import duty_table, pairing_table
from crewlab.rule_kinds import CREW_LIMITS
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule
from crewlab.settings import DelayModel

_MOST_REMEMBERED = 2_000_000

Checkpoint = Callable[[], None]  # called often during long work, which it may stop by raising


def carry_on() -> None:
    """The checkpoint that never stops anything."""


class Measures(NamedTuple):
    cost: Floats  # with the surcharge
    delay: Floats
    surcharge: (
        Floats  # from the rules on whole pairings, which labelling cannot see; infinite if they forbid it
    )


@kernel
def _measure(
    flights: Flights,
    limits: Limits,
    duties: Duties,
    rest_delay: Floats,
    codes: Ints,
    work: Ints,
    out: Measures,
    time_away: Ints,
) -> None:
    report, length, fdp = work[0], work[1], work[2]
    for row in range(len(codes)):
        pay = extra = delay = 0.0
        away, last, legal = 0, -1, True
        for count in range(codes.shape[1]):
            code = codes[row, count]
            if code < 0:
                break
            duty, rides = code >> DUTY_SHIFT, code & RIDE_MASK
            group = duties.group[duty]
            if count:
                rest = ground_time(limits, flights.arrival[last], flights.departure[duties.first[group]])
                rest += (code >> RIDE_BITS & WAIT_MASK) * limits.period - limits.brief - limits.debrief
                away, extra = away + rest, extra + stay_cost(flights, limits, last, rest)
                if len(rest_delay):
                    delay += rest_delay[rest_number(flights, limits.period, last, duties.legs[duty, 0], code)]
            report[count], length[count], flying = away, duties.length[group], duties.block[duty]
            if rides or limits.long_memory:
                _, flying, fdp[count] = duty_load(flights, limits, duties.legs[duty], rides)
            if limits.long_memory:
                legal = legal and keeps_long_rules(limits, report, length, fdp, count + 1)
            pay += duty_pay(limits, length[count], duties.block[duty], duties.block[duty] - flying)
            extra += duties.extra[duty]
            while rides:
                rides, extra = rides & (rides - 1), extra + limits.deadhead_fee
            delay += duties.delay[duty]
            away, last = away + length[count], duties.last[group]
        out.surcharge[row] = 0.0 if legal else np.inf
        out.cost[row] = max(pay, limits.trip_rig * away) + extra + out.surcharge[row]
        out.delay[row], time_away[row] = delay, away


class Network:
    """All duties of a schedule under its rules. A pairing is a path over them."""

    def __init__(
        self,
        schedule: Schedule,
        rules: Rules,
        scenarios: Scenarios | None = None,
        delay_model: str = "crew",
        checkpoint: Checkpoint = carry_on,
    ) -> None:
        rules.check_against(schedule)
        self.schedule, self.rules, self.scenarios = schedule, rules, scenarios
        self.delay_model = checked("delay_model", DelayModel, delay_model)
        self.limits = build_limits(schedule, rules)
        self.flights = build_flights(schedule, rules)
        self.block = self.flights.arrival - self.flights.departure
        iad = np.zeros((len(schedule), 0)) if scenarios is None else scenarios.matrix(schedule)
        self.link_delays = LinkDelays(np.empty(0), np.empty(0))
        if delay_model == "network" and scenarios is not None:
            self.link_delays = link_delays(schedule, rules, self.flights, iad, checkpoint)
            iad = np.zeros((len(schedule), 0))
        aircraft = np.zeros_like(iad)
        if delay_model == "aircraft" and scenarios is not None:
            aircraft[:] = aircraft_delays(schedule, iad, rules.aircraft_turn)
        self._surcharges: dict[bytes, float] = {}
        has_extras = rules.duty_rule or rules.aircraft_change_cost or rules.duty_fee or rules.per_diem
        duty_costs = self._duty_costs if has_extras else None
        delays = (iad, aircraft, self.link_delays.turn)
        self.duties = list_duties(self.flights, self.limits, *delays, duty_costs, checkpoint)
        if rules.min_rest_after_crossing:
            self.duties = self.duties._replace(crosses=crosses_zones(schedule, rules, self.duties.legs))

    def __repr__(self) -> str:
        return f"Network({len(self.duties.legs):,} duties over {self.schedule!r})"

    def _duty_costs(self, duties: Listed) -> Floats:
        schedule, rules = self.schedule, self.rules
        costs = count_changes(schedule, duties.legs).astype(np.float64) * rules.aircraft_change_cost
        costs += rules.in_minutes(rules.duty_fee) + self.limits.per_diem * duties.length
        if rules.duty_rule:
            costs += rules.duty_costs(duty_table(schedule, rules, self.flights, duties))
        return costs

    @property
    def is_large(self) -> bool:
        """Whether a pass over it takes long enough to repay starting threads."""
        return len(self.duties.first) > 15_000

    @property
    def judges_whole_pairings(self) -> bool:
        """Whether some rule looks further than two duties in a row, so that labelling is a relaxation."""
        return self.limits.long_memory or self.rules.pairing_rule is not None

    @cached_property
    def families(self) -> list[str]:
        """The kinds of crew, as `flights.family` numbers them."""
        return sorted(set(crew_families(self.schedule, self.rules)))

    @cached_property
    def closed(self) -> Mask:
        """The duties that hold a carried leg. They serve locked pairings alone."""
        closed, carried = np.zeros(len(self.duties.legs), bool), np.append(~self.schedule.in_window, False)
        for leg in self.duties.legs.T if self.schedule.carried else ():
            closed |= carried[leg]
        return closed

    @cached_property
    def rests(self) -> Links:
        return list_rests(self.flights, self.schedule, self.rules)

    @cached_property
    def rest_count(self) -> int:
        return int((self.flights.rest_to - self.flights.rest_from).sum())

    @cached_property
    def cost_addends(self) -> Floats:
        """Every pairing's cost is a sum of whole multiples of these. NaN stands for numbers not yet seen."""
        limits, extra = self.limits, self.duties.extra
        rates = [1, limits.duty_guarantee, limits.duty_rig, limits.trip_rig, *self.flights.hotel]
        rates += [limits.per_diem, limits.deadhead_fee]
        rates += [limits.deadhead_credit if limits.deadheads else 0, np.nan if self.rules.pairing_rule else 0]
        return np.unique(np.append(rates, extra[extra % 1 > 0]))

    def check_fits(self, other: Network) -> None:
        """Refuse columns of a network that has other pairings, since they would be misread."""
        if other is self:
            return
        on_plans = dict.fromkeys(["base_limits", "constraints", "excess_price", *CREW_LIMITS])
        ours, theirs = (vars(net.rules) | on_plans for net in (self, other))
        if ours != theirs or not self.schedule.same_as(other.schedule):
            raise InputError(
                "these columns are of another schedule or other rules; take their .pairings instead"
            )

    def listed(self, numbers: Ints) -> Listed:
        duties, group = self.duties, self.duties.group[numbers]
        sizes = (duties.last[group], duties.length[group], duties.block[numbers])
        return Listed(duties.legs[numbers], *sizes, duties.bases[numbers], duties.delay[numbers])

    def no_pairings(self) -> Ints:
        return np.empty((0, self.limits.max_duties), np.int64)

    def measure(self, codes: Ints) -> Measures:
        out, away = Measures(*(np.empty(len(codes)) for _ in range(3))), np.empty(len(codes), np.int64)
        work = np.empty((3, self.limits.max_duties), np.int64)
        _measure(self.flights, self.limits, self.duties, self.link_delays.rest, codes, work, out, away)
        if self.rules.pairing_rule is None or not len(legal := np.flatnonzero(out.surcharge == 0)):
            return out
        # Pricing meets the same pairings again and again, and each call of the rule costs milliseconds.
        keys, known = keys_of(codes[legal]), self._surcharges
        surcharge = np.fromiter((known.get(key, np.nan) for key in keys), float, len(keys))
        if len(new := np.flatnonzero(np.isnan(surcharge))):
            surcharge[new] = self._pairing_costs(codes[legal[new]], away[legal[new]])
            if len(known) < _MOST_REMEMBERED:
                known.update(zip(keys, surcharge.tolist(), strict=True))
        out.surcharge[legal] = surcharge
        return out._replace(cost=out.cost + out.surcharge)

    def _pairing_costs(self, codes: Ints, away: Ints) -> Floats:
        assert self.rules.pairing_rule is not None
        used, held = codes >= 0, np.full(codes.shape, -1)
        numbers, held[used] = np.unique(codes[used] >> DUTY_SHIFT, return_inverse=True)
        rides = (np.bitwise_count(codes & RIDE_MASK) * used).sum(axis=1, dtype=np.int64)
        table = pairing_table(
            self.schedule, self.rules, self.flights, self.listed(numbers), held, rides, away
        )
        return extra_costs(self.rules.pairing_rule, table, "pairing")

    def surcharged(self, codes: Ints, values: Floats, weight: float, below: float) -> tuple[Ints, Floats]:
        """Those pairings that are legal, and under `below` with `weight` × their surcharge; and their new values."""
        surcharge = self.measure(codes).surcharge
        legal = np.isfinite(surcharge)
        values = values[legal] + weight * surcharge[legal]
        return codes[legal][values < below], values[values < below]

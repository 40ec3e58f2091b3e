"""The duty network of one problem, and the translation between its encoded pairings and plans."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.delays.rotations import aircraft_delays
from crewlab.errors import InputError
from crewlab.network.duties import Duties, list_duties
from crewlab.network.formulas import (
    DUTY_SHIFT,
    RIDE_BITS,
    RIDE_MASK,
    WAIT_MASK,
    duty_load,
    duty_pay,
    ground_time,
    keeps_long_rules,
    wait_bits,
)
from crewlab.network.jit import kernel
from crewlab.network.own_rule import extra_cost
from crewlab.network.timetable import Floats, Ints, Limits, Timetable, build_limits, build_timetable
from crewlab.plan import Pairing, Plan, Step
from crewlab.rules import Rules
from crewlab.scenarios import DELAY_MODELS, Scenarios
from crewlab.schedule import Schedule


class Measures(NamedTuple):
    cost: Floats
    delay: Floats
    keeps_long_rules: NDArray[np.bool_]


@kernel
def _measure(
    times: Timetable, limits: Limits, duties: Duties, steps: Ints, work: Ints, out: Measures
) -> None:
    report, length, fdp = work[0], work[1], work[2]
    for row in range(len(steps)):
        pay = extra = delay = 0.0
        away, last, legal = 0, -1, True
        for count in range(steps.shape[1]):
            step = steps[row, count]
            if step < 0:
                break
            duty, rides = step >> DUTY_SHIFT, step & RIDE_MASK
            group = duties.group[duty]
            if count:
                away += ground_time(limits, times.arrival[last], times.departure[duties.first[group]])
                away += (step >> RIDE_BITS & WAIT_MASK) * limits.period - limits.brief - limits.debrief
                extra += limits.hotel_cost
            report[count], length[count], flying = away, duties.length[group], duties.block[duty]
            if rides or limits.long_memory:
                _, flying, fdp[count] = duty_load(times, limits, duties.legs[duty], rides)
            if limits.long_memory:
                legal = legal and keeps_long_rules(limits, report, length, fdp, count + 1)
            pay += duty_pay(limits, length[count], duties.block[duty], duties.block[duty] - flying)
            extra += duties.extra[duty]
            delay += duties.delay[duty]
            away, last = away + length[count], duties.last[group]
        out.cost[row] = max(pay, limits.trip_rig * away) + extra
        out.delay[row], out.keeps_long_rules[row] = delay, legal


class Network:
    """All duties of a schedule under its rules. Pairings are paths over them, encoded as in `formulas`."""

    def __init__(
        self,
        schedule: Schedule,
        rules: Rules,
        scenarios: Scenarios | None = None,
        delay_model: str = "crew",
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        if delay_model not in DELAY_MODELS:
            raise InputError(f"delay_model is one of {', '.join(DELAY_MODELS)}, not {delay_model!r}")
        rules.check_against(schedule)
        self.schedule, self.rules, self.scenarios, self.delay_model = schedule, rules, scenarios, delay_model
        self.limits = build_limits(schedule, rules)
        self.times = build_timetable(schedule, rules)
        self.block = self.times.arrival - self.times.departure
        iad = np.zeros((len(schedule), 0)) if scenarios is None else scenarios.matrix(schedule)
        aircraft = np.zeros_like(iad)
        if delay_model == "aircraft" and scenarios is not None:
            aircraft[:] = aircraft_delays(schedule, iad, rules.aircraft_turn)
        own_rule = partial(extra_cost, schedule, rules, self.times) if rules.duty_rule else None
        self.duties = list_duties(self.times, self.limits, iad, aircraft, own_rule, checkpoint)

    @property
    def is_large(self) -> bool:
        """Whether a pass over it takes long enough to repay starting threads."""
        return len(self.duties.first) > 15_000

    def no_pairings(self) -> Ints:
        return np.empty((0, self.limits.max_duties), np.int64)

    def measure(self, steps: Ints) -> Measures:
        out = Measures(np.empty(len(steps)), np.empty(len(steps)), np.empty(len(steps), bool))
        work = np.empty((3, self.limits.max_duties), np.int64)
        _measure(self.times, self.limits, self.duties, steps, work, out)
        return out

    def base_of(self, steps: Ints) -> Ints:
        return self.times.origin[self.duties.legs[steps[:, 0] >> DUTY_SHIFT, 0]]

    def duties_of(self, steps: Ints) -> tuple[Ints, Ints]:
        """Each duty of each pairing, as (pairing, duty) in order."""
        return np.nonzero(steps >= 0)[0], steps[steps >= 0] >> DUTY_SHIFT

    def covers(self, steps: Ints) -> tuple[Ints, Ints]:
        """Each leg that each pairing operates, as (pairing, leg) in order."""
        owner, duty = self.duties_of(steps)
        legs = self.duties.legs[duty]
        rides = (steps[steps >= 0] & RIDE_MASK)[:, None] >> np.arange(legs.shape[1]) & 1
        operated = (legs >= 0) & (rides == 0)
        return np.repeat(owner, operated.sum(axis=1)), legs[operated].astype(np.int64)

    def to_plan(self, steps: Ints) -> Plan:
        """The plan of these pairings. Where several would operate a leg, the first does and the others ride."""
        times, period, ids = self.times, self.limits.period, self.schedule.ids
        operated: set[int] = set()
        pairings = []
        for row in sorted(steps.tolist()):
            duties, shift, before = [], 0, -1
            for step in (step for step in row if step >= 0):
                shift += step >> RIDE_BITS & WAIT_MASK
                duty = []
                for place, leg in enumerate(self.duties.legs[step >> DUTY_SHIFT].tolist()):
                    if leg < 0:
                        break
                    if period and before >= 0:
                        shift -= int(times.departure[leg] - times.arrival[before]) // period
                    rides = bool((step & RIDE_MASK) >> place & 1) or leg in operated
                    if not rides:
                        operated.add(leg)
                    duty.append(Step(ids[leg], rides, shift))
                    before = leg
                duties.append(tuple(duty))
            base = self.rules.bases[times.origin[self.duties.legs[row[0] >> DUTY_SHIFT, 0]]]
            pairings.append(Pairing(base, tuple(duties)))
        return Plan(self.schedule, tuple(pairings))

    def encode(self, plan: Plan) -> Ints:
        """The steps of pairings that the checker has found legal."""
        times, duties, limits = self.times, self.duties, self.limits
        steps = np.full((len(plan), limits.max_duties), -1, np.int64)
        for row, pairing in zip(steps, plan.pairings, strict=True):
            landed = None
            for count, duty in enumerate(pairing.duties):
                legs = [self.schedule.position[step.leg] for step in duty]
                begin, end = duties.group_start[duties.leg_start[legs[0] : legs[0] + 2]]
                padded = legs + [-1] * (duties.legs.shape[1] - len(legs))
                number = begin + np.flatnonzero((duties.legs[begin:end] == padded).all(axis=1))[0]
                row[count] = number << DUTY_SHIFT
                if limits.deadheads:
                    row[count] |= sum(step.deadhead << place for place, step in enumerate(duty))
                if landed is not None:
                    leaves = times.departure[legs[0]] + duty[0].shift * limits.period
                    row[count] |= wait_bits(limits, leaves - landed)
                landed = times.arrival[legs[-1]] + duty[-1].shift * limits.period
        return steps

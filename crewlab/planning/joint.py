"""Tails, times and crews in turn: each is planned anew for the others, and the crews have the last word."""

import math
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.aircraft import fleet_of, held_tails, legs_by_tail
from crewlab.core.errors import InputError
from crewlab.core.plan import Plan
from crewlab.core.result import Result, Status
from crewlab.core.schedule import Schedule
from crewlab.evaluation.evaluate import evaluate
from crewlab.evaluation.rotations import schedule_faults
from crewlab.planning.routing.annealing import improve_rotations
from crewlab.planning.stages import Stages
from crewlab.pricing.coverage import uncovered_legs
from crewlab.search.earlier import Earlier
from crewlab.search.solving import SHARE_FOR_THE_CHEAPEST

MOST_ROUNDS = 8
_MOST_ROUNDS_FOR_TIMES_ALONE = 2
_LEGS_IN_ALL_ROUNDS = 3000  # so that large schedules, whose solves are slow, get few rounds
_ROUGH_GAP = 0.1  # for the crews of a schedule that may yet change
_SHARE_FOR_A_FIT = 0.15  # of a round's time, for each search for tails or times
_SHARE_FOR_THE_LAST_FIT = 0.2  # of the time, where it allows only one solve


def plan_jointly(stages: Stages) -> Result:
    """The budget is that of the planned schedule. The bound is for the crews of the final one."""
    asked = stages.asked
    planned = stages.schedule
    most_rounds = _MOST_ROUNDS_FOR_TIMES_ALONE
    if asked.reroute:
        _check_rerouting(stages)
        most_rounds = MOST_ROUNDS
    stages.closing_share = _SHARE_FOR_THE_LAST_FIT * (asked.reroute + bool(asked.retime))
    turns = _Turns(stages, asked.rounds or min(max(_LEGS_IN_ALL_ROUNDS // len(planned), 1), most_rounds))
    return _report(stages, turns.run(), turns.cheapest)


def _check_rerouting(stages: Stages) -> None:
    """These errors should not wait for a solve."""
    planned = stages.schedule
    planned.need_tails("re-routing")
    fleet_of(planned.as_planned, stages.rules)
    held_tails(list(legs_by_tail(planned)), stages.rules)
    if Earlier(planned, stages.rules, stages.asked).schedule.carried:
        raise InputError(
            "reroute cannot give other tails to legs outside the window, which the locked pairings bring"
        )


class _Turns:
    def __init__(self, stages: Stages, rounds: int) -> None:
        self.stages = stages
        self.asked = stages.asked
        self.rounds = rounds
        self.budget = stages.asked.budget or 0.0
        self.cheapest: Result | None = None  # the solve that found the cheapest plan
        self.rng = np.random.default_rng(stages.asked.seed)
        self.rough = max(stages.asked.gap, _ROUGH_GAP)

    def run(self) -> Result:
        stages = self.stages
        solved = self._first_crews(_share(self.rounds))
        if solved.plan is None:
            return solved
        uncovered = set(solved.uncovered["leg"])
        if self.asked.retime:
            stages.left_out = solved.uncovered
        least, best = self._fit(solved.plan, uncovered, _share(self.rounds))
        for left in range(self.rounds - 1, 0, -1):
            # The last solve needs its time.
            if stages.monitor.remaining < 3 * max(solved.seconds, stages.overhead):
                stages.stop = stages.monitor.stop_reason
                break
            schedule = self._shaken(best, _SHARE_FOR_A_FIT * _share(left))
            if not (stages.has_time() and self._is_legal(schedule)):
                continue
            label = f"round {self.rounds - left + 1}"
            found = self._crews(label, Plan(schedule, best.pairings), _share(left), self.rough)
            if found.plan is not None and uncovered.issuperset(found.uncovered["leg"]):
                delay, plan = self._fit(found.plan, uncovered, _share(left))
                if delay < least:
                    least = delay
                    best = plan
                    solved = found
        # Rules that look at tails may let the new rotations fly more legs than the budget can pay for.
        for start in (best, solved):
            if not stages.has_time():
                break
            final = self._crews("final crews", start, 1.0, self.asked.gap)
            if final.plan is not None and uncovered.issuperset(final.uncovered["leg"]):
                return final
        return solved if best is solved.plan else stages.with_plan(solved, best)

    def _shaken(self, best: Plan, share: float) -> Schedule:
        """Aircraft and crews that fit each other stay as they are. So the aircraft forget some crews at first."""
        if not self.asked.reroute:
            return best.schedule
        minded = self.rng.random(len(best)) > self.rng.uniform(0.2, 0.7)
        return self._tails(Plan(best.schedule, tuple(compress(best.pairings, minded))), share)

    def _is_legal(self, schedule: Schedule) -> bool:
        """Rules that look at tails may also forbid a locked pairing on other rotations."""
        try:
            Earlier(schedule, self.stages.rules, self.asked)
        except InputError:
            return False
        return not any(schedule_faults(schedule, self.stages.rules))

    def _first_crews(self, share: float) -> Result:
        """On the tails and times of the run's own start, if those are legal now; else on the planned ones."""
        stages = self.stages
        asked = self.asked
        start = asked.start
        resuming = start is not None and self._can_resume(start.schedule)
        if asked.epsilon is not None and not resuming:  # one solve finds both plans, and so is set up once
            share = SHARE_FOR_THE_CHEAPEST + (1 - SHARE_FOR_THE_CHEAPEST) * share
            both: dict[str, Any] = {"epsilon": asked.epsilon, "hold_crews": asked.hold_crews}
            self.cheapest = stages.cap_crews_at(
                stages.first("", share, start=start, robust_gap=self.rough, **both)
            )
            self.budget = self.cheapest.budget or 0.0
            return self.cheapest
        if asked.epsilon is not None:
            start = self.cheapest = stages.cheapest()
            if start.cost is None:
                return start
            self.budget = (1 + asked.epsilon) * start.cost
        if resuming and asked.start is not None and (resumed := self._resume(asked.start, share)):
            return resumed
        found = stages.first("round 1", share, start=start, budget=self.budget, gap=self.rough)
        if found.plan is None and self.cheapest is not None:
            return replace(self.cheapest, budget=self.budget)
        return found

    def _can_resume(self, schedule: Schedule) -> bool:
        """Whether it differs from the planned one, and only in what this run may change."""
        stages = self.stages
        if not schedule.as_planned.same_as(stages.schedule.as_planned):
            return False
        if not (self.asked.reroute or schedule.planned_tails == stages.schedule.planned_tails):
            return False
        if self.asked.retime:
            schedule = replace(schedule, max_shift=self.asked.retime)
            if any(
                schedule.shifts.get(leg, 0) != stages.schedule.shifts.get(leg, 0)
                for leg in stages.locked_legs
            ):
                return False
        elif schedule.shifts != stages.schedule.shifts:
            return False
        return bool(schedule.planned_tails or schedule.shifts) and self._is_legal(schedule)

    def _resume(self, start: Result | Plan, share: float) -> Result | None:
        stages = self.stages
        if self.asked.retime:
            cheapest = self.cheapest
            stages.left_out = (
                cheapest.uncovered if cheapest else uncovered_legs(stages.schedule, stages.rules)
            )
        resumed = self._crews("round 1", start, share, self.rough)
        loses_legs = stages.left_out is not None and len(resumed.uncovered) > len(stages.left_out)
        return None if resumed.plan is None or loses_legs else resumed

    def _crews(self, label: str, start: Result | Plan, share: float, gap: float) -> Result:
        return self.stages.solve(label, share, start.schedule, start=start, budget=self.budget, gap=gap)

    def _tails(self, plan: Plan, share: float) -> Schedule:
        stages = self.stages
        with stages.monitor.share(share):
            return improve_rotations(
                plan, stages.rules, stages.scenarios, self.rng, stages.monitor.child("aircraft")
            )

    def _fit(self, plan: Plan, uncovered: set[str], share: float) -> tuple[float, Plan]:
        """The same crews on the best tails and times for them, and the delay that is then flown, with the price of
        its moves."""
        stages = self.stages
        left = stages.monitor.remaining
        checking = stages.overhead / 2
        if left <= checking:
            return math.inf, plan
        share *= _SHARE_FOR_A_FIT
        if left < 2 * stages.overhead:  # no solve is to follow
            share = 1 - checking / left
        if self.asked.reroute:
            delay, plan = self._rerouted(plan, uncovered, share / 2 if self.asked.retime else share)
        if self.asked.retime:
            plan = stages.retimed(plan, self.budget, max(share, stages.closing_share))
            delay = stages.flown_delay(plan)
        return delay, plan

    def _rerouted(self, plan: Plan, uncovered: set[str], share: float) -> tuple[float, Plan]:
        """Unless the rules mind that."""
        fitted = Plan(self._tails(plan, share), plan.pairings)
        judged = evaluate(fitted, self.stages.rules, excused=uncovered)
        plans = [plan, fitted] if judged.legal and judged.cost <= self.budget + 1e-6 else [plan]
        return min(((self.stages.flown_delay(one), one) for one in plans), key=lambda pair: pair[0])


def _share(rounds_left: int) -> float:
    """Of the time that is left, for the next round. A time limit should cost rounds before it spoils solves."""
    return 1 / min(rounds_left + 1, 3)


def _report(stages: Stages, best: Result, cheapest: Result | None) -> Result:
    notes = []
    if stages.asked.reroute and not (stages.rules.fleets or any(stages.schedule.aircraft_types)):
        notes.append("All aircraft were taken as one fleet. If they are not, list the fleets in the rules.")
    if stages.asked.delay_model != "network":
        way = "Re-routing" if stages.asked.reroute else "Re-timing"
        notes.append(f"{way} gains most with the network delay model, which sees what crews do to rotations.")
    if cheapest is not None:
        kept = {
            name: getattr(cheapest, name)
            for name in ("cheapest_plan", "cheapest_crews", "min_cost", "min_cost_bound")
        }
        best = replace(best, **kept, effort={**cheapest.effort, **best.effort})
    planned = "rotations" if stages.asked.reroute else "timetable"
    return stages.finish(
        best,
        *notes,
        settings=stages.asked.record() | stages.timing_figures(best),
        status=best.status if best.plan is None else Status.FEASIBLE,
        stop_reason=best.stop_reason if best.plan is None else stages.stop or best.stop_reason,
        cause=best.cause and f"on the planned {planned}, {best.cause}",
        log=pd.concat(stages.logs, ignore_index=True),
    )

"""Aircraft and crews in turn: each is planned anew for the other, and the crews have the last word."""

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
from crewlab.evaluation.rotations import rotation_faults
from crewlab.evaluation.simulation.simulator import flown_delay
from crewlab.planning.routing.annealing import improve_rotations
from crewlab.planning.stages import Stages
from crewlab.search.earlier import Earlier
from crewlab.search.solving import SHARE_FOR_THE_CHEAPEST

MOST_ROUNDS = 8
_LEGS_IN_ALL_ROUNDS = 3000  # so that large schedules, whose solves are slow, get few rounds
_ROUGH_GAP = 0.1  # for the crews of rotations that may yet change
_SHARE_FOR_AIRCRAFT = 0.15  # of a round's time, for each of its two searches
_SHARE_FOR_LAST_AIRCRAFT = 0.2  # of the time, where it allows only one solve


def reroute(stages: Stages) -> Result:
    """The budget is that of the planned rotations. The bound is for the crews of the final ones."""
    asked = stages.asked
    planned = stages.schedule
    planned.need_tails("re-routing")
    # Their errors should not wait for a solve.
    fleet_of(planned.as_planned, stages.rules)
    held_tails(list(legs_by_tail(planned)), stages.rules)
    if Earlier(planned, stages.rules, asked).schedule.carried:
        raise InputError(
            "reroute cannot give other tails to legs outside the window, which the locked pairings bring"
        )
    stages.closing_share = _SHARE_FOR_LAST_AIRCRAFT
    turns = _Turns(stages, asked.rounds or min(max(_LEGS_IN_ALL_ROUNDS // len(planned), 1), MOST_ROUNDS))
    return _report(stages, turns.run(), turns.cheapest)


class _Turns:
    def __init__(self, stages: Stages, rounds: int) -> None:
        self.stages = stages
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
        least, best = self._fit_aircraft(solved.plan, uncovered, _share(self.rounds))
        for left in range(self.rounds - 1, 0, -1):
            # The last solve needs its time.
            if stages.monitor.remaining < 3 * max(solved.seconds, stages.overhead):
                stages.stop = stages.monitor.stop_reason
                break
            # Aircraft and crews that fit each other stay as they are. So the aircraft forget some crews at first.
            minded = self.rng.random(len(best)) > self.rng.uniform(0.2, 0.7)
            some = Plan(best.schedule, tuple(compress(best.pairings, minded)))
            rotations = self._aircraft(some, _SHARE_FOR_AIRCRAFT * _share(left))
            if not (stages.has_time() and self._keeps_the_lock(rotations)):
                continue
            label = f"round {self.rounds - left + 1}"
            found = self._crews(label, Plan(rotations, best.pairings), _share(left), self.rough)
            if found.plan is not None and uncovered.issuperset(found.uncovered["leg"]):
                delay, plan = self._fit_aircraft(found.plan, uncovered, _share(left))
                if delay < least:
                    least = delay
                    best = plan
                    solved = found
        # Rules that look at tails may let the new rotations fly more legs than the budget can pay for.
        for start in (best, solved):
            if not stages.has_time():
                break
            final = self._crews("final crews", start, 1.0, stages.asked.gap)
            if final.plan is not None and uncovered.issuperset(final.uncovered["leg"]):
                return final
        return solved if best is solved.plan else stages.with_plan(solved, best)

    def _keeps_the_lock(self, rotations: Schedule) -> bool:
        """Rules that look at tails may forbid a locked pairing on other rotations."""
        try:
            Earlier(rotations, self.stages.rules, self.stages.asked)
        except InputError:
            return False
        return True

    def _first_crews(self, share: float) -> Result:
        """On the rotations of the run's own start, if those are legal now; else on the planned ones."""
        stages = self.stages
        asked = stages.asked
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
        if resuming and asked.start is not None:
            resumed = self._crews("round 1", asked.start, share, self.rough)
            if resumed.plan is not None:
                return resumed
        found = stages.first("round 1", share, start=start, budget=self.budget, gap=self.rough)
        if found.plan is None and self.cheapest is not None:
            return replace(self.cheapest, budget=self.budget)
        return found

    def _can_resume(self, rotations: Schedule) -> bool:
        stages = self.stages
        if not (rotations.planned_tails and rotations.as_planned.same_as(stages.schedule.as_planned)):
            return False
        return not any(rotation_faults(rotations, stages.rules)) and self._keeps_the_lock(rotations)

    def _crews(self, label: str, start: Result | Plan, share: float, gap: float) -> Result:
        return self.stages.solve(label, share, start.schedule, start=start, budget=self.budget, gap=gap)

    def _aircraft(self, plan: Plan, share: float) -> Schedule:
        stages = self.stages
        with stages.monitor.share(share):
            return improve_rotations(
                plan, stages.rules, stages.scenarios, self.rng, stages.monitor.child("aircraft")
            )

    def _fit_aircraft(self, plan: Plan, uncovered: set[str], share: float) -> tuple[float, Plan]:
        """The same crews on the best rotations for them, unless the rules mind that; and the delay that is flown."""
        rules = self.stages.rules
        scenarios = self.stages.scenarios
        left = self.stages.monitor.remaining
        checking = self.stages.overhead / 2
        if left <= checking:
            return math.inf, plan
        share *= _SHARE_FOR_AIRCRAFT
        if left < 2 * self.stages.overhead:  # no solve is to follow
            share = 1 - checking / left
        fitted = Plan(self._aircraft(plan, share), plan.pairings)
        judged = evaluate(fitted, rules, excused=uncovered)
        plans = [plan, fitted] if judged.legal and judged.cost <= self.budget + 1e-6 else [plan]
        return min(((flown_delay(one, rules, scenarios), one) for one in plans), key=lambda pair: pair[0])


def _share(rounds_left: int) -> float:
    """Of the time that is left, for the next round. A time limit should cost rounds before it spoils solves."""
    return 1 / min(rounds_left + 1, 3)


def _report(stages: Stages, best: Result, cheapest: Result | None) -> Result:
    notes = []
    if not (stages.rules.fleets or any(stages.schedule.aircraft_types)):
        notes.append("All aircraft were taken as one fleet. If they are not, list the fleets in the rules.")
    if stages.asked.delay_model != "network":
        notes.append(
            "Re-routing gains most with the network delay model, which sees what crews do to rotations."
        )
    if cheapest is not None:
        kept = {
            name: getattr(cheapest, name)
            for name in ("cheapest_plan", "cheapest_crews", "min_cost", "min_cost_bound")
        }
        best = replace(best, **kept, effort={**cheapest.effort, **best.effort})
    return stages.finish(
        best,
        *notes,
        status=best.status if best.plan is None else Status.FEASIBLE,
        stop_reason=best.stop_reason if best.plan is None else stages.stop or best.stop_reason,
        cause=best.cause and f"on the planned rotations, {best.cause}",
        log=pd.concat(stages.logs, ignore_index=True),
    )

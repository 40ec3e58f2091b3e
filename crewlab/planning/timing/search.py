"""The best times for a plan's crews and tails. The model proposes a timing, and the checker has the last word."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from crewlab.core.calendar import day_of
from crewlab.core.errors import InputError
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.core.time_limits import TimeLimit
from crewlab.evaluation.costs import Pay, costs_by_kind
from crewlab.evaluation.evaluate import Evaluation, evaluate
from crewlab.evaluation.own_rules import lay_out_in_full
from crewlab.evaluation.staffing import crews_of
from crewlab.evaluation.timeline import Trip
from crewlab.model.rows import BUDGET_TOLERANCE
from crewlab.planning.timing.decomposition import Decomposition
from crewlab.planning.timing.model import add_limits, build_model, crew_limits, may_change
from crewlab.planning.timing.waiting import Waiting
from crewlab.pricing.flights import Floats
from crewlab.search.monitor import Monitor

# How tightly a pairing is held to its present times, one more for each time that the checker refuses it.
FREE, SHRINKING, ENDS_FIXED, FIXED = range(4)
_ROUGH_GAP = 2e-3
_ROUGH_NODES = 50


class TimingSearch:
    """`plan` is the best so far, and None until a timing keeps what `extend` added. `proven` is a bound on every legal
    timing within the budget and the `reach` of `waiting`. A pairing that is `locked`, or already breaks a rule, keeps
    its times."""

    def __init__(
        self,
        plan: Plan,
        rules: Rules,
        waiting: Waiting,
        solver: str,
        monitor: Monitor,
        budget: float | None,
        locked: frozenset[str] = frozenset(),
        most_crews: Mapping[tuple[str, str], int] | None = None,
    ) -> None:
        self.start = plan
        self.plan: Plan | None = plan
        self.rules = rules
        self.waiting = waiting
        self.reach = reach = waiting.reach
        self.most_crews = most_crews
        self._trips = lay_out_in_full(plan, rules)
        self._judged = evaluate(plan, rules, excused=plan.unflown)
        self.cost = self._judged.cost
        self.budget = self._judged.cost if budget is None else budget
        if self._judged.cost > self.budget + BUDGET_TOLERANCE:
            raise InputError(
                f"the plan costs {self._judged.cost:,.12g}, which is over the budget of {budget:,.12g}"
            )
        self._holds = [FIXED if self._stays(trip, locked) else FREE for trip in self._trips]
        self.model = build_model(
            plan.schedule, self._trips, rules, reach, self._judged.cost, self._first_limits()
        )
        self.decomposition = Decomposition(self.model, waiting, solver, monitor, self._accept)
        self._frozen_bound: float | None = None
        self._extended = False

    def _stays(self, trip: Trip, locked: frozenset[str]) -> bool:
        is_locked = locked.issuperset(flight.leg for flight in trip.flights)
        return is_locked or trip.name in self._judged.faults["pairing"].tolist()

    def _first_limits(self) -> Iterator[TimeLimit]:
        schedule = self.start.schedule
        for trip, hold in zip(self._trips, self._holds, strict=True):
            yield from (
                _held(schedule, trip, hold) if hold else crew_limits(schedule, trip, self.rules, self.reach)
            )

    def extend(self, edit: Callable[[Any], Any]) -> None:
        """Let a user's function edit the model. The present times may then be no solution."""
        self.decomposition.extend(edit)
        self.plan = None
        self._extended = True

    def prove(self) -> None:
        """The relaxation's bound, which allows for all that the costs outside the model might fall by."""
        solving = self.decomposition
        present = self.waiting.shifts_now
        solving.start_from(
            present, None if self._extended else self.rules.move_price * np.count_nonzero(present)
        )
        may_fall = self._may_fall()
        with solving.spending(self.budget + may_fall):
            solving.relax()
        if may_fall:
            self._freeze_the_bound()

    def run(self, gap: float | None = None) -> None:
        """Round the relaxation and, with `gap`, branch until that is reached."""
        solving = self.decomposition
        self.prove()
        with solving.spending(self.budget):
            solving.round()
            if gap is not None:
                solving.branch(gap)
            elif self.rules.move_price or self.rules.max_moves is not None:
                # The relaxation moves many flights a little, so it says little about which few to move.
                solving.branch(_ROUGH_GAP, _ROUGH_NODES)

    @property
    def proven(self) -> float | None:
        bound = self.decomposition.bound if self._frozen_bound is None else self._frozen_bound
        return bound if math.isfinite(bound) else None

    def _freeze_the_bound(self) -> None:
        """From here on the model may rule out legal timings, so its bounds prove nothing."""
        if self._frozen_bound is None:
            self._frozen_bound = self.decomposition.bound

    def _may_fall(self) -> float:
        """All that is charged for excesses and by own rules, and the guarantee of each day that a shift may spare."""
        rules = self.rules
        total = float(self._judged.limits["charge"].sum())
        for trip in self._trips:
            total += _unmodelled(trip, rules)
            if rules.day_guarantee:
                ends = [trip.duties[0].report + 2 * self.reach, trip.duties[-1].release - 2 * self.reach]
                first, last = day_of(self.start.schedule, trip.base, rules.day_starts, ends).tolist()
                total += rules.day_guarantee * (trip.days - (last - first + 1))
        return total

    def _accept(self, shifts: Floats) -> bool:
        of_flight = dict(zip(self.waiting.flights, shifts.tolist(), strict=True))
        of_leg = {leg: int(of_flight[flight]) for leg, flight in self.model.flight_of.items()}
        plan = replace(self.start, schedule=self.start.schedule.retimed(of_leg, self.reach))
        judged = evaluate(plan, self.rules, excused=plan.unflown)
        broken = _faults(judged) - _faults(self._judged)
        crews = Counter({} if self.most_crews is None else crews_of(plan, self.rules))
        too_many = any(count > (self.most_crews or {}).get(group, 0) for group, count in crews.items())
        too_dear = judged.cost > self.model.cost.ub + BUDGET_TOLERANCE
        if not (broken or too_many or too_dear):
            self.plan = plan
            self.cost = judged.cost
            return True
        names = {name for name, _ in broken}
        if too_dear:
            names |= self._dearer(plan) or {""}
        everyone = too_many or "" in names  # which stands for the plan as a whole
        self._hold(
            [place for place, trip in enumerate(self._trips) if everyone or trip.name in names], judged
        )
        return False

    def _dearer(self, plan: Plan) -> set[str]:
        """The pairings that cost more than the model knows."""
        both = zip(self._trips, lay_out_in_full(plan, self.rules), strict=True)
        return {
            new.name
            for old, new in both
            if _unmodelled(new, self.rules) > _unmodelled(old, self.rules)
            or Pay.of(new, self.rules).day_guarantee > Pay.of(old, self.rules).day_guarantee
        }

    def _hold(self, places: list[int], judged: Evaluation) -> None:
        self._freeze_the_bound()
        places = [place for place in places if self._holds[place] < FIXED]
        if not places:
            found = judged.faults.head(1).to_dict("records") or f"a cost of {judged.cost:,.12g}"
            raise InputError(
                f"the checker rejects the model's times ({found}): extend must keep the model's limits"
            )
        for place in places:
            self._holds[place] += 1
            schedule = self.start.schedule
            add_limits(self.model, schedule, _held(schedule, self._trips[place], self._holds[place]))


def _faults(judged: Evaluation) -> Counter[tuple[str, str]]:
    return Counter(zip(judged.faults["pairing"], judged.faults["rule"], strict=True))


def _unmodelled(trip: Trip, rules: Rules) -> float:
    costs = costs_by_kind(trip, rules)
    return sum(cost for kind, cost in costs.items() if kind == "own rules" or kind.startswith("price of "))


def _held(schedule: Schedule, trip: Trip, hold: int) -> Iterator[TimeLimit]:
    shifts = schedule.leg_shifts.tolist()
    if hold == SHRINKING:
        first = trip.flights[0].row
        last = trip.flights[-1].row
        yield TimeLimit("held", None, first, shifts[first])
        yield TimeLimit("held", last, None, -shifts[last])
        for duty in trip.duties:
            for end in (duty.flights[-1], *duty.operated[-1:]):
                yield from may_change(schedule, "held", duty.flights[0], end, None, 0)
        for before, after in pairwise(trip.duties):
            yield from may_change(schedule, "held", before.flights[-1], after.flights[0], 0, None)
        return
    ends = [end for duty in trip.duties for end in (duty.flights[0], duty.flights[-1])]
    for flight in trip.flights if hold == FIXED else ends:
        yield TimeLimit("held", None, flight.row, shifts[flight.row])
        yield TimeLimit("held", flight.row, None, -shifts[flight.row])

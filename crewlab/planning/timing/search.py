"""The best times for a plan's crews and tails. The model proposes a timing, and the checker has the last word."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from crewlab.core.calendar import day_of
from crewlab.core.errors import InputError
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.time_limits import TimeLimit, price_of_moves
from crewlab.evaluation.costs import Pay, costs_by_kind
from crewlab.evaluation.evaluate import Evaluation, evaluate
from crewlab.evaluation.own_rules import lay_out_in_full
from crewlab.evaluation.staffing import crews_of
from crewlab.evaluation.timeline import Trip
from crewlab.model.rows import BUDGET_TOLERANCE
from crewlab.planning.timing.decomposition import Decomposition
from crewlab.planning.timing.limits import FIXED, FREE, cautious_limits, crew_limits, held_limits
from crewlab.planning.timing.model import add_limits, build_model
from crewlab.planning.timing.waiting import Waiting
from crewlab.pricing.flights import Floats
from crewlab.search.monitor import Monitor

_ROUGH_GAP = 2e-3
_ROUGH_NODES = 50
_ROUNDING = 1e-4  # in a cost that the solver gives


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
        faulty = set(self._judged.faults["pairing"])
        self._locked = [locked.issuperset(flight.leg for flight in trip.flights) for trip in self._trips]
        both = zip(self._trips, self._locked, strict=True)
        self._holds = [FIXED if is_locked or trip.name in faulty else FREE for trip, is_locked in both]
        self.model = build_model(
            plan.schedule, self._trips, rules, reach, self._judged.cost, self._first_limits()
        )
        self.decomposition = Decomposition(self.model, waiting, solver, monitor, self._accept)
        self._frozen_bound: float | None = None

    def _first_limits(self) -> Iterator[TimeLimit]:
        schedule = self.start.schedule
        for trip, is_locked, hold in zip(self._trips, self._locked, self._holds, strict=True):
            if is_locked:
                yield from held_limits(schedule, trip, FIXED)
            elif hold == FREE:
                yield from crew_limits(schedule, trip, self.rules, self.reach)

    def _limits_after_the_proof(self) -> Iterator[TimeLimit]:
        schedule = self.start.schedule
        yield from cautious_limits(schedule, self.rules, self.reach)
        for trip, is_locked, hold in zip(self._trips, self._locked, self._holds, strict=True):
            if hold == FIXED and not is_locked:
                yield from held_limits(schedule, trip, FIXED)

    def extend(self, edit: Callable[[Any], Any]) -> None:
        """Let a user's function edit the model. The present times may then be no solution."""
        self.decomposition.extend(edit)
        self.plan = None

    def prove(self) -> None:
        """The relaxation's bound, which allows for all that the costs outside the model might fall by."""
        solving = self.decomposition
        price = None if self.plan is None else price_of_moves(self.plan.schedule, self.rules)
        solving.start_from(self.waiting.shifts_now, price)
        may_fall = self._may_fall()
        with solving.spending(self.budget + may_fall):
            solving.relax()
        if may_fall:
            self._frozen_bound = -math.inf if solving.minds_cost else solving.bound

    def run(self, gap: float | None = None) -> None:
        """Round the relaxation and, with `gap`, branch until that is reached."""
        solving = self.decomposition
        self.prove()
        if add_limits(self.model, self.start.schedule, self._limits_after_the_proof()):
            self._freeze_the_bound()
        with solving.spending(self.budget):
            solving.round()
            if self.rules.move_price or self.rules.max_moves is not None:
                # The relaxation moves many flights a little, so it says little about which few to move.
                solving.branch(_ROUGH_GAP, _ROUGH_NODES)
            if gap is not None:
                solving.branch(gap)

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
        too_many = self._needs_more_crews(plan)
        # What the user's own model says of the cost is true only if the model knew the cost.
        most = self.model.cost.value + _ROUNDING if self.decomposition.minds_cost else math.inf
        too_dear = judged.cost > min(most, self.budget + BUDGET_TOLERANCE)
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

    def _needs_more_crews(self, plan: Plan) -> bool:
        if self.most_crews is None:
            return False
        return any(
            count > self.most_crews.get(group, 0) for group, count in crews_of(plan, self.rules).items()
        )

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
            add_limits(self.model, schedule, held_limits(schedule, self._trips[place], self._holds[place]))


def _faults(judged: Evaluation) -> Counter[tuple[str, str]]:
    return Counter(zip(judged.faults["pairing"], judged.faults["rule"], strict=True))


def _unmodelled(trip: Trip, rules: Rules) -> float:
    costs = costs_by_kind(trip, rules)
    return sum(cost for kind, cost in costs.items() if kind == "own rules" or kind.startswith("price of "))

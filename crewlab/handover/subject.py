"""A plan together with what it is judged by."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from crewlab.errors import InputError
from crewlab.evaluation.evaluate import Evaluation, evaluate
from crewlab.evaluation.own_rules import lay_out_in_full
from crewlab.evaluation.timeline import Trip
from crewlab.plan import Plan
from crewlab.result import Result
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Subject:
    plan: Plan
    rules: Rules
    scenarios: Scenarios | None
    delay_model: str
    result: Result | None

    @classmethod
    def of(
        cls,
        given: Result | Plan,
        rules: Rules | None,
        scenarios: Scenarios | None = None,
        delay_model: str | None = None,
    ) -> Subject:
        """A result brings whatever is not given."""
        if isinstance(given, Result):
            if given.plan is None:
                raise InputError(f"that run ended {given.status}, with no plan")
            scenarios = given.scenarios if scenarios is None else scenarios
            return cls(given.plan, rules or given.rules, scenarios, delay_model or given.delay_model, given)
        if not isinstance(given, Plan):
            raise InputError(f"give a Result or a Plan, not a {type(given).__name__}")
        if not isinstance(rules, Rules):
            raise InputError("a plan by itself has no rules: give rules as well, or give its result")
        return cls(given, rules, scenarios, delay_model or "crew", None)

    @cached_property
    def unflown(self) -> list[str]:
        steps = (step for pairing in self.plan.pairings for step in pairing.steps)
        flown = {step.leg for step in steps if not step.deadhead}.union(self.plan.schedule.carried)
        return [leg for leg in self.plan.schedule.ids if leg not in flown]

    @cached_property
    def evaluation(self) -> Evaluation:
        """Its faults leave out the legs that are `unflown`."""
        return evaluate(
            self.plan, self.rules, self.scenarios, delay_model=self.delay_model, excused=self.unflown
        )

    @cached_property
    def trips(self) -> list[Trip]:
        return lay_out_in_full(self.plan, self.rules)


def route(trip: Trip) -> str:
    """Such as HNL–OGG⋯HNL–KOA | KOA–HNL, where ⋯ is a deadhead and | a rest."""
    return " | ".join(
        duty.flights[0].origin
        + "".join(("⋯" if one.deadhead else "–") + one.destination for one in duty.flights)
        for duty in trip.duties
    )

"""A plan together with what it is judged by."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from crewlab.core.errors import InputError
from crewlab.core.options import checked
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.settings import DelayModel
from crewlab.evaluation.evaluate import Evaluation, evaluate
from crewlab.evaluation.own_rules import lay_out_in_full
from crewlab.evaluation.timeline import Trip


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
        for name, value, kind in (("rules", rules, Rules), ("scenarios", scenarios, Scenarios)):
            if not isinstance(value, kind | None):
                raise InputError(f"{name} must be {kind.__name__}, not a {type(value).__name__}")
        checked("delay_model", DelayModel | None, delay_model)
        if isinstance(given, Result):
            if given.plan is None:
                raise InputError(f"that run ended {given.status}, with no plan")
            scenarios = given.scenarios if scenarios is None else scenarios
            return cls(given.plan, rules or given.rules, scenarios, delay_model or given.delay_model, given)
        if not isinstance(given, Plan):
            raise InputError(f"give a Result or a Plan, not a {type(given).__name__}")
        if rules is None:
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


def judged_alike(
    named: Mapping[str, Result | Plan],
    rules: Rules | None,
    scenarios: Scenarios | None,
    delay_model: str | None,
) -> dict[str, Subject]:
    """By what is given, or else by what the first result brings. Each plan takes the first scenarios that have all
    its legs, if any do."""
    results = [one for one in named.values() if isinstance(one, Result)]
    if results:
        rules, delay_model = rules or results[0].rules, delay_model or results[0].delay_model
    sources = [one for one in (scenarios, *(result.scenarios for result in results)) if one is not None]
    subjects = {}
    for name, one in named.items():
        subject = Subject.of(one, rules, scenarios, delay_model)
        legs = subject.plan.schedule.legs["leg"][subject.plan.schedule.in_window]
        covering = (source for source in sources if legs.isin(source.delays.index).all())
        subjects[name] = replace(subject, scenarios=next(covering, None))
    return subjects


def route(trip: Trip) -> str:
    """Such as HNL–OGG⋯HNL–KOA | KOA–HNL, where ⋯ is a deadhead and | a rest."""
    return " | ".join(
        duty.flights[0].origin
        + "".join(("⋯" if one.deadhead else "–") + one.destination for one in duty.flights)
        for duty in trip.duties
    )

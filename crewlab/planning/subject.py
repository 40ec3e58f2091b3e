"""A plan together with what it is judged by."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from crewlab.core.constraints import UnsavedRule
from crewlab.core.errors import InputError
from crewlab.core.options import checked
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rule_kinds import CREW_LIMITS
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.settings import DelayModel
from crewlab.evaluation.evaluate import Evaluation, evaluate
from crewlab.evaluation.own_rules import lay_out_in_full
from crewlab.evaluation.timeline import Trip

_BY_BASE = ("bases", "domiciles", "base_limits", *CREW_LIMITS, "excess_price", "constraints")


@dataclass(frozen=True, eq=False)
class Subject:
    plan: Plan
    rules: Rules
    scenarios: Scenarios | None
    delay_model: str
    result: Result | None
    unchecked: tuple[UnsavedRule, ...] = ()  # left out of `rules`, since only their names were saved

    @classmethod
    def of(
        cls,
        given: Result | Plan,
        rules: Rules | None,
        scenarios: Scenarios | None = None,
        delay_model: str | None = None,
    ) -> Subject:
        """A result brings whatever is not given."""
        checked("delay_model", DelayModel | None, delay_model)
        plan = given
        result = given if isinstance(given, Result) else None
        if result is not None:
            if result.plan is None:
                raise InputError(f"that run ended {result.status}, with no plan")
            plan = result.plan
            rules = rules or result.rules
            scenarios = result.scenarios if scenarios is None else scenarios
            delay_model = delay_model or result.delay_model
        if not isinstance(plan, Plan):
            raise InputError(f"give a Result or a Plan, not a {type(given).__name__}")
        if rules is None:
            raise InputError("a plan by itself has no rules: give rules as well, or give its result")
        known, unchecked = _without_unsaved(rules)
        return cls(plan, known, scenarios, delay_model or "crew", result, unchecked)

    def need_all_rules(self) -> None:
        for rule in self.unchecked:
            raise rule.refusal

    @property
    def unchecked_note(self) -> str:
        if not self.unchecked:
            return ""
        names = " and ".join(dict.fromkeys(f"the {rule.key} {rule.name!r}" for rule in self.unchecked))
        return f"Not checked: {names}, since a Python function is not saved. Any cost it adds is left out."

    @cached_property
    def unflown(self) -> list[str]:
        return self.plan.unflown

    @cached_property
    def evaluation(self) -> Evaluation:
        """Its faults leave out the legs that are `unflown`."""
        return evaluate(
            self.plan, self.rules, self.scenarios, delay_model=self.delay_model, excused=self.unflown
        )

    @cached_property
    def trips(self) -> list[Trip]:
        return lay_out_in_full(self.plan, self.rules)


def _without_unsaved(rules: Rules) -> tuple[Rules, tuple[UnsavedRule, ...]]:
    unsaved = tuple(rule for rule in rules.functions if isinstance(rule, UnsavedRule))
    if not unsaved:
        return rules, ()
    dropped = {key: None for key in ("duty_rule", "pairing_rule") if getattr(rules, key) in unsaved}
    kept = [one for one in rules.constraints if not any(addend in unsaved for addend in vars(one).values())]
    return rules.replace(**dropped, constraints=kept), unsaved


def _with_its_bases(rules: Rules, one: Result | Plan) -> Rules:
    """A study of opening or closing a base must not find fault with just that."""
    if not isinstance(one, Result) or set(one.rules.bases) == set(rules.bases):
        return rules
    return rules.replace(**{key: getattr(one.rules, key) for key in _BY_BASE})


def judged_alike(
    named: Mapping[str, Result | Plan],
    rules: Rules | None,
    scenarios: Scenarios | None,
    delay_model: str | None,
) -> dict[str, Subject]:
    """By what is given, or else by what the first result brings, in which case each result keeps its own bases. Each
    plan takes the first scenarios that have all its legs, if any do."""
    results = [one for one in named.values() if isinstance(one, Result)]
    if results:
        delay_model = delay_model or results[0].delay_model
    sources = [one for one in (scenarios, *(result.scenarios for result in results)) if one is not None]
    subjects = {}
    for name, one in named.items():
        own = _with_its_bases(results[0].rules, one) if results and rules is None else rules
        subject = Subject.of(one, own, scenarios, delay_model)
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

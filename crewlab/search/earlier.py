"""What a run has from earlier plans: one to start from, the pairings that are locked, and those to stay near."""

from itertools import compress

import numpy as np
import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SearchOptions, SolveOptions
from crewlab.model.problem import Problem
from crewlab.pricing.columns import Columns, encode
from crewlab.pricing.network import Network
from crewlab.search.replanning.locking import lock_in
from crewlab.search.replanning.moving import Moved, join, move
from crewlab.search.search import Search


def same_network(
    earlier: Network | Result, schedule: Schedule, rules: Rules, scenarios: Scenarios | None, delay_model: str
) -> bool:
    """Whether the same pairings are legal as before, at the same costs and, given scenarios, the same delays."""
    if not (earlier.schedule.same_as(schedule) and earlier.rules == rules):
        return False
    if scenarios is None or earlier.scenarios is None:
        return scenarios is None
    return earlier.delay_model == delay_model and np.array_equal(
        earlier.scenarios.matrix(schedule), scenarios.matrix(schedule)
    )


def plan_of(earlier: Result | Plan, option: str) -> Plan:
    if isinstance(earlier, Plan):
        return earlier
    if earlier.plan is None:
        raise InputError(f"{option} needs a plan, and that run ended {earlier.status} with none")
    return earlier.plan


def binds_others(result: Result) -> bool:
    """Whether its bounds hold beyond its own options. Without a plan, it does not show that pairings were locked."""
    if result.bound_for is None or result.plan is None or result.changes is not None:
        return False
    return not {"sample", "hold_crews", "extend", "retime"} & set(result.settings)


def _proven(earlier: Result | Plan | None, search: Search) -> float | None:
    """The earlier bound, if it was proven for this very problem."""
    problem = search.problem
    network = search.problem.network
    if not isinstance(earlier, Result) or not binds_others(earlier) or network.rules.functions:
        return None
    if search.extended or len(problem.locked) or problem.cost.change is not None:
        return None  # the problem is then another
    if earlier.objective and network.rules.deadheads:  # it may have called for one crew on each leg
        return None
    if problem.name == "cheapest":
        # After re-routing, the cheapest plan and its bound are those of the planned tails.
        proven_for = earlier.cheapest_plan.schedule if earlier.cheapest_plan is not None else earlier.schedule
        same = proven_for.same_as(network.schedule) and earlier.rules == network.rules
        return earlier.min_cost_bound if same else None
    if earlier.objective or search.options.objective or earlier.budget is None or problem.budget is None:
        return None
    same = same_network(earlier, network.schedule, network.rules, network.scenarios, network.delay_model)
    holds = same and earlier.bound_for == problem.name and earlier.budget >= problem.budget
    return earlier.bound if holds else None


def _touches(moved: list[Moved], schedule: Schedule) -> bool:
    return any(step.leg in schedule.position for one in moved for step in one.pairing.steps)


def feed(search: Search, earlier: Result | Plan | None) -> str | None:
    """Returns a note on how much of the plan was of use."""
    network = search.problem.network
    note = None
    for plan in (earlier.cheapest_plan, earlier.plan) if isinstance(earlier, Result) else (earlier,):
        if plan is None:
            continue
        moved, weeks = move(plan, network.schedule, network.rules, trust_ids=True)
        if plan.pairings and not _touches(moved, network.schedule):
            raise InputError("the plan to start from has no pairing on this schedule's legs")
        columns = Columns(network, encode(network, [one.pairing for one in moved if not one.fault]))
        search.columns += columns
        search.offer(columns)
        note = f"Of the start's {len(plan):,} pairings, {len(columns):,} could be used{weeks_later(weeks)}."
        if first := next((one for one in moved if one.fault), None):
            note += f" The first that could not is {first.pairing.name}: {first.fault}."
    if (bound := _proven(earlier, search)) is not None:
        search.proof.raise_bound(bound)
    return note


def weeks_later(weeks: int) -> str:
    if not weeks:
        return ""
    return f", {abs(weeks)} {'week' if abs(weeks) == 1 else 'weeks'} {'later' if weeks > 0 else 'earlier'}"


class Earlier:
    """`schedule` is the one to plan, with the legs that the locked pairings bring."""

    def __init__(self, schedule: Schedule, rules: Rules, options: SearchOptions) -> None:
        self.locked = Plan(schedule, ())
        self.near = list[Moved]()
        self.broken = list[Moved]()  # of those that were to be locked
        self.notes = list[str]()
        self.price = 0.0
        self.asked = options.lock is not None
        self._by_key: dict[bytes, Moved] = {}
        if options.lock is not None:
            plan = plan_of(options.lock, "lock")
            self.locked, self.broken, note = lock_in(
                plan, schedule, rules, options.lock_before, options.lock_legal
            )
            self.notes.append(note)
        self.schedule = self.locked.schedule
        if isinstance(options, SolveOptions) and options.near is not None:
            self.price = options.price_of_a_change
            self.asked = True
            self.near, weeks = move(plan_of(options.near, "near"), self.schedule, rules)
            if not _touches(self.near, self.schedule):
                raise InputError("the plan to stay near has no pairing on this schedule's legs")
            if weeks:
                self.notes.append(
                    f"The earlier plan is of other dates, and was taken{weeks_later(weeks)[1:]}."
                )

        # What was assumed in reading the file of a plan, such as a row that was left out.
        for given in (options.lock, getattr(options, "near", None), getattr(options, "start", None)):
            if isinstance(given, Plan):
                self.notes += [
                    note for note in given.schedule.notes if note not in (*schedule.notes, *self.notes)
                ]

    def legs(self, roles: tuple[bool, ...]) -> list[int]:
        """Those of the window that locked pairings operate (False) or ride (True)."""
        steps = (step for pairing in self.locked.pairings for step in pairing.steps if step.deadhead in roles)
        return [row for step in steps if self.schedule.in_window[row := self.schedule.position[step.leg]]]

    def applied(self, problem: Problem) -> Problem:
        network = problem.network
        operated = self.legs((False,))
        locked = Columns(network, encode(network, list(self.locked.pairings)))
        problem = problem.locking(locked, np.array(operated, np.int64)) if len(locked) else problem
        if self.near:
            legal = [one for one in self.near if not one.fault]
            columns = Columns(network, encode(network, [one.pairing for one in legal]))
            # No two of a plan's pairings operate one leg, so it could not keep both as they are.
            columns = columns.with_deadheads(operated) if network.limits.deadheads else columns
            held = {pairing.duties for pairing in self.locked.pairings}
            unlocked = np.array([one.pairing.duties not in held for one in legal], bool)
            usable = np.isfinite(columns.cost) & unlocked
            self._by_key = dict(compress(zip(columns.keys, legal, strict=True), usable))
            problem = problem.near(columns[usable], self.price)
        return problem

    def plan(self, problem: Problem, chosen: Columns) -> tuple[Plan, pd.DataFrame | None]:
        """The whole plan of which the search has chosen these pairings, and its changes."""
        if not self.asked:
            return chosen.to_plan(), None
        chosen = problem.by_priority(chosen.in_order())
        origins = (self._by_key.get(key) for key in chosen.keys)
        pairings = list(zip(chosen.with_roles(problem.flown), origins, strict=True))
        return join(self.locked, self.broken, self.near, pairings)

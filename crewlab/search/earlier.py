"""What a run has from earlier plans: the pairings that are locked, and those that it should stay near."""

from __future__ import annotations

from itertools import compress

import numpy as np
import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SearchOptions, SolveOptions
from crewlab.model.problem import Problem
from crewlab.pricing.columns import Columns, encode
from crewlab.search.replanning.locking import lock_in
from crewlab.search.replanning.moving import Moved, join, move
from crewlab.search.start import plan_of, weeks_later


class Earlier:
    """`schedule` is the one to plan, with the legs that the locked pairings bring."""

    def __init__(self, schedule: Schedule, rules: Rules, options: SearchOptions) -> None:
        self.locked = Plan(schedule, ())
        self.near = list[Moved]()
        self.notes = list[str]()
        self.price = 0.0
        self.asked = options.lock is not None
        self._by_key: dict[bytes, Moved] = {}
        if options.lock is not None:
            self.locked, note = lock_in(plan_of(options.lock, "lock"), schedule, rules, options.lock_before)
            self.notes.append(note)
        self.schedule = self.locked.schedule
        if isinstance(options, SolveOptions) and options.near is not None:
            self.price = options.price_of_a_change
            self.asked = True
            self.near, weeks = move(plan_of(options.near, "near"), self.schedule, rules)
            if not any(step.leg in self.schedule.position for one in self.near for step in one.pairing.steps):
                raise InputError("the plan to stay near has no pairing on this schedule's legs")
            if weeks:
                self.notes.append(
                    f"The earlier plan is of other dates, and was taken{weeks_later(weeks)[1:]}."
                )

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
        return join(self.locked, self.near, list(zip(chosen.with_roles(problem.flown), origins, strict=True)))

"""One run on one network: the cheapest plan, then any number of robust plans that share what it found."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from crewlab.core.aircraft import families_note
from crewlab.core.errors import SolverError
from crewlab.core.plan import Plan
from crewlab.core.result import Result, StopReason
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SearchOptions, SolveOptions
from crewlab.evaluation.staffing import crews_of
from crewlab.model.problem import DELAY, Problem
from crewlab.model.rows import Row, left_out_row
from crewlab.model.staffing import held_crew_rows
from crewlab.model.terms import sum_of
from crewlab.pricing.columns import Columns
from crewlab.pricing.coverage import cover_all, legs_flown, uncovered_table
from crewlab.pricing.network import Network
from crewlab.search.backends import backend
from crewlab.search.earlier import Earlier, feed
from crewlab.search.heuristics import greedy
from crewlab.search.methods import METHODS
from crewlab.search.monitor import Monitor, Stopped
from crewlab.search.pricers import network_and_pricer
from crewlab.search.proof import Proof
from crewlab.search.search import Search

if TYPE_CHECKING:
    from crewlab.extend.extension import Extension

_CHECKING_SECONDS_A_LEG = 2.5e-4
_SHARE_FOR_REASONS = 0.05  # of a time limit


def _extension(options: SearchOptions, scenarios: Scenarios | None) -> Extension | None:
    if options.extend is None:
        return None
    from crewlab.extend.extension import EditedModel, Extension  # Pyomo takes a second to import

    names = [] if scenarios is None else list(scenarios.delays.columns)
    robust = not isinstance(options, SolveOptions) or options.robust
    return Extension(EditedModel(options.extend, names, robust, options.objective))


class Run:
    def __init__(
        self,
        schedule: Schedule,
        rules: Rules,
        scenarios: Scenarios | None,
        options: SearchOptions,
        monitor: Monitor | None = None,
    ) -> None:
        self.monitor = monitor or Monitor(options.time_limit, options.progress)
        self.earlier = Earlier(schedule, rules, options)
        self.schedule = self.earlier.schedule
        self.rules = rules
        self.scenarios = scenarios
        self.options = options
        self.extension = _extension(options, scenarios)
        self.held: Mapping[tuple[str, str], int] | None = None  # the most crews, by base and family
        self.more_rows: Callable[[Network], Iterable[Row]] = lambda network: ()
        self.left_out: pd.DataFrame | None = None  # as `uncovered`: legs that no pairing may operate
        self.explains = True  # which rule leaves each leg uncovered
        self.robust_gap = options.gap
        self.on_begun: Callable[[], None] = lambda: None
        if options.time_limit:  # checking and saving the answer count too
            self.monitor.deadline -= min(_CHECKING_SECONDS_A_LEG * len(schedule), options.time_limit / 2)
        self.uncovered = pd.DataFrame({"leg": [], "reason": []}, dtype="str")
        self.objective = DELAY  # of its robust problems
        self.searches: list[Search] = []  # the cheapest plan's first; forks share the list
        self.stop: StopReason | None = None  # why the run ended before it had a problem to solve
        self.notes = [*families_note(self.schedule, rules), *self.earlier.notes]
        for key, airport in rules.unused_airports(self.schedule):
            self.notes.append(f"{key} names {airport}, which no flight touches.")
        if rules.deadheads and not rules.rest_before_riding:
            self.notes.append(
                "Crews get their full rest before a duty that only rides too, and the bound is for such plans."
            )
        if schedule.rides and not rules.deadheads:
            self.notes.append("With deadheads off, a ride is paid and limited as if its crew operated it.")
        self.start_note: str | None = None

    def fork(self, label: str) -> Run:
        """The same run with a clock, log and notes of its own, for one point of a frontier."""
        fork = copy.copy(self)
        fork.monitor = self.monitor.child(label)
        fork.notes = list(self.notes)
        return fork

    @contextmanager
    def running(self) -> Iterator[None]:
        # Threads inside BLAS would make results depend on the core count.
        with self.monitor.catching_interrupts(), threadpool_limits(1, "blas"):
            yield

    def begin(self, start: Result | Plan | None = None) -> Search | None:
        """Build the network, find the legs that can be flown, and make a first plan for the cheapest problem."""
        options = self.options
        backend(options.solver).new_simplex()  # a missing solver should fail now, not after the first LP
        try:
            search, covering = self._cheapest_search()
            self.searches.append(search)
            self.start_note = feed(search, start)
            if options.sampled:
                self.notes.append(
                    "Only a sample of the pairings was priced: the bound and status hold for that pool alone."
                )
            else:
                search.columns += covering
                search.offer(covering)
                if not search.proof.done:
                    greedy(search)
        except Stopped as stopped:
            self.stop = stopped.reason
            if not self.searches:
                self.notes.append("The run stopped before the uncovered legs were known.")
        if options.delay_model != "crew" and self.scenarios and not self.schedule.has_tails:
            self.notes.append(
                "The schedule has no tails, so aircraft rotations were inferred first in, first out."
            )
        self.on_begun()
        return self.searches[0] if self.searches else None

    def _cheapest_search(self) -> tuple[Search, Columns]:
        """With pairings that between them fly every leg that can be flown."""
        options = self.options
        check = self.monitor.check
        network, pricer = network_and_pricer(
            self.schedule, self.rules, self.scenarios, options, self.monitor, self._needs_listed_duties()
        )
        if options.objective:
            self.objective = sum_of(network, options.objective, check)
        if self.extension:
            pricer = self.extension.prepare(network, pricer, check)
        covering = cover_all(network, check)
        # With deadheads off, a leg that a locked pairing rides must get a crew too.
        locked = self.earlier.legs((False,) if self.rules.deadheads else (False, True))
        legs = np.union1d(legs_flown(covering), np.array(locked, np.int32))
        left_out = self.uncovered if self.left_out is None else self.left_out
        unwanted = np.flatnonzero(self.schedule.legs["leg"].isin(left_out["leg"]))
        barred = [left_out_row(network, unwanted)] if np.isin(unwanted, legs).any() else []
        with self.monitor.share(_SHARE_FOR_REASONS):
            found = uncovered_table(
                network, np.union1d(legs, unwanted), lambda: self.explains and self.monitor.remaining > 0
            )
        self.uncovered = pd.concat([left_out, found], ignore_index=True) if len(left_out) else found
        legs = legs[~np.isin(legs, unwanted)]
        problem = self.earlier.applied(Problem.cheapest(network, legs, check))
        held = () if self.held is None else held_crew_rows(network, self.held)
        problem = problem.with_rows([*held, *barred, *self.more_rows(network)])
        proof = Proof(problem.with_single_operator_row(self.objective), options.gap, not options.sampled)
        return Search(proof, pricer, options, self.monitor), covering

    def _needs_listed_duties(self) -> bool:
        options = self.options
        if self.extension:
            return self.extension.needs_listed_duties(options.delay_model)
        return options.objective is not None and options.objective.duties is not None

    def solve(self, search: Search, share: float = 1.0, even_if_done: bool = False) -> None:
        """Solve with this share of the time that is left, or with all of it where there is no plan yet."""
        proof = search.proof
        try:
            with self.monitor.share(1.0 if proof.incumbent is None else share):
                if not proof.done or even_if_done:
                    search.begin()
                    METHODS["bp" if proof.done else self.options.method](search)
            search.stop = None if proof.done else StopReason.COLUMNS_EXHAUSTED
        except Stopped as stopped:
            search.stop = None if proof.done else stopped.reason
        except KeyboardInterrupt:  # a stop that was forced, at any point
            self.monitor.interrupt()
            proof.value = math.inf if proof.incumbent is None else search.problem.value(proof.incumbent)
            search.stop = StopReason.INTERRUPTED
        except SolverError as error:
            if not proof.done and all(other.proof.incumbent is None for other in self.searches):
                raise
            search.stop = None if proof.done else StopReason.SOLVER_FAILED
            if (note := f"The search ended early: {error}.") not in self.notes:
                self.notes.append(note)
        search.end()

    def robust(self, budget: float, *known: Search, cost_weight: float = 0.0) -> Search:
        """A search for the robust plan within `budget` that starts from the columns and plans of others."""
        cheapest = self.searches[0]
        problem = cheapest.problem.robust(budget, self.objective)
        if self.options.hold_crews and cheapest.proof.incumbent is not None:
            self.held = crews_of(self.earlier.plan(problem, cheapest.proof.incumbent)[0], self.rules)
            problem = problem.with_rows(held_crew_rows(problem.network, self.held))
        return self.last_search(problem, *known, cost_weight=cost_weight)

    def last_search(self, problem: Problem, *known: Search, cost_weight: float = 0.0) -> Search:
        """A search for `problem` as `extend` has edited it, with this further weight on cost."""
        cheapest = self.searches[0]
        if self.extension:
            problem = self.extension.applied(problem)
            with suppress(Stopped):  # then no time is left for any LP of it either
                problem = self.extension.bounded(problem, self.monitor.check)
        if cost_weight:
            usual = problem.objective
            weighted = replace(usual, cost=usual.cost + cost_weight, addends=np.append(usual.addends, np.nan))
            problem = replace(problem, objective=weighted)
        proof = Proof(problem, self.robust_gap, cheapest.proof.binding)
        search = Search(proof, cheapest.pricer, self.options, self.monitor, extended=bool(self.extension))
        self.searches.append(search)
        search.columns = (known[-1] if known else cheapest).columns
        for other in (cheapest, *known):
            search.offer(other.proof.incumbent)
        return search

    def audit(self) -> str | None:
        """Hold the cheapest plan's bound against every plan found. One false bound withdraws all of them."""
        for plan in (search.proof.incumbent for search in self.searches):
            if plan is not None:
                self.searches[0].proof.check_bound_against(self.searches[0].problem.cost_of(plan))
        fault = next((search.proof.fault for search in self.searches if search.proof.fault), None)
        if fault:
            for search in self.searches:
                search.proof.withdraw(fault)
                search.stop = StopReason.SOLVER_FAILED
        return fault

"""One run on one network: the cheapest plan, then any number of robust plans that share what it found."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from crewlab.errors import InputError, SolverError
from crewlab.network.network import Network
from crewlab.network.pool import list_pool
from crewlab.result import StopReason
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule
from crewlab.solver.coverage import cover_all, uncovered_table
from crewlab.solver.heuristics import greedy
from crewlab.solver.methods import METHODS
from crewlab.solver.monitor import Monitor, Stopped
from crewlab.solver.options import Options
from crewlab.solver.pool_pricing import PoolPricer
from crewlab.solver.pricing import NetworkPricer, Pricer
from crewlab.solver.problem import Problem
from crewlab.solver.search import Search
from crewlab.solver.simplex import new_simplex
from crewlab.solver.start import Start, same_network

_CLOSING_SECONDS_A_LEG = 2.5e-4


class Run:
    def __init__(
        self, schedule: Schedule, rules: Rules, scenarios: Scenarios | None, options: Options, progress: bool
    ) -> None:
        self.schedule, self.rules, self.scenarios, self.options = schedule, rules, scenarios, options
        self.monitor = Monitor(options.time_limit, progress)
        if options.time_limit:  # checking and saving the answer count too
            self.monitor.deadline -= min(_CLOSING_SECONDS_A_LEG * len(schedule), options.time_limit / 2)
        self.uncovered = pd.DataFrame({"leg": [], "reason": []}, dtype="str")
        self.pricer: Pricer
        self.cheapest: Search | None = None
        self.stop: StopReason | None = None  # why the run ended before it had a problem to solve
        self.notes: list[str] = []

    def fork(self, label: str) -> Run:
        """The same run with a clock, log and notes of its own, for one point of a frontier."""
        assert self.cheapest is not None
        fork = copy.copy(self)
        fork.monitor, fork.notes = self.monitor.child(label), list(self.notes)
        fork.pricer = NetworkPricer(self.cheapest.problem.network, fork.monitor)
        return fork

    @contextmanager
    def running(self) -> Iterator[None]:
        # Threads inside LAPACK would make results depend on the core count.
        with self.monitor.catching_interrupts(), threadpool_limits(1, "blas"):
            yield

    def _network_and_pricer(self) -> tuple[Network, Pricer]:
        options, monitor = self.options, self.monitor
        pool = options.pricing.pool if options.pricing else None
        if pool is None:
            network = Network(self.schedule, self.rules, self.scenarios, options.delay_model, monitor.check)
        elif same_network(pool._network, self.schedule, self.rules, self.scenarios, options.delay_model):
            network = pool._network
        else:
            raise InputError(
                "the pool was listed for another schedule, other rules, scenarios or delay model"
            )
        if options.pricing is None:
            return network, NetworkPricer(network, monitor)
        pool = list_pool(network, monitor.check) if pool is None else pool
        return network, PoolPricer(pool, options.pricing, options.solver, monitor)

    def begin(self, start: Start) -> Search | None:
        """Build the network, find the legs that can be flown, and make a first plan."""
        options, monitor = self.options, self.monitor
        new_simplex(options.solver)  # a missing solver should fail now, not after the first LP
        try:
            network, self.pricer = self._network_and_pricer()
            covering = cover_all(network, monitor)
            problem = Problem.whole(network, np.unique(covering.cover.indices))
            self.uncovered = uncovered_table(network, problem.legs)
            search = self.cheapest = Search(
                problem, self.pricer, options.solver, monitor, options.gap, int(options.seed)
            )
            start.feed(search)
            if options.sampled:
                self.notes.append(
                    "Only a sample of the pairings was priced: the bound and status hold for that pool alone."
                )
            else:
                search.columns += covering
                search.offer(covering)
                if not search.done:
                    greedy(search, NetworkPricer(network, monitor))
        except Stopped as stopped:
            self.stop = stopped.reason
            if self.cheapest is None:
                self.notes.append("The run stopped before the uncovered legs were known.")
        if (
            options.delay_model == "aircraft"
            and self.scenarios is not None
            and (self.schedule.legs["tail"] == "").all()
        ):
            self.notes.append(
                "The schedule has no tails, so aircraft rotations were inferred first in, first out."
            )
        return self.cheapest

    def solve(self, search: Search, share: float = 1.0) -> None:
        """Solve with this share of the time that is left, or with all of it where there is no plan yet."""
        try:
            with self.monitor.share(1.0 if search.best is None else share):
                if not search.done:
                    search.begin()
                    METHODS[self.options.method](search)
            search.stop = None if search.done else StopReason.COLUMNS_EXHAUSTED
        except Stopped as stopped:
            search.stop = None if search.done else stopped.reason
        except SolverError as error:
            # Gurobi's errors are about its licence, which is for the user to settle.
            if search.best is None or self.options.solver == "gurobi":
                raise
            search.stop = StopReason.SOLVER_FAILED
            self.notes.append(f"The search ended early: {error}.")
        search.end()

    def robust(self, budget: float, *known: Search, cost_weight: float = 0.0) -> Search:
        """A search for the least delay within `budget` that starts from the columns and plans of others."""
        assert self.cheapest is not None
        problem = replace(self.cheapest.problem, budget=budget, cost_weight=cost_weight)
        search = Search(
            problem,
            self.pricer,
            self.options.solver,
            self.monitor,
            self.options.gap,
            self.cheapest.seed,
        )
        search.columns = (known[-1] if known else self.cheapest).columns
        for other in (self.cheapest, *known):
            if other.best is not None:
                search.offer(other.best)
        return search

"""One run on one network: the cheapest plan, then any number of robust plans that share what it found."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from crewlab.errors import InputError, SolverError
from crewlab.evaluation.evaluate import evaluate
from crewlab.network.network import Network
from crewlab.network.pool import list_pool
from crewlab.result import Result, Status, StopReason
from crewlab.rules import Rules
from crewlab.scenarios import DELAY_MODELS, Scenarios
from crewlab.schedule import Schedule
from crewlab.solver.coverage import cover_all, uncovered_table
from crewlab.solver.heuristics import greedy
from crewlab.solver.methods import METHODS
from crewlab.solver.monitor import Monitor, Stopped, relative_gap
from crewlab.solver.pool_pricing import PoolPricer, PoolPricing
from crewlab.solver.pricing import NetworkPricer, Pricer
from crewlab.solver.problem import Columns, Problem
from crewlab.solver.search import Search
from crewlab.solver.simplex import SOLVERS, new_simplex
from crewlab.solver.start import Start, same_network

_CLOSING_SECONDS_A_LEG = 2.5e-4


def check_number(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a number of 0 or more, not {value!r}")


@dataclass(frozen=True)
class Options:
    method: str = "bp"
    delay_model: str = "crew"
    solver: str = "highs"
    pricing: PoolPricing | None = None
    gap: float = 1e-4
    time_limit: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name, known in (("method", METHODS), ("delay_model", DELAY_MODELS), ("solver", SOLVERS)):
            if getattr(self, name) not in known:
                raise InputError(f"{name} is one of {', '.join(known)}, not {getattr(self, name)!r}")
        if not isinstance(self.pricing, PoolPricing | None):
            raise InputError(f"pricing is None, for the duty network, or a PoolPricing, not {self.pricing!r}")
        check_number("gap", self.gap)
        check_number("time_limit", self.time_limit or 0)
        if not isinstance(self.seed, int | np.integer) or not 0 <= self.seed < 2 * 10**9:
            raise InputError(f"seed must be a whole number from 0 to 2 billion, not {self.seed!r}")

    @property
    def sampled(self) -> bool:
        return self.pricing is not None and self.pricing.pool is not None and not self.pricing.pool.complete

    def settings(self) -> dict[str, Any]:
        settings = {
            "solver": self.solver,
            "gap": self.gap,
            "time_limit": self.time_limit,
            "seed": int(self.seed),
        }
        if self.pricing is None:
            return settings | {"pricing": "network"}
        pool = self.pricing.pool
        sample = {"sample": len(pool)} if pool is not None and self.sampled else {}
        return (
            settings
            | {"pricing": "pool"}
            | {k: v for k, v in vars(self.pricing).items() if k != "pool"}
            | sample
        )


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
        # The band is too narrow for threads to pay, and they would make results depend on the core count.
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
            if (
                search.best is None or self.options.solver == "gurobi"
            ):  # its licence is for the user to settle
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

    def _checked(self, search: Search, chosen: Columns) -> dict[str, Any]:
        """A plan's figures, once the checker, which shares no code with the solver, agrees with them."""
        plan = search.problem.network.to_plan(chosen.steps)
        second = evaluate(
            plan,
            self.rules,
            self.scenarios,
            delay_model=self.options.delay_model,
            excused=self.uncovered["leg"],
        )
        cost, delay = float(chosen.cost.sum()), None if self.scenarios is None else float(chosen.delay.sum())
        # The checker pays a second crew on a leg as a planned deadhead where there are such; the solver may not have.
        credited = self.rules.deadheads and chosen.cover.sum(axis=1).max(initial=0) > 1 and second.cost < cost
        agree = np.isclose([second.cost, second.expected_delay or 0], [cost, delay or 0], 1e-9, 1e-6)
        if len(second.faults) or not (agree[0] or credited) or not agree[1]:
            fault = (
                second.faults.iloc[0].to_dict()
                if len(second.faults)
                else f"cost {second.cost} against {cost}, delay {second.expected_delay} against {delay}"
            )
            raise SolverError(f"the checker rejects the solver's plan, which is a fault in crewlab: {fault}")
        return {
            "plan": plan,
            "cost": cost,
            "expected_delay": delay,
            "aircraft_changes": second.aircraft_changes,
            "crews": second.crews,
        }

    def _cause(self, search: Search) -> str:
        problem, root = search.problem, search.root
        prices = root.prices.base if root is not None and root.bound >= problem.ceiling else None
        limits = []
        for base, name in enumerate(self.rules.bases):
            price = 0 if prices is None else prices[base] / max(np.abs(prices).max(), 1e-9)
            if problem.fewest[base] and (prices is None or price > 1e-3):
                limits.append(f"at least {problem.fewest[base]:.0f} pairings from {name}")
            if problem.most[base] < np.inf and (prices is None or price < -1e-3):
                limits.append(f"at most {problem.most[base]:.0f} pairings from {name}")
        where = " in this sample of the pool" if self.options.sampled else ""
        return f"no plan{where} flies every coverable leg" + (
            f" within base_limits: {' and '.join(limits)}" if limits else ""
        )

    def result(self, epsilon: float | None, robust: Search | None) -> Result:
        """The result of the cheapest problem, or of a robust one."""
        cheapest, figures = self.cheapest, dict[str, Any]()
        searches = [search for search in (cheapest, robust) if search is not None]
        stop = next(
            (search.stop for search in reversed(searches) if search.stop), None if searches else self.stop
        )
        status = Status.UNKNOWN
        if cheapest is not None and cheapest.best is None and cheapest.done:
            status, stop, figures["cause"] = Status.INFEASIBLE, StopReason.INFEASIBLE, self._cause(cheapest)
        elif cheapest is not None:
            last = robust or cheapest
            figures |= {
                "min_cost_bound": cheapest.proven,
                "bound": last.proven if robust or epsilon is None else 0.0,
            }
            if cheapest.best is not None and last.best is not None:
                status = Status.FEASIBLE if stop else Status.OPTIMAL
                figures |= self._checked(cheapest, cheapest.best)
                figures |= {"cheapest_plan": figures["plan"], "min_cost": cheapest.value}
                figures |= {"gap": relative_gap(last.value, last.proven)}
                if robust is not None:
                    figures |= self._checked(robust, last.best) | {"budget": robust.problem.budget}
        return Result(
            status=status,
            stop_reason=stop or StopReason.GAP_REACHED,
            method=self.options.method,
            delay_model=self.options.delay_model,
            epsilon=epsilon,
            schedule=self.schedule,
            rules=self.rules,
            scenarios=self.scenarios,
            uncovered=self.uncovered,
            log=self.monitor.log(),
            seconds=self.monitor.seconds,
            effort={search.problem.name: search.effort() for search in searches},
            settings=self.options.settings(),
            notes=tuple(self.notes),
            **figures,
        )

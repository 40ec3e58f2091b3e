"""From a schedule to a plan."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from crewlab.errors import InputError, SolverError
from crewlab.options import takes
from crewlab.plan import Plan
from crewlab.result import Result
from crewlab.rules import RULES_ELSEWHERE, Rules
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule
from crewlab.search.generation import solve_root
from crewlab.search.heuristics import likely_columns
from crewlab.search.methods import seek_plans
from crewlab.search.monitor import Monitor, Stopped
from crewlab.search.proof import exceeds
from crewlab.search.report import result_of
from crewlab.search.run import Run
from crewlab.search.search import Search
from crewlab.search.start import feed
from crewlab.settings import SearchOptions, SolveOptions

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_SHARE_FOR_THE_CHEAPEST = 0.4


@takes(SolveOptions, elsewhere=RULES_ELSEWHERE)
def solve(schedule: Schedule, rules: Rules, scenarios: Scenarios | None = None, **options: Any) -> Result:
    """Find the cheapest plan or, given `epsilon` or `budget`, the plan of least expected delay within that cost.

    After `time_limit` seconds or Ctrl-C, the result holds the best plan so far and a true bound. `pricing` may also
    be a `PoolPricing`, or your own function from `Prices` to pairings.
    """
    asked = SolveOptions(**options)
    epsilon, budget = asked.epsilon, asked.budget
    if not (epsilon is None and budget is None) and scenarios is None and asked.objective is None:
        raise InputError("a robust plan needs delays: give scenarios or history as well as epsilon or budget")
    run = Run(schedule, rules, scenarios, asked)
    with run.running():
        if not (cheapest := run.begin(asked.start)):
            return result_of(run, epsilon, budget, [])
        searches = [cheapest]
        if budget is not None:  # any plan within it will do to start from
            cheapest.proof.enough, searches = budget, []
            run.solve(cheapest, _SHARE_FOR_THE_CHEAPEST)
        elif epsilon is None:
            run.solve(cheapest)
        else:
            _find_the_least_cost(run, cheapest, epsilon, asked.start)
            budget = None if cheapest.proof.incumbent is None else (1 + epsilon) * cheapest.proof.value
        if budget is not None:
            searches.append(robust := run.robust(budget))
            feed(robust, asked.start)
            if exceeds(cheapest.proof.bound, budget):
                # With no plan at any cost, the budget is not to blame.
                if cheapest.proof.bound == math.inf:
                    robust.conflict = cheapest.conflict or cheapest.problem.rows
                robust.proof.raise_bound(math.inf)
            run.solve(robust)
        return result_of(run, epsilon, budget, searches)


def _find_the_least_cost(run: Run, cheapest: Search, epsilon: float, start: Result | Plan | None) -> None:
    """What the cheapest plan costs too much widens the budget, so the heuristics try for a twentieth of ε."""
    proof, gap, share = cheapest.proof, cheapest.proof.gap, _SHARE_FOR_THE_CHEAPEST
    cheapest.aim = min(gap, max(epsilon / 20, 1e-4))
    # A plan that was not found as the cheapest may be a robust one. A wide gap would take it as it is.
    if start is not None and getattr(start, "cheapest_plan", None) is None and cheapest.aim < gap:
        proof.gap, left = cheapest.aim, run.monitor.remaining
        run.solve(cheapest, share, seek_plans)
        proof.gap = gap
        if 0 < run.monitor.remaining < math.inf:
            share = max(1 - (1 - share) * left / run.monitor.remaining, 0.0)
    run.solve(cheapest, share)


@takes()
def master_model(result: Result, columns: int = 1500) -> ConcreteModel:
    """The Pyomo master of the last problem that `result` solved, to add constraints to and pass to `solve_master`.

    It holds the result's plan and about `columns` pairings of least reduced cost, so its optimum is proven among
    those alone. `model.x[k]` chooses `model.pairing[k]`; `model.cost`, `model.delay` and `model.crews[base]` are
    expressions.
    """
    from crewlab.model.pyomo_models import build_master  # Pyomo takes a second to import

    if result.plan is None:
        raise InputError(f"a master model needs a result with a plan, and this one is {result.status}")
    options: dict[str, Any] = {
        "delay_model": result.delay_model,
        "objective": result.objective,
        "progress": False,
    }
    run = Run(result.schedule, result.rules, result.scenarios, SearchOptions(**options))
    with run.running():
        search = run.begin(result)
        if search is None or run.stop:
            raise KeyboardInterrupt
        if result.budget is not None:
            search = run.robust(result.budget)
            feed(search, result)
        try:
            likely = likely_columns(search, *solve_root(search), columns)
        except Stopped:
            raise KeyboardInterrupt from None
    return build_master(search.problem, likely)


@takes()
def solve_master(
    model: ConcreteModel, solver: str = "highs", *, gap: float = 1e-4, time_limit: float | None = None
) -> Plan:
    """Solve a model from `master_model`, with whatever was added to it, and return the best plan among its columns."""
    from crewlab.search.pyomo_runs import run_model

    given: dict[str, Any] = {
        "solver": solver,
        "gap": gap,
        "time_limit": None if time_limit == math.inf else time_limit,
    }
    asked = SearchOptions(**given)
    monitor = Monitor(asked.time_limit)
    with monitor.catching_interrupts():
        chosen, ending = run_model(model, asked.solver, asked.gap, monitor)
    if chosen is None:
        raise SolverError(
            f"no plan was found among the model's {len(model.P)} pairings ({ending}): "
            "loosen the added constraints, or ask master_model for more columns"
        )
    return model._columns()[chosen].to_plan()

"""From a schedule to a plan."""

from __future__ import annotations

from typing import TYPE_CHECKING

from crewlab.errors import InputError
from crewlab.plan import Plan
from crewlab.result import Result
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule
from crewlab.solver.heuristics import likely_columns
from crewlab.solver.methods import solve_root
from crewlab.solver.monitor import Stopped
from crewlab.solver.options import Options, check_number
from crewlab.solver.pool_pricing import PoolPricing
from crewlab.solver.report import result_of
from crewlab.solver.run import Run
from crewlab.solver.start import Start

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_SHARE_FOR_THE_CHEAPEST = 0.4


def solve(
    schedule: Schedule,
    rules: Rules,
    scenarios: Scenarios | None = None,
    *,
    epsilon: float | None = None,
    method: str = "bp",
    delay_model: str = "crew",
    solver: str = "highs",
    pricing: PoolPricing | None = None,
    gap: float = 1e-4,
    time_limit: float | None = None,
    seed: int = 0,
    start: Result | Plan | None = None,
    progress: bool = True,
) -> Result:
    """Find the cheapest plan and, given `epsilon`, the plan of least expected delay within (1 + epsilon) × its cost.

    `method` is "bp", exact branch-and-price, or "cg-bc", which proves no more than the root's bound. `pricing` is
    labelling over the duty network unless it is a `PoolPricing`. After `time_limit` seconds or Ctrl-C, the result
    holds the best plan so far and a true bound. `start` lends its legal pairings and, where it is a result of
    the very same problem, its bounds.
    """
    if epsilon is not None:
        check_number("epsilon", epsilon)
        if scenarios is None:
            raise InputError("a robust plan needs delays: give scenarios or history as well as epsilon")
    run = Run(
        schedule,
        rules,
        scenarios,
        Options(method, delay_model, solver, pricing, gap, time_limit, seed),
        progress,
    )
    earlier, robust = Start(start), None
    with run.running():
        if cheapest := run.begin(earlier):
            if epsilon is not None:
                cheapest.aim = min(gap, max(epsilon / 20, 1e-4))  # its excess would widen the budget
            run.solve(cheapest, 1.0 if epsilon is None else _SHARE_FOR_THE_CHEAPEST)
            if epsilon is not None and cheapest.best is not None:
                robust = run.robust((1 + epsilon) * cheapest.value)
                earlier.feed(robust)
                run.solve(robust)
        return result_of(run, epsilon, robust)


def master_model(result: Result, columns: int = 1500) -> ConcreteModel:
    """The Pyomo master of the last problem that `result` solved, to add constraints to and pass to `solve_master`.

    It holds the result's plan and about `columns` pairings of least reduced cost, so its optimum is proven among
    those alone. `model.x[k]` chooses `model.pairing[k]`; `model.cost`, `model.delay` and `model.crews[base]` are
    expressions.
    """
    from crewlab.solver.models import build_master

    if result.plan is None:
        raise InputError(f"a master model needs a result with a plan, and this one is {result.status}")
    run = Run(result.schedule, result.rules, result.scenarios, Options(delay_model=result.delay_model), False)
    with run.running():
        search = run.begin(Start(result))
        if search is None or run.stop:
            raise KeyboardInterrupt
        if result.budget is not None:
            search = run.robust(result.budget)
            Start(result).feed(search)
        try:
            likely = likely_columns(search, *solve_root(search), columns)
        except Stopped:
            raise KeyboardInterrupt from None
    return build_master(search.problem, likely)

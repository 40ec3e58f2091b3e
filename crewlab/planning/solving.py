"""From a schedule to a plan."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from crewlab.core.errors import InputError, SolverError
from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import RULES_ELSEWHERE, Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SearchOptions, SolveOptions
from crewlab.core.time_limits import need_movable, need_within
from crewlab.evaluation.rotations import need_legal_schedule
from crewlab.evaluation.staffing import crews_of
from crewlab.search.earlier import feed
from crewlab.search.generation import solve_root
from crewlab.search.heuristics import likely_columns
from crewlab.search.monitor import Monitor, Stopped
from crewlab.search.run import Run
from crewlab.search.solving import solve_crews
from crewlab.summaries import RULE_OF_THUMB

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


@takes(SolveOptions, elsewhere=RULES_ELSEWHERE)
def solve(
    schedule: Schedule,
    rules: Rules,
    scenarios: Scenarios | None = None,
    *,
    rides: Schedule | None = None,
    **options: Any,
) -> Result:
    """Find the cheapest plan or, given `epsilon` or `budget`, the plan of least expected delay within that cost.

    After `time_limit` seconds or Ctrl-C, the result holds the best plan so far and a true bound. `pricing` may also
    be a `PoolPricing`, or your own function from `Prices` to pairings. With `reroute` or `retime`, the schedule
    gets new tails or times, and the bound holds for those. `extend` edits the Pyomo model that is solved. Crews may
    ride the legs of `rides`, which need no crew.
    """
    asked = SolveOptions(**options)
    if asked.robust and scenarios is None and not (asked.objective or asked.extend):
        raise InputError("a robust plan needs delays: give scenarios or history as well as epsilon or budget")
    schedule = schedule if rides is None else schedule.with_rides(rides)
    need_legal_schedule(schedule, rules)
    if asked.retime:
        need_movable(schedule, rules)
        need_within(schedule, "retime", asked.retime)
    if asked.reroute or asked.retime or asked.method == RULE_OF_THUMB:
        # These bring in the simulator, which a plain solve need not wait for.
        from crewlab.planning.joint import plan_jointly
        from crewlab.planning.rule_of_thumb import rule_of_thumb
        from crewlab.planning.stages import Stages

        assert scenarios is not None
        stages = Stages(schedule, rules, scenarios, asked, Monitor(asked.time_limit, asked.progress))
        with stages.monitor.catching_interrupts():
            return (rule_of_thumb if asked.method == RULE_OF_THUMB else plan_jointly)(stages)
    run = Run(schedule, rules, scenarios, asked)
    result = solve_crews(run, asked)
    return replace(result, notes=(*result.notes, run.start_note)) if run.start_note else result


@takes()
def master_model(result: Result, columns: int = 1500) -> ConcreteModel:
    """The Pyomo master of the last problem that `result` solved, to add constraints to and pass to `solve_master`.

    It holds the result's plan and about `columns` pairings of least reduced cost, so its optimum is proven among
    those alone. `model.x[k]` chooses `model.pairing[k]`; `model.cost`, `model.delay` and `model.crews[base]` are
    expressions.
    """
    from crewlab.model.pyomo_master import build_master  # Pyomo takes a second to import

    if result.plan is None:
        raise InputError(f"a master model needs a result with a plan, and this one is {result.status}")
    if "extend" in result.settings:
        raise InputError("a master model cannot hold what extend added; add that to the master model itself")
    options: dict[str, Any] = {
        "delay_model": result.delay_model,
        "objective": result.objective,
        "progress": False,
    }
    if "change_price" in result.settings:
        raise InputError("a master model cannot price changes; solve without near, and lock what should stay")
    if result.changes is not None:
        options["lock"] = result.plan.select(result.locked)
    run = Run(result.schedule, result.rules, result.scenarios, SearchOptions(**options))
    if "hold_crews" in result.settings and result.robust and result.cheapest_plan is not None:
        run.held = crews_of(result.cheapest_plan, result.rules)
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
    model = build_master(search.problem, likely)
    model._plan = lambda chosen: run.earlier.plan(search.problem, likely[chosen])[0]  # which a clone shares
    return model


@takes()
def solve_master(
    model: ConcreteModel, solver: str = "highs", *, gap: float = 1e-4, time_limit: float | None = None
) -> Plan:
    """Solve a model from `master_model`, with whatever was added to it, and return the best plan among its columns."""
    from crewlab.search.pyomo_models import run_model

    if not hasattr(model, "_plan"):
        raise InputError(f"model must come from master_model, and this {type(model).__name__} does not")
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
    return model._plan(chosen)

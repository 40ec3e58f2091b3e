"""From the searches of a run to its result."""

from __future__ import annotations

from typing import Any

import numpy as np

from crewlab.errors import SolverError
from crewlab.evaluation.evaluate import evaluate
from crewlab.result import Result, Status, StopReason
from crewlab.solver.monitor import relative_gap
from crewlab.solver.problem import Columns
from crewlab.solver.run import Run
from crewlab.solver.search import Search


def _checked(run: Run, chosen: Columns) -> dict[str, Any]:
    """A plan's figures, once the checker, which shares no code with the solver, agrees with them."""
    plan, model = chosen.network.to_plan(chosen.steps), run.options.delay_model
    second = evaluate(plan, run.rules, run.scenarios, delay_model=model, excused=run.uncovered["leg"])
    cost, delay = float(chosen.cost.sum()), None if run.scenarios is None else float(chosen.delay.sum())
    # With deadheads the checker always pays a second crew on a leg as a rider; base limits may bar that here.
    credited = run.rules.deadheads and chosen.cover.sum(axis=1).max(initial=0) > 1 and second.cost < cost
    same_cost, same_delay = np.isclose(
        [second.cost, second.expected_delay or 0], [cost, delay or 0], 1e-9, 1e-6
    )
    if len(second.faults) or not (same_cost or credited) or not same_delay:
        raise SolverError(
            f"the checker rejects the solver's plan, which is a fault in crewlab: cost {second.cost} against "
            f"{cost}, delay {second.expected_delay} against {delay}, {second.faults.head(1).to_dict('records')}"
        )
    counts = {"aircraft_changes": second.aircraft_changes, "crews": second.crews}
    return {"plan": plan, "cost": cost, "expected_delay": delay, **counts}


def _cause(run: Run, search: Search) -> str:
    """The base limits to blame: those that the root's proof rests on or, if it took a tree, all of them."""
    problem, root, limits = search.problem, search.root, []
    prices = root.prices.base if root is not None and root.bound >= problem.ceiling else None
    for base, name in enumerate(run.rules.bases):
        for words, sign, limit in (
            ("at least", 1, problem.fewest[base]),
            ("at most", -1, problem.most[base]),
        ):
            exists = limit > 0 if sign > 0 else limit < np.inf
            if exists and (prices is None or sign * prices[base] > 1e-3 * np.abs(prices).max()):
                limits.append(f"{words} {limit:.0f} pairing{'s' * int(limit != 1)} from {name}")
    where = " in this sample of the pool" if run.options.sampled else ""
    within = f" within base_limits: {' and '.join(limits)}" if limits else ""
    return f"no plan{where} flies every coverable leg{within}"


def result_of(run: Run, epsilon: float | None, robust: Search | None) -> Result:
    """The result of the cheapest problem, or of a robust one."""
    cheapest, figures = run.cheapest, dict[str, Any]()
    searches = [search for search in (cheapest, robust) if search is not None]
    stop = next((search.stop for search in reversed(searches) if search.stop), None if searches else run.stop)
    status = Status.UNKNOWN
    if cheapest is not None and cheapest.best is None and cheapest.done:
        status, stop, figures["cause"] = Status.INFEASIBLE, StopReason.INFEASIBLE, _cause(run, cheapest)
    elif cheapest is not None:
        last = robust or cheapest
        figures |= {
            "min_cost_bound": cheapest.proven,
            "bound": last.proven if robust or epsilon is None else 0.0,
        }
        if cheapest.best is not None and last.best is not None:
            status = Status.FEASIBLE if stop else Status.OPTIMAL
            figures |= _checked(run, cheapest.best)
            figures |= {"cheapest_plan": figures["plan"], "min_cost": cheapest.value}
            figures |= {"gap": relative_gap(last.value, last.proven)}
            if robust is not None:
                figures |= _checked(run, last.best) | {"budget": robust.problem.budget}
    return Result(
        status=status,
        stop_reason=stop or StopReason.GAP_REACHED,
        method=run.options.method,
        delay_model=run.options.delay_model,
        epsilon=epsilon,
        schedule=run.schedule,
        rules=run.rules,
        scenarios=run.scenarios,
        uncovered=run.uncovered,
        log=run.monitor.log(),
        seconds=run.monitor.seconds,
        effort={search.problem.name: search.effort() for search in searches},
        settings=run.options.settings(),
        notes=tuple(run.notes),
        **figures,
    )

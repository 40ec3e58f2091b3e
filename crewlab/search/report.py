"""From the searches of a run to its result."""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.errors import SolverError
from crewlab.core.plan import Plan
from crewlab.core.result import Result, Status, StopReason, relative_gap
from crewlab.evaluation.evaluate import evaluate
from crewlab.evaluation.staffing import crews_of
from crewlab.pricing.columns import Columns
from crewlab.search.run import Run
from crewlab.search.search import Search

CHECKERS_FIGURES = ("aircraft_changes", "crews", "totals", "breakdown", "staffing")  # which the solver lacks
_NAMED = 6  # rows of one rule in a cause


def _checked(run: Run, search: Search, chosen: Columns) -> dict[str, Any]:
    """A plan's figures, once the checker, which shares no code with the solver, agrees with them."""
    problem = search.problem
    options = run.options
    plan, changes = run.earlier.plan(problem, chosen)
    whole = chosen + problem.locked
    objective = None if run.extension else options.objective  # an edited model has its own
    asked: dict[str, Any] = {"delay_model": options.delay_model, "objective": objective}
    scenarios = run.scenarios and replace(run.scenarios, thin=())  # marking those risks takes a second pass
    second = evaluate(plan, run.rules, scenarios, excused=run.uncovered["leg"], **asked)
    keeping = problem.keeping_charge(chosen)
    figures: dict[str, Any] = {
        "cost": float(whole.cost.sum()) + (problem.charge(chosen) - keeping),
        "expected_delay": None if run.scenarios is None else float(whole.delay.sum()),
        "objective_value": float(run.objective.of(whole).sum()) if objective else None,
    }
    theirs = {name: getattr(second, name) for name in figures}
    differ = {name for name in figures if not np.isclose(theirs[name] or 0, figures[name] or 0, 1e-9, 1e-6)}
    # With deadheads the checker always pays a second crew on a leg as a rider; limits may bar that here.
    two_crews = whole.cover.sum(axis=1).max(initial=0) > 1
    if run.rules.deadheads and two_crews and second.cost < figures["cost"]:
        differ -= {"cost"}
    limits = _limits(run, search, plan, second.limits)
    crowded = limits.query("rule == 'hold_crews' and excess > 0")
    if len(second.faults) or len(crowded) or differ:
        found = [f"{name} {theirs[name]} against {figures[name]}" for name in sorted(differ)]
        found += map(str, [*second.faults.head(1).to_dict("records"), *crowded.to_dict("records")])
        raise SolverError(
            f"the checker rejects the solver's plan ({', '.join(found)}): either a function of yours does not judge "
            "each row of its table on its own, or this is a fault in crewlab"
        )
    if search.extended and run.extension:
        checked = run.extension.checked(problem, chosen, plan, run.rules, second)
        figures["objective_value"], figures["variables"] = checked
    figures |= {name: getattr(second, name) for name in CHECKERS_FIGURES}
    figures["change_charge"] = round(float((problem.cost.of(chosen) - chosen.cost).sum()) + keeping, 6)
    return figures | {"plan": plan, "limits": limits, "changes": changes}


def _limits(run: Run, search: Search, plan: Plan, limits: pd.DataFrame) -> pd.DataFrame:
    """With the held crews, and with each limit's shadow price: its dual in the root's LP, if that was solved."""
    keys = [tuple(filter(None, row)) for row in limits[["rule", "base", "day"]].itertuples(index=False)]
    if run.held is not None and any(row.rule == "hold_crews" for row in search.problem.rows):
        used = crews_of(plan, run.rules)
        mixed = len(search.problem.network.families) > 1
        for group in sorted({*run.held, *used}):
            most = run.held.get(group, 0)
            use = used.get(group, 0)
            row = ("hold_crews", " ".join(group) if mixed else group[0], "", most, use, max(use - most, 0), 0)
            line = pd.DataFrame([row], columns=limits.columns).astype(limits.dtypes)
            limits = pd.concat([limits, line], ignore_index=True)
            keys.append(("hold_crews", *group))
    duals: dict[tuple, float] = defaultdict(float)
    for one, dual in search.duals.items():
        if isinstance(one.index, tuple):
            duals[one.rule, *(one.index[:-1] if one.lazy else one.index)] += dual
    prices = [round(duals[key], 4) if search.duals else np.nan for key in keys]
    return limits.assign(shadow_price=np.array(prices, float))


def _cause(run: Run, search: Search) -> str:
    """The rows to blame: those that leave the root's LP no solution or, if it took more to prove, all."""
    rows = groupby(search.conflict or search.problem.rows, lambda row: row.rule)
    limits = "; and ".join(
        f"{rule}: {_some(list(dict.fromkeys(row.name for row in group)))}" for rule, group in rows
    )
    where = " in this sample of the pool" if run.options.sampled else ""
    where += " that keeps the locked pairings" if len(search.problem.locked) else ""
    return f"no plan{where} flies every coverable leg" + (f" within {limits}" if limits else "")


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return " and ".join(names[:_NAMED]) + more


def result_of(run: Run, epsilon: float | None, budget: float | None, searches: list[Search]) -> Result:
    """The result of these searches: for the cheapest plan, for a robust one, or for both in that order."""
    fault = run.audit()
    figures = dict[str, Any](budget=budget)
    notes = list(run.notes)
    stop = next((search.stop for search in reversed(searches) if search.stop), None if searches else run.stop)
    status = Status.UNKNOWN
    log = run.monitor.log()
    if fault:
        notes.append(
            f"A fault in crewlab, or in the start: {fault}. No bound of this run is trusted, and none is claimed."
        )
        log[["bound", "gap"]] = np.nan
    settings = run.options.record()
    for search in searches:
        proof = search.proof
        is_cheapest = search.problem.name == "cheapest"
        if search.extended and run.extension:
            settings["extend"] = run.extension.name
            is_cheapest = is_cheapest and run.extension.minimises_cost
        if proof.bound == np.inf:
            status = Status.INFEASIBLE
            stop = StopReason.INFEASIBLE
            figures["cause"] = _cause(run, search)
            break
        if is_cheapest and epsilon is not None:  # the robust problem is yet to come
            figures["bound"] = None if run.extension else 0.0
            figures["bound_for"] = "robust"
        else:
            figures["bound"] = proof.proven if proof.proven > -np.inf else None
            figures["bound_for"] = search.problem.name
        if is_cheapest:
            figures["min_cost_bound"] = proof.proven
        if proof.incumbent is None:
            break
        checked = _checked(run, search, proof.incumbent)
        if is_cheapest:
            figures.update(
                cheapest_plan=checked["plan"], min_cost=proof.value, cheapest_crews=checked["crews"]
            )
        if search is searches[-1]:
            status = Status.FEASIBLE if stop else Status.OPTIMAL
            figures |= checked
            figures["gap"] = None if figures["bound"] is None else relative_gap(proof.value, proof.proven)
    return Result(
        status=status,
        stop_reason=stop or StopReason.GAP_REACHED,
        method=run.options.method,
        delay_model=run.options.delay_model,
        objective=run.options.objective,
        epsilon=epsilon,
        schedule=run.schedule,
        rules=run.rules,
        scenarios=run.scenarios,
        uncovered=run.uncovered,
        log=log,
        seconds=run.monitor.seconds,
        effort={search.problem.name: search.effort() for search in searches},
        settings=settings,
        notes=tuple(notes),
        **figures,
    )

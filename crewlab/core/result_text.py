"""What a result says about itself."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from crewlab.core.plan_tables import limit_lines
from crewlab.display import number
from crewlab.summaries import (
    EXACT,
    RULE_OF_THUMB,
    count_of,
    epsilon_label,
    gap_text,
    meaning_of_delay,
    proven,
    synthetic_mark,
)

if TYPE_CHECKING:
    from crewlab.core.result import Result

_STOPS = {
    "gap_reached": "proven within the asked gap",
    "time_limit": "stopped by the time limit",
    "interrupted": "interrupted",
    "columns_exhausted": "the best of the root's columns",
    "heuristic": "a heuristic, with no bound",
    "infeasible": "proven",
    "solver_failed": "the solver failed; see the note",
}


def budget_label(result: Result) -> str:
    fixed = result.robust and result.epsilon is None
    return f"budget {number(result.budget)}" if fixed else epsilon_label(result.epsilon)


def changed_parts(rerouted: bool, retimed: bool) -> str:
    return " and ".join(part for part, changed in (("rotations", rerouted), ("times", retimed)) if changed)


def notes_of(result: Result) -> tuple[str, ...]:
    return (
        result.notes
        if result.expected_delay is None
        else (*result.notes, meaning_of_delay(result.delay_model))
    )


def _cost_text(result: Result, cost: float | None) -> str:
    money = result.rules.in_money(cost)
    return f"{number(cost)} min" + ("" if money is None else f" = {money:,.0f} {result.rules.currency}")


def _cheapest_text(result: Result) -> str:
    cost = _cost_text(result, result.min_cost) + (
        " with its changes" if "change_price" in result.settings else ""
    )
    cost = cost if result.cheapest_crews is None else f"{result.cheapest_crews:,} crews, {cost}"
    beaten = result.cost is not None and result.cost + result.change_charge < (result.min_cost or 0) - 1e-6
    text = f"{cost}, {proven(result.min_cost_gap or 0)}"
    return f"{text}; the robust search found a cheaper one, above" if beaten else text


def _timing_facts(result: Result) -> dict[str, str]:
    shifts = [abs(shift) for shift in result.schedule.shifts.values() if shift]
    text = f"{count_of(result.moves or 0, 'flight')} moved"
    if shifts:
        text += f" ({count_of(len(shifts), 'leg')}) by up to {max(shifts)} min"
    facts = {
        "Times": text if result.bound is None else f"{text}; a heuristic, so the bound holds for these alone"
    }
    if (bound := result.settings.get("timing_bound")) is not None:
        priced = ", with the price of the moves" if result.rules.move_price else ""
        facts["Flown delay"] = (
            f"{result.settings['flown_delay']:,.0f} min in the scenarios{priced}; no times give these crews and "
            f"tails less than {math.floor(max(bound, 0)):,}"
        )
    return facts


def facts_of(result: Result) -> dict[str, str]:
    schedule = result.schedule
    objective = result.objective_name
    extended = "extend" in result.settings
    problem = f"least {objective}" if extended else "cheapest plan"
    if result.robust:
        problem = f"least {objective or 'expected delay'} at {budget_label(result)}"
    problem += f", by {result.method}"
    stop = _STOPS[result.stop_reason]
    if result.stop_reason == "gap_reached" and result.gap is not None:
        stop = proven(result.gap) if result.gap > EXACT or result.status != "optimal" else "proven"
    if result.method == RULE_OF_THUMB:
        charge = result.settings.get("charge")
        problem = result.label + ("" if charge is None else f": {charge:g} min for a change of aircraft")
    changed = changed_parts("reroute" in result.settings, "retime" in result.settings)
    if changed and result.stop_reason == "gap_reached":
        stop = f"crews {stop}; the {changed} are a heuristic's"
    status = str(result.status)
    if status == "optimal" and (result.gap or 0) > EXACT:
        status += " up to the asked gap"
    facts = {
        "Status": f"{status} ({stop})",
        "Problem": problem,
        "Legs": f"{len(schedule.without_rides):,} {synthetic_mark(schedule.synthetic)}".strip()
        + f", {len(result.uncovered):,} uncovered",
    }
    if schedule.rides:
        facts["Legs"] += f", and {count_of(len(schedule.rides), 'ride')}"
    if result.cause:
        facts["Cause"] = result.cause
    if result.plan is not None:
        counts = {
            "pairings": len(result.plan),
            "crews": result.crews,
            "aircraft changes": result.aircraft_changes,
        }
        facts["Plan"] = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count is not None)
        facts["Cost"] = _cost_text(result, result.cost) + (
            f" (budget {number(result.budget)})" if result.robust else ""
        )
        if unflown := len(result.uncovered):
            facts["Cost"] += f", with {count_of(unflown, 'leg')} unflown"
        if result.rules.currency:
            kinds = result.breakdown.groupby("kind", sort=False)["money"].sum()
            facts["Of which"] = (
                ", ".join(f"{money:,.0f} {kind}" for kind, money in kinds.items()) or "nothing"
            )
    if result.changes is not None:
        facts["Changes"] = ", ".join(
            f"{n:,} {change}" for change, n in result.changes["change"].value_counts(sort=False).items()
        )
        if result.change_charge:
            facts["Changes"] += (
                f"; their price adds {number(result.change_charge)} min to the cost that counts"
            )
    if result.rerouted and result.plan is not None:
        moved = f"{result.swaps:,} swaps give {len(schedule.planned_tails):,} legs another tail"
        facts["Rotations"] = f"{moved}; a heuristic, so the bound holds for these alone"
    if result.retimed and result.plan is not None:
        facts |= _timing_facts(result)
    if result.robust and result.min_cost is not None:
        facts["Cheapest plan"] = _cheapest_text(result)
    facts |= dict(limit_lines(result.limits))
    if result.totals:
        facts["Constraints"] = ", ".join(f"{number(total)} {name}" for name, total in result.totals.items())
    if result.expected_delay is not None:
        facts["Expected delay"] = f"{number(result.expected_delay)} min ({result.delay_model} model)"
    if objective and result.objective_value is not None:
        facts["Objective"] = number(result.objective_value) + ("" if extended else f" {objective}")
    if result.bound is not None:
        on_delay = result.bound_for == "robust" if result.bound_for else "robust" in result.effort
        unit = (objective or "min of delay") if on_delay else "min of cost"
        unit = "on the objective" if extended else unit
        gap = "" if result.gap is None else f", gap {gap_text(result.gap)}"
        facts["Lower bound"] = f"{number(result.bound)} {unit}{gap}"
    facts["Time"] = f"{result.seconds:,.1f} s"
    return facts

"""What results, plans and frontiers say about themselves, in a terminal and in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from crewlab.display import Table, number, percent

if TYPE_CHECKING:
    from crewlab.plan import Plan
    from crewlab.result import Result
    from crewlab.solver.frontier import Frontier

SHOWN_PAIRINGS = 15
STOPS = {
    "gap_reached": "proven within the asked gap",
    "time_limit": "stopped by the time limit",
    "interrupted": "interrupted",
    "columns_exhausted": "the best of the root's columns",
    "infeasible": "proven",
    "solver_failed": "the solver failed on rounding",
}


def verdict(result: Result) -> str:
    """How far a result can be trusted, in a few words: "optimal", or why the search stopped."""
    if result.status in ("optimal", "infeasible"):
        return str(result.status)
    reason = "root columns only" if result.stop_reason == "columns_exhausted" else result.stop_reason
    return reason.replace("_", " ") + ("" if result.plan is not None else ", no plan")


def epsilon_label(epsilon: float | None) -> str:
    if epsilon is None:
        return "cheapest"
    return "any cost" if epsilon == float("inf") else f"ε = {100 * epsilon:.3g}%"


def marked(caption: str, synthetic: bool) -> str:
    return caption + " (synthetic airline)" * synthetic


def percent_over(value: float | None, base: float | None) -> float | None:
    return 100 * (value / base - 1) if value is not None and base else None


def gap_percent(result: Result) -> float | None:
    return None if result.gap is None else 100 * result.gap


def result_facts(result: Result) -> dict[str, str]:
    schedule, robust = result.schedule, result.epsilon is not None
    problem = f"least expected delay at {epsilon_label(result.epsilon)}" if robust else "cheapest plan"
    facts = {
        "Status": f"{result.status} ({STOPS[result.stop_reason]})",
        "Problem": f"{problem}, by {result.method}",
        "Legs": f"{len(schedule):,}{' synthetic' * schedule.synthetic}, {len(result.uncovered):,} uncovered",
    }
    if result.cause:
        facts["Cause"] = result.cause
    if result.plan is not None:
        counts = {"pairings": len(result.plan), "crews": result.crews}
        counts["aircraft changes"] = result.aircraft_changes
        facts["Plan"] = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count is not None)
        facts["Cost"] = f"{number(result.cost)} min"
        if robust:
            facts["Cost"] += f" (cheapest plan {number(result.min_cost)}, budget {number(result.budget)})"
    if result.expected_delay is not None:
        facts["Expected delay"] = f"{number(result.expected_delay)} min ({result.delay_model} model)"
    if result.bound is not None:
        facts["Lower bound"] = f"{number(result.bound)} min of {'delay' if robust else 'cost'}"
        if result.gap is not None:
            facts["Lower bound"] += f", gap {percent(result.gap)}"
    facts["Time"] = f"{result.seconds:,.1f} s"
    return facts


def plan_table(plan: Plan) -> Table:
    """The first pairings, one to a row, on the clock of each one's base."""
    rows = []
    for name, legs in list(plan.to_frame().groupby("pairing", sort=False))[:SHOWN_PAIRINGS]:
        base = legs["base"].iloc[0]
        times = (legs["departure"].iloc[0], legs["arrival"].iloc[-1])
        start, end = (f"{time.tz_convert(plan.schedule.zone(base)):%a %d %b %H:%M}" for time in times)
        stops = legs["role"].map({"operate": "–", "deadhead": "⋯"}) + legs["destination"]
        routes = [duty["origin"].iloc[0] + "".join(stops[duty.index]) for _, duty in legs.groupby("duty")]
        rows.append((name, base, start, end, len(legs), " | ".join(routes)))
    columns = ["Pairing", "Base", "First departure", "Last arrival", "Legs", "Route"]
    caption = (
        f"{len(plan):,} pairings over {len(plan.schedule):,}{' synthetic' * plan.schedule.synthetic} legs"
    )
    note = "Times are local at the base; | is a rest and ⋯ a deadhead."
    if len(plan) > len(rows):
        note += f" These are the first {len(rows)}; to_frame() has every leg of every pairing."
    return Table(pd.DataFrame(rows, columns=columns), caption, note)


def points_table(front: Frontier) -> Table:
    """The cheapest plan and every point of a frontier, each with what is proven about it."""
    cheapest = front.cheapest
    rows = [
        {
            "Plan": epsilon_label(result.epsilon),
            "Cost (min)": result.cost,
            "Extra cost (%)": percent_over(result.cost, cheapest.cost),
            "Expected delay (min)": result.expected_delay,
            "Lower bound (min)": None if result is cheapest else result.bound,
            "Gap (%)": gap_percent(result),
            "Search": verdict(result),
        }
        for result in (cheapest, *front.points)
    ]
    caption = marked(
        f"The frontier under the {cheapest.delay_model} delay model", cheapest.schedule.synthetic
    )
    note = f"No plan: {cheapest.cause}." if cheapest.cause else "The cheapest plan's gap is on cost."
    return Table(pd.DataFrame(rows), caption, note)

"""Single plans side by side, and the rules that they keep."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from crewlab.core.constraints import plain
from crewlab.core.errors import CrewlabError
from crewlab.core.interrupts import stop_an_interrupted_cell
from crewlab.core.options import options_of
from crewlab.core.plan import Plan
from crewlab.core.plan_tables import cost_table
from crewlab.core.result import Result, gap_percent, verdict
from crewlab.core.rules import Rules
from crewlab.core.scenarios import THIN_HISTORY
from crewlab.display import Table
from crewlab.evaluation.evaluate import Evaluation, evaluate
from crewlab.experiments.wording import limit_note
from crewlab.summaries import (
    count_of,
    meaning_of_delay,
    percent_over,
    proven_in_a_word,
    sentences,
    unflown_note,
)

RISKS_SHOWN = 8
_ALWAYS_SHOWN = (
    "bases min_turn_base min_turn_other max_turn max_duty max_duty_in_24h min_rest max_rest max_duties "
    "duty_guarantee duty_rig trip_rig"
)


def need_plan(result: Result) -> Plan:
    """The result's plan, or an error that says why it has none. In a notebook's cell in which ■ was pressed, it stops
    the cell, since what follows would rest on a search that was cut short."""
    stop_an_interrupted_cell()
    if result.plan is None:
        raise CrewlabError(f"no plan: {result.cause or 'the search stopped too soon; raise time_limit'}")
    return result.plan


def judge(result: Result, plan: Plan | None = None) -> Evaluation:
    """A plan, by default the result's own, under the result's rules and scenarios."""
    plan, excused = need_plan(result) if plan is None else plan, result.uncovered["leg"]
    return evaluate(plan, result.rules, result.scenarios, delay_model=result.delay_model, excused=excused)


def plan_figures(result: Result) -> dict[str, Any]:
    """A result as one row of a sweep."""
    names = "status stop_reason min_cost budget cost expected_delay bound gap crews aircraft_changes seconds"
    return {name: getattr(result, name) for name in names.split()} | {
        "uncovered": len(result.uncovered),
        "synthetic": result.schedule.synthetic,
    }


def plans_table(
    result: Result, others: Mapping[str, Result | Plan] | None = None, caption: str = ""
) -> Table:
    """A robust result beside its cheapest plan and `others`. A bare plan is judged by the result's rules."""
    entries: dict[str, Result | Plan] = (
        {} if result.cheapest_plan is None else {"cheapest": result.cheapest_plan}
    )
    entries |= {result.label: result, **(others or {})}
    rows = []
    unflown = {}
    for name, entry in entries.items():
        source = entry if isinstance(entry, Result) else result
        judged = judge(source, entry if isinstance(entry, Plan) else None)
        unflown[name] = judged.unflown
        gap, search = (
            (gap_percent(entry), verdict(entry)) if isinstance(entry, Result) else (None, "not solved")
        )
        if entry is result.cheapest_plan:
            gap = 100 * (result.min_cost_gap or 0)
            search = proven_in_a_word(gap / 100)
        rows.append(
            {
                "Plan": name,
                "Cost (min)": judged.cost,
                "Extra cost (%)": percent_over(judged.cost, result.min_cost),
                "Expected delay (min)": judged.expected_delay,
                "Pairings": len(judged.pairings),
                "Crews": judged.crews,
                "Aircraft changes": judged.aircraft_changes,
                "Broken rules": len(judged.faults),
                "Uncovered legs": len(judged.unflown),
                "Gap (%)": gap,
                "Search": search,
            }
        )
    note = limit_note(entry for entry in entries.values() if isinstance(entry, Result))
    caption = caption or f"Plans under the {result.delay_model} delay model"
    note = sentences(
        "the cheapest plan's gap is on cost",
        unflown_note(unflown),
        note,
        meaning_of_delay(result.delay_model),
    )
    return Table(pd.DataFrame(rows), caption, note, synthetic=result.schedule.synthetic)


def risk_table(result: Result) -> Table:
    """The connections between two flights that pass on the most delay, over all days on which the plan makes them."""
    risks, legs = judge(result).connections, result.schedule.legs.set_index("leg")
    flights = (legs["flight"] + " " + legs["origin"] + "–" + legs["destination"]).str.strip()
    keys = {"From flight": risks["from_leg"].map(flights), "To flight": risks["to_leg"].map(flights)}
    keys |= {"Rest": risks["rest"]} if "rest" in risks else {}
    figures = {
        "Times in the plan": ("minutes", "size"),
        "With a change of aircraft": ("aircraft_change", "sum"),
        "Connection (min)": ("minutes", "mean"),
        "Chance of a delay (%)": ("probability", "mean"),
        "Expected delay in all (min)": ("expected_delay", "sum"),
    }
    figures |= {"Thin history": ("thin_history", "any")} if "thin_history" in risks else {}
    table = risks.assign(**keys, probability=100 * risks["probability"]).groupby(list(keys)).agg(**figures)
    table = table.sort_values("Expected delay in all (min)", ascending=False, kind="stable").head(RISKS_SHOWN)
    note = "Each row adds up all the days on which a crew goes from the one flight to the other."
    note += f" {THIN_HISTORY}" if "thin_history" in risks else ""
    return Table(table.reset_index(), "The riskiest connections", note, synthetic=result.schedule.synthetic)


def rules_table(rules: Rules) -> Table:
    """The main limits and pay rules, and every other rule that differs from the `paper` preset."""
    usual, rows = Rules(bases=rules.bases), []
    for name, option in options_of(Rules).items():
        value = getattr(rules, name)
        if name in _ALWAYS_SHOWN.split() or value != getattr(usual, name):
            names = ", ".join(map(str, value)) if isinstance(value, tuple | list) else str(plain(value))
            rows.append((name, textwrap.shorten(names, 60), option.help))
    note = "Durations and costs are minutes. help(crewlab.Rules) lists the rules that are not in use."
    return Table(pd.DataFrame(rows, columns=["Rule", "Value", "Meaning"]), "The rules", note, synthetic=False)


def contract_table(judged: Evaluation, synthetic: bool) -> Table:
    """What each base pays, by kind of cost."""
    table = cost_table(judged.breakdown, judged.currency)
    broken = count_of(len(judged.faults), "broken rule")
    note = f"The checker finds {broken} in the plan's {len(judged.pairings):,} pairings."
    return replace(table, note=note, synthetic=synthetic)

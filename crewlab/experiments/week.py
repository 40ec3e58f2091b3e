"""A planner's question: one repeating week, which ε to buy for it, and whether the plan is legal."""

from __future__ import annotations

import pandas as pd

from crewlab.delays.scenarios import first_day
from crewlab.display import Table, percent
from crewlab.evaluation.checker import check
from crewlab.experiments.plans import need_plan
from crewlab.experiments.wording import limit_note, sentences
from crewlab.recommendation import Recommendation
from crewlab.result import Result
from crewlab.schedule import Schedule
from crewlab.study import Study
from crewlab.summaries import epsilon_label, marked


def first_week(study: Study) -> Schedule:
    """The study's schedule if it repeats; else the history's seven days from its first day, repeating."""
    if study.schedule.period:
        return study.schedule
    start = first_day(study.schedule)
    return study.of_its_fleet(study.history).schedule(start, start + pd.Timedelta(days=6)).repeating("weekly")


def legality_finding(result: Result) -> str:
    plan, uncovered = need_plan(result), result.uncovered
    faults = check(plan, result.rules, excused=uncovered["leg"])
    found = f"{len(faults)} broken rules, first {faults['rule'].iloc[0]}" if len(faults) else "no broken rule"
    legs = len(result.schedule)
    return sentences(
        f"the checker finds {found} in {len(plan):,} pairings, which need {result.crews} crews",
        f"they fly {legs - len(uncovered):,} of the {legs:,} legs; the others lie in no legal pairing "
        f"(first {uncovered['leg'].iloc[0]}: {uncovered['reason'].iloc[0]})"
        if len(uncovered)
        else f"they fly all {legs:,} legs",
    )


def choice_table(advice: Recommendation) -> Table:
    """The candidates of a recommendation."""
    table = advice.table
    ways = ["rule of thumb, " if rule else "" for rule in table.get("rule_of_thumb", [False] * len(table))]
    labels = [epsilon_label(None if pd.isna(epsilon) else epsilon) for epsilon in table["epsilon"]]
    frame = pd.DataFrame(
        {
            "Plan": [way + label for way, label in zip(ways, labels, strict=True)],
            "Crew cost (min)": table["cost"],
            "Crews": table["crews"],
            "Propagated delay (min)": table["delay"],
            f"Total cost ({advice.result.rules.currency or '$'})": table["total_cost"].round(),
            "Chosen": table["chosen"],
        }
    )
    note = sentences(
        f"delay is simulated on {advice.held_out_days} past days that no plan was fitted to",
        f"the cheapest plan's gap is {percent(advice.cheapest.gap)}, "
        f"and the chosen plan's {percent(advice.result.gap)}",
        "every flight waits for its crew, with no reserves and no cancellations, so delay and the saving are "
        "larger than an airline that recovers would see",
        "an ε whose plan is no better than a cheaper one on the fitted days is left out",
        limit_note({advice.cheapest, advice.result}),
    )
    return Table(frame, marked("Which ε to buy", advice.synthetic), note)

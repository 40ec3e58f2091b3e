"""Which ε to buy."""

from __future__ import annotations

import pandas as pd

from crewlab.display import Table, percent
from crewlab.experiments.wording import limit_note, sentences
from crewlab.planning.recommendation import Recommendation
from crewlab.summaries import epsilon_label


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
        f"for {len(advice.result.schedule):,} legs, the total is the crews' cost plus the price of their delay",
        f"delay is simulated on {advice.held_out_days} past days that no plan was fitted to",
        f"the cheapest plan's gap is {percent(advice.cheapest.gap)}, "
        f"and the chosen plan's {percent(advice.result.gap)}",
        "every flight waits for its crew, with no reserves and no cancellations, so delay and the saving are "
        "larger than an airline that recovers would see"
        if advice.operation == "waiting"
        else "reserves replace late crews, and very late flights are cancelled",
        "an ε whose plan is no better than a cheaper one on the fitted days is left out",
        limit_note({advice.cheapest, advice.result}),
    )
    return Table(frame, "Which ε to buy", note, synthetic=advice.synthetic)

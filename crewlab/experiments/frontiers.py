"""The trade between cost and delay under one delay model or several, and which ε to buy."""

from collections.abc import Mapping

import pandas as pd

from crewlab.core.frontier_result import Frontier, points_table
from crewlab.core.result import Result, gap_percent, verdict
from crewlab.core.scenarios import Scenarios
from crewlab.display import Table
from crewlab.evaluation.evaluate import evaluate
from crewlab.evaluation.simulation.outcome import Simulation
from crewlab.experiments.wording import operation
from crewlab.planning.recommendation import Recommendation
from crewlab.summaries import (
    OPERATION_NAMES,
    RULE_OF_THUMB,
    cut_short_note,
    epsilon_label,
    percent_over,
    proven,
    sentences,
)

ALONE, RULE = "aircraft alone", "rule of thumb"


def delay_on(future: Scenarios, result: Result) -> float | None:
    if result.plan is None:
        return None
    return evaluate(result.plan, result.rules, future, delay_model=result.delay_model).expected_delay


def frontier_table(front: Frontier, future: Scenarios) -> Table:
    """Every point, with its bound, and its expected delay on the `future`'s days."""
    table, results = points_table(front), front.everything
    table.frame.insert(
        list(table.frame).index("Gap (%)"),
        "Delay on the future (min)",
        [delay_on(future, result) for result in results],
    )
    return table


def simulated_points(results: Mapping[str, Result], flown: Simulation) -> pd.DataFrame:
    """A row for each result, from the cheapest on. `flown` has their plans by name, and None as "aircraft alone".

    `delay` is a plan's propagated delay, and `added` (from `low` to `high`) the part above that of aircraft alone.
    `removed` is the percentage of the cheapest plan's `added` that a plan avoids.
    """
    first, cheapest = next(iter(results.items()))
    rows = []
    for name, result in results.items():
        added = flown.excess(name, ALONE)
        model = RULE if result.method == RULE_OF_THUMB else result.delay_model
        rows.append(
            {
                "model": "cheapest" if name == first else model,
                "epsilon": result.epsilon,
                "extra_cost": percent_over(result.cost, cheapest.cost),
                "crews": result.crews,
                "delay": flown.mean(name),
                "added": added.mean,
                "low": added.low,
                "high": added.high,
                "removed": 100 * flown.share_removed(name, first, ALONE).mean,
                "aircraft_changes": result.aircraft_changes,
                "gap": gap_percent(result),
                "verdict": verdict(result),
                "cut_short": result.cut_short,
                "unflown": len(result.uncovered),
                "operation": operation(flown.settings),
                "synthetic": flown.synthetic,
            }
        )
    return pd.DataFrame(rows)


def models_table(points: pd.DataFrame) -> Table:
    """The rows of `simulated_points`."""
    columns = {
        "model": "Delay model",
        "plan": "Plan",
        "extra_cost": "Extra cost (%)",
        **({"unflown": "Legs unflown"} if points["unflown"].any() else {}),
        "crews": "Crews",
        "delay": "Propagated delay (min)",
        "added": "Delay added by crews (min)",
        "low": "95% low",
        "high": "95% high",
        "aircraft_changes": "Aircraft changes",
        "gap": "Gap (%)",
        "verdict": "Search",
    }
    labels = [epsilon_label(None if pd.isna(epsilon) else epsilon) for epsilon in points["epsilon"]]
    table = points.assign(plan=labels, model=points["model"].where(points["model"] != "cheapest"))
    note = sentences(
        points["operation"].iloc[0],
        "crews add what is above the delay of the aircraft alone",
        cut_short_note(points["cut_short"]),
    )
    caption, synthetic = "The delay models, flown on the future", bool(points["synthetic"].any())
    return Table(table[list(columns)].rename(columns=columns), caption, note, synthetic=synthetic)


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
    legs = len(advice.result.schedule.without_rides)
    note = sentences(
        f"for {legs:,} legs, the total is the crews' cost plus the price of their delay",
        f"delay is simulated on {advice.held_out_days} past days that no plan was fitted to",
        *(
            f"the {name} plan is {proven(result.gap)}"
            for name, result in (("cheapest", advice.cheapest), ("chosen", advice.result))
            if result.gap is not None
        ),
        "every flight waits for its crew, with no reserves and no cancellations, so delay and the saving are "
        "larger than an airline that recovers would see"
        if advice.operation == "waiting"
        else f"the plans are flown {OPERATION_NAMES[advice.operation]}",
        "an ε whose plan is no better than a cheaper one on the fitted days is left out",
        *advice.caveats,
    )
    return Table(frame, "Which ε to buy", note, synthetic=advice.synthetic)

"""The trade between cost and delay, under one delay model or several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from crewlab.display import Table
from crewlab.evaluation.evaluate import evaluate
from crewlab.experiments.plans import need_plan
from crewlab.experiments.wording import change, limit_note, sentences
from crewlab.history import History
from crewlab.result import Frontier, Result, gap_percent, points_table, verdict
from crewlab.scenarios import Scenarios
from crewlab.simulation import simulate
from crewlab.summaries import RULE_OF_THUMB, epsilon_label, marked, percent_over

ALONE, RULE = "aircraft alone", "rule of thumb"


def _delay_on(future: Scenarios, result: Result) -> float | None:
    if result.plan is None:
        return None
    return evaluate(result.plan, result.rules, future, delay_model=result.delay_model).expected_delay


def frontier_table(front: Frontier, future: Scenarios) -> Table:
    """Every point, with its bound, and its expected delay on the `future`'s days."""
    table, results = points_table(front), front.everything
    table.frame.insert(
        list(table.frame).index("Gap (%)"),
        "Delay on the future (min)",
        [_delay_on(future, result) for result in results],
    )
    return replace(table, note=sentences(table.note, limit_note(results)))


def frontier_finding(front: Frontier, future: Scenarios) -> str:
    need_plan(cheapest := front.cheapest)

    def effect(result: Result) -> str:
        past = change(result.expected_delay or 0, cheapest.expected_delay or 0)
        later = change(_delay_on(future, result) or 0, _delay_on(future, cheapest) or 0)
        cost = change(result.cost or 0, cheapest.cost or 0)
        return f"for {cost} cost, has {past} delay on the past and {later} on the future"

    first, last = front.results[0], front.results[-1]
    return sentences(
        f"against a cheapest plan that is blind to delay, the frontier's first plan, {effect(first)}",
        f"its last, {effect(last)}" if last is not first else "",
    )


def simulate_frontiers(
    fronts: Sequence[Frontier], future: History, *, seed: int = 0, draws: str = "days"
) -> pd.DataFrame:
    """Fly all plans of each frontier on whole future days, with crews and aircraft and no cancellation.

    `added` (from `low` to `high`) is the propagated delay above that of aircraft alone. `removed` is the
    percentage of the first frontier's cheapest plan's `added` that a plan avoids.
    """
    cheapest = fronts[0].cheapest
    results = [cheapest, *(one for front in fronts for one in front.everything[1:] if one.plan is not None)]
    plans = {str(number): need_plan(result) for number, result in enumerate(results)}
    flown = simulate(
        {**plans, ALONE: None}, cheapest.rules, future, seed=seed, draws=draws, cancel_after=None
    )
    rows = []
    for name, result in zip(plans, results, strict=True):
        added = flown.difference(name, ALONE).set_index("metric").loc["propagated_delay"]
        model = RULE if result.method == RULE_OF_THUMB else result.delay_model
        rows.append(
            {
                "model": "cheapest" if result is cheapest else model,
                "epsilon": result.epsilon,
                "extra_cost": percent_over(result.cost, cheapest.cost),
                "crews": result.crews,
                "added": added["mean"],
                "low": added["low"],
                "high": added["high"],
                "removed": 100 * flown.share_removed(name, "0", ALONE).mean,
                "aircraft_changes": result.aircraft_changes,
                "gap": gap_percent(result),
                "verdict": verdict(result),
                "synthetic": future.synthetic,
            }
        )
    return pd.DataFrame(rows)


def models_table(points: pd.DataFrame) -> Table:
    """The rows of `simulate_frontiers`."""
    columns = {
        "model": "Delay model",
        "plan": "Plan",
        "extra_cost": "Extra cost (%)",
        "crews": "Crews",
        "added": "Delay added by crews (min)",
        "low": "95% low",
        "high": "95% high",
        "removed": "Removed (%)",
        "aircraft_changes": "Aircraft changes",
        "gap": "Gap (%)",
        "verdict": "Search",
    }
    labels = [epsilon_label(None if pd.isna(epsilon) else epsilon) for epsilon in points["epsilon"]]
    table = points.assign(plan=labels, model=points["model"].where(points["model"] != "cheapest"))
    caption = marked("The delay models, flown on the future", bool(points["synthetic"].any()))
    note = "Whole future days are replayed, flights wait for crews and aircraft, and nothing is cancelled."
    return Table(table[list(columns)].rename(columns=columns), caption, note)


def _way(model: str) -> str:
    return model if model == RULE else f"{model} model"


def models_finding(points: pd.DataFrame, epsilon: float = 0.01) -> str:
    """Which delay model did better on the future, at the point nearest `epsilon`."""
    robust = points.dropna(subset=["epsilon", "removed"])
    if robust.empty:
        return "The cheapest plan's crews add no delay to the aircraft's own, so no model has any to remove."
    nearest = robust.loc[(robust["epsilon"] - epsilon).abs().groupby(robust["model"], sort=False).idxmin()]
    shares = (
        f"the {_way(model)}'s plan at {epsilon_label(at)} removes {removed:.0f}%"
        for model, at, removed in nearest[["model", "epsilon", "removed"]].to_numpy()
    )
    best = nearest["model"][nearest["removed"].round() == nearest["removed"].round().max()].tolist()
    return sentences(
        f"on the future, the cheapest plan's crews add {points['added'].iloc[0]:,.0f} minutes to the delay "
        "that aircraft cause anyway",
        f"of that, {'; '.join(shares)}",
        f"on this study, plan with the {_way(best[0])}"
        if len(best) == 1
        else f"the {' and the '.join(map(_way, best))} do equally well here",
    )

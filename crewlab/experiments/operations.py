"""The paper's Table 3: plans flown through simulated future operations."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from crewlab.display import Table
from crewlab.experiments import paper
from crewlab.experiments.plans import need_plan
from crewlab.experiments.wording import change, limit_note, sentences
from crewlab.history import History
from crewlab.options import choices_of, options_of
from crewlab.plan import Plan
from crewlab.result import Frontier, gap_percent, verdict
from crewlab.rules import Rules
from crewlab.simulation import Estimate, Simulation, simulate
from crewlab.summaries import marked
from crewlab.trial_settings import SimulationOptions

CHOICES = {
    name: choices for name, one in options_of(SimulationOptions).items() if (choices := choices_of(one.kind))
}

LABELS = {
    "cancellations": "Flights cancelled",
    "violations_8_in_24": "8-in-24 violations",
    "reserves": "Reserve crews called",
    "propagated_delay": "Total propagated delay (min)",
    "on_time_15": "On time within 15 min (%)",
    "on_time_60": "On time within 60 min (%)",
}


def named_plans(front: Frontier) -> dict[str, Plan]:
    """The cheapest plan, then each point's and the rule of thumb's."""
    return {result.label: need_plan(result) for result in front.everything}


def simulation_table(simulation: Simulation, front: Frontier) -> Table:
    """A simulation of `named_plans(front)` in the rows of the paper's Table 3, beside the paper's own."""
    results = {result.label: result for result in front.everything}
    planned: dict[str, list[Any]] = {
        "Legs crewed": [len(result.schedule) - len(result.uncovered) for result in results.values()],
        "Planned cost (min)": [result.cost for result in results.values()],
        "Gap (%)": [gap_percent(result) for result in results.values()],
        "Search": [verdict(result) for result in results.values()],
    }
    summary = simulation.summary
    means = {(plan, metric): str(Estimate(*interval)) for plan, metric, *interval in summary.to_numpy()}
    rows = [
        [label, *(means[name, key] for name in results), paper.TABLE_3.get(key)]
        for key, label in LABELS.items()
    ]
    rows += [
        [label, *cells, paper.LEGS if label == "Legs crewed" else None] for label, cells in planned.items()
    ]
    settings = simulation.settings
    note = sentences(
        f"means of {settings['runs']:,} runs on {simulation.days} future days, with 95% intervals",
        ", ".join(f"{key}: {settings[key]}" for key in CHOICES),
        limit_note(results.values()),
        f"{paper.ELSEWHERE} and simulator (SIMAIR, 1,000 runs of 7 days), for one robust plan",
        *simulation.notes,
    )
    published = pd.DataFrame({"plan": "paper", "metric": list(paper.TABLE_3), "mean": paper.TABLE_3.values()})
    searches = pd.DataFrame(
        {"plan": list(results), "cost": planned["Planned cost (min)"], "search": planned["Search"]}
    )
    return Table(
        pd.DataFrame(rows, columns=["Measure", *results, "Paper"], dtype=object),
        marked("Simulated future operations, as in the paper's Table 3", simulation.synthetic),
        note,
        data=pd.concat([summary.merge(searches), published]),
    )


def simulation_finding(simulation: Simulation, plan: str, reference: str = "cheapest") -> str:
    means = simulation.summary.set_index(["plan", "metric"])["mean"]
    gaps = simulation.difference(plan, reference).set_index("metric")
    delay, on_time = (Estimate(*gaps.loc[metric].to_numpy()) for metric in ("propagated_delay", "on_time_15"))
    other = "rule of thumb" if reference.startswith("rule of thumb") else f"{reference} plan"
    return sentences(
        f"against the {other} on the same draws, the plan at {plan} has "
        f"{change(means[plan, 'propagated_delay'], means[reference, 'propagated_delay'])} propagated delay",
        f"the difference, with its 95% interval, is {delay} minutes",
        "" if delay.low > 0 or delay.high < 0 else "that is not distinguishable from zero",
        f"its 15-minute on-time performance differs by {on_time} percentage points",
    )


def assumptions_table(plans: Mapping[str, Plan], rules: Rules, future: History, **options: Any) -> Table:
    """Two plans' propagated delay under each choice of draws, recovery and what holds a flight."""
    reference, other = plans
    rows = []
    for choices in itertools.product(*CHOICES.values()):
        settings: dict[str, Any] = dict(zip(CHOICES, choices, strict=True))
        flown = simulate(plans, rules, future, **settings, **options)
        means = flown.summary.set_index(["metric", "plan"])["mean"]
        saved = flown.difference(reference, other).set_index("metric").loc["propagated_delay"]
        rows.append(
            {key.capitalize(): choice for key, choice in settings.items()}
            | {f"Delay, {name} (min)": means["propagated_delay", name] for name in plans}
            | {"Saved (min)": saved["mean"], "95% low": saved["low"], "95% high": saved["high"]}
            | {f"Reserves, {name}": means["reserves", name] for name in plans}
        )
    return Table(pd.DataFrame(rows), marked("Propagated delay under other assumptions", future.synthetic))

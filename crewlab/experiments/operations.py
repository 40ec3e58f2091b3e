"""The paper's Table 3: plans flown through simulated future operations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from crewlab.core.frontier_result import Frontier
from crewlab.core.options import choices_of, options_of
from crewlab.core.plan import Plan
from crewlab.core.plan_tables import staffing_estimate, staffing_note
from crewlab.core.result import Result, gap_percent, verdict
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY
from crewlab.core.trial_settings import SimulationOptions
from crewlab.display import Table
from crewlab.evaluation.near_misses.reasons import STRANDED
from crewlab.evaluation.simulation.intervals import Estimate
from crewlab.evaluation.simulation.outcome import Simulation
from crewlab.experiments import paper
from crewlab.experiments.plans import need_plan
from crewlab.experiments.wording import operation
from crewlab.summaries import cut_short_note, sentences

CHOICES = {
    name: choices_of(options_of(SimulationOptions)[name].kind) for name in ("draws", "recovery", "holds")
}

LABELS = {
    "cancellations": "Flights cancelled",
    "violations_8_in_24": "8-in-24 violations",
    "timeouts": "Duties that time out",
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
    settings, rules = simulation.settings, front.cheapest.rules
    always_zero = {
        "reserves": settings["recovery"] != "reserves",
        "violations_8_in_24": rules.max_duty_in_24h >= DAY,
        "timeouts": settings["timeouts"] == "stop",
    }
    labels = {key: label for key, label in LABELS.items() if not always_zero.get(key)}
    planned: dict[str, list[Any]] = {
        "Legs crewed": [
            len(result.schedule.without_rides) - len(result.uncovered) for result in results.values()
        ],
        "Crews": [result.crews for result in results.values()],
        "Planned cost (min)": [result.cost for result in results.values()],
        "Gap (%)": [gap_percent(result) for result in results.values()],
        "Search": [verdict(result) for result in results.values()],
    }
    summary = simulation.summary[simulation.summary["metric"].isin(labels)]
    means = {(plan, metric): str(Estimate(*interval)) for plan, metric, *interval in summary.to_numpy()}
    rows = [
        [label, *(means[name, key] for name in results), paper.TABLE_3.get(key)]
        for key, label in labels.items()
    ]
    rows += [
        [label, *cells, paper.LEGS if label == "Legs crewed" else None] for label, cells in planned.items()
    ]
    note = sentences(
        f"means of {settings['runs']:,} runs on {simulation.days} future days, with 95% intervals",
        operation(settings),
        f"{paper.ELSEWHERE} and simulator (SIMAIR, 1,000 runs of 7 days), for one robust plan",
        *_departures(simulation, front.cheapest),
        *simulation.notes,
    )
    published = pd.DataFrame({"plan": "paper", "metric": list(paper.TABLE_3), "mean": paper.TABLE_3.values()})
    searches = pd.DataFrame(
        {"plan": list(results), "cost": planned["Planned cost (min)"], "search": planned["Search"]}
    )
    data = pd.concat([summary.merge(searches), published])
    return Table(
        pd.DataFrame(rows, columns=["Measure", *results, "Paper"], dtype=object),
        "Simulated future operations, as in the paper's Table 3",
        note,
        data.assign(synthetic=data["plan"] != "paper") if simulation.synthetic else data,
        simulation.synthetic,
    )


def _departures(simulation: Simulation, cheapest: Result) -> Iterator[str]:
    """Why two of the rows differ from the paper's."""
    if simulation.runs["violations_8_in_24"].any():
        yield (
            "the paper has no 8-in-24 violation, and nor have these plans as planned. We count actual times: a duty "
            f"that is planned close to the limit of {cheapest.rules.max_duty_in_24h / 60:g} hours passes it when its "
            "flights are late, and its crew flies on. The paper does not say which times it counts"
        )
    if len(uncovered := cheapest.uncovered):
        edges = uncovered["reason"].str.startswith(STRANDED).sum()
        which = "all" if edges == len(uncovered) else f"{edges:,}"
        stranded = f". For {which} of them, no crew can get there from a base, or home again, within the planned days"
        legs = len(cheapest.schedule.without_rides)
        yield (
            f"the paper crews all its {paper.LEGS} legs. Of our {legs:,}, {len(uncovered):,} lie in "
            f"no legal pairing{stranded if edges else ''}. Such legs fly in the simulation, and wait only for "
            "their aircraft"
        )


def variants_table(simulations: Sequence[Simulation], reference: str, plan: str) -> Table:
    """Two plans' propagated delay in simulations that differ in their draws, recovery or what holds a flight."""
    rows = []
    for flown in simulations:
        saved = flown.excess(reference, plan)
        rows.append(
            {key.capitalize(): flown.settings[key] for key in CHOICES}
            | {f"Delay, {name} (min)": flown.mean(name) for name in (reference, plan)}
            | {"Saved (min)": saved.mean, "95% low": saved.low, "95% high": saved.high}
            | {
                f"Reserves, {name}": flown.mean(name, "reserves")
                for name in (reference, plan)
                if flown.settings["recovery"] == "reserves"
            }
        )
    note = (
        "Draws are for each flight alone (flights) or for whole days (stand-ins, days). Under push-back a flight "
        "waits for a late crew, and under reserves that crew is replaced. Holds is what a flight waits for."
    )
    caption = "Propagated delay under other assumptions"
    note = sentences(note, cut_short_note(name in simulations[0].cut_short for name in (reference, plan)))
    return Table(pd.DataFrame(rows), caption, note, synthetic=simulations[0].synthetic)


def staffing_table(simulation: Simulation, rules: Rules) -> Table:
    """The crews and reserves that each simulated plan needs at each base."""
    table = staffing_estimate(simulation.staffing, staffing_note(rules, with_reserves=True))
    return replace(table, synthetic=simulation.synthetic)

"""What each plan gains on unseen days over the one to beat, in one window and over many."""

import math
from collections.abc import Mapping

import pandas as pd

from crewlab.core.result import Result
from crewlab.display import Table
from crewlab.evaluation.simulation.intervals import Estimate
from crewlab.evaluation.simulation.outcome import Simulation
from crewlab.experiments.wording import caveats, change, operation
from crewlab.summaries import BACKTESTED_PLANS, OPERATION_NAMES, cut_short_note, sentences, synthetic_mark
from crewlab.workbench.backtesting.outcome import Backtest

_BRIEF = ["Plan", "Extra pay (%)", "Crews", "Propagated delay (min)", "On time (%)"]


def headline(flown: Simulation, plan: str, against: str) -> str:
    """One sentence on the propagated delay of `plan`."""
    stopped = ", though a search was cut short" if flown.cut_short & {plan, against} else ""
    return f"{_finding(flown, plan, against)}{stopped}."


def _finding(flown: Simulation, plan: str, against: str) -> str:
    ratio = flown.ratio(plan, against)
    days = f"On {flown.days} unseen {synthetic_mark(flown.synthetic)}days"
    if math.isnan(ratio.mean):
        return f"{days}, the {against} passes on no delay, and the {plan} {flown.mean(plan):,.0f} minutes"
    if not flown.excess(plan, against).is_not_zero:
        return f"{days}, the delay that the {plan} passes on cannot be told from the {against}'s"
    low, high = sorted(100 * abs(end - 1) for end in ratio[1:])
    digits = 0 if low >= 1 else 1
    size = f"{abs(ratio.mean - 1):.{digits}%} {'less' if ratio.mean < 1 else 'more'}"
    interval = f"95% interval: {low:.{digits}f}% to {high:.{digits}f}%"
    return f"{days}, the {plan} passes on {size} delay than the {against} ({interval})"


def _in_percent(ratio: Estimate) -> str | None:
    if math.isnan(ratio.mean):
        return None
    mean, low, high = (f"{100 * (value - 1):+z.1f}".replace("-", "−") for value in ratio)
    return mean if math.isnan(ratio.low) else f"{mean} ({low} to {high})"


def answer_table(
    results: Mapping[str, Result], flown: Simulation, against: str, caption: str, currency: str = ""
) -> Table:
    """`results` by name, from the cheapest on, whose plans were `flown` together under those names."""
    cheapest = next(iter(results.values())).cost or math.nan
    money = f"Total cost ({currency or flown.currency})".removesuffix(" ()")
    named = flown.settings.get("operation")
    rows = []
    for name, result in results.items():
        delay, total = (
            None if name == against else _in_percent(flown.ratio(name, against, metric))
            for metric in ("propagated_delay", "total_cost")
        )
        rows.append(
            {
                "Plan": name.capitalize(),
                "Extra pay (%)": round(100 * ((result.cost or 0) / cheapest - 1), 2),
                "Crews": result.crews,
                "Aircraft swaps": result.swaps,
                "Flights moved": result.moves,
                "Propagated delay (min)": round(flown.mean(name)),
                "Change in delay (%)": delay,
                "On time (%)": flown.mean(name, "on_time_15"),
                "Reserves called": flown.mean(name, "reserves"),
                "Flights cancelled": flown.mean(name, "cancellations"),
                money: round(flown.mean(name, "total_cost"), 0),
                "Change in total cost (%)": total,
            }
        )
    note = sentences(
        f"means for flying the schedule once, over {flown.days} days that no plan had seen",
        f"changes are against the {against}, with 95% intervals, and on time is within 15 minutes",
        f"they are flown {OPERATION_NAMES[named]}" if named else operation(flown.settings),
        caveats(results),
        *(note for note in flown.notes if "interval" in note or "total cost" in note),
    )
    return Table(pd.DataFrame(rows).dropna(axis=1, how="all"), caption, note, synthetic=flown.synthetic)


def in_brief(table: Table, caption: str) -> Table:
    """The few columns of an `answer_table` that a summary needs."""
    money = [name for name in table.frame if str(name).startswith("Total cost")]
    return Table(table.frame[[*_BRIEF, *money]], caption, synthetic=table.synthetic)


def paired_table(flown: Simulation, plan: str, references: list[str]) -> Table:
    """What `plan` has more than each of `references`, run by run."""
    labels = {"propagated_delay": "Propagated delay (min)", "on_time_15": "On time (percentage points)"}
    rows = [
        {"Against": other} | {label: str(flown.excess(plan, other, key)) for key, label in labels.items()}
        for other in references
    ]
    stopped = cut_short_note(name in flown.cut_short for name in (plan, *references))
    note = sentences(
        "each is this plan's figure less the other's, with a 95% interval. One whose interval holds 0 may be chance",
        stopped,
    )
    return Table(
        pd.DataFrame(rows), f"Paired differences of the plan at {plan}", note, synthetic=flown.synthetic
    )


def measures_table(
    delays: Mapping[tuple[str, str], Mapping[str, float]], synthetic: bool, note: str = ""
) -> Table:
    """`delays` has each plan's minutes for each measure and the plan that it is held against."""
    rows = [
        {
            "Measure of delay": measure,
            "Compared with": against,
            "That plan's delay (min)": round(minutes[against]),
        }
        | {
            name.capitalize(): change(value, minutes[against])
            for name, value in minutes.items()
            if name not in {other for _, other in delays}
        }
        for (measure, against), minutes in delays.items()
    ]
    return Table(
        pd.DataFrame(rows), "The same plans by each measure in this report", note, synthetic=synthetic
    )


def backtested(found: Backtest, operation: str) -> pd.DataFrame:
    found.check_operation(operation)
    rows = found.summary[found.summary["operation"] == operation]
    return rows.assign(name=rows["plan"].map(BACKTESTED_PLANS))


def backtest_table(found: Backtest) -> Table:
    """Each plan's delay as a ratio to the reference's, under each operation."""
    operations = [key for key in OPERATION_NAMES if key in found.operations]
    plans = backtested(found, operations[0])
    columns = {
        ("", "Plan"): plans["name"].str.capitalize().to_numpy(),
        ("", "Crews"): plans["crews"].to_numpy(),
    }
    if "moved_share" in plans:
        columns["", "Flights moved (%)"] = (100 * plans["moved_share"]).round().to_numpy()
    for key in operations:
        group, rows = OPERATION_NAMES[key].capitalize(), backtested(found, key)
        rivals = rows["plan"] != found.reference
        ratios = [str(Estimate(*ends)) for ends in rows[["ratio", "ratio_low", "ratio_high"]].to_numpy()]
        columns[group, "Delay (min)"] = rows["propagated_delay"].round().to_numpy()
        columns[group, "Ratio (95% interval)"] = pd.Series(ratios).where(rivals.to_numpy()).to_numpy()
        columns[group, "Worst window"] = rows["worst_ratio"].where(rivals).to_numpy()
    note = sentences(
        f"means over {found.plans['window'].nunique()} windows of {found.settings['days']} days. Each was planned on "
        f"the days before it, and flown through the {found.settings['future_days']} days from its start",
        f"a ratio is of propagated delay to the {BACKTESTED_PLANS[found.reference]}'s, so under 1 is better",
        *found.notes,
    )
    return Table(pd.DataFrame(columns), "The backtest", note, found.summary, found.synthetic)

"""Plans on days that they had not seen: in one simulation, and over the windows of a backtest."""

import math
from typing import Any

import seaborn
from matplotlib.axes import Axes

from crewlab.core.errors import InputError, hint
from crewlab.core.operating import Operation
from crewlab.core.options import checked, takes
from crewlab.evaluation.simulation.outcome import Simulation
from crewlab.plots.style import BLUE, GREEN, GREY, LIGHT_BLUE, ORANGE, PINK, THOUSANDS, canvas, plain
from crewlab.summaries import BACKTESTED_PLANS, OPERATION_NAMES, RULE_OF_THUMB
from crewlab.workbench.backtesting.outcome import Backtest

METRICS = {
    "propagated_delay": "Total propagated delay (minutes a run)",
    "cancellations": "Cancelled flights in a run",
    "violations_8_in_24": "8-in-24 violations in a run",
    "reserves": "Reserve crews called in a run",
    "on_time_15": "Flights on time within 15 minutes (%)",
    "on_time_60": "Flights on time within 60 minutes (%)",
    "timeouts": "Duties past their limit and its extension in a run",
    "extensions": "Duties that need an extension in a run",
    "timeouts_prevented": "Crews stopped before a time-out in a run",
    "swaps": "Aircraft and crews swapped in a run",
    "overrun_pay": "Pay that late duties add (minutes a run)",
    "total_cost": "Total cost of a run",
}


@takes()
def plan_delays(simulation: Simulation, against: str, *, ax: Axes | None = None) -> Axes:
    """Each plan's propagated delay, and how far that is from the delay of the plan `against`."""
    theirs = simulation.mean(against)
    names = simulation.runs["plan"].unique().tolist()
    way = OPERATION_NAMES.get(simulation.settings.get("operation") or "", "")
    title = f"Delay on unseen days {way}".strip()
    ax = canvas(ax, title, simulation.synthetic, (8.5, 1.3 + 0.45 * len(names)))
    ends = []
    for place, name in enumerate(names):
        delay = simulation.mean(name)
        colour = ORANGE if name.startswith(against) else BLUE if place > names.index(against) else "#AAAAAA"
        ax.barh(place, delay, 0.62, color=colour)
        ratio = simulation.ratio(name, against)
        label = f"{delay:,.0f}"
        ends.append(delay)
        if name != against and not math.isnan(ratio.mean):
            label += f"  ({ratio.mean - 1:+z.0%})".replace("-", "−")
        if name != against and not math.isnan(ratio.low):
            ax.hlines(place, theirs * ratio.low, theirs * ratio.high, "black", linewidth=1.5)
            ends[-1] = max(delay, theirs * ratio.high)
        behind = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.annotate(label, (ends[-1], place), (6, 0), textcoords="offset points", va="center", bbox=behind)
    ax.axvline(theirs, color=ORANGE, linestyle="dashed", linewidth=1)
    ax.set_yticks(range(len(names)), [plain(name[:1].upper() + name[1:]) for name in names])
    ax.set(xlim=(0, 1.25 * max(ends) or 1), ylim=(len(names) - 0.5, -0.5))
    ax.set_xlabel(
        "Minutes that flights wait for late crews and aircraft, each time the schedule is flown\n"
        f"(black lines: 95% intervals of the difference from the {plain(against)})"
    )
    ax.xaxis.set_major_formatter(THOUSANDS)
    ax.grid(axis="y", visible=False)
    return ax


@takes()
def backtest_windows(found: Backtest, operation: str = "recovery", *, ax: Axes | None = None) -> Axes:
    """Each plan's propagated delay in each window of a backtest, against the reference plan's."""
    found.check_operation(checked("operation", Operation, operation))
    reference = BACKTESTED_PLANS[found.reference]
    ax = canvas(ax, f"Delay on unseen days, against the {reference}", found.synthetic, (8, 4))
    windows = found.windows[found.windows["operation"] == operation]
    looks = {"cheapest": (GREY, "X"), "network": (BLUE, "D"), "network+reroute": (GREEN, "o")}
    looks[RULE_OF_THUMB] = (ORANGE, "P")
    for plan, own in windows[windows["plan"] != found.reference].groupby("plan", sort=False):
        colour, marker = looks.get(str(plan).removesuffix("+retime"), (PINK, "s" if plan == "crew" else "v"))
        label = BACKTESTED_PLANS[str(plan)]
        fill: Any = "none" if str(plan).endswith("+retime") else "full"
        ratios = 100 * (own["ratio"] - 1)
        ax.plot(own["window"], ratios, marker, color=colour, markersize=8, fillstyle=fill, label=label)
    ax.axhline(0, color=ORANGE, linestyle="dashed", label=reference)
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:+.10g}%".replace("-", "−") if value else "0")
    ax.tick_params("x", labelrotation=30 if windows["window"].nunique() > 6 else 0)
    ax.set(
        xlabel="First day of the planning window", ylabel=f"Propagated delay\n{OPERATION_NAMES[operation]}"
    )
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


@takes()
def distribution(simulation: Simulation, metric: str = "propagated_delay", *, ax: Axes | None = None) -> Axes:
    """How `metric` varies over the runs of each plan."""
    if metric not in METRICS:
        raise InputError(f"unknown metric {metric!r}; {hint(metric, METRICS)}")
    runs = simulation.runs.assign(plan=simulation.runs["plan"].astype(str).map(plain))
    plans = runs["plan"].nunique()
    ax = canvas(ax, f"{len(runs) // plans:,} simulated runs", simulation.synthetic, (7.5, 1.6 + 0.6 * plans))
    seaborn.violinplot(
        runs,
        x=metric,
        y="plan",
        ax=ax,
        color=LIGHT_BLUE,
        cut=0,
        inner="quart",
        density_norm="width",
        linewidth=0.8,
    )
    means = runs.groupby("plan", sort=False)[metric].mean()
    ax.plot(means, range(plans), "D", color=ORANGE, markeredgecolor="black", label="mean")
    ax.plot([], [], "--", color=GREY, linewidth=0.8, label="quartiles")
    ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    ax.set(xlabel=METRICS[metric], ylabel="")
    ax.xaxis.set_major_formatter(THOUSANDS)
    return ax

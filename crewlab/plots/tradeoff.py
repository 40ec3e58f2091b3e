"""What extra cost buys: on the past, and on days that the optimiser never saw."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import seaborn
from matplotlib.axes import Axes

from crewlab.core.errors import InputError, hint
from crewlab.core.frontier_result import Frontier
from crewlab.core.operating import Operation
from crewlab.core.options import checked, takes
from crewlab.core.result import Result
from crewlab.core.scenarios import Scenarios
from crewlab.evaluation.evaluate import evaluate
from crewlab.evaluation.simulation.outcome import Simulation
from crewlab.plots.style import (
    BLUE,
    GREEN,
    GREY,
    LIGHT_BLUE,
    ORANGE,
    PINK,
    THOUSANDS,
    canvas,
    nothing,
    plain,
)
from crewlab.summaries import BACKTESTED_PLANS, OPERATION_NAMES, RULE_OF_THUMB

if TYPE_CHECKING:  # it loads the solver, which no picture needs
    from crewlab.workbench.backtesting.outcome import Backtest

EXTRA_COST = "Planned cost above the cheapest plan's (%)"
_RULE_OF_THUMB: dict[str, Any] = {"marker": "^", "linestyle": "dashed", "markerfacecolor": "white"}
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
def frontier(front: Frontier, future: Scenarios | None = None, *, ax: Axes | None = None) -> Axes:
    """Expected delay against cost, with each point's bound; and on `future` scenarios, out of sample."""
    cheapest = front.cheapest
    ax = canvas(ax, "What extra crew cost buys", cheapest.schedule.synthetic, (7.5, 4.4))
    if cheapest.plan is None or not front.results:
        return nothing(ax, "No plan was found")
    objective, model = front.objective_name, cheapest.delay_model
    if future is not None and objective:
        raise InputError(
            f"this frontier is of {objective}, and not of expected delay; leave the future delays out"
        )
    rules = cheapest.rules.replace(duty_rule=None, pairing_rule=None, constraints=())

    def extra(results: Sequence[Result]) -> list[float]:
        return [100 * ((result.cost or 0) / (cheapest.cost or 1) - 1) for result in results]

    def unseen(result: Result) -> float | None:
        assert result.plan is not None
        return evaluate(result.plan, rules, future, delay_model=model).expected_delay

    curves: list[tuple[str, str, str, Callable[[Result], float | None]]] = [
        ("the plans" if objective else "in sample: the past", BLUE, "o", lambda result: result.robustness)
    ]
    curves += [] if future is None else [("out of sample: the future", ORANGE, "s", unseen)]
    thumbs = sorted(
        (one for one in front.rule_of_thumb if one.plan is not None), key=lambda one: one.cost or 0
    )
    for label, colour, marker, value in curves:
        for results, style in (
            (front.results, {"marker": marker, "label": label}),
            ([cheapest], {"marker": "X", "markersize": 9}),
            (thumbs, _RULE_OF_THUMB),
        ):
            if results:
                ax.plot(extra(results), pd.Series(map(value, results), dtype=float), color=colour, **style)
    if thumbs:
        ax.plot([], [], color=GREY, label="the rule of thumb", **_RULE_OF_THUMB)
    ax.plot(
        [],
        [],
        "X",
        color=GREY,
        markersize=9,
        label="a cheapest plan" if objective else "a cheapest plan, blind to delay",
    )
    bounds = pd.Series([result.bound for result in front.results], dtype=float)
    ax.plot(extra(front.results), bounds, "_", color="black", markersize=13, label="proven lower bound")
    ax.set(
        xlabel=EXTRA_COST,
        ylabel=plain(objective) if objective else f"Expected delay, {model} model (minutes)",
    )
    ax.set_ylim(min(0, 1.05 * bounds.min()), 1.05 * ax.get_ylim()[1])
    ax.yaxis.set_major_formatter(THOUSANDS)
    ax.legend()
    return ax


@takes()
def simulated_frontier(points: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The rows of `simulated_points`: each delay model's plans, flown on the future with aircraft."""
    ax = canvas(ax, "The delay models, flown on the future", bool(points["synthetic"].any()), (7.5, 4.4))
    looks = {
        "cheapest": ("a cheapest plan, blind to delay", GREY, "X"),
        "crew": ("planned with the crew model", PINK, "o-"),
        "aircraft": ("planned with the aircraft model", GREEN, "s-"),
        "network": ("planned with the network model", BLUE, "D-"),
        "rule of thumb": ("the rule of thumb", ORANGE, "^--"),
    }
    for model, own in points.groupby("model", sort=False):
        label, colour, line = looks[str(model)]
        ax.plot(own["extra_cost"], own["added"], line, color=colour, label=label)
        ax.vlines(own["extra_cost"], own["low"], own["high"], colour, linewidth=4, alpha=0.25)
    ax.set(xlabel=EXTRA_COST, ylabel="Delay that crews add to the aircraft's own\n(minutes, 95% interval)")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.yaxis.set_major_formatter(THOUSANDS)
    ax.legend()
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

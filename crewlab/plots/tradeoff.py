"""What extra cost buys: on the past, and on days that the optimiser never saw."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes

from crewlab.core.errors import InputError
from crewlab.core.frontier_result import Frontier
from crewlab.core.options import takes
from crewlab.core.result import Result
from crewlab.core.scenarios import Scenarios
from crewlab.evaluation.evaluate import evaluate
from crewlab.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    THOUSANDS,
    canvas,
    nothing,
    plain,
)

if TYPE_CHECKING:  # it loads the solver, which no picture needs
    pass

EXTRA_COST = "Planned cost above the cheapest plan's (%)"
_RULE_OF_THUMB: dict[str, Any] = {"marker": "^", "linestyle": "dashed", "markerfacecolor": "white"}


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

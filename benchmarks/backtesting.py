"""Our plans against the planner's rule of thumb on unseen days. It resumes from results/bench."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import crewlab
from benchmarks.harness import FRONTIER, OUT, Row
from benchmarks.problems import FRONTIER_RULES, hawaiian_study, history
from crewlab.core.operating import OPERATIONS

HEADER = (
    *(
        "airline",
        "plan",
        "extra cost",
        "crews",
        "widest gap",
        "operation",
        "delay",
        "worst window",
        "total cost",
    ),
    *("worst window", "on time (%)", "cancelled", "reserves", "time-outs"),
)
FLYING: dict[str, Any] = {"operations": list(OPERATIONS), "calibrate": True, "reroute": True}


def rows(airline: str, found: crewlab.Backtest) -> Iterator[Row]:
    """Delay and total cost are ratios to the rule of thumb's."""
    gaps = found.plans.groupby("plan")["gap"].max()
    totals = found.windows.pivot(index=["operation", "window"], columns="plan", values="total_cost")
    worst_totals = totals.div(totals[found.reference], axis=0).groupby("operation").max()
    cheapest = found.plans.query("plan == 'cheapest'")["cost"].mean()
    for row in found.summary.to_dict("records"):
        plan, operation = row["plan"], row["operation"]
        yield (
            airline,
            plan,
            f"{row['cost'] / cheapest - 1:.2%}",
            f"{row['crews']:.1f}",
            f"{gaps[plan]:.2%}".replace("nan%", ""),
            operation,
            "{:.3f} ({:.3f} to {:.3f})".format(*found.ratio(plan, operation=operation)),
            f"{row['worst_ratio']:.3f}",
            "{:.3f} ({:.3f} to {:.3f})".format(*found.ratio(plan, operation=operation, metric="total_cost")),
            f"{worst_totals.loc[operation, plan]:.3f}",
            *(f"{row[metric]:.1f}" for metric in ("on_time_15", "cancellations", "reserves", "timeouts")),
        )


def hawaiian(workers: int | None = None) -> Iterator[Row]:
    study = hawaiian_study()
    airline = "synthetic demo airline" if study.synthetic else "Hawaiian"
    options = {"delay_models": ["crew", "aircraft", "network"], "gap": 0.005, "time_limit": 120}
    out = OUT / f"backtest-{study.name}"
    found = crewlab.backtest(study.history, study.rules, workers=workers, out=out, **options, **FLYING)
    yield HEADER
    yield from rows(airline, found)
    picture = crewlab.plots.backtest_windows(found, "realistic")
    picture.set_title(
        f"{airline.capitalize()}: {picture.get_title('left').lower()}", loc="left", fontweight="bold"
    )
    picture.figure.savefig(OUT / "backtest.png", dpi=110)


def frontier(workers: int | None = None) -> Iterator[Row]:
    yield HEADER
    if FRONTIER.is_dir():
        rules, out = crewlab.read_rules(FRONTIER_RULES), OUT / "backtest-frontier"
        options = {"days": 2, "gap": 0.03, "time_limit": 600, "workers": workers}
        yield from rows(
            "Frontier", crewlab.backtest(history("Frontier"), rules, out=out, **options, **FLYING)
        )


def rerouting() -> Iterator[Row]:
    yield "work", "target", "measured"
    for held in ((), "*"):
        began = time.perf_counter()
        study = hawaiian_study()
        options = {"delay_model": "network", "reroute": True, "gap": 0.005, "progress": False}
        result = study.solve(rules={"night_stops": held}, **options)
        seconds = time.perf_counter() - began
        plans = {
            "rerouted": result.plan,
            "rule": study.solve(method="rule-of-thumb", **options | {"reroute": False}).plan,
        }
        flown = crewlab.simulate(plans, study.rules, study.future, draws="stand-ins", cancel_after=None)
        ours, theirs = flown.summary.query("metric == 'propagated_delay'")["mean"]
        yield (
            f"{study.name}, {len(study.schedule)} legs, re-routed{', all night stops held' if held else ''}",
            "" if held else "60 s",
            f"{seconds:.0f} s; gap {result.gap:.2%}; {result.swaps} swaps; {ours / theirs:.3f} of the rule's delay",
        )

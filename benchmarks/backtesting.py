"""Our plans against the planner's rule of thumb on unseen days. It resumes from results/bench."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import crewlab
from benchmarks.harness import FRONTIER, OUT, Row
from benchmarks.problems import FRONTIER_RULES, hawaiian_study, history

HEADER = (
    *("airline", "limits", "plan", "extra cost", "crews", "flights moved", "widest gap", "operation"),
    *("delay", "worst window", "total cost", "worst window", "on time (%)", "cancelled", "reserves", "time-outs"),
)  # fmt: skip
FLYING: dict[str, Any] = {"operations": ["waiting", "realistic"], "calibrate": True, "reroute": True}
LOOSE = {"longer_days": True, "passenger_turn": None}


def rows(airline: str, limits: str, found: crewlab.Backtest) -> Iterator[Row]:
    """Delay and total cost are ratios to the rule of thumb's on the planned timetable."""
    gaps = found.plans.groupby("plan")["gap"].max()
    totals = found.windows.pivot(index=["operation", "window"], columns="plan", values="total_cost")
    worst_totals = totals.div(totals[found.reference], axis=0).groupby("operation").max()
    cheapest = found.plans.query("plan == 'cheapest'")["cost"].mean()
    for row in found.summary.to_dict("records"):
        plan = row["plan"]
        operation = row["operation"]
        yield (
            airline,
            limits,
            plan,
            f"{row['cost'] / cheapest - 1:.2%}",
            f"{row['crews']:.1f}",
            f"{row['moved_share']:.0%}".replace("nan%", ""),
            f"{gaps[plan]:.2%}".replace("nan%", ""),
            operation,
            "{:.3f} ({:.3f} to {:.3f})".format(*found.ratio(plan, operation=operation)),
            f"{row['worst_ratio']:.3f}",
            "{:.3f} ({:.3f} to {:.3f})".format(*found.ratio(plan, operation=operation, metric="total_cost")),
            f"{worst_totals.loc[operation, plan]:.3f}",
            *(f"{row[metric]:.1f}" for metric in ("on_time_15", "cancellations", "reserves", "timeouts")),
        )


def _both_limits(
    airline: str, flights: crewlab.History, rules: crewlab.Rules, models: list[str], **options: Any
) -> Iterator[Row]:
    """Re-timing by up to 10 minutes under the default limits, and by up to 15 under loose ones."""
    out = OUT / f"backtest-{airline.split()[0].lower()}"
    found = crewlab.backtest(flights, rules, out=out, delay_models=models, retime=10, **options, **FLYING)
    yield from rows(airline, "default, ±10", found)
    picture = crewlab.plots.backtest_windows(found, "realistic")
    picture.set_title(f"{airline}: {picture.get_title('left').lower()}", loc="left", fontweight="bold")
    picture.figure.savefig(out.with_suffix(".png"), dpi=110)
    found = crewlab.backtest(
        flights, rules.replace(**LOOSE), out=out / "loose", retime=15, **options, **FLYING
    )
    yield from (row for row in rows(airline, "loose, ±15", found) if row[2].endswith("+retime"))


def hawaiian() -> Iterator[Row]:
    study = hawaiian_study()
    airline = "Synthetic demo airline" if study.synthetic else "Hawaiian"
    models = ["crew", "aircraft", "network"]
    yield HEADER
    yield from _both_limits(airline, study.history, study.rules, models, gap=0.005, time_limit=120)


def frontier() -> Iterator[Row]:
    yield HEADER
    if FRONTIER.is_dir():
        rules = crewlab.read_rules(FRONTIER_RULES)
        options = {"days": 2, "gap": 0.03, "time_limit": 600}
        yield from _both_limits("Frontier", history("Frontier"), rules, ["network"], **options)


def rerouting() -> Iterator[Row]:
    yield "work", "measured"
    ways: dict[str, Any] = {
        "re-routed": {"reroute": True},
        "re-routed, all night stops held": {"reroute": True, "rules": {"night_stops": "*"}},
        "re-timed": {"retime": 10},
        "re-routed and re-timed": {"reroute": True, "retime": 10},
    }
    for name, way in ways.items():
        began = time.perf_counter()
        study = hawaiian_study()
        result = study.solve(delay_model="network", gap=0.005, progress=False, **way)
        seconds = time.perf_counter() - began
        yield f"{study.name}, {len(study.schedule)} legs, {name}", f"{seconds:.0f} s; gap {result.gap:.2%}"

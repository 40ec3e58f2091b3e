"""Our plans against the planner's rule of thumb on unseen days. It resumes from results/bench."""

from __future__ import annotations

import time
from collections.abc import Iterator

import crewlab
from benchmarks.harness import FRONTIER, OUT, Row
from benchmarks.problems import FRONTIER_RULES, hawaiian_study, history

TARGETS = {
    ("Hawaiian", "network"): "0.95",
    ("Hawaiian", "network+reroute"): "0.78",
    ("Frontier", "network"): "interval below 1",
    ("Frontier", "network+reroute"): "0.88",
}
HEADER = (
    *("airline", "plan", "target", "ratio", "worst window", "95th-percentile day", "on time (%)"),
    *("ratio with recovery", "worst window", "extra cost", "crews", "widest gap"),
)


def rows(airline: str, found: crewlab.Backtest) -> Iterator[Row]:
    waiting, recovery = (own.set_index("plan") for _, own in found.summary.groupby("operation", sort=False))
    gaps = found.plans.groupby("plan")["gap"].max()
    for plan, row in waiting.iterrows():
        yield (
            airline,
            plan,
            TARGETS.get((airline, plan), ""),
            "{:.3f} ({:.3f} to {:.3f})".format(*found.ratio(plan)),
            f"{row['worst_ratio']:.3f}",
            f"{row['p95_day']:,.0f}",
            f"{row['on_time_15']:.1f}",
            "{:.3f} ({:.3f} to {:.3f})".format(*found.ratio(plan, operation="recovery")),
            f"{recovery.loc[plan, 'worst_ratio']:.3f}",
            f"{row['cost'] / waiting.loc['cheapest', 'cost'] - 1:.2%}",
            f"{row['crews']:.1f}",
            f"{gaps[plan]:.2%}".replace("nan%", ""),
        )


def hawaiian(workers: int | None = None) -> Iterator[Row]:
    study = hawaiian_study()
    airline = "synthetic demo airline" if study.synthetic else "Hawaiian"
    options = {"delay_models": ["crew", "aircraft", "network"], "gap": 0.005, "time_limit": 120}
    out = OUT / f"backtest-{study.name}"
    yield HEADER
    found = crewlab.backtest(study.history, study.rules, reroute=True, workers=workers, out=out, **options)
    yield from rows(airline, found)
    picture = crewlab.plots.backtest_windows(found)
    picture.set_title(
        f"{airline.capitalize()}: {picture.get_title('left').lower()}", loc="left", fontweight="bold"
    )
    picture.figure.savefig(OUT / "backtest.png", dpi=110)


def frontier(workers: int | None = None) -> Iterator[Row]:
    yield HEADER
    if FRONTIER.is_dir():
        rules, out = crewlab.read_rules(FRONTIER_RULES), OUT / "backtest-frontier"
        options = {"days": 2, "gap": 0.03, "time_limit": 600, "reroute": True, "workers": workers}
        yield from rows("Frontier", crewlab.backtest(history("Frontier"), rules, out=out, **options))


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

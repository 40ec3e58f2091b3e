"""Time and memory against legs and scenarios, up to ten times the paper's size, on the synthetic demo airline."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness import OUT, Row
from benchmarks.runs import Outcome, solve

LEGS, SCENARIOS, FACTORS = 376, 90, (1, 2, 5, 10)
GAP, SECONDS = 0.02, 180


def _plot(series: dict[str, dict[int, Outcome]]) -> None:
    from matplotlib.figure import Figure

    from crewlab.plots.style import BLUE, canvas

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    figure.suptitle(f"Synthetic demo airline: ε = 1%, both problems, to a proven gap of {GAP:.0%}")
    for column, (axis, runs) in zip(figure.subplots(2, 2).T, series.items(), strict=True):
        for ax, field, unit in zip(
            column, ("seconds", "gigabytes"), ("time (s)", "peak memory (GB)"), strict=True
        ):
            values = [getattr(run, field) for run in runs.values()]
            canvas(ax, "", False).plot(list(runs), values, "o-", color=BLUE)
            ax.set(xlabel=axis, ylabel=unit, xlim=(0, None), ylim=(0, 1.15 * max(values)))
    figure.savefig(OUT / "scaling.png", dpi=110)


def scaling() -> Iterator[Row]:
    yield "legs", "scenarios", "delay, time and memory"
    runs = {}
    for legs, scenarios in [(LEGS * k, SCENARIOS) for k in FACTORS] + [
        (LEGS, SCENARIOS * k) for k in FACTORS[1:]
    ]:
        name = f"synthetic, {legs} legs, {scenarios} scenarios"
        runs[legs, scenarios] = solve(name, SECONDS, {"epsilon": 0.01, "gap": GAP})
        yield f"{legs:,}", str(scenarios), str(runs[legs, scenarios])
    _plot(
        {
            f"legs ({SCENARIOS} scenarios)": {LEGS * k: runs[LEGS * k, SCENARIOS] for k in FACTORS},
            f"scenarios ({LEGS} legs)": {SCENARIOS * k: runs[LEGS, SCENARIOS * k] for k in FACTORS},
        }
    )

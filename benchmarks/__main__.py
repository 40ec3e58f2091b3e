"""Run every benchmark, or those named, one at a time. Each prints a Markdown table and saves it in results/bench."""

from __future__ import annotations

import sys

from benchmarks import (
    backtesting,
    extending,
    gantt,
    linear,
    ordinary,
    quality,
    reading,
    scaling,
    simulation,
    solving,
    staffing,
    workbench,
)
from benchmarks.american.race import race
from benchmarks.harness import OUT, apart

BENCHMARKS = {
    "ordinary": ordinary.ordinary,
    "hard": ordinary.hard,
    "windows": solving.windows,
    "large": solving.large,
    "frontiers": solving.frontiers,
    "worst-days": extending.worst_days_benchmark,
    "american": race,
    "quality": quality.quality,
    "pilots": staffing.pilots,
    "linear": linear.linear,
    "limits": staffing.limits,
    "held-crews": staffing.held_crews,
    "parts": solving.parts,
    "usual-way": solving.usual_way,
    "scaling": scaling.scaling,
    "reading": reading.reading,
    "simulation": simulation.simulation,
    "calibration": simulation.calibration,
    "rerouting": backtesting.rerouting,
    "backtest-hawaiian": backtesting.hawaiian,
    "backtest-frontier": backtesting.frontier,
    "gantt": gantt.gantt,
    "figures": workbench.figures,
}


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in BENCHMARKS]:
        sys.exit(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    OUT.mkdir(parents=True, exist_ok=True)
    apart(solving.compile_kernels)
    for name in names or BENCHMARKS:
        print(f"\n## {name}\n")
        with (OUT / f"{name}.md").open("w", encoding="utf-8") as file:
            for number, row in enumerate(BENCHMARKS[name]()):
                lines = f"| {' | '.join(row)} |" + ("\n" + "|---" * len(row) + "|") * (number == 0)
                for stream in (sys.stdout, file):
                    print(lines, file=stream, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

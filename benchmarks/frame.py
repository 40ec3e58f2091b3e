"""From files to scenarios, and the demo airline from nothing to a proven plan."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import crewlab
from crewlab.io.csv_text import to_csv

ROOT = Path(__file__).resolve().parents[1]
FRONTIER = ROOT.parent / "shared/data/frontier"

Row = tuple[str, str, str]


def read_and_build() -> Row:
    """Six months read, three days planned, and the past turned into scenarios."""
    with tempfile.TemporaryDirectory() as folder:
        name, files, year = "Frontier", FRONTIER, 2023
        if not FRONTIER.is_dir():
            name, files, year = "a synthetic airline", _generated_history(Path(folder)), 2013
        started = time.perf_counter()
        history = crewlab.read_history(files)
        crewlab.build_scenarios(history.schedule(f"{year}-04-03", f"{year}-04-05"), history)
        seconds = time.perf_counter() - started
    return (
        f"read six months of {name} ({len(history):,} flights) and build scenarios",
        "5 s",
        f"{seconds:.1f} s",
    )


def demo() -> Row:
    """The whole command, with the kernels already compiled."""
    with tempfile.TemporaryDirectory() as folder:
        solve = [sys.executable, "-m", "crewlab", "solve", "--quiet", "--out", folder, "--time-limit", "180"]
        subprocess.run([*solve, "--study", ROOT / "data/small.toml"], check=True)
        started = time.perf_counter()
        subprocess.run([*solve, "--study", ROOT / "data/demo.toml"], check=True)
        seconds = time.perf_counter() - started
        summary = json.loads(Path(folder, "summary.json").read_text())
    measured = f"{summary['status']}, gap {summary['gap']:.2%}, {seconds:.0f} s"
    return "the synthetic demo airline at ε = 1%, both problems", "proven optimal in 60 s", measured


def _generated_history(folder: Path) -> Path:
    flights = crewlab.demo_airline(daily_flights=450, airports=40, days=181).flights.query("not diverted")
    actual = {
        f"actual_{end}": flights[end] + pd.to_timedelta(flights[f"{end}_delay"], unit="m")
        for end in ("departure", "arrival")
    }
    planned = flights[["flight", "origin", "destination", "departure", "arrival", "tail", "cancelled"]]
    (folder / "history.csv").write_text(to_csv(planned.assign(**actual)))
    return folder / "history.csv"


if __name__ == "__main__":
    print("| work | target | measured |\n|---|---|---|")
    for benchmark in (read_and_build, demo):
        print("|", " | ".join(benchmark()), "|", flush=True)

"""The solver on problems of all sizes, against `cg-bc` and the textbook's way."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

import crewlab
from benchmarks.harness import ROOT, Row, apart
from benchmarks.problems import WINDOWS, label, load
from benchmarks.runs import SMALL, Outcome, solve

ROBUST: dict[str, Any] = {"epsilon": 0.01}
LARGE = [  # problem, options, seconds
    ("Hawaiian week", ROBUST | {"gap": 0.005}, 60),
    ("Hawaiian week, faa117", ROBUST | {"gap": 0.01, "delay_model": "aircraft"}, 30),
    ("GERAD 1", {"gap": 0.001}, 15),
    ("GERAD 7", {"gap": 0.005}, 60),
    ("synthetic month of 15,000 legs", {"gap": 0.02}, 300),
    ("Hawaiian month, faa117", ROBUST | {"gap": 0.01, "delay_model": "network"}, 300),
    ("Frontier", ROBUST | {"gap": 0.02}, 600),
    ("GERAD 7", {"gap": 0.001}, 600),
    ("synthetic month of 50,000 legs", {"gap": 0.03}, 1800),
]
WINDOW_SECONDS = 30
BASELINE_SECONDS = 180
USUAL_WAY_SECONDS = 60
DEMO = "synthetic, 376 legs, 90 scenarios"


def _hurried(name: str, seconds: float, options: dict[str, Any], full: Outcome) -> str:
    """How much worse the plan is with a fifth of the time."""
    short = solve(name, seconds / 5, options)
    if short.value is None or not (full.value and short.cost and full.cost):
        return short.fault or "no plan"
    cost = f"cost {short.cost / full.cost - 1:+.1%}"
    return f"delay {short.value / full.value - 1:+.1%}, {cost}" if "epsilon" in options else cost


def large() -> Iterator[Row]:
    """The baseline gets as long as `bp` took, up to `BASELINE_SECONDS`."""
    yield "problem", "asked", "bp", "its plan, given a fifth of that time", "cg-bc"
    for name, options, seconds in LARGE:
        ours = solve(name, seconds, options)
        given = min(ours.seconds, seconds, BASELINE_SECONDS)
        baseline = solve(name, given, options | {"method": "cg-bc"})
        kind = f"ε = 1%, `{options.get('delay_model', 'crew')}`" if "epsilon" in options else "cheapest"
        asked = f"{100 * options['gap']:g}% in {seconds:,} s"
        yield (
            f"{label(name)}, {kind}",
            asked,
            str(ours),
            _hurried(name, seconds, options, ours),
            str(baseline),
        )


def _over_windows(runs: list[Outcome]) -> Row:
    if fault := next((run.fault for run in runs if run.fault), ""):
        return fault, "", "", ""
    seconds, proven = [run.seconds for run in runs], sum(run.gap < 1.0001e-4 for run in runs)
    return (
        str(proven),
        f"{median(seconds):.1f} s",
        f"{max(seconds):.1f} s",
        f"{max(run.gap for run in runs):.2%}",
    )


def windows() -> Iterator[Row]:
    yield (
        f"{label('Hawaiian')}, 376 legs",
        "method",
        f"proven, of {len(WINDOWS)}",
        "median",
        "worst",
        "widest gap",
    )
    for model in ("crew", "network"):
        for method in ("bp", "cg-bc"):
            options = ROBUST | {"delay_model": model, "method": method}
            runs = [solve(name, WINDOW_SECONDS, options) for name in WINDOWS]
            yield f"`{model}`", method, *_over_windows(runs)


def compile_kernels() -> None:
    from crewlab.workbench import compile_solver

    compile_solver()
    for tuning in (crewlab.Tuning(), crewlab.Tuning(listed_duties=0, last_legs=20, window_legs=15)):
        crewlab.solve(*load(SMALL), epsilon=0.01, gap=1e-3, tuning=tuning, progress=False)


def small_solve() -> None:
    study = crewlab.Study.load(ROOT / "data/small.toml")
    study.solve(progress=False)


def _list(name: str) -> int:
    return len(crewlab.list_pairings(*load(name)))


def _frontier_and_solves(name: str) -> tuple[float, float]:
    inputs, began = load(name), time.perf_counter()
    front = crewlab.frontier(*inputs, points=8, progress=False)
    together, began = time.perf_counter() - began, time.perf_counter()
    for point in front.points:
        crewlab.solve(*inputs, epsilon=point.epsilon, progress=False)
    return together, (time.perf_counter() - began) / len(front.points)


def parts() -> Iterator[Row]:
    yield "work", "measured"
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        cold, warm = apart(small_solve), apart(small_solve)
        del os.environ["NUMBA_CACHE_DIR"]
    yield "compile the solver's kernels on first use", f"{cold.seconds - warm.seconds:.1f} s"
    with tempfile.TemporaryDirectory() as out:
        command = ["solve", "--study", str(ROOT / "data/small.toml"), "--quiet", "--out", out]
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "crewlab", *command], check=True)
    yield "`crewlab solve --study data/small.toml`, the whole process", f"{time.perf_counter() - began:.1f} s"
    for name in (DEMO, WINDOWS[0]):
        listed = apart(_list, name)
        yield f"list and cost {listed.answer:,} pairings, {label(name)}", str(listed)


def frontiers() -> Iterator[Row]:
    yield "a frontier of 8 points", "time", "in separate solves"
    for name in WINDOWS[::4]:
        together, each = apart(_frontier_and_solves, name).answer
        yield label(name), f"{together:.1f} s", f"{together / each:.1f} of {each:.1f} s"


def _usual_way(name: str) -> tuple[int, float | None]:
    """All pairings in one Pyomo integer program, for the cheapest plan and then the robust one."""
    from crewlab.model.pyomo_master import build_master
    from crewlab.search.monitor import Monitor
    from crewlab.search.pyomo_models import run_model

    monitor, columns = Monitor(USUAL_WAY_SECONDS), crewlab.list_pairings(*load(name)).columns
    problem = crewlab.parts.Problem.cheapest(columns.network, np.unique(columns.cover.indices))
    for _ in range(2):
        chosen, _ = run_model(build_master(problem, columns), "highs", 1e-4, monitor)
        if chosen is None or not monitor.remaining:
            return len(columns), None
        problem = problem.robust(1.01 * columns.cost[chosen].sum())
    return len(columns), float(columns.delay[chosen].sum())


def usual_way() -> Iterator[Row]:
    yield "legs of the synthetic demo airline", "pairings", "all pairings in one integer program", "bp"
    for legs in range(100, 376, 25):
        name = f"synthetic, {legs} legs, 90 scenarios"
        ours, usual = solve(name, 600, ROBUST), apart(_usual_way, name)
        pairings, delay = usual.answer
        said = f"unfinished in {USUAL_WAY_SECONDS} s" if delay is None else f"{delay:,.2f}; {usual}"
        yield (
            str(legs),
            f"{pairings:,}",
            said,
            f"{ours.value:,.2f}; {ours.seconds:.1f} s, {ours.gigabytes:.2f} GB",
        )
        if delay is None:
            return

"""The solver against its targets and its two baselines."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator

import numpy as np

import crewlab
from benchmarks.harness import ROOT, Row, apart
from benchmarks.problems import generated, label, load, published_cost, solve

TARGETS = [  # problem, ε, delay model, gap, seconds
    ("hawaiian-376", 0.01, "crew", 5e-3, 20),
    ("hawaiian-376", 0, "crew", 1e-4, 60),
    ("hawaiian-376", 0.01, "crew", 1e-4, 30),
    ("hawaiian-376", 0.05, "crew", 1e-4, 60),
    ("hawaiian-376", 0, "aircraft", 1e-4, 60),
    ("hawaiian-376", 0.01, "aircraft", 1e-4, 60),
    ("hawaiian-376", 0.05, "aircraft", 1e-4, 60),
    ("demo", 0.01, "crew", 1e-4, 60),
    ("hawaiian-week", 0.01, "crew", 0.01, 120),
    ("GERAD 1", None, "crew", 0.01, 60),
    ("GERAD 2", None, "crew", 0.01, 120),
    ("GERAD 4", None, "crew", 0.02, 1200),
    ("GERAD 7", None, "crew", 0.02, 1200),
    ("Frontier", 0.01, "crew", 0.02, 600),
]
USUAL_WAY_SECONDS = 60


def targets() -> Iterator[Row]:
    """`cg-bc` gets as long as `bp` took, from one to three minutes, and never more than the target."""
    yield "problem", "legs", "target", "bp", "time, memory", "first plan", "cg-bc"
    for name, epsilon, model, gap, seconds in TARGETS:
        options = {"epsilon": epsilon, "delay_model": model, "gap": gap}
        ours = apart(solve, name, seconds, options)
        other = apart(solve, name, min(max(ours.seconds, 60), seconds, 180), options | {"method": "cg-bc"})
        published, outcome = published_cost(name), ours.answer
        yield (
            f"{label(name)}, " + ("cheapest" if epsilon is None else f"ε = {epsilon:.0%}, `{model}`"),
            f"{outcome.legs:,}" + f" ({outcome.uncovered} uncovered)" * bool(outcome.uncovered),
            f"gap {100 * gap:g}% in {seconds:,} s" + (f"; under {published:,.1f}" if published else ""),
            str(outcome),
            str(ours),
            f"{outcome.first_plan:.1f} s",
            f"{other.answer}, {other.seconds:.0f} s",
        )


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
    yield "work", "target", "measured"
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        cold, warm = apart(small_solve), apart(small_solve)
        del os.environ["NUMBA_CACHE_DIR"]
    yield "compile the solver's kernels on first use", "30 s", f"{cold.seconds - warm.seconds:.1f} s"
    for name in ("demo", "hawaiian-376"):
        listed = apart(_list, name)
        yield (
            f"list and cost {listed.answer:,} pairings, {label(name)}",
            "6.9 million in 5 s, 2 GB",
            str(listed),
        )
    for name in ("demo", "hawaiian-376"):
        together, each = apart(_frontier_and_solves, name).answer
        measured = f"{together:.1f} s, or {together / each:.1f} solves of {each:.1f} s"
        yield f"a frontier of 8 points, {label(name)}", "4 separate solves", measured


def _usual_way(legs: int) -> tuple[int, float | None]:
    """All pairings in one Pyomo integer program, for the cheapest plan and then the robust one."""
    from crewlab.model.pyomo_models import build_master
    from crewlab.search.monitor import Monitor
    from crewlab.search.pyomo_runs import run_model

    monitor, columns = Monitor(USUAL_WAY_SECONDS), crewlab.list_pairings(*generated(legs)).columns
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
        usual, ours = apart(_usual_way, legs), apart(solve, (legs,), 600, {"epsilon": 0.01})
        pairings, delay = usual.answer
        said = f"unfinished in {USUAL_WAY_SECONDS} s" if delay is None else f"{delay:,.2f}; {usual}"
        yield str(legs), f"{pairings:,}", said, f"{ours.answer.value:,.2f}; {ours}"
        if delay is None:
            return

"""crewlab's coordinate descent beside HiGHS's LP solvers, each from a cold start on the root's last master."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator

import highspy
import numpy as np

from benchmarks.harness import OUT, Row, apart
from benchmarks.problems import WINDOWS, label, load
from crewlab.parts import Master

PROBLEMS = (WINDOWS[0], "Hawaiian week", "GERAD 1", "GERAD 7")
SOLVERS = ("simplex", "ipx", "hipo", "pdlp")
TOLERANCE, SECONDS = 1e-4, 10
# HiPO needs highspy and highspy-extras of the very same version, so `make bench` installs such a pair here.
HIPO = str(OUT / "hipo")


def _said(began: float, value: float) -> str:
    return f"{time.perf_counter() - began:.2f} s, {value:,.0f}"


def _by_highs(master: Master, solver: str) -> str:
    objective, matrix, lower, upper, _ = master.problem.program(master.columns)
    highs, none, size = highspy.Highs(), np.empty(0, np.int32), len(objective)
    options = {"output_flag": False, "solver": solver, "run_crossover": "off", "time_limit": float(SECONDS)}
    options |= {"ipm_optimality_tolerance": TOLERANCE, "pdlp_optimality_tolerance": TOLERANCE}
    accepted = [highs.setOptionValue(*option) == highspy.HighsStatus.kOk for option in options.items()]
    highs.addRows(len(lower), lower, upper, 0, none, none, np.empty(0))
    bounds = (np.zeros(size), np.full(size, np.inf))
    highs.addCols(size, objective, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    began = time.perf_counter()
    if not all(accepted) or highs.run() == highspy.HighsStatus.kError:
        return "not installed"
    if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
        return f"over {SECONDS} s"
    return _said(began, highs.getInfo().objective_function_value)


def _race(name: str) -> Row:
    from crewlab.core.settings import SearchOptions
    from crewlab.search.generation import solve_root
    from crewlab.search.run import Run

    search = Run(*load(name)[:2], None, SearchOptions(gap=0.01, progress=False)).begin()
    assert search is not None
    master = Master(search.problem, solve_root(search)[0].columns)
    ours = _said(time.perf_counter(), master.solve(TOLERANCE).value)
    said = ours, *(_by_highs(master, solver) for solver in SOLVERS)
    return f"{label(name)}, {len(master.problem.legs):,} × {len(master.columns):,}", *said


def linear() -> Iterator[Row]:
    yield "master", "descent", *SOLVERS
    sys.path.insert(0, HIPO)  # the processes that race inherit it
    try:
        yield from (apart(_race, name).answer for name in PROBLEMS)
    finally:
        sys.path.remove(HIPO)

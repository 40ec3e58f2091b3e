"""One integer program over given columns, sent straight to HiGHS or Gurobi."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from crewlab.errors import SolverError
from crewlab.network.timetable import Floats
from crewlab.solver.problem import Columns
from crewlab.solver.search import Search
from crewlab.solver.simplex import gurobi_errors, gurobi_model

_GRACE_SECONDS = 0.2


class _Program(NamedTuple):
    columns: Columns
    matrix: sparse.csc_array
    lower: Floats
    upper: Floats
    start: Floats | None
    nodes: int | None


def solve_integer(
    search: Search,
    columns: Columns,
    cuts: sparse.csr_array | None = None,
    right: Floats | None = None,
    nodes: int | None = None,
) -> float:
    """Offer the best plan among `columns` to the search, and return a lower bound on all plans among them.

    It returns early, with the bound so far, when time is up or after `nodes` nodes.
    """
    problem = search.problem
    if not len(columns):
        return math.inf
    search.monitor.check()
    bases = sparse.csc_array(columns.base == np.arange(len(problem.most))[:, None], dtype=float)
    matrix = sparse.vstack(
        [columns.cover[problem.legs], bases, sparse.csc_array(columns.cost[None])], format="csc"
    )
    lower = np.concatenate([np.ones(len(problem.legs)), problem.fewest, [-np.inf]])
    upper = np.concatenate([np.full(len(problem.legs), np.inf), problem.most, [problem.spendable]])
    if cuts is not None and right is not None:
        matrix = sparse.vstack([matrix, cuts], format="csc")
        lower, upper = np.append(lower, right), np.append(upper, np.full(len(right), np.inf))
    best = set() if search.best is None else set(search.best.keys)
    start = np.array([key in best for key in columns.keys], float)
    program = _Program(
        columns, matrix, lower, upper, start if best and start.sum() == len(best) else None, nodes
    )
    cutoff = search.value  # the solvers may say anything about plans that are no better
    return min(
        cutoff, _with_highs(search, program) if search.solver == "highs" else _with_gurobi(search, program)
    )


def _ends_in_time(work: Callable[[], object], search: Search) -> bool:
    """HiGHS can go for seconds without looking at the clock, so it runs in a thread that need not be waited for."""
    threads = ThreadPoolExecutor(1)
    running = threads.submit(work)
    threads.shutdown(wait=False)
    while search.monitor.remaining and not wait([running], 0.05).done:
        search.heartbeat()
    if not wait([running], _GRACE_SECONDS).done:
        return False
    running.result()
    return True


def _with_highs(search: Search, program: _Program) -> float:
    columns, matrix, lower, upper, start, nodes = program
    highs, size = highspy.Highs(), len(columns)
    options: dict[str, Any] = {
        "output_flag": False,
        "mip_rel_gap": search.solver_gap,
        "mip_abs_gap": search.solver_gap,
        "mip_allow_restart": False,
        "time_limit": search.monitor.remaining,
        "objective_bound": search.value if start is None else math.inf,
        "random_seed": search.seed,
    }
    for name, value in (options | ({"mip_max_nodes": nodes} if nodes else {})).items():
        highs.setOptionValue(name, value)
    empty = np.empty(0, np.int32)
    highs.addRows(len(lower), lower, upper, 0, empty, empty, np.empty(0))
    objective = search.problem.objective(columns)
    highs.addCols(
        size, objective, np.zeros(size), np.ones(size), matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    every = np.arange(size, dtype=np.int32)
    highs.changeColsIntegrality(size, every, np.ones(size, np.uint8))
    if price := search.problem.overrun_price:
        highs.addCol(price, 0, np.inf, 1, np.array([len(lower) - 1], np.int32), np.array([-1.0]))
    if start is not None:
        highs.setSolution(size, every, start)

    left_behind, offering = threading.Event(), threading.Lock()

    def on_plan(event: Any) -> None:
        with offering:
            if not left_behind.is_set():
                search.offer(columns[np.asarray(event.data_out.mip_solution)[:size] > 0.5])

    def on_poll(event: Any) -> None:
        if left_behind.is_set() or search.leader.done or not search.monitor.remaining:
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(on_plan)
    highs.cbMipInterrupt.subscribe(on_poll)
    if not _ends_in_time(highs.run, search):
        with offering:
            left_behind.set()
        return -math.inf
    status, codes = highs.getModelStatus(), highspy.HighsModelStatus
    if status == codes.kInfeasible and start is None:
        return math.inf
    if status not in (codes.kOptimal, codes.kTimeLimit, codes.kInterrupt, codes.kSolutionLimit):
        raise SolverError(f"HiGHS could not solve an integer program: {highs.modelStatusToString(status)}")
    if highs.getSolution().value_valid:
        search.offer(columns[np.array(highs.getSolution().col_value)[:size] > 0.5])
    return float(highs.getInfo().mip_dual_bound)


def _with_gurobi(search: Search, program: _Program) -> float:
    columns, matrix, lower, upper, start, nodes = program
    with gurobi_errors(), gurobi_model() as model:
        from gurobipy import GRB

        def on_poll(model: Any, _: int) -> None:
            search.heartbeat()
            if not search.monitor.remaining:
                model.terminate()

        x = model.addMVar(len(columns), vtype="B", obj=search.problem.objective(columns))
        rows = matrix.tocsr()
        for sense, side in ((">", lower), ("<", upper)):
            if np.isfinite(side).any():
                model.addMConstr(rows[np.isfinite(side)], x, sense, side[np.isfinite(side)])
        if price := search.problem.overrun_price:
            model.update()
            model.chgCoeff(model.getConstrs()[-1], model.addVar(obj=price), -1)
        if start is not None:
            x.Start = start
        model.Params.MIPGap = model.Params.MIPGapAbs = search.solver_gap
        model.Params.NodeLimit, model.Params.Seed = nodes or GRB.INFINITY, search.seed
        model.Params.Cutoff = search.value if start is None else GRB.INFINITY
        model.optimize(on_poll)
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.CUTOFF):
            return math.inf
        if model.SolCount:
            search.offer(columns[x.X > 0.5])
        return float(model.ObjBound)

"""HiGHS, through highspy."""

import logging
import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Status
from scipy.sparse import csc_array, csr_array

from crewlab.core.errors import SolverError
from crewlab.model.matrix import Program
from crewlab.pricing.flights import Floats, Ints
from crewlab.search.backends import Controls, Outcome
from crewlab.search.monitor import Monitor

# Pyomo warns of the status that HiGHS has when we stop it, and then reads its solution all the same.
logging.getLogger("pyomo.contrib.solver.solvers.highs").addFilter(
    lambda line: "kInterrupt" not in line.getMessage()
)


def _new(**options: Any) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


class HighsSimplex:
    def __init__(self) -> None:
        self.highs = _new(presolve="off", simplex_dual_edge_weight_strategy=1)

    def add_rows(self, rows: csr_array, rhs: Floats) -> None:
        self.highs.addRows(
            len(rhs), rhs, np.full(len(rhs), np.inf), rows.nnz, rows.indptr, rows.indices, rows.data
        )

    def add_columns(self, columns: csc_array, objective: Floats) -> None:
        size = len(objective)
        bounds = (np.zeros(size), np.full(size, np.inf))
        self.highs.addCols(
            size, objective, *bounds, columns.nnz, columns.indptr, columns.indices, columns.data
        )

    def delete_columns(self, columns: Ints) -> None:
        self.highs.deleteCols(len(columns), columns.astype(np.int32))

    def set_rhs(self, rows: Ints, rhs: Floats) -> None:
        for row, value in zip(rows.tolist(), rhs.tolist(), strict=True):
            self.highs.changeRowBounds(row, value, np.inf)

    def solve(self, monitor: Monitor, primal: bool) -> tuple[Floats, Floats]:
        highs = self.highs
        strategies = [4 if primal else 1, 1, 4]
        while strategies:
            monitor.check()
            # In slices, so that Ctrl-C is heard. Its clock runs on from solve to solve.
            highs.setOptionValue("time_limit", highs.getRunTime() + min(monitor.remaining, 2.0))
            highs.setOptionValue("simplex_strategy", strategies[0])
            highs.run()
            if (status := highs.getModelStatus()) == Status.kOptimal:
                solution = highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            if status != Status.kTimeLimit:
                highs.clearSolver()  # a warm start can fail on rounding alone
                strategies.pop(0)
        raise SolverError(f"HiGHS could not solve the master problem: {highs.modelStatusToString(status)}")


new_simplex = HighsSimplex


def solve_integer(program: Program, controls: Controls) -> Outcome:
    objective, matrix, lower, upper, binaries = program
    highs = _new(
        mip_rel_gap=float(controls.gap),
        mip_abs_gap=float(controls.gap),
        mip_allow_restart=False,
        mip_max_nodes=controls.nodes or 2**31 - 1,
        time_limit=controls.monitor.remaining,
        objective_bound=controls.cutoff,
        random_seed=controls.seed,
    )
    size = len(objective)
    none = np.empty(0, np.int32)
    chosen = np.arange(binaries, dtype=np.int32)
    highs.addRows(len(lower), lower, upper, 0, none, none, np.empty(0))
    most = np.where(np.arange(size) < binaries, 1.0, np.inf)
    highs.addCols(
        size, objective, np.zeros(size), most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    highs.changeColsIntegrality(binaries, chosen, np.ones(binaries, np.uint8))
    if controls.start is not None:
        highs.setSolution(binaries, chosen, controls.start)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: controls.on_solution(np.array(event.data_out.mip_solution))
    )
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(controls.should_stop()))
    highs.run()
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status == Status.kInfeasible and controls.start is None:
        return Outcome(math.inf)
    if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit):
        raise SolverError(f"HiGHS could not solve an integer program: {highs.modelStatusToString(status)}")
    if highs.getSolution().value_valid:
        controls.on_solution(np.array(highs.getSolution().col_value))
    return Outcome(float(info.mip_dual_bound), int(info.mip_node_count), int(info.simplex_iteration_count))


def pyomo_solver(factory: Callable[[str], Any], model: Any, monitor: Monitor) -> Callable[..., Any]:
    interface = factory("highs")
    interface.set_instance(model)
    # Pyomo has no public way to stop HiGHS, and Ctrl-C must.
    highs = interface._solver_model
    highs.setOptionValue("output_flag", False)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not monitor.remaining))

    def solve(nodes: int | None, **options: Any) -> Any:
        limits = {"mip_max_nodes": nodes or 2**31 - 1, "time_limit": highs.getRunTime() + monitor.remaining}
        return interface.solve(model, solver_options=limits, **options)

    return solve

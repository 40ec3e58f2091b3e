"""Gurobi, through gurobipy."""

import math
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy.sparse import csc_array, csr_array

from crewlab.core.errors import SolverError
from crewlab.model.matrix import Program
from crewlab.pricing.flights import Floats, Ints
from crewlab.search.backends import Controls, Outcome
from crewlab.search.monitor import Monitor

# Each environment takes a licence token, so there is one. Threads may not use it at once, even to free a model.
_turns = threading.RLock()
_unused: list[Any] = []
_pyomo_solvers: list[Any] = []


@contextmanager
def _calling() -> Iterator[None]:
    """Wait for this thread's turn, and give Gurobi's refusals as one line that names the way out."""
    try:
        with _turns:
            yield
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            cause = "this problem is too large for the size-limited Gurobi licence"
        else:
            cause = f"Gurobi failed ({' '.join(str(error).split())})"
        raise SolverError(
            f"{cause}: use --solver highs, which needs no licence, or a full Gurobi licence"
        ) from error


@cache
def _environment() -> Any:
    return gurobipy.Env(params={"OutputFlag": 0})


def _new() -> Any:
    while _unused:
        _unused.pop().dispose()
    return gurobipy.Model(env=_environment())


def _optimize(model: Any, monitor: Monitor, callback: Callable[[Any, int], None] | None = None) -> None:
    """Gurobi hears Ctrl-C in place of Python, so an interruption that we did not ask for is passed on."""
    model._asked = False
    model.Params.TimeLimit = min(monitor.remaining, GRB.INFINITY)
    model.optimize(callback)
    if model.Status == GRB.INTERRUPTED and not model._asked:
        monitor.interrupt()


def _lines(matrix: csr_array | csc_array, across: list[Any]) -> Iterator[tuple[list[float], list[Any]]]:
    for begin, end in zip(matrix.indptr, matrix.indptr[1:], strict=False):
        yield matrix.data[begin:end].tolist(), [across[index] for index in matrix.indices[begin:end]]


class GurobiSimplex:
    @_calling()
    def __init__(self) -> None:
        self.model = _new()
        weakref.finalize(self, _unused.append, self.model)
        self.rows: list[Any] = []
        self.columns: list[Any] = []

    @_calling()
    def add_rows(self, rows: csr_array, rhs: Floats) -> None:
        for line, value in zip(_lines(rows, self.columns), rhs, strict=True):
            self.rows.append(self.model.addLConstr(gurobipy.LinExpr(*line), ">", value))
        self.model.update()

    @_calling()
    def add_columns(self, columns: csc_array, objective: Floats) -> None:
        for line, value in zip(_lines(columns, self.rows), objective, strict=True):
            self.columns.append(self.model.addVar(obj=value, column=gurobipy.Column(*line)))
        self.model.update()

    @_calling()
    def delete_columns(self, columns: Ints) -> None:
        self.model.remove([self.columns[column] for column in columns])
        self.model.update()
        self.columns = self.model.getVars()

    @_calling()
    def set_rhs(self, rows: Ints, rhs: Floats) -> None:
        self.model.setAttr("RHS", [self.rows[row] for row in rows], rhs.tolist())

    @_calling()
    def solve(self, monitor: Monitor, primal: bool) -> tuple[Floats, Floats]:
        model = self.model
        model.Params.Method = 0 if primal else 1
        while True:
            monitor.check()
            _optimize(model, monitor)
            if model.Status == GRB.OPTIMAL:
                return np.array(model.getAttr("X", self.columns)), np.array(model.getAttr("Pi", self.rows))
            if model.Status not in (GRB.TIME_LIMIT, GRB.INTERRUPTED):
                raise SolverError(f"Gurobi could not solve the master problem: status {model.Status}")


new_simplex = GurobiSimplex


def solve_integer(program: Program, controls: Controls) -> Outcome:
    objective, matrix, lower, upper, binaries = program
    with _calling(), _new() as model:
        x = model.addMVar(
            len(objective), vtype=np.where(np.arange(len(objective)) < binaries, "B", "C"), obj=objective
        )
        for sense, side in ((">", lower), ("<", upper)):
            if np.isfinite(side).any():
                model.addMConstr(matrix.tocsr()[np.isfinite(side)], x, sense, side[np.isfinite(side)])
        if controls.start is not None:
            x[:binaries].Start = controls.start
        model.Params.MIPGap = model.Params.MIPGapAbs = controls.gap
        model.Params.NodeLimit = controls.nodes or GRB.INFINITY
        model.Params.Seed = controls.seed
        model.Params.Cutoff = min(controls.cutoff, GRB.INFINITY)

        def on_event(model: Any, event: int) -> None:
            if event == GRB.Callback.MIPSOL:
                controls.on_solution(model.cbGetSolution(x))
            if controls.should_stop():
                model._asked = True
                model.terminate()

        _optimize(model, controls.monitor, on_event)
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.CUTOFF):
            return Outcome(math.inf)
        if model.SolCount:
            controls.on_solution(x.X)
        return Outcome(float(model.ObjBound), int(model.NodeCount), int(model.IterCount))


def pyomo_solver(factory: Callable[[str], Any], model: Any, monitor: Monitor) -> Callable[..., Any]:
    interface = factory("gurobi_persistent")

    @_calling()
    def solve(nodes: int | None, **options: Any) -> Any:
        limits = {"NodeLimit": nodes or GRB.INFINITY, "TimeLimit": min(monitor.remaining, GRB.INFINITY)}
        results = interface.solve(model, solver_options=limits, **options)
        # Pyomo has an environment of its own, which it gives up with its last solver.
        _pyomo_solvers[:] = [interface]
        if results.termination_condition.name == "interrupted":
            monitor.interrupt()
        return results

    return solve

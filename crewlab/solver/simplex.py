"""The hot LP loop's direct line to HiGHS or Gurobi: min c·x with every row a·x ≥ b and x ≥ 0."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from crewlab.errors import InputError, SolverError
from crewlab.network.timetable import Floats, Ints

SOLVERS = ("highs", "gurobi")


class Simplex(Protocol):
    """A model that keeps its basis from solve to solve."""

    def add_rows(self, rows: csr_array, right: Floats) -> None: ...

    def add_columns(self, columns: csc_array, objective: Floats) -> None: ...

    def delete_columns(self, columns: Ints) -> None: ...

    def set_right(self, rows: Ints, right: Floats) -> None: ...

    def solve(self, seconds: float, primal: bool) -> tuple[Floats, Floats] | None:
        """The values and the duals, or None if time ran out. `primal` says that the last basis is still feasible."""


class HighsSimplex:
    def __init__(self) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def add_rows(self, rows: csr_array, right: Floats) -> None:
        self.highs.addRows(
            len(right), right, np.full(len(right), np.inf), rows.nnz, rows.indptr, rows.indices, rows.data
        )

    def add_columns(self, columns: csc_array, objective: Floats) -> None:
        size = len(objective)
        bounds = (np.zeros(size), np.full(size, np.inf))
        self.highs.addCols(
            size, objective, *bounds, columns.nnz, columns.indptr, columns.indices, columns.data
        )

    def delete_columns(self, columns: Ints) -> None:
        self.highs.deleteCols(len(columns), columns.astype(np.int32))

    def set_right(self, rows: Ints, right: Floats) -> None:
        for row, value in zip(rows.tolist(), right.tolist(), strict=True):
            self.highs.changeRowBounds(row, value, np.inf)

    def solve(self, seconds: float, primal: bool) -> tuple[Floats, Floats] | None:
        highs = self.highs
        highs.setOptionValue(
            "time_limit", highs.getRunTime() + seconds
        )  # its clock runs on from solve to solve
        for strategy in (4 if primal else 1, 1, 4):
            highs.setOptionValue("simplex_strategy", strategy)
            highs.run()
            status = highs.getModelStatus()
            if status == highspy.HighsModelStatus.kTimeLimit:
                return None
            if status == highspy.HighsModelStatus.kOptimal:
                solution = highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            highs.clearSolver()  # a warm start can fail on rounding alone
        raise SolverError(f"HiGHS could not solve the master problem: {highs.modelStatusToString(status)}")


@contextmanager
def gurobi_errors() -> Iterator[None]:
    """Give Gurobi's refusals as one line that names the way out."""
    try:
        import gurobipy
    except ImportError as error:
        raise SolverError(
            "gurobipy is not installed: install crewlab's gurobi extra, or use --solver highs"
        ) from error
    try:
        yield
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            cause = "this problem is too large for the size-limited Gurobi licence"
        else:
            cause = f"Gurobi failed ({' '.join(str(error).split())})"
        raise SolverError(
            f"{cause}: use --solver highs, which needs no licence, or a full Gurobi licence"
        ) from error


def gurobi_model() -> Any:
    import gurobipy

    return gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))  # threads may not share an environment


class GurobiSimplex:
    def __init__(self) -> None:
        with gurobi_errors():
            import gurobipy

            self.api: Any = gurobipy
            self.model: Any = gurobi_model()
        self.rows: list[Any] = []
        self.columns: list[Any] = []

    @staticmethod
    def _lines(matrix: csr_array | csc_array, across: list[Any]) -> Iterator[tuple[list[float], list[Any]]]:
        for begin, end in zip(matrix.indptr, matrix.indptr[1:], strict=False):
            yield matrix.data[begin:end].tolist(), [across[index] for index in matrix.indices[begin:end]]

    def add_rows(self, rows: csr_array, right: Floats) -> None:
        for line, value in zip(self._lines(rows, self.columns), right, strict=True):
            self.rows.append(self.model.addLConstr(self.api.LinExpr(*line), ">", value))
        self.model.update()

    def add_columns(self, columns: csc_array, objective: Floats) -> None:
        for line, value in zip(self._lines(columns, self.rows), objective, strict=True):
            self.columns.append(self.model.addVar(obj=value, column=self.api.Column(*line)))
        self.model.update()

    def delete_columns(self, columns: Ints) -> None:
        self.model.remove([self.columns[column] for column in columns])
        self.model.update()
        self.columns = self.model.getVars()

    def set_right(self, rows: Ints, right: Floats) -> None:
        self.model.setAttr("RHS", [self.rows[row] for row in rows], right.tolist())

    def solve(self, seconds: float, primal: bool) -> tuple[Floats, Floats] | None:
        model, codes = self.model, self.api.GRB
        model.Params.TimeLimit, model.Params.Method = min(seconds, codes.INFINITY), 0 if primal else 1
        with gurobi_errors():
            model.optimize()
        if model.Status in (codes.TIME_LIMIT, codes.INTERRUPTED):
            return None
        if model.Status != codes.OPTIMAL:
            raise SolverError(f"Gurobi could not solve the master problem: status {model.Status}")
        return np.array(model.getAttr("X", self.columns)), np.array(model.getAttr("Pi", self.rows))


def check_solver(solver: str) -> None:
    if solver not in SOLVERS:
        raise InputError(f"solver is one of {', '.join(SOLVERS)}, not {solver!r}")


def new_simplex(solver: str) -> Simplex:
    return HighsSimplex() if solver == "highs" else GurobiSimplex()

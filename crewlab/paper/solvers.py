"""Hand a Pyomo model to HiGHS or Gurobi."""

import math
import time
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from crewlab.core.errors import SolverError

OPTIONS = {"rel_gap": 0, "load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@dataclass
class Solver:
    name: str
    deadline: float = math.inf  # on the clock of time.monotonic()

    def check_clock(self) -> float:
        """The seconds that are left, or a TimeoutError."""
        seconds = self.deadline - time.monotonic()
        if seconds <= 0:
            raise TimeoutError
        return min(seconds, 1e9)

    def solve(self, model: pyo.ConcreteModel) -> Any:
        """Load the solution and return Pyomo's results, or None if the model has no optimum."""
        interface = SolverFactory("gurobi_persistent" if self.name == "gurobi" else self.name)
        if not interface.available():
            raise SolverError(f"{self.name} is not installed, or has no licence")
        try:
            results = interface.solve(model, time_limit=self.check_clock(), **OPTIONS)
        except Exception as error:
            if "size-limited" in str(error):
                raise SolverError(
                    'this Gurobi licence stops at 2,000 variables: use solver="highs"'
                ) from error
            raise
        ending = results.termination_condition.name
        if ending in ("provenInfeasible", "infeasibleOrUnbounded", "unbounded"):
            return None
        if ending == "maxTimeLimit":
            # An integer program's best solution is of use. An unfinished LP's is not.
            if results.incumbent_objective is None or not any(x.is_binary() for x in model.x.values()):
                raise TimeoutError
        elif ending != "convergenceCriteriaSatisfied":
            raise SolverError(f"{self.name} could not solve the {model.name} model: {ending}")
        results.solution_loader.load_vars()
        return results

"""What crewlab asks of an LP and integer solver. Each solver is a module here that is a `Backend`."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple, Protocol, cast

from scipy.sparse import csc_array, csr_array

from crewlab.core.errors import SolverError
from crewlab.model.matrix import Program
from crewlab.pricing.flights import Floats, Ints
from crewlab.search.monitor import Monitor


class Simplex(Protocol):
    """Minimise c·x with every row a·x ≥ rhs and x ≥ 0. It keeps its basis from solve to solve."""

    def add_rows(self, rows: csr_array, rhs: Floats) -> None: ...

    def add_columns(self, columns: csc_array, objective: Floats) -> None: ...

    def delete_columns(self, columns: Ints) -> None: ...

    def set_rhs(self, rows: Ints, rhs: Floats) -> None: ...

    def solve(self, monitor: Monitor, primal: bool) -> tuple[Floats, Floats]:
        """The values and the duals. `primal` says that the last basis is still feasible."""


class Controls(NamedTuple):
    gap: float
    seed: int
    nodes: int | None
    start: Floats | None
    cutoff: float  # it may say anything about solutions that are no better
    monitor: Monitor
    on_solution: Callable[[Floats], None]
    should_stop: Callable[[], bool]


class Outcome(NamedTuple):
    bound: float
    nodes: int = 0
    iterations: int = 0


class Backend(Protocol):
    def new_simplex(self) -> Simplex: ...

    def solve_integer(self, program: Program, controls: Controls) -> Outcome: ...

    def pyomo_solver(self, factory: Callable[[str], Any], model: Any, monitor: Monitor) -> Callable[..., Any]:
        """A function that solves the model as it then stands, by the interface that Pyomo's `factory` makes. It takes a
        limit on nodes and Pyomo's options, and gives Pyomo's results."""


def backend(solver: str) -> Backend:
    try:
        return cast(Backend, import_module(f"{__name__}.{solver}"))
    except ImportError as error:
        raise SolverError(
            f"{error.name} is not installed: install crewlab's {solver} extra, or use --solver highs"
        ) from error

"""The LP and integer solvers. Each is a module with a `Simplex` and a `solve_integer`, as `interface` describes."""

from importlib import import_module
from typing import cast

from crewlab.core.errors import SolverError
from crewlab.search.backends.interface import Backend


def backend(solver: str) -> Backend:
    try:
        return cast(Backend, import_module(f"{__name__}.{solver}"))
    except ImportError as error:
        raise SolverError(
            f"{error.name} is not installed: install crewlab's {solver} extra, or use --solver highs"
        ) from error

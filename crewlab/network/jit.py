"""The one way that kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing: its caller owns every array.

    That lets numba drop reference counting, which otherwise dominates both inner loops and compile time.
    Compiled code ignores Ctrl-C, so each call must be short.
    """
    options: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache: compile in every process
        return cast(Function, numba.njit(**options)(function))

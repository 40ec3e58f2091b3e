"""The one way that kernels are compiled and run."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Answer = TypeVar("Answer")

_THREAD_NAME = "crewlab"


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


def on_two_cores(
    function: Callable[[Item], Answer], items: Iterable[Item], worthwhile: bool = True
) -> list[Answer]:
    """Map a function that spends its time in kernels or solvers. The answers do not depend on the threads."""
    if not worthwhile or threading.current_thread().name.startswith(_THREAD_NAME):
        return [function(item) for item in items]
    with ThreadPoolExecutor(2, _THREAD_NAME) as threads:
        return list(threads.map(function, items))

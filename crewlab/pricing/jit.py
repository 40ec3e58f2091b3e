"""The one way that kernels are compiled and run."""

import hashlib
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from crewlab.core import clock
from crewlab.core.work import spend, spent

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Answer = TypeVar("Answer")
Checkpoint = Callable[[], None]  # called often during long work, which it may stop by raising

_THREAD_NAME = "crewlab"
_SIDE_BY_SIDE = 0.65  # of the time that two threads would take in turn
_HERE = Path(__file__).parent
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def carry_on() -> None:
    """The checkpoint that never stops anything."""


@cache
def _edition(module: str) -> str:
    """A digest, as `module` loads, of all the source that a kernel can call or take a constant from."""
    sources = [*sorted(_HERE.glob("*.py")), _HERE.parent / "core" / "schedule.py"]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing: its caller owns every array.

    That lets numba drop reference counting, which otherwise dominates both inner loops and compile time.
    Compiled code ignores Ctrl-C, so each call must be short.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(function)  # compiled code does not warn when a hash wraps round
    # numba's cache notices edits to the kernel's own file alone, but it names its entries after the function.
    name = function.__name__
    edition = _edition(function.__module__)
    function.__qualname__ = f"{name}_{edition}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable folder for the cache: compile in every process
        return cast(Function, numba.njit(**_OPTIONS)(function))
    _load_without_registries(compiled)
    entries = f"{Path(function.__code__.co_filename).stem}.{name}_{'?' * len(edition)}-*.nb?"
    for entry in Path(compiled.stats.cache_path or _HERE).glob(entries):
        if edition not in entry.name:
            with suppress(OSError):
                entry.unlink()
    return cast(Function, compiled)


def _load_without_registries(compiled: Any) -> None:
    """Before it loads from its cache, numba imports all that it could compile with. That takes a third of a second,
    and kernels that allocate nothing need none of it."""
    cache = getattr(compiled, "_cache", None)
    if not (hasattr(cache, "_load_overload") and hasattr(cache, "_guard_against_spurious_io_errors")):
        return

    def load(signature: Any, context: Any) -> Any:
        with compiled._cache._guard_against_spurious_io_errors():
            return compiled._cache._load_overload(signature, context)

    compiled._cache.load_overload = load


class _Compiling(event.Listener):
    """Tells the clock when numba compiles, which it does for one kernel at a time."""

    def on_start(self, _: Any) -> None:
        clock.pause()

    def on_end(self, _: Any) -> None:
        clock.go_on()


event.register("numba:compile", _Compiling())


def inner(function: Function) -> Function:
    """A part of kernels. It compiles sooner than a kernel, and called from Python it runs as Python."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def records(count: int, fields: np.dtype[Any]) -> Any:
    """Zeroed records whose fields are attributes, in a kernel that is compiled or not."""
    array = np.zeros(count, fields)
    return array.view(np.recarray) if numba.config.DISABLE_JIT else array  # type: ignore[attr-defined]


def on_two_cores(
    function: Callable[[Item], Answer], items: Iterable[Item], worthwhile: bool = True
) -> list[Answer]:
    """Map a function that spends its time in kernels or solvers. The answers do not depend on the threads."""
    if not worthwhile or threading.current_thread().name.startswith(_THREAD_NAME):
        return [function(item) for item in items]

    def measured(item: Item) -> tuple[Answer, int]:
        before = spent()
        return function(item), spent() - before

    with ThreadPoolExecutor(2, _THREAD_NAME) as threads:
        done = list(threads.map(measured, items))
    works = [work for _, work in done]
    spend(max([_SIDE_BY_SIDE * sum(works), *works]))
    return [answer for answer, _ in done]

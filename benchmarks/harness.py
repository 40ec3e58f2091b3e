"""Run one piece of work in a process of its own, so that its time and peak memory are its own."""

from __future__ import annotations

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
OUT = ROOT / "results" / "bench"

Row = tuple[str, ...]


class Measured(NamedTuple):
    answer: Any
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def _peak_bytes() -> int:
    if sys.platform == "linux":  # where getrusage would count the parent's peak as well
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _timed(work: Callable[..., Any], *arguments: object) -> Measured:
    began = time.perf_counter()
    answer = work(*arguments)
    return Measured(answer, time.perf_counter() - began, _peak_bytes() / 1e9)


def apart(work: Callable[..., Any], *arguments: object) -> Measured:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_timed, work, *arguments).result()

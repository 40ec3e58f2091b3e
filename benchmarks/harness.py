"""Run one piece of work in a process of its own, so that its time and peak memory are its own."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.one_solve import peak_gigabytes

ROOT = Path(__file__).resolve().parents[1]
# Folders of public files, as docs/benchmarks.md describes.
HAWAIIAN = Path(os.environ.get("CREWLAB_HAWAIIAN", ROOT / "data/bts"))
FRONTIER = Path(os.environ.get("CREWLAB_FRONTIER", ROOT / "data/bts"))
GERAD = Path(os.environ.get("CREWLAB_GERAD", ROOT / "data/gerad"))
AMERICAN = Path(os.environ.get("CREWLAB_AMERICAN", ROOT / "data/american"))
OUT = ROOT / "results" / "bench"

Row = tuple[str, ...]


class Measured(NamedTuple):
    answer: Any
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def _timed(work: Callable[..., Any], *arguments: object) -> Measured:
    began = time.perf_counter()
    answer = work(*arguments)
    return Measured(answer, time.perf_counter() - began, peak_gigabytes())


def apart(work: Callable[..., Any], *arguments: object) -> Measured:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_timed, work, *arguments).result()

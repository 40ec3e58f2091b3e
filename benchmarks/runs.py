"""One timed solve, by this version or by the first release."""

from __future__ import annotations

import io
import json
import math
import os
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import OUT, ROOT
from benchmarks.problems import case

RELEASE = "d03899f"
SMALL = "synthetic, 150 legs, 5 scenarios"


class Outcome(NamedTuple):
    seconds: float = math.inf
    gigabytes: float = 0.0
    value: float | None = None
    cost: float | None = None
    gap: float = math.inf  # the wider of the two problems'
    fault: str = ""

    def __str__(self) -> str:
        plan = "no plan" if self.value is None else f"{self.value:,.2f}, gap {self.gap:.2%}"
        return self.fault or f"{plan}, {self.seconds:.0f} s, {self.gigabytes:.1f} GB"


def solve(name: str, limit: float, options: dict[str, Any], source: Path = ROOT) -> Outcome:
    return solve_case(case(name), limit, options, source)


def solve_case(folder: Path, limit: float, options: dict[str, Any], source: Path = ROOT) -> Outcome:
    """The limit covers loading crewlab and reading the files."""
    script = [sys.executable, ROOT / "benchmarks/one_solve.py", folder, str(limit), json.dumps(options)]
    done = subprocess.run(
        script, env=os.environ | {"PYTHONPATH": str(source)}, capture_output=True, text=True
    )
    if done.returncode:
        return Outcome(
            fault="failed: " + (done.stderr.strip().splitlines() or ["killed"])[-1].split(": ", 1)[-1][:45]
        )
    return Outcome(**json.loads(done.stdout.splitlines()[-1]))


@cache
def _release() -> Path | None:
    """Its source, with the kernels compiled; None outside a clone."""
    if not (folder := OUT / RELEASE).exists():
        archive = subprocess.run(["git", "archive", RELEASE, "crewlab"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            return None
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    solve(SMALL, 600, {"epsilon": 0.01}, folder)
    return folder


def solve_by_release(name: str, limit: float, options: dict[str, Any]) -> Outcome:
    if options.get("delay_model") == "network":
        return Outcome(fault="it has no `network` model")
    return (
        solve(name, limit, options, source)
        if (source := _release())
        else Outcome(fault="it needs a git clone")
    )

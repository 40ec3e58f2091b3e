"""One timed solve, in a process of its own."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import ROOT
from benchmarks.problems import case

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


def solve(name: str, limit: float, options: dict[str, Any]) -> Outcome:
    return solve_case(case(name), limit, options)


def solve_case(folder: Path, limit: float, options: dict[str, Any]) -> Outcome:
    """The limit covers loading crewlab and reading the files."""
    script = [sys.executable, ROOT / "benchmarks/one_solve.py", folder, str(limit), json.dumps(options)]
    done = subprocess.run(script, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True, text=True)
    if done.returncode:
        return Outcome(
            fault="failed: " + (done.stderr.strip().splitlines() or ["killed"])[-1].split(": ", 1)[-1][:45]
        )
    return Outcome(**json.loads(done.stdout.splitlines()[-1]))

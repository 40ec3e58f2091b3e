"""The demo airline from nothing to a proven plan."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def demo() -> tuple[str, str, str]:
    """The whole command, with the kernels already compiled."""
    with tempfile.TemporaryDirectory() as folder:
        solve = [sys.executable, "-m", "crewlab", "solve", "--quiet", "--out", folder, "--time-limit", "180"]
        subprocess.run([*solve, "--study", ROOT / "data/small.toml"], check=True)
        started = time.perf_counter()
        subprocess.run([*solve, "--study", ROOT / "data/demo.toml"], check=True)
        seconds = time.perf_counter() - started
        summary = json.loads(Path(folder, "summary.json").read_text())
    measured = f"{summary['status']}, gap {summary['gap']:.2%}, {seconds:.0f} s"
    return "the synthetic demo airline at ε = 1%, both problems", "proven optimal in 60 s", measured


if __name__ == "__main__":
    print("| work | target | measured |\n|---|---|---|")
    print("|", " | ".join(demo()), "|")

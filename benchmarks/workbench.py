"""`make figures` on the demo airline, from nothing and then again with nothing changed."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

Row = tuple[str, str, str]


def figures() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "crewlab", "figures", ROOT / "data/demo.toml", "--out", folder]
        for work, target in (("`make figures`", "600 s"), ("the same again", "no notebook runs")):
            before = {path: path.stat().st_mtime_ns for path in Path(folder).glob("notebooks/*")}
            started = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            seconds = time.perf_counter() - started
            ran = sum(
                path.stat().st_mtime_ns != before.get(path) for path in Path(folder).glob("notebooks/*")
            )
            rows.append((work, target, f"{seconds:.0f} s, {ran} notebooks run"))
    return rows


if __name__ == "__main__":
    print("| work | target | measured |\n|---|---|---|")
    for row in figures():
        print(f"| {' | '.join(row)} |")

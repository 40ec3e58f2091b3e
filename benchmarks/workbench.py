"""`make figures` on the demo airline, from nothing and then again with nothing changed."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import ROOT, Row


def figures() -> Iterator[Row]:
    yield "work, synthetic demo airline", "target", "measured"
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
            yield work, target, f"{seconds:.0f} s, {ran} notebooks run"

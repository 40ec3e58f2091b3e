"""`make figures` on the demo airline and on Hawaiian, from nothing and then again with nothing changed."""

from __future__ import annotations

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator

from benchmarks.harness import HAWAIIAN, OUT, ROOT, Row


def figures() -> Iterator[Row]:
    yield "work", "measured"
    studies = {"demo": []} | ({"hawaiian": ["--history", HAWAIIAN]} if HAWAIIAN.exists() else {})
    for name, flags in studies.items():
        shutil.rmtree(folder := OUT / f"figures-{name}", ignore_errors=True)
        command = [sys.executable, "-m", "crewlab", "figures", ROOT / f"data/{name}.toml", "--out", folder]
        for work in (f"`make figures STUDY=data/{name}.toml`", "the same again"):
            before = {path: path.stat().st_mtime_ns for path in folder.glob("notebooks/*")}
            started = time.perf_counter()
            subprocess.run([*command, *flags], check=True, stdout=subprocess.DEVNULL)
            seconds = time.perf_counter() - started
            ran = sum(path.stat().st_mtime_ns != before.get(path) for path in folder.glob("notebooks/*"))
            yield work, f"{seconds:.0f} s, {ran} notebooks run"

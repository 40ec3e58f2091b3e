"""The interactive Gantt chart of a month, in headless chromium with no graphics card."""

from __future__ import annotations

import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import crewlab
from benchmarks import problems
from benchmarks.harness import GERAD, Row
from crewlab.core.aircraft import legs_by_tail

REPEATS = 5
# Runs one action, and gives the milliseconds until its picture has been painted.
_TIMED = """async ([id, value]) => {
    const control = document.getElementById(id), began = performance.now();
    const painted = new Promise((done) => gantt.view.repainted.connect(() => done()));
    if (value === null) control.click();
    else Object.assign(control, {value}).dispatchEvent(new Event("input", {bubbles: true}));
    gantt.view.request_repaint();  // in case nothing has moved
    await painted;
    await new Promise(requestAnimationFrame);
    return performance.now() - began;
}"""


def gantt() -> Iterator[Row]:
    actions = ("zoom", "filter by flight", "show all", "zoom with all shown")
    yield "chart", "legs", "build", "file", "load", *actions
    if (program := shutil.which("chromium")) is None:
        print("chromium is not on PATH, so nothing is measured")
        return
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        for name, plans, rules, scenarios in _months():
            began = time.perf_counter()
            path = crewlab.plots.interactive_gantt(plans, rules, scenarios).save(Path(folder, "gantt.html"))
            built, legs = time.perf_counter() - began, next(iter(plans.values())).schedule.legs
            flight = legs["flight"].iloc[0] or legs["leg"].iloc[0]
            runs = [_browse(browser, path, flight) for _ in range(REPEATS)]
            medians = (f"{statistics.median(seconds):.2f} s" for seconds in zip(*runs, strict=True))
            yield name, f"{len(legs):,}", f"{built:.1f} s", f"{path.stat().st_size / 1e6:.1f} MB", *medians


def _browse(browser: Any, path: Path, flight: str) -> list[float]:
    with browser.new_context(offline=True, viewport={"width": 1400, "height": 800}) as context:
        page, began = context.new_page(), time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_function("() => window.gantt?.view")
        page.evaluate(_TIMED, ["near", None])
        load = time.perf_counter() - began
        steps = (("in", None), ("flight", flight), ("flight", ""), ("whole", None), ("out", None))
        zoom, found, _, whole, zoom_whole = (page.evaluate(_TIMED, step) / 1000 for step in steps)
        return [load, zoom, found, whole, zoom_whole]


def _months() -> Iterator[tuple[str, dict[str, crewlab.Plan], crewlab.Rules, crewlab.Scenarios | None]]:
    if problems.is_public("GERAD 4"):
        schedule, rules = crewlab.read_schedule(GERAD / "instance4"), crewlab.Rules(**problems.GERAD_RULES)
        plan = crewlab.read_plan(GERAD / "instance4/initialSolution.in", schedule, rules)
        yield "GERAD 4, its published plan", {"published": plan}, rules, None
    schedule, rules, scenarios = problems.load(name := "Hawaiian month, faa117")
    plans = {f"{legs} legs": _along_the_rotations(schedule, rules.bases[0], legs) for legs in (4, 6)}
    yield f"{problems.label(name)}, two made-up plans with risk", plans, rules, scenarios


def _along_the_rotations(schedule: crewlab.Schedule, base: str, legs: int) -> crewlab.Plan:
    """Each crew flies so many legs of one aircraft. That is not legal, but it draws like a plan and needs no solve."""
    duties = (
        tuple(crewlab.Step(schedule.ids[row]) for row in rows[first : first + legs])
        for rows in legs_by_tail(schedule).values()
        for first in range(0, len(rows), legs)
    )
    return crewlab.Plan(schedule, tuple(crewlab.Pairing(base, (duty,)) for duty in duties))

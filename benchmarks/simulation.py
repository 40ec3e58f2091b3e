"""The simulator's speed and realism."""

from __future__ import annotations

import time
from collections.abc import Iterator

import pandas as pd

import crewlab
from benchmarks.harness import FRONTIER, HAWAIIAN, ROOT, Row
from benchmarks.problems import FRONTIER_RULES, hawaiian_study, history
from crewlab import History, Rules
from crewlab.core.operating import FITTED, OPERATIONS
from crewlab.core.trial_settings import CalibrationOptions
from crewlab.planning.calibration import stand_in_plans

SPLIT = "2023-04-01"
LEGS = 1100
HELD_OUT_WINDOWS = 6


def _airlines() -> Iterator[tuple[str, Rules, History, History]]:
    """Each with its past and its future."""
    if HAWAIIAN.exists():
        study = hawaiian_study()
        yield "Hawaiian", study.rules, study.past, study.future
    if FRONTIER.exists():
        yield "Frontier", crewlab.read_rules(FRONTIER_RULES), *history("Frontier").split(SPLIT)
    if HAWAIIAN.exists():
        rules = Rules.preset("faa117", bases=["HNL"], deadheads=True, fleets=study.rules.fleets)
        yield "all of Hawaiian, faa117", rules, *history("Hawaiian").split(SPLIT)
    demo = crewlab.Study.load(ROOT / "data/demo.toml")
    yield "the synthetic demo airline", demo.rules, demo.past, demo.future


def simulation() -> Iterator[Row]:
    yield f"1,000 runs of {LEGS:,} legs", *OPERATIONS
    for airline, rules, _, future in _airlines():
        dates = future.flights["date"]
        schedule = future.schedule(dates.min(), dates.max(), legs=LEGS)
        plan = crewlab.solve(schedule, rules, gap=0.05, time_limit=60, progress=False).plan
        times = []
        for operation in OPERATIONS:
            started = time.perf_counter()
            crewlab.simulate(plan, rules, future, draws="stand-ins", operation=operation)
            times.append(f"{time.perf_counter() - started:.1f} s")
        yield airline, *times


def calibration() -> Iterator[Row]:
    """Each cell has the recorded figure, the simulated one, and that of the window which is furthest off."""
    yield (
        "airline",
        ", ".join(FITTED),
        "time",
        "on time (%)",
        "propagated delay (min a flight)",
        "cancelled (%)",
    )
    for airline, rules, past, future in _airlines():
        yield held_out(airline, rules, past, future)


def held_out(airline: str, rules: Rules, past: History, future: History) -> Row:
    started = time.perf_counter()
    fit = crewlab.calibrate(past, rules, progress=False)
    seconds = time.perf_counter() - started
    plans = stand_in_plans(future, rules, CalibrationOptions(windows=HELD_OUT_WINDOWS))
    cells = []
    windows = pd.concat(fit.against(future, plan) for plan in plans)
    for measure, recorded, simulated in fit.against(future, plans).itertuples(index=False):
        own = windows[windows["measure"] == measure]["simulated"]
        cells.append(
            f"{recorded:.2f}, {simulated:.2f}, {max(own, key=lambda value: abs(value - recorded)):.2f}"
        )
    return airline, ", ".join(str(fit.options[name]) for name in FITTED), f"{seconds:.0f} s", *cells

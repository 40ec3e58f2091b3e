"""The simulator's speed and realism."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import crewlab
from benchmarks.harness import Row
from benchmarks.problems import hawaiian_study
from crewlab import History, Plan, Rules, Study


def speed(study: Study) -> Iterator[Row]:
    start = study.split.date()
    schedule = study.future.schedule(start, study.future.flights["date"].max(), legs=1100)
    plan = crewlab.solve(schedule, study.rules, gap=0.05, time_limit=60, progress=False).plan
    for draws in ("days", "stand-ins", "flights"):
        started = time.perf_counter()
        crewlab.simulate(plan, study.rules, study.future, draws=draws, recovery="reserves")
        seconds = time.perf_counter() - started
        yield f"1,000 runs of {len(schedule):,} legs, drawing {draws}", "2 s", f"{seconds:.2f} s"


def realism(study: Study) -> Iterator[Row]:
    days = study.future.flights.groupby("date")
    for turn in (30, 25):
        rules = study.rules.replace(aircraft_turn=turn)
        figures = np.array([_replay(replace(study.future, flights=flights), rules) for _, flights in days])
        delay, real_delay, on_time, really_on_time = figures.mean(axis=0)
        yield (
            f"aircraft alone on each of {len(days)} days, aircraft_turn {turn}",
            f"as recorded: {real_delay:,.0f} min propagated, {really_on_time:.1f}% on time",
            f"{delay:,.0f} min, {on_time:.1f}%; daily correlation {np.corrcoef(figures.T)[0, 1]:.3f}",
        )


def _replay(day: History, rules: Rules) -> tuple[float, ...]:
    flown = crewlab.split_delays(day, rules.aircraft_turn)
    date = flown["date"].iloc[0]
    no_crews = Plan(replace(day, flights=flown).schedule(date, date), ())
    run = crewlab.simulate(no_crews, rules, day, runs=1, cancel_after=None).runs.iloc[0]
    on_time = 100 * (flown["total"] < 15).mean()
    return run["propagated_delay"], flown["propagated"].sum(), run["on_time_15"], on_time


def simulation() -> Iterator[Row]:
    study = hawaiian_study()
    airline = "synthetic demo airline" if study.synthetic else "Hawaiian"
    yield f"work, {airline}", "target", "measured"
    for benchmark in (speed, realism):
        yield from benchmark(study)

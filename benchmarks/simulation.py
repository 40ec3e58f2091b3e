"""The simulator's speed and realism, and what each delay model removes when aircraft hold flights too."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import crewlab
from benchmarks.harness import ROOT, SHARED, Row
from crewlab import History, Plan, Rules, Study


def load_study(folder: Path) -> Study:
    if folder.exists():
        return Study.load(ROOT / "data/hawaiian.toml", history=[str(folder.resolve())])
    return Study.load(ROOT / "data/demo.toml")


def speed(study: Study) -> Iterator[Row]:
    start = study.split.date()
    schedule = study.future.schedule(start, study.future.flights["date"].max(), legs=1100)
    plan = crewlab.solve(schedule, study.rules, gap=0.05, time_limit=60, progress=False).plan
    for draws in ("days", "flights"):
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


def delay_models(study: Study) -> Iterator[Row]:
    schedule, rules, scenarios = study.schedule, study.rules, study.scenarios
    solve = partial(crewlab.solve, time_limit=120, progress=False)
    cheapest = solve(schedule, rules)
    results = {
        f"`{model}` model": solve(schedule, rules, scenarios, epsilon=0.01, delay_model=model, start=cheapest)
        for model in ("crew", "aircraft")
    }
    # Longer rests make the cheapest plan dearer, so ε shrinks to keep the same budget.
    rested = rules.replace(min_rest=rules.min_rest + 60)
    start = solve(schedule, rested)
    epsilon = 1.01 * cheapest.cost / start.cost - 1
    if epsilon >= 0 and len(start.uncovered) == len(cheapest.uncovered):
        results["`aircraft` model, planned with an hour more rest"] = solve(
            schedule, rested, scenarios, epsilon=epsilon, delay_model="aircraft", start=start
        )

    plans = {"no crews": None, "cheapest": cheapest.plan} | {name: r.plan for name, r in results.items()}
    for setting, flown in (("", rules), (", if rests absorbed all delay", rules.replace(min_rest=0))):
        simulation = crewlab.simulate(plans, flown, study.future, cancel_after=None)
        delay = simulation.summary.query("metric == 'propagated_delay'").set_index("plan")["mean"]
        for name in ("no crews", "cheapest"):
            yield f"future propagated delay, {name}{setting}", "", f"{delay[name]:,.0f} min"
        for name, result in results.items():
            share, low, high = simulation.share_removed(name, "cheapest", "no crews")
            yield (
                f"crew-added delay removed at ε = 1%, {name}{setting}",
                "85%" if name == "`aircraft` model" and not (setting or study.synthetic) else "",
                f"{share:.0%} ({low:.0%} to {high:.0%}); {delay[name]:,.0f} min; "
                f"{result.aircraft_changes} aircraft changes; gap {result.gap:.2%}",
            )


def simulation() -> Iterator[Row]:
    study = load_study(SHARED / "data/hawaiian")
    airline = "synthetic demo airline" if study.synthetic else "Hawaiian"
    yield f"work, {airline}", "target", "measured"
    for benchmark in (speed, realism, delay_models):
        yield from benchmark(study)

"""crewlab's cheapest plan against the one that American Airlines published, under the same pay formula."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import crewlab
from benchmarks.american.case import write_case
from benchmarks.harness import AMERICAN, OUT, Row, apart

GAP = 0.01
CASES = {"week": (7, 120), "month": (None, 600)}  # the days on which pairings start, and the time limit
SHAPE = ("layovers", "hours away", "deadheads", "sits over 3 hours", "red-eyes with a leg after")


def _case(name: str, days: int | None) -> Path:
    """The folder holds the bid packages, or the cases that were made from them before."""
    if (made := AMERICAN / f"american-737-{name}").is_dir():
        return made
    folder = OUT / "cases" / made.name
    with contextlib.redirect_stdout(sys.stderr):
        write_case(AMERICAN, "737", folder, days)
    return folder


def _study(case: Path) -> crewlab.Study:
    return crewlab.Study(schedule=case / "schedule.csv", rides=case / "rides.csv", rules=case / "rules.toml")


def _solve(case: Path, seconds: float, out: Path) -> None:
    crewlab.save_result(_study(case).solve(gap=GAP, time_limit=seconds, progress=False), out)


def _figures(plan: crewlab.Plan, rules: crewlab.Rules) -> list[str]:
    found = crewlab.evaluate(plan, rules, excused=plan.unflown)
    counts = (found.cost, len(plan.unflown), found.faults["pairing"].nunique(), found.aircraft_changes)
    return [f"{value:,.0f}" for value in (*counts, *found.shape[list(SHAPE)])]


def race() -> Iterator[Row]:
    """The packages belong to the airline, so nothing stands in where they are absent."""
    yield (
        "case",
        "plan",
        "pay",
        "legs unflown",
        "pairings with faults",
        "aircraft changes",
        *SHAPE,
        "gap",
        "work",
    )
    for name, (days, seconds) in CASES.items() if AMERICAN.is_dir() else ():
        case = _case(name, days)
        study = _study(case)
        published = crewlab.read_plan(case / "published.csv", study.schedule, study.rules)
        yield name, "the airline's", *_figures(published, study.rules), "", ""
        work = apart(_solve, case, seconds, OUT / case.name)
        ours = crewlab.load_result(OUT / case.name)
        if ours.plan is None:
            yield name, f"crewlab found none in {seconds} s"
        else:
            yield name, "crewlab's", *_figures(ours.plan, study.rules), f"{ours.gap:.2%}", str(work)

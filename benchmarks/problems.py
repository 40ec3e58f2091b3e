"""The benchmark problems. Where the outside data is absent, a generated airline of the same size stands in."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any, NamedTuple

import crewlab
from benchmarks.harness import ROOT, SHARED

Inputs = tuple["crewlab.Schedule", "crewlab.Rules", "crewlab.Scenarios | None"]

SIZES = {  # legs, and flights a day
    "hawaiian-376": (376, 160),
    "hawaiian-week": (1127, 160),
    "GERAD 1": (1013, 34),
    "GERAD 2": (1500, 48),
    "GERAD 4": (5613, 180),
    "GERAD 7": (7766, 250),
    "Frontier": (1364, 450),
}
LIMITED = " with limits"  # after a GERAD instance's name: under its own limits on credit and crews
FRONTIER_BASES = ("ATL", "DEN", "LAS", "MCO", "MIA", "PHL", "PHX", "TPA")


def frontier_rules() -> crewlab.Rules:
    fleets = {"A320": ["N2*", "N3*"], "A321": ["N6*", "N7*"]}  # by registration
    return crewlab.Rules.preset("faa117", bases=FRONTIER_BASES, deadheads=True, fleets=fleets)


def generated(legs: int, daily_flights: int = 108, scenarios: int = 90) -> Inputs:
    days = scenarios + legs // daily_flights + 3
    history = crewlab.demo_airline(
        daily_flights=daily_flights, airports=min(23, daily_flights // 4), days=days
    )
    dates = history.flights["date"].drop_duplicates().sort_values()
    schedule = history.schedule(dates.iloc[scenarios], dates.iloc[-1], legs=legs)
    return schedule, crewlab.Rules(bases=["ESB", "SAW"]), crewlab.build_scenarios(schedule, history)


def label(name: str) -> str:
    if name == "demo":
        return "synthetic demo airline"
    return name if SHARED.is_dir() else f"synthetic airline the size of {name}"


def _gerad_folder(name: str) -> Path:
    return SHARED / f"data/gerad/instance{name.removesuffix(LIMITED)[-1]}"


def load(name: str) -> Inputs:
    if name == "demo":
        study = crewlab.Study.load(ROOT / "data/demo.toml")
        return study.schedule, study.rules, study.scenarios
    if not SHARED.is_dir():
        return generated(*SIZES[name])
    if name.startswith("GERAD"):
        folder = _gerad_folder(name)
        rules = folder / "limits.toml" if name.endswith(LIMITED) else folder.parent / "rules.toml"
        return crewlab.read_schedule(folder), crewlab.read_rules(rules), None
    if name == "Frontier":
        history = crewlab.read_history(SHARED / "data/frontier")
        schedule = history.schedule("2023-04-03", "2023-04-05")
        return schedule, frontier_rules(), crewlab.build_scenarios(schedule, history.split("2023-04-01")[0])
    folder = SHARED / "cases" / name
    schedule, rules = (
        crewlab.read_schedule(folder / "schedule.csv"),
        crewlab.read_rules(folder / "rules.toml"),
    )
    return schedule, rules, crewlab.read_scenarios(folder / "scenarios.csv")


def published_cost(name: str) -> float | None:
    if not (name.startswith("GERAD") and SHARED.is_dir()):
        return None
    schedule, rules, _ = load(name)
    plan = crewlab.read_plan(_gerad_folder(name) / "initialSolution.in", schedule, rules)
    return crewlab.evaluate(plan, rules).cost


class Outcome(NamedTuple):
    legs: int
    uncovered: int
    value: float | None
    gap: float | None  # the wider of the two problems'
    first_plan: float

    def __str__(self) -> str:
        return "no plan" if self.value is None else f"{self.value:,.2f}, gap {self.gap:.2%}"


def solve(problem: str | tuple[int, ...], limit: float, options: dict[str, Any]) -> Outcome:
    """From files, or from the generator's arguments, to a plan. The limit covers the reading too."""
    began = time.perf_counter()
    inputs, run = load(problem) if isinstance(problem, str) else generated(*problem), crewlab.solve
    before = time.perf_counter() - began
    result = run(*inputs, time_limit=max(limit - before, 0), progress=False, **options)
    first = before + result.log["seconds"][result.log["event"] == "plan"].min()
    if result.plan is None:
        return Outcome(len(inputs[0]), len(result.uncovered), None, None, first)
    value = result.cost if result.epsilon is None else result.expected_delay
    gap = max(result.gap, 1 - result.min_cost_bound / result.min_cost)
    return Outcome(len(inputs[0]), len(result.uncovered), value, gap, first)

"""Ordinary problems, drawn by seed from the public data: the next problem of some user, and not one that we chose."""

from __future__ import annotations

import os
import random
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

import crewlab
from benchmarks.harness import FRONTIER, HAWAIIAN, OUT, ROOT, Row
from benchmarks.problems import FRONTIER_RULES, HAWAIIAN_RULES, history, write_case
from benchmarks.runs import Outcome, solve_case

# The solver was tuned on seed 1.
SEED = int(os.environ.get("CREWLAB_SEED", "2"))
COUNT = 100
GAP = 0.01
SECONDS = 30
MOST_DAYS = {"islands": 7, "Hawaiian": 7, "Frontier": 3}  # which keeps each to about 1,600 legs
RULES = ("paper", "faa117", "easa", "contract")
AIMS = ("cheapest", "crew", "aircraft", "network")
EPSILONS = (0.0025, 0.005, 0.01, 0.02, 0.05)
FIRST_DAYS = pd.date_range("2023-04-01", "2023-06-24")
CREDIT_SLACK = 1.05


@dataclass(frozen=True)
class Ordinary:
    """`limits` is "none", "held crews" for `hold_crews`, or "credit" for a soft limit on each base's flying."""

    airline: str
    first: str
    days: int
    rules: str
    aim: str = "cheapest"
    epsilon: float = 0.01
    repeat: str | None = None
    deadheads: bool = False
    limits: str = "none"
    bases: tuple[str, ...] = ()

    def __str__(self) -> str:
        parts = [self.airline, self.first, self.repeat or f"{self.days} d", self.rules]
        if self.deadheads:
            parts.append("deadheads")
        parts.append(self.aim if self.aim == "cheapest" else f"{self.aim} {100 * self.epsilon:g}%")
        if self.limits != "none":
            parts.append(self.limits)
        return ", ".join(parts)

    @property
    def options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"gap": GAP}
        if self.repeat:
            options["repeat"] = self.repeat
        if self.aim != "cheapest":
            options["epsilon"] = self.epsilon
            options["delay_model"] = self.aim
            options["hold_crews"] = self.limits == "held crews"
        return options

    def case(self) -> Path:
        folder = OUT / "cases" / str(self).replace(", ", "_").replace(" ", "-").replace("%", "")
        if (folder / "rules.toml").exists():
            return folder
        flown = history(self.airline)
        last = pd.Timestamp(self.first) + pd.Timedelta(days=self.days - 1)
        schedule = flown.schedule(self.first, last)
        scenarios = None
        if self.aim != "cheapest":
            recipe = "validated" if self.aim == "network" else "plain"  # as the command chooses
            scenarios = crewlab.build_scenarios(schedule, flown.split("2023-04-01")[0], recipe=recipe)
        write_case(folder, schedule, self._rules(schedule), scenarios)
        return folder

    def _rules(self, schedule: crewlab.Schedule) -> dict[str, Any]:
        if self.rules == "contract":
            rules = tomllib.loads((ROOT / "data/rules/invented-contract.toml").read_text(encoding="utf-8"))
        else:
            rules = {"preset": self.rules, "deadheads": self.deadheads}
        usual = FRONTIER_RULES if self.airline == "Frontier" else HAWAIIAN_RULES
        rules["bases"] = list(self.bases or usual["bases"])
        if self.limits == "credit":
            rules["max_credit"] = _fair_credit(schedule, rules["bases"])
            rules["excess_price"] = {"max_credit": 2}
        return rules


def _fair_credit(schedule: crewlab.Schedule, bases: list[str]) -> dict[str, int]:
    """All the flying and a little more, shared among the bases as their departures are."""
    legs = schedule.legs
    flying = (legs["arrival"] - legs["departure"]).sum().total_seconds() / 60
    departures = legs["origin"].value_counts().reindex(bases, fill_value=0)
    return (CREDIT_SLACK * flying * departures / departures.sum()).round().astype(int).to_dict()


def draw(seed: int, count: int = COUNT) -> list[Ordinary]:
    rng = random.Random(seed)
    return [_one(rng) for _ in range(count)]


def _one(rng: random.Random) -> Ordinary:
    airline = rng.choice(list(MOST_DAYS))
    days = rng.randint(1, MOST_DAYS[airline])
    repeat = None
    if rng.random() < 0.3:
        days = rng.choice([1, 7]) if MOST_DAYS[airline] == 7 else 1
        repeat = "daily" if days == 1 else "weekly"
    rules = rng.choice(RULES)
    aim = rng.choice(AIMS)
    limits = "none"
    if rng.random() < 1 / 3:
        limits = "credit" if aim == "cheapest" else rng.choice(["credit", "held crews"])
    first = f"{rng.choice(FIRST_DAYS):%Y-%m-%d}"
    deadheads = rules != "contract" and rng.random() < (0.75 if airline == "Frontier" else 0.25)
    return Ordinary(airline, first, days, rules, aim, rng.choice(EPSILONS), repeat, deadheads, limits)


HARD = [  # problems on which a search may stall, and the seconds that each gets
    (Ordinary("islands", "2023-04-11", 1, "faa117", repeat="daily"), 10),
    (Ordinary("Frontier", "2023-04-11", 3, "faa117", "network", deadheads=True), 30),
    (Ordinary("Hawaiian", "2023-06-05", 7, "contract", repeat="weekly", bases=("HNL",)), 60),
]


def _summary(name: str, runs: list[Outcome]) -> Row:
    solved = sum(run.gap <= 1.0001 * GAP for run in runs)
    seconds = [run.seconds for run in runs]
    widest = max(run.gap for run in runs)
    return (
        name,
        f"{solved} of {len(runs)}",
        f"{median(seconds):.1f} s",
        f"{max(seconds):.1f} s",
        f"{widest:.2%}",
    )


def ordinary() -> Iterator[Row]:
    """Every run is kept in ordinary-runs.md."""
    yield f"problems of seed {SEED}", f"within {GAP:.0%} in {SECONDS} s", "median", "worst", "widest gap"
    if not (HAWAIIAN.exists() and FRONTIER.exists()):
        return
    runs = []
    with (OUT / "ordinary-runs.md").open("w", encoding="utf-8") as file:
        for problem in draw(SEED):
            runs.append((problem, solve_case(problem.case(), SECONDS, problem.options)))
            print(f"- {problem}: {runs[-1][1]}; {runs[-1][1].seconds:.1f} s", file=file, flush=True)
    yield _summary("all", [run for _, run in runs])
    for trait in ("airline", "rules", "aim", "limits", "repeat"):
        for value in sorted({getattr(problem, trait) for problem, _ in runs}, key=str):
            alike = [run for problem, run in runs if getattr(problem, trait) == value]
            yield _summary(f"{trait}: {value}", alike)


def hard() -> Iterator[Row]:
    yield "problem", "asked", "result"
    demo = crewlab.Study.load(ROOT / "data/demo.toml")
    folder = OUT / "cases" / "demo-network"
    write_case(folder, demo.schedule, {"bases": list(demo.rules.bases)}, demo.scenarios_for("network"))
    run = solve_case(folder, SECONDS, {"epsilon": 0.01, "delay_model": "network"})
    yield "the synthetic demo, network 1%", f"0.01% in {SECONDS} s", f"{run}; {run.seconds:.1f} s"
    if not (HAWAIIAN.exists() and FRONTIER.exists()):
        return
    for problem, seconds in HARD:
        run = solve_case(problem.case(), seconds, problem.options)
        yield str(problem), f"{GAP:.0%} in {seconds} s", f"{run}; {run.seconds:.1f} s"

"""What limits on crews do to the plans, and to the time that they take; and how near the staffing estimate comes."""

from __future__ import annotations

from collections.abc import Iterator

import crewlab
from benchmarks.harness import GERAD, Row, apart
from benchmarks.problems import LIMITED, WINDOWS, label, load, published
from benchmarks.runs import solve
from benchmarks.solving import DEMO

PROBLEMS = [("GERAD 1", 0.01, 120), ("GERAD 2", 0.01, 120), ("GERAD 4", 0.02, 900), ("GERAD 7", 0.02, 900)]
PILOTS = {"GERAD 1": 33, "GERAD 2": 34, "GERAD 4": 145, "GERAD 7": 305}
HELD = [  # problem, delay model, gap, seconds
    (WINDOWS[0], "crew", 5e-3, 120),
    (WINDOWS[0], "network", 5e-3, 120),
    (DEMO, "crew", 5e-3, 120),
    ("Hawaiian week", "crew", 0.01, 180),
]


def limits() -> Iterator[Row]:
    """The limits belong to the GERAD data, so nothing stands in where it is absent."""
    yield "problem", "asked", "published plan", "bp"
    for name, gap, seconds in PROBLEMS if GERAD.is_dir() else ():
        ours = solve(name + LIMITED, seconds, {"gap": gap})
        theirs = f"{published(name + LIMITED).cost:,.1f}"
        yield name, f"gap {gap:.0%} in {seconds} s", theirs, str(ours)


def pilots() -> Iterator[Row]:
    """The estimate for the published plans, at the default hours and days off."""
    ways = ["peak_crews", "for_hours", "for_days_off", "crews_needed"]
    yield "problem", "the study's pilots", *(way.replace("_", " ") for way in ways), "against the study's"
    for name, count in PILOTS.items() if GERAD.is_dir() else ():
        crews = published(name).staffing[ways].sum()
        yield name, str(count), *map(str, crews), f"{crews['crews_needed'] / count - 1:+.0%}"


def _robust(name: str, model: str, gap: float, seconds: float, held: bool) -> tuple[int | None, str]:
    found = crewlab.solve(
        *load(name),
        epsilon=0.01,
        delay_model=model,
        gap=gap,
        time_limit=seconds,
        hold_crews=held,
        progress=False,
    )
    said = f"{found.crews} crews, {found.expected_delay:,.1f} min, gap {found.gap:.2%}, {found.seconds:.0f} s"
    return found.cheapest_crews, said


def held_crews() -> Iterator[Row]:
    yield "problem, at ε = 1%", "cheapest plan", "robust plan", "with `hold_crews`"
    for case in HELD:
        (crews, free), (_, held) = (apart(_robust, *case, held).answer for held in (False, True))
        yield f"{label(case[0])}, `{case[1]}`", f"{crews} crews", free, held

"""What limits on crews do to the plans, and to the time that they take."""

from __future__ import annotations

from collections.abc import Iterator

import crewlab
from benchmarks.harness import GERAD, Row, apart
from benchmarks.problems import LIMITED, WINDOWS, label, load, published_cost
from benchmarks.runs import solve
from benchmarks.solving import DEMO

TARGETS = [("GERAD 1", 0.01, 120), ("GERAD 2", 0.01, 120), ("GERAD 4", 0.02, 900), ("GERAD 7", 0.02, 900)]
HELD = [  # problem, delay model, gap, seconds
    (WINDOWS[0], "crew", 5e-3, 120),
    (WINDOWS[0], "network", 5e-3, 120),
    (DEMO, "crew", 5e-3, 120),
    ("Hawaiian week", "crew", 0.01, 180),
]


def limits() -> Iterator[Row]:
    """The limits belong to the GERAD data, so nothing stands in where it is absent."""
    yield "problem", "asked", "published plan", "bp"
    for name, gap, seconds in TARGETS if GERAD.is_dir() else ():
        ours = solve(name + LIMITED, seconds, {"gap": gap})
        published = f"{published_cost(name + LIMITED):,.1f}"
        yield name, f"gap {gap:.0%} in {seconds} s", published, str(ours)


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

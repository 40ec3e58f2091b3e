"""What the keys for a plan's quality buy, and what they cost."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import crewlab
from benchmarks.harness import FRONTIER, Row, apart
from benchmarks.problems import FRONTIER_RULES, history

WEEKS = [("2023-04-03", "2023-04-09"), ("2023-06-05", "2023-06-11")]
KEYS: dict[str, Any] = {
    "max_days": 4,
    "fdp_buffer": 30,
    "avoid": [
        {"name": "legs after red-eyes", "connections": {"after_red_eye": True}},
        {"name": "long sits", "connections": {"minutes": {"above": 180}}, "price": 60},
        {"name": "long layovers", "rests": {"minutes": {"above": 1440}}, "price": 60},
        {"name": "one-leg duties", "duties": {"legs": 1}, "price": 30},
        {"name": "jumps in report time", "reports": {"jump": {"above": 240}}, "price": 30},
    ],
}
SHAPE = ("red-eyes with a leg after", "sits over 3 hours", "layovers over 24 hours", "one-leg duties")


def _solve(week: tuple[str, str], keys: dict[str, Any]) -> Row:
    rules = crewlab.Rules.from_dict(FRONTIER_RULES | {"max_turn": 240})
    schedule = history("Frontier").schedule(*week)
    result = crewlab.solve(schedule, rules.replace(**keys), gap=0.01, time_limit=120, progress=False)
    assert result.plan is not None
    plain = crewlab.evaluate(result.plan, rules)
    counted = crewlab.evaluate(result.plan, rules.replace(avoid=[KEYS["avoid"][-1] | {"price": 1}]))
    jumps = counted.cost - plain.cost
    counts = (plain.cost, len(result.uncovered), *plain.shape[[*SHAPE, "trips of 5 days or more"]], jumps)
    return *(f"{count:,.0f}" for count in counts), f"{result.gap:.2%}, {result.seconds:.0f} s"


def quality() -> Iterator[Row]:
    yield "Frontier", "keys", "pay", "uncovered", *SHAPE, "trips of 5 days", "jumps over 4 hours", "gap, time"
    for week in WEEKS if FRONTIER.exists() else ():
        for name, keys in (("without", {}), ("with", KEYS)):
            yield f"week from {week[0]}", name, *apart(_solve, week, keys).answer

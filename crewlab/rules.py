"""What makes a pairing legal, and what it costs. All durations are minutes; all limits are inclusive."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
from numpy.typing import ArrayLike

WEEK = 7 * 1440

DutyRule = Callable[[pd.DataFrame], ArrayLike]


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The rules of one airline. The defaults are the `paper` preset."""

    bases: Sequence[str]
    base_limits: Mapping[str, Sequence[int]] = field(default_factory=dict)
    min_turn_base: int = 20
    min_turn_other: int = 10
    min_turn_at: Mapping[str, int] = field(default_factory=dict)
    aircraft_change_turn: int = 0
    max_turn: int = 60
    brief: int = 0
    debrief: int = 0
    max_duty: int = 480
    max_duty_in_24h: int = 480
    min_rest: int = 600
    max_rest: int = 1440
    max_duties: int = 3
    duty_guarantee: float = 120
    duty_rig: float = 0.5
    trip_rig: float = 0.25
    hotel_cost: float = 0
    aircraft_turn: int = 30
    max_flying: int | None = None
    max_legs: int | None = None
    max_away: int | None = None
    deadheads: bool = False
    deadhead_credit: float = 0.5
    # Tables by report time on the base's clock: "HH:MM" starts a band, which lasts until the next one.
    max_fdp: Mapping[str, Sequence[int]] = field(default_factory=dict)
    max_flying_by_report: Mapping[str, int] = field(default_factory=dict)
    rest_covers_duty: bool = False
    max_fdp_in_168h: int | None = None
    min_free_in_168h: int | None = None
    duty_rule: DutyRule | None = None

    def min_turn(self, airport: str) -> int:
        """The shortest connection at `airport` for a crew that keeps its aircraft."""
        usual = self.min_turn_base if airport in self.bases else self.min_turn_other
        return self.min_turn_at.get(airport, usual)
